//! Cross-validation along a path of lambdas.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::curve::Curve;
use super::score::trimmed_rms;
use crate::linalg::kernels::max_abs;
use crate::solver::accelerated::{Goal, descend, gentle_start};
use crate::solver::algorithm::Step;
use crate::solver::data::{Data, Point, Setting};
use crate::solver::monitor::{Monitor, Report};
use crate::solver::ratio::{Denominator, Ratio};
use crate::solver::refit::{Effort, refit};
use crate::solver::{Refit, Termination, start};

const GOAL: Goal = Goal { tol: 3e-3, stationarity: 0.1, max_iter: 300 };
const EFFORT: Effort = Effort { cosine: 1e-3, max_iter: 120 };
const LAMBDA_FACTOR: f64 = 2.0;
const RUN_UP: f64 = 8.0;
const MAX_LAMBDAS: usize = 64;
const SECOND_CHANCES: usize = 7;
/// Ratios of scores.
const CLEAR_LEAD: f64 = 0.9;
const ASTRAY: f64 = 2.0;
const NEAR_TIE: f64 = 1.03;
const REFIT_MARGIN: f64 = 1.06;
/// Relative to the size of b, a prediction this good is exact.
pub(super) const EXACT: f64 = 1e-8;
/// Enough held-out rows to rank candidates; a larger problem needs fewer folds to have them.
const ENOUGH_ROWS: usize = 5_000;
const FOLDS: usize = 10;

/// One setting, and how it predicted the held-out rows.
pub(super) struct Trial {
    pub setting: Setting<'static>,
    pub refit: bool,
    /// The mean over the folds.
    pub nonzeros: usize,
    pub score: f64,
}

/// The best trial of a path.
pub(super) struct Winner {
    /// Its place among the validator's trials.
    pub trial: usize,
    /// Its errors on the held-out rows.
    pub errors: Vec<f64>,
    /// The model's solution on one fold.
    pub fit: Point,
}

pub(super) struct Validator<'a, 'm> {
    data: &'a Data,
    monitor: &'a mut Monitor<'m>,
    folds: Vec<Vec<usize>>,
    pub trials: Vec<Trial>,
    /// The latest path's best setting, and its fit on one fold.
    latest: Option<(Setting<'static>, Point)>,
}

/// What all folds made of one lambda.
#[derive(Default)]
struct Pooled {
    errors: Vec<f64>,
    nonzeros: usize,
}

impl Pooled {
    fn add(&mut self, held_out: &[usize], residual: &[f64], x: &[f64]) {
        self.errors.extend(held_out.iter().map(|&i| residual[i]));
        self.nonzeros += x.iter().filter(|&&x| x != 0.0).count();
    }
}

impl<'a, 'm> Validator<'a, 'm> {
    /// Needs at least two rows.
    pub fn new(data: &'a Data, monitor: &'a mut Monitor<'m>) -> Self {
        let rows = data.b.len();
        let mut order: Vec<usize> = (0..rows).collect();
        order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
        let count = FOLDS.min(rows);
        let used = (ENOUGH_ROWS * count).div_ceil(rows).min(count);
        let folds = (0..used).map(|fold| order.iter().copied().skip(fold).step_by(count).collect()).collect();
        Self { data, monitor, folds, trials: Vec::new(), latest: None }
    }

    pub fn held_out_rows(&self) -> usize {
        self.folds.iter().map(Vec::len).sum()
    }

    /// How many held-out rows may be outliers, when `mu` of all the rows are.
    fn outliers_held_out(&self, mu: usize) -> usize {
        let share = self.held_out_rows() as f64 / self.data.b.len() as f64;
        let expected = mu as f64 * share;
        ((expected + 3.0 * (expected * (1.0 - share)).sqrt()).round() as usize).min(mu)
    }

    /// The mu that covers all rows, when `count` of the held-out ones are outliers.
    pub fn mu_for(&self, count: usize) -> usize {
        let share = self.held_out_rows() as f64 / self.data.b.len() as f64;
        let covered = count as f64 + 2.0 * (count as f64 * (1.0 - share)).sqrt();
        ((covered / share).round() as usize).min(self.data.b.len() / 2)
    }

    /// The score of predicting nothing but the intercept.
    pub fn null_score(&self, mu: usize) -> f64 {
        let errors: Vec<f64> = self.folds.iter().flatten().map(|&i| self.data.b[i]).collect();
        trimmed_rms(&errors, self.outliers_held_out(mu))
    }

    pub fn interrupted(&self) -> bool {
        self.monitor.interrupted().is_some()
    }

    /// Tries `lambda`, or else rising lambdas until they stop helping. `None` if none was finished.
    pub fn path(
        &mut self,
        denominator: Denominator,
        mu: usize,
        lambda: Option<f64>,
        policy: Refit,
    ) -> Option<Winner> {
        let mut setting = Setting { denominator, lambda: 1.0, mu, held_out: &[] };
        setting.lambda = lambda.or_else(|| self.lowest_lambda(&setting))?;
        let (exact, trimmed) = (EXACT * self.null_score(mu), self.outliers_held_out(mu));
        let (rows, cols) = (self.data.b.len() - mu, self.data.design.cols());
        let mut fits = vec![None; self.folds.len()];
        let mut winner: Option<Winner> = None;
        // The model's own solutions, and their refits.
        let new_curves = || [Curve::new(policy != Refit::Always), Curve::new(policy != Refit::Never)];
        let mut curves = new_curves();
        let scouted = self.trials.iter().filter(|trial| trial.setting.mu == mu && !trial.refit);
        let astray = ASTRAY * scouted.fold(f64::INFINITY, |best, trial| best.min(trial.score));
        for step in 0..if lambda.is_some() { 1 } else { MAX_LAMBDAS } {
            let Some(pools) = self.validate(&setting, curves[1].is_open(), &mut fits) else { break };
            let support = pools[0].nonzeros.div_ceil(self.folds.len());
            let (plain_score, previous_best) = (trimmed_rms(&pools[0].errors, trimmed), curves[0].best);
            for ((refit, pool), curve) in [false, true].into_iter().zip(pools).zip(&mut curves) {
                if pool.errors.is_empty() {
                    curve.skip();
                }
                if pool.errors.is_empty() || !curve.is_open() {
                    continue;
                }
                let score = trimmed_rms(&pool.errors, trimmed);
                curve.extend(score, support, (rows, cols));
                if winner.as_ref().is_none_or(|best| replaces(&self.trials[best.trial], refit, score, curve))
                {
                    let fit = fits.iter().flatten().next().cloned().unwrap_or_else(|| self.data.origin());
                    winner = Some(Winner { trial: self.trials.len(), errors: pool.errors, fit });
                }
                let nonzeros = pool.nonzeros.div_ceil(self.folds.len());
                self.trials.push(Trial { setting, refit, nonzeros, score });
            }
            if plain_score > astray && step < SECOND_CHANCES {
                // At a small lambda a ratio can fall by inflating an entry whose rows are set aside. A descent
                // never returns from there, even once lambda has made it a poor bargain, so start afresh.
                fits.fill(None);
                curves = new_curves();
            }
            let [plain, refitted] = &curves;
            // A refit that has passed its best while ahead has found the whole support.
            let levelled = plain.best > CLEAR_LEAD * previous_best;
            let support_found = !refitted.is_open() && levelled && refitted.best < CLEAR_LEAD * plain.best;
            let finished = !plain.is_open() && !refitted.is_open();
            if support_found || finished || plain.best.min(refitted.best) <= exact {
                break;
            }
            setting.lambda *= LAMBDA_FACTOR;
        }
        winner.inspect(|winner| self.resume_from(winner))
    }

    /// Has the next path begin near `winner`.
    pub fn resume_from(&mut self, winner: &Winner) {
        self.latest = Some((self.trials[winner.trial].setting, winner.fit.clone()));
    }

    /// Where a path begins: a little under the threshold that won the one before.
    fn lowest_lambda(&self, setting: &Setting<'_>) -> Option<f64> {
        let near_latest = self.latest.as_ref().map_or(0.0, |(won, fit)| {
            let g = |denominator| Ratio::at(denominator, &fit.x).g;
            won.lambda * g(won.denominator) / g(setting.denominator) / RUN_UP
        });
        let first = first_lambda(self.data, setting)?;
        // Staying on one grid keeps the rounding in a rough fit out of the choice.
        let steps = (near_latest / first).log(LAMBDA_FACTOR).round();
        Some(if steps > 0.0 && steps.is_finite() { first * LAMBDA_FACTOR.powf(steps) } else { first })
    }

    /// Fits every fold from where it stood. Returns the model's errors and its refit's, unless interrupted.
    /// The refit's are empty unless it was wanted and every fold's could be finished.
    fn validate(
        &mut self,
        setting: &Setting<'_>,
        mut with_refit: bool,
        fits: &mut [Option<Point>],
    ) -> Option<[Pooled; 2]> {
        let (data, [mut plain, mut refitted]) = (self.data, <[Pooled; 2]>::default());
        let mut objective = 0.0;
        for (held_out, fit) in self.folds.iter().zip(fits) {
            let share = 1.0 - held_out.len() as f64 / data.b.len() as f64;
            // The noise in a column's correlation grows as the root of the rows, and so should the threshold.
            let lambda = setting.lambda / share.sqrt();
            let expected = setting.mu as f64 * share;
            let mu = setting.mu.min((expected + 4.0 * (expected * (1.0 - share)).sqrt()).ceil() as usize);
            let fold = Setting { lambda, mu, held_out, ..*setting };
            let start =
                fit.take().map(|fit| (fit, lambda)).or_else(|| Some((start::cold(data, &fold)?, 0.0)));
            let start = start.map(|start| gentle_start(data, &fold, start, self.monitor));
            let outcome = match start {
                Some(start) => descend(data, &fold, start, GOAL, self.monitor),
                None => start::no_signal(data, &fold),
            };
            plain.add(held_out, &outcome.residual, &outcome.point.x);
            if with_refit {
                match refit(data, &fold, &outcome.point, EFFORT, self.monitor) {
                    Some(refit) => refitted.add(held_out, &refit.residual, &refit.point.x),
                    None => (with_refit, refitted) = (false, Pooled::default()),
                }
            }
            if self.monitor.interruption().is_some() {
                return None;
            }
            if outcome.termination != Termination::NoSignal {
                objective += outcome.objective / self.folds.len() as f64;
                *fit = Some(outcome.point);
            }
        }
        self.monitor.announce(Report {
            objective: objective * data.objective_unit(setting.denominator),
            lambda: data.outward_lambda(setting.lambda, setting.denominator),
            nonzeros: plain.nonzeros.div_ceil(self.folds.len()),
            step: Step { relative: 0.0, size: 0.0 },
        });
        Some([plain, refitted])
    }
}

/// Whether a trial further along the path takes the lead.
///
/// Held-out rows say nothing of the fit to the rows in hand, which the signal's error includes too. So a
/// near tie goes to the closer fit: to the larger lambda, and to the model over its pruned refit.
fn replaces(leader: &Trial, refit: bool, score: f64, curve: &Curve) -> bool {
    match (leader.refit, refit) {
        (false, false) => score <= NEAR_TIE * curve.best.min(leader.score),
        (false, true) => REFIT_MARGIN * score < leader.score,
        (true, false) => score < REFIT_MARGIN * leader.score,
        (true, true) => score < (1.0 - 1e-4) * leader.score,
    }
}

/// About the lambda at which a second column enters. `None` where there is no signal.
pub(super) fn first_lambda(data: &Data, setting: &Setting<'_>) -> Option<f64> {
    let start = start::cold(data, setting)?;
    let mut correlations = vec![0.0; start.x.len()];
    data.design.adjoint(data.loss_at(setting, &data.origin()).kept(), &mut correlations);
    let largest = max_abs(&correlations);
    Some((Ratio::at(setting.denominator, &start.x).g * largest).recip()).filter(|lambda| lambda.is_normal())
}
