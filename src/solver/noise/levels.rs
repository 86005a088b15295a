//! Noise whose level varies from row to row.
//!
//! The level may follow the rows' own order, as near the start of a decay, or grow with the fit, as with counts, prices
//! and the centre of k-space. Either way it changes gradually, while an accident begins and ends abruptly.

use super::Ties;
use crate::linalg::Layout;
use crate::solver::model::data::Data;
use crate::solver::model::entries::squares;
use crate::solver::model::order::{median, ranked};

/// A squared error this many times the level is an accident.
const JUMP: f64 = 25.0;
/// The rows over which a running level is averaged.
const MEMORY: f64 = 4.0;
/// Under even noise, that average exceeds the median square by this factor in about one row of a hundred.
const RAISED: f64 = 6.0;
/// Standard errors that chance exceeds once in a hundred, and once in a thousand.
const LIKELY: f64 = 2.33;
const CERTAIN: f64 = 3.1;

/// The `suspects` that their own level does not excuse, given the residual and each row's squared error. Noise
/// of any level would not repeat one value.
pub(crate) fn accidents(
    data: &Data,
    ties: &Ties,
    (residual, errors): (&[f64], &[f64]),
    suspects: &[usize],
) -> Vec<usize> {
    let mut accidents = suspects.to_vec();
    if !suspects.is_empty() {
        for levels in [in_order(errors), by_size(data, residual, errors, suspects)].into_iter().flatten() {
            accidents.retain(|&i| errors[i] >= JUMP * levels[i] || ties.stuck.binary_search(&i).is_ok());
        }
    }
    accidents
}

/// The noise in each joint frame over the median frame's, or 1 for a frame of zeros.
pub(crate) fn frame_levels(data: &Data, layout: Layout, residual: &[f64]) -> Vec<f64> {
    let (frames, [residual, b]) =
        (layout.frame_count(), [residual, &data.b].map(|v| squares(v, layout.parts())));
    let level =
        |squares: &[f64], frame: usize| median(squares.iter().copied().skip(frame).step_by(frames)).sqrt();
    let noise = |frame| level(&residual, frame).max(f64::from(f32::EPSILON) * level(&b, frame));
    let levels: Vec<f64> = (0..frames).map(noise).collect();
    let typical = median(levels.iter().copied().filter(|&level| level > 0.0));
    levels.iter().map(|&level| if level > 0.0 { level / typical } else { 1.0 }).collect()
}

/// For each row, the lower of the running levels with which it is reached from the two ends, or 0 if that is not
/// raised. `None` unless the errors there are larger than elsewhere: scattered outliers raise it too, by chance.
fn in_order(errors: &[f64]) -> Option<Vec<f64>> {
    let usual = median(errors.iter().copied()).max(f64::MIN_POSITIVE);
    let mut levels = vec![f64::INFINITY; errors.len()];
    let mut walk = |rows: &mut dyn Iterator<Item = usize>| {
        let mut level = rows.next().map_or(usual, |first| errors[first].max(usual));
        for i in rows {
            levels[i] = levels[i].min(level);
            if errors[i] < JUMP * level {
                level = (level + (errors[i] - level) / MEMORY).max(usual);
            }
        }
    };
    walk(&mut (0..errors.len()));
    walk(&mut (0..errors.len()).rev());
    levels.iter_mut().filter(|level| **level <= RAISED * usual).for_each(|level| *level = 0.0);
    let rows = errors.iter().zip(&levels).map(|(error, &level)| ((error / usual).max(1.0).ln(), level > 0.0));
    // Neighbours raise each other's levels, which doubles the variance.
    (contrast(rows.collect()) > LIKELY * std::f64::consts::SQRT_2).then_some(levels)
}

/// Levels in proportion to the square of the fit. `None` unless the rows that are no `suspects` show the trend.
fn by_size(data: &Data, residual: &[f64], errors: &[f64], suspects: &[usize]) -> Option<Vec<f64>> {
    let sound: Vec<usize> = (0..errors.len()).filter(|i| suspects.binary_search(i).is_err()).collect();
    let mut fit: Vec<f64> = data.b.iter().zip(residual).map(|(b, r)| b + r).collect();
    // With an intercept b has lost its origin, and the least fit stands in for it.
    if data.offsets.is_some() {
        let least = sound.iter().map(|&i| fit[i]).fold(f64::INFINITY, f64::min);
        fit.iter_mut().for_each(|fit| *fit = (*fit - least).max(0.0));
    }
    let sizes = squares(&fit, data.row_width);
    let quartile = ranked(sound.iter().map(|&i| sizes[i]), sound.len() * 3 / 4);
    let share = median(sound.iter().filter(|&&i| sizes[i] > quartile).map(|&i| errors[i] / sizes[i]));
    let rows = sound.iter().map(|&i| (errors[i].sqrt(), sizes[i] > quartile));
    // The mean square is about twice the median one.
    (contrast(rows.collect()) > CERTAIN).then(|| sizes.iter().map(|size| 2.0 * share * size).collect())
}

/// In standard errors, how much larger the values that are marked are than the others.
fn contrast(values: Vec<(f64, bool)>) -> f64 {
    let (count, marked) = (values.len() as f64, values.iter().filter(|value| value.1).count() as f64);
    let mean = values.iter().map(|value| value.0).sum::<f64>() / count;
    let variance = values.iter().map(|value| (value.0 - mean).powi(2)).sum::<f64>() / count;
    let excess: f64 = values.iter().filter(|value| value.1).map(|value| value.0 - mean).sum();
    excess / (variance * marked * (1.0 - marked / count)).sqrt()
}
