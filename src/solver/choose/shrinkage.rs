//! The answer for a signal that is only compressible: the model's own solution, at the lambda that predicts best.

use super::path::LEVELLED;
use super::trials::{QUICK, ROUGH, Trial, Trials};
use super::validation::Fit;
use crate::linalg::kernels::norm;
use crate::solver::method::accelerated::Goal;
use crate::solver::model::data::{Data, Point};
use crate::solver::model::ratio::Denominator;

/// Undoing the Lasso's shrinkage adds up to a tenth to ‖x‖₁ on real signals. A ratio that adds twice that is
/// falling by growth where A hardly sees it.
const INFLATED: f64 = 1.2;

/// The ‖x‖₁ beyond which a ratio's solution is inflated, given an honest one.
pub(super) fn size_limit(data: &Data, honest: &Point) -> f64 {
    INFLATED * data.ratio_at(Denominator::One, &honest.x).f
}

/// Whether going on from `earlier` to `trial` has reached the point where further halvings cost more than they gain.
fn is_exhausted(trial: &Trial, earlier: &Point) -> bool {
    let x = &trial.fit.point.x;
    let moved = x.iter().zip(&earlier.x).map(|(new, old)| (new - old).powi(2)).sum::<f64>().sqrt();
    trial.is_crowded()
        || trial.fit.variance <= trial.fit.floor
        || trial.steps > QUICK && moved < (1.0 - LEVELLED) * norm(x)
}

/// The best Lasso, looking from `threshold` downwards.
pub(super) fn best_lasso(
    data: &Data,
    threshold: f64,
    (start, mu): (&Fit, Option<usize>),
    trials: &mut Trials<'_, '_>,
) -> Trial {
    let solve = |trials: &mut Trials<'_, '_>, threshold: f64, start: &Fit| {
        let trial = trials.trimmed(data, (Denominator::One, threshold), (start, mu), ROUGH);
        (is_exhausted(&trial, &start.point), trial)
    };
    let (mut exhausted, mut best) = solve(trials, threshold, start);
    let (mut deepest, mut misses) = (best.clone(), 0);
    while !exhausted && !trials.is_interrupted() && misses < 2 {
        (exhausted, deepest) = solve(trials, deepest.threshold / 2.0, &deepest.fit);
        let left = deepest.fit.against(&best.fit);
        misses = if left < LEVELLED { 0 } else { misses + 1 };
        if left < 1.0 && !trials.is_interrupted() {
            best = deepest.clone();
        }
    }
    best
}

/// The ratio's solution near an honest `start`. `None` if it inflates x, or is still drifting long
/// after a convex model would have settled.
pub(super) fn stable_ratio(
    data: &Data,
    model: (Denominator, f64),
    (start, mu): (&Fit, usize),
    trials: &mut Trials<'_, '_>,
) -> Option<Trial> {
    let (max_size, max_iter) = (size_limit(data, &start.point), 4 * QUICK);
    let goal = Goal { tol: ROUGH.tol / 10.0, stationarity: ROUGH.stationarity / 2.0, max_iter, max_size };
    let trial = (!trials.is_interrupted()).then(|| trials.trimmed(data, model, (start, Some(mu)), goal))?;
    let sizes = |point: &Point| data.ratio_at(Denominator::Euclidean, &point.x);
    let (grown, honest) = (sizes(&trial.fit.point), sizes(&start.point));
    let is_stable = grown.f <= max_size && grown.g <= INFLATED * honest.g && trial.steps < max_iter;
    (is_stable && !trials.is_interrupted()).then_some(trial)
}

/// The ratio's solution near the Lasso's, if it is stable, and either `is_named` by the caller or as good.
pub(super) fn best_ratio(
    data: &Data,
    denominator: Denominator,
    lasso: &Trial,
    is_named: bool,
    trials: &mut Trials<'_, '_>,
) -> Option<Trial> {
    let solve = |trials: &mut Trials<'_, '_>, threshold: f64, from: &Trial| {
        stable_ratio(data, (denominator, threshold), (&from.fit, from.fit.mu()), trials)
    };
    let mut best = solve(trials, lasso.threshold, lasso)?;
    // Predictions say nothing of the fit to the rows in hand, which the error of a signal includes too. So where A is
    // wide enough to fit those, and the ratio's stability shows that this is safe, a near tie goes to the closer fit.
    // That is a small loss, give or take two standard errors.
    let is_wide = data.entries() > data.measurements();
    let tie = if is_wide { 1.0 / LEVELLED + 2.0 * best.fit.uncertainty() } else { 1.0 };
    let mut lowest = best.fit.clone();
    let mut exhausted = is_exhausted(&best, &lasso.fit.point) || lasso.steps > QUICK;
    while !exhausted {
        let closer = solve(trials, best.threshold / 2.0, &best);
        let Some(closer) = closer
            .filter(|closer| closer.fit.nonzeros > best.fit.nonzeros && closer.fit.against(&lowest) < tie)
        else {
            break;
        };
        if closer.fit.against(&lowest) < 1.0 {
            lowest = closer.fit.clone();
        }
        (exhausted, best) = (is_exhausted(&closer, &best.fit.point), closer);
    }
    (is_named || lowest.against(&lasso.fit) < tie).then_some(best)
}
