//! Whether the outliers look like accidents: few, apart from the noise, and foretold by nothing.

use super::Answer;
use crate::linalg::kernels::{axpy, dot};
use crate::solver::Warning;
use crate::solver::model::entries::squares;
use crate::solver::model::order::ascending;
use crate::solver::monitor::Monitor;
use crate::solver::noise::{CLEAR_GAP, frame_levels};

/// More than one row in this many is a population of its own, if it has anything in common.
const MANY: f64 = 6.0;
/// Standard errors that chance exceeds once in a thousand tables of twenty columns.
const SIGNIFICANT: f64 = 4.0;

/// By Wilcoxon's rank sum of the outliers in the fit and in each column, and by the sign test on their residuals.
pub(super) fn pattern(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let (data, outliers) = (answer.data, answer.outliers);
    let (count, rows) = (outliers.len() as f64, data.measurements() as f64);
    if MANY * count <= rows || !answer.can_factorise(data.entries()) {
        return None;
    }
    let foretells = |values: &[f64]| {
        // Equal values share their ranks.
        let (order, mut ranks, mut before) = (ascending(values), vec![0.0; values.len()], 0);
        for equal in order.chunk_by(|&i, &j| values[i] == values[j]) {
            equal.iter().for_each(|&i| ranks[i] = (2 * before + equal.len()) as f64 - rows);
            before += equal.len();
        }
        let sum: f64 = outliers.iter().map(|&i| ranks[i]).sum();
        sum.abs() / (dot(&ranks, &ranks) * count * (rows - count) / rows.powi(2)).sqrt().max(1.0)
    };
    let mut fit = data.b.clone();
    axpy(1.0, answer.residual, &mut fit);
    let columns = (0..data.given_entries()).map(|j| (foretells(&data.design.column(j)), j));
    let (strongest, j) = columns.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let signs: f64 = outliers.iter().map(|&i| answer.residual[i].signum()).sum();
    let common = match () {
        () if strongest > SIGNIFICANT => format!("{} tells which they are", answer.column(j)),
        () if foretells(&fit) > SIGNIFICANT => "they lie at one end of the fit".to_owned(),
        () if signs.abs() > SIGNIFICANT * count.sqrt() => {
            format!("they lie {} the fit", if signs < 0.0 { "above" } else { "below" })
        }
        () => return None,
    };
    let message = format!(
        "{count} of {rows} rows were set aside, and {common}. Unless one fault spoilt them all, the model probably \
         lacks something, such as a category or a curve, and x describes only the other rows. Look at them, then {}.",
        answer.remedy()
    );
    Some(Warning::new("patterned_outliers", message))
}

/// Least squares that spends a fifth of the rows can make a gap, by giving up on a stretch of the signal.
fn are_runs_in_a_crowd(answer: &Answer<'_>) -> bool {
    let adjacent = answer.outliers.windows(2).filter(|pair| pair[1] == pair[0] + 1).count();
    !answer.is_table() && answer.leverage() > 0.2 && 3 * adjacent > answer.outliers.len()
}

/// The outliers beyond the last clear gap are certain. The others matter if they are a heavy tail that shades into
/// the ordinary errors, or hold much of what varies in b.
pub(super) fn no_gap(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let model = &answer.problem.model;
    if model.mu.is_some() || model.noise.is_some() || answer.outliers.is_empty() {
        return None;
    }
    // Leaving a kept row out would raise its error so much.
    let rise = (1.0 - answer.leverage().min(0.9)).powi(-2);
    let (layout, mut errors) = (answer.problem.residual_layout(), answer.residual.to_vec());
    let levels = frame_levels(answer.data, layout, answer.residual);
    errors
        .chunks_mut(layout.parts())
        .zip(levels.iter().cycle())
        .for_each(|(e, level)| e.iter_mut().for_each(|e| *e /= level));
    let errors = squares(&errors, layout.width());
    let kept = answer.kept.iter().map(|&i| rise * errors[i]);
    let (largest_kept, noise) = (kept.clone().fold(0.0, f64::max), kept.sum::<f64>());
    let mut squares: Vec<f64> = answer.outliers.iter().map(|&i| errors[i]).chain([largest_kept]).collect();
    squares.sort_unstable_by(|a, b| b.total_cmp(a));
    let certain = (1..squares.len()).rev().find(|&k| squares[k - 1] > CLEAR_GAP * squares[k]).unwrap_or(0);
    let doubtful = &squares[certain..squares.len() - 1];
    let marginal = doubtful.iter().filter(|&&square| square < CLEAR_GAP * largest_kept);
    let is_tail = 2 * marginal.clone().count() > doubtful.len().max(8) && 4.0 * marginal.sum::<f64>() > noise;
    let b = answer.on_kept_rows(&answer.data.b);
    let message = format!(
        "Up to {} measurements look wrong, and the data do not settle how many: some may be sound ones \
         that the model describes poorly, or the tail of the noise. Give mu or noise if you know it, or {}.",
        answer.outliers.len(),
        answer.remedy()
    );
    let is_much = !doubtful.is_empty() && 3.0 * doubtful.iter().sum::<f64>() > dot(&b, &b);
    (is_tail || if answer.is_refitted { are_runs_in_a_crowd(answer) } else { is_much })
        .then(|| Warning::new("doubtful_mu", message))
}
