//! The step (4.4) with the loss kept exact, solved by coordinate descent.
//!
//! On short columns a sweep costs only the rows that the moving columns touch.

use super::inner::Accuracy;
use super::set::WorkingSet;
use crate::linalg::kernels::norm;
use crate::linalg::{Column, ShortColumns};
use crate::solver::method::algorithm::Step;
use crate::solver::model::ratio::shrink;

/// Then the zeros and the outliers are looked at again.
pub(super) const SWEEPS: usize = 12;
/// The model is no truer than this share of the violations that it starts with.
const TRUSTED: f64 = 0.02;
/// The least share of a column's curvature that the intercept may leave, which is above rounding.
const LEFT_BY_INTERCEPT: f64 = 1e-12;

/// One coordinate of the model, in units where its penalty has slope 1.
struct Coordinate<'a> {
    place: usize,
    column: Column<'a>,
    scale: f64,
    z: f64,
    /// The quadratic's negative gradient at x.
    pull: f64,
    /// 0 until it is needed.
    curvature: f64,
    /// The column's sum on the rows that count, if there is an intercept.
    sum: f64,
}

/// What one sweep met and did.
#[derive(Default)]
struct Sweep {
    violation: f64,
    squared_length: f64,
}

/// Returns the step, unless it finds no descent, and how many sweeps it took.
pub(super) fn step(
    set: &mut WorkingSet<'_>,
    columns: ShortColumns<'_>,
    accuracy: Accuracy,
) -> (Option<Step>, usize) {
    let mut moving = coordinates(set, columns);
    let (enough, size) = (TRUSTED * set.worst(), norm(&set.x).max(f64::MIN_POSITIVE));
    let (mut target, mut level, mut sweeps) = (set.x.clone(), 0.0, 0);
    set.change.fill(0.0);
    while sweeps < SWEEPS {
        let Sweep { violation, squared_length } = sweep(set, &mut moving, &mut level);
        sweeps += 1;
        moving.iter().for_each(|coordinate| target[coordinate.place] = coordinate.z);
        let is_short = squared_length.sqrt() <= accuracy.relative_step * size / 2.0;
        if violation <= enough || violation <= accuracy.violation && is_short {
            break;
        }
        moving.retain(|coordinate| coordinate.z != 0.0);
    }
    (set.step_towards(&target), sweeps)
}

/// Keeps `set.change` at A·(z − x), and `level` at the mean of that, if an intercept absorbs it.
fn sweep(set: &mut WorkingSet<'_>, moving: &mut [Coordinate<'_>], level: &mut f64) -> Sweep {
    let (weight, damping) =
        (set.ratio.g * set.lambda, set.ratio.g * set.ratio_stiffness() + f64::MIN_POSITIVE);
    let (weights, total_weight) = (set.loss.weights(), set.loss.total_weight());
    let (counts_all, mut sweep) = (set.loss.counts_every_row(), Sweep::default());
    for Coordinate { place, column, scale, z, pull, curvature, sum } in moving {
        let (x, lower, upper) = (set.x[*place], set.lower[*place], set.upper[*place]);
        let dot =
            if counts_all { column.dot(&set.change) } else { column.weighted_dot(weights, &set.change) };
        let pull = *pull - weight * (*scale * dot - *sum * *level) - damping * (*z - x);
        let penalty = if set.ratio.is_free(*place) { 0.0 } else { 1.0 };
        if *z == 0.0 && pull.abs() <= penalty {
            continue;
        } else if *curvature == 0.0 {
            let square = column.weighted_square(weights, *scale);
            *curvature =
                weight * (square - *sum * *sum / total_weight).max(LEFT_BY_INTERCEPT * square) + damping;
        }
        let inverse = curvature.recip();
        let new = shrink(*z + pull * inverse, penalty * inverse, lower, upper);
        sweep.violation = sweep.violation.max((new - *z).abs() * *curvature);
        let step = new - std::mem::replace(z, new);
        column.add(step * *scale, &mut set.change);
        *level += step * *sum / total_weight;
        sweep.squared_length += step * step;
    }
    sweep
}

/// The nonzeros, then the zeros that want to move. The keenest go first, so that a column which explains
/// something keeps its neighbours out.
fn coordinates<'a>(set: &WorkingSet<'_>, columns: ShortColumns<'a>) -> Vec<Coordinate<'a>> {
    let (mut places, mut zeros): (Vec<usize>, Vec<usize>) = (0..set.x.len())
        .filter(|&i| set.x[i] != 0.0 || set.violations[i] != 0.0)
        .partition(|&i| set.x[i] != 0.0);
    zeros.sort_unstable_by_key(|&i| std::cmp::Reverse(set.violations[i].abs().to_bits()));
    places.append(&mut zeros);
    let coordinate = |place: usize| {
        let j = set.columns[place];
        let (column, scale) = (columns.column(j), set.data.design.scales[j]);
        let sum = set.loss.intercept().map_or(0.0, |_| scale * column.dot(set.loss.weights()));
        Coordinate { place, column, scale, z: set.x[place], pull: set.pull(place), curvature: 0.0, sum }
    };
    places.into_iter().map(coordinate).collect()
}
