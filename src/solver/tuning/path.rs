//! Cross-validation along a path of lambdas.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::score::trimmed_rms;
use crate::solver::accelerated::{Goal, descend};
use crate::solver::algorithm::Step;
use crate::solver::data::{Data, Point, Setting};
use crate::solver::monitor::{Monitor, Report};
use crate::solver::ratio::{Denominator, Ratio};
use crate::solver::refit::refit;
use crate::solver::{Refit, Termination, start};

const GOAL: Goal = Goal { tol: 3e-3, stationarity: 0.1, max_iter: 300 };
const REFIT_COSINE: f64 = 1e-3;
const LAMBDA_FACTOR: f64 = 2.0;
const MAX_LAMBDAS: usize = 64;
/// The path ends after this many lambdas that grew the support and predicted no better.
const PATIENCE: usize = 3;
/// A score must fall by this share to count as better.
const PROGRESS: f64 = 2e-3;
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
        Self { data, monitor, folds, trials: Vec::new() }
    }

    pub fn held_out_rows(&self) -> usize {
        self.folds.iter().map(Vec::len).sum()
    }

    /// How many held-out rows may be outliers, when `mu` of all the rows are.
    pub fn outliers_held_out(&self, mu: usize) -> usize {
        let share = self.held_out_rows() as f64 / self.data.b.len() as f64;
        let expected = mu as f64 * share;
        ((expected + 3.0 * (expected * (1.0 - share)).sqrt()).round() as usize).min(mu)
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
        refit: Refit,
    ) -> Option<Winner> {
        let mut setting = Setting { denominator, lambda: 1.0, mu, held_out: &[] };
        setting.lambda = lambda.or_else(|| first_lambda(self.data, &setting))?;
        let (exact, trimmed) = (EXACT * self.null_score(mu), self.outliers_held_out(mu));
        let mut fits = vec![None; self.folds.len()];
        let mut winner: Option<Winner> = None;
        let (mut best, mut best_nonzeros, mut misses) = ([f64::INFINITY; 2], 0, 0.0);
        for _ in 0..if lambda.is_some() { 1 } else { MAX_LAMBDAS } {
            let Some(pools) = self.validate(&setting, refit, &mut fits) else { break };
            let nonzeros = pools[0].nonzeros.div_ceil(self.folds.len());
            let mut improved = false;
            for (is_refit, pool) in [false, true].into_iter().zip(pools) {
                if pool.errors.is_empty() || (refit == Refit::Always && !is_refit) {
                    continue;
                }
                let score = trimmed_rms(&pool.errors, trimmed);
                improved |= score < (1.0 - PROGRESS) * best[usize::from(is_refit)];
                best[usize::from(is_refit)] = best[usize::from(is_refit)].min(score);
                if winner.as_ref().is_none_or(|winner| score < (1.0 - 1e-4) * self.trials[winner.trial].score)
                {
                    let fit = fits.iter().flatten().next().cloned().unwrap_or_else(|| self.data.origin());
                    winner = Some(Winner { trial: self.trials.len(), errors: pool.errors, fit });
                }
                let nonzeros = pool.nonzeros.div_ceil(self.folds.len());
                self.trials.push(Trial { setting, refit: is_refit, nonzeros, score });
            }

            // A plateau on which the support stands still may yet end in a fall, so it counts for less.
            let grew = nonzeros > best_nonzeros + best_nonzeros / 4 || nonzeros == self.data.design.cols();
            (misses, best_nonzeros) = if improved {
                (0.0, nonzeros)
            } else {
                (misses + if grew { 1.0 } else { 0.3 }, best_nonzeros)
            };
            if misses >= PATIENCE as f64 || best[0].min(best[1]) <= exact {
                break;
            }
            setting.lambda *= LAMBDA_FACTOR;
        }
        winner
    }

    /// Fits every fold from where it stood. Returns the model's errors and its refit's, unless interrupted.
    fn validate(
        &mut self,
        setting: &Setting<'_>,
        policy: Refit,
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
            let outcome = match start {
                Some(start) => descend(data, &fold, start, GOAL, self.monitor),
                None => start::no_signal(data, &fold),
            };
            plain.add(held_out, &outcome.residual, &outcome.point.x);
            if policy != Refit::Never {
                let refit = refit(data, &fold, &outcome.point, REFIT_COSINE, self.monitor)?;
                refitted.add(held_out, &refit.residual, &refit.point.x);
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

/// About the lambda at which a second column enters. `None` where there is no signal.
pub(super) fn first_lambda(data: &Data, setting: &Setting<'_>) -> Option<f64> {
    let start = start::cold(data, setting)?;
    let mut correlations = vec![0.0; start.x.len()];
    data.design.adjoint(data.loss_at(setting, &data.origin()).kept(), &mut correlations);
    let largest = crate::linalg::kernels::max_abs(&correlations);
    Some((Ratio::at(setting.denominator, &start.x).g * largest).recip()).filter(|lambda| lambda.is_normal())
}
