//! The accelerated method: descent on small working sets, with continuation in lambda.
//!
//! Each round screens all columns once, then solves the model on the nonzeros and the columns that most
//! want to join them. It ends only when the KKT check (3.17) holds on every column, in full precision.

mod conjugate;
mod coordinate;
mod exchange;
mod gram;
mod huber_start;
mod inner;
mod momentum;
mod newton;
mod screening;
mod set;
mod smooth_norms;

pub(crate) use huber_start::huber_start;
pub(crate) use inner::{Accuracy, Exit, Inner};
pub(crate) use newton::newton_limit;
pub(crate) use set::WorkingSet;

use crate::linalg::kernels::norm;
use crate::solver::Termination;
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::order::Largest;
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::{Monitor, Phase};

/// A stage within this factor of the caller's lambda is skipped.
const NEAR: f64 = 1.5;
/// The set counts as settled once no column outside it violates (3.17) by more than this.
const SETTLED: f64 = 0.3;
/// Rounds that move x by less than this are lost in rounding, and a few of them in a row are a stall.
const ROUNDING: f64 = 1e-14;
const IDLE_ROUNDS: usize = 3;
/// As a share of F.
const WORTH_EXCHANGING: f64 = 8e-4;
/// See [`Data::growth`].
const RUNAWAY: f64 = 1e8;

/// When a descent ends.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// The relative step; 0 goes on until a limit.
    pub tol: f64,
    pub stationarity: f64,
    pub max_iter: usize,
    /// The ‖x‖₁ at which to give up.
    pub max_size: f64,
}

/// Descends from `start`, by continuation from at least `least_lambda` up to the setting's lambda. If any but the
/// main descent is interrupted, its stationarity is left infinite, for [`conclude`] to find should it be needed.
pub(crate) fn descend(
    data: &Data,
    setting: &Setting<'_>,
    (start, least_lambda): (Point, f64),
    goal: Goal,
    monitor: &mut Monitor<'_>,
) -> Outcome {
    let mut descent = Descent::new(data, setting, start);
    descent.set.lambda = least_lambda.min(setting.lambda);
    let termination = descent.run(goal, monitor);
    match monitor.interrupted() {
        None if descent.stationarity.is_none() => descent.set.refresh(),
        Some(_) if monitor.phase != Phase::Main => {
            descent.stationarity.get_or_insert(f64::INFINITY);
        }
        _ => {}
    }
    descent.into_outcome(termination, goal.stationarity)
}

/// Descends from `start` at the setting's lambda, under Huber's loss with this `cap`. Returns the residual too.
pub(crate) fn descend_huber(
    data: &Data,
    setting: &Setting<'_>,
    cap: f64,
    start: Point,
    goal: Goal,
    monitor: &mut Monitor<'_>,
) -> (Point, Vec<f64>) {
    let mut descent = Descent::new(data, setting, start);
    descent.set.loss.cap_like_huber(cap);
    descent.run(goal, monitor);
    (Point { x: descent.x, intercept: descent.set.loss.intercept() }, descent.set.loss.residual().to_vec())
}

/// The outcome of stopping at `point`. A stall at a stationary point counts as convergence.
pub(crate) fn conclude(
    data: &Data,
    setting: &Setting<'_>,
    point: &Point,
    termination: Termination,
    bound: f64,
) -> Outcome {
    Descent::new(data, setting, point.clone()).into_outcome(termination, bound)
}

struct Descent<'a> {
    setting: Setting<'a>,
    set: WorkingSet<'a>,
    /// The whole of x, as of the latest screening.
    x: Vec<f64>,
    /// Aᵀ times the kept residual, within the errors that `slack` gives.
    correlations: Vec<f64>,
    slack: f64,
    /// With short columns: the kept residual at the latest screening, and how far it has come since the latest
    /// that took every column.
    screened: Vec<f64>,
    drift: f64,
    /// For each zero that may enter, how fast that would lower the loss.
    gains: Vec<f64>,
    entrants: Largest,
    /// Of the current point, if it has been checked.
    stationarity: Option<f64>,
}

impl<'a> Descent<'a> {
    fn new(data: &'a Data, setting: &Setting<'a>, start: Point) -> Self {
        Self {
            setting: *setting,
            set: WorkingSet::new(data, setting, &start),
            correlations: vec![0.0; start.x.len()],
            gains: vec![0.0; data.entries()],
            x: start.x,
            slack: 0.0,
            screened: Vec::new(),
            drift: 0.0,
            entrants: Largest::default(),
            stationarity: None,
        }
    }

    fn run(&mut self, goal: Goal, monitor: &mut Monitor<'_>) -> Termination {
        if let Some(interruption) = monitor.interruption() {
            return interruption;
        }
        let tight = Accuracy::new(goal.stationarity / 2.0, goal.tol.max(ROUNDING));
        let mut inner = Inner::new(goal.max_iter);
        inner.max_size = goal.max_size;
        let (mut idle_rounds, mut watched_size) = (0, 1e3 * self.set.ratio.f.max(1.0));
        let (mut lowest_checked, mut may_be_rough) = (f64::INFINITY, true);
        self.screen();
        if let Some(limit) = self.approach(&mut inner, monitor) {
            return limit;
        }
        loop {
            let largest = self.largest_gain();
            self.raise_lambda(self.next_lambda(largest));
            let outside = self.violation_outside(largest);
            let last_stage = self.set.lambda == self.setting.lambda;
            let is_tight = last_stage && outside <= SETTLED.max(goal.stationarity);
            let accuracy = if is_tight { tight } else { Accuracy::loose(&self.set, outside) };
            self.choose_working_set(
                largest,
                if may_be_rough && !is_tight { accuracy.violation / 2.0 } else { 0.0 },
            );
            let exit = inner.solve(&mut self.set, accuracy, monitor);
            may_be_rough &= exit != Exit::Stuck;
            let moved = self.distance_moved();
            self.set.store(&mut self.x);
            if let Exit::Limit(limit) = exit {
                return limit;
            }
            if self.set.ratio.f > watched_size && self.setting.denominator != Denominator::One {
                if self.set.data.growth(&self.setting, &self.x) > RUNAWAY {
                    return Termination::Stalled;
                }
                watched_size = 2.0 * self.set.ratio.f;
            }

            if is_tight || exit != Exit::Accurate {
                self.set.refresh();
            }
            self.screen();
            if is_tight
                && exit != Exit::Unfinished
                && goal.tol > 0.0
                && self.passes_kkt_check(goal.stationarity)
            {
                if !self.may_exchange(&mut lowest_checked) {
                    return Termination::Converged;
                }
                self.stationarity = None;
            }
            idle_rounds = if moved > ROUNDING { 0 } else { idle_rounds + 1 };
            if idle_rounds >= IDLE_ROUNDS && last_stage && goal.tol > 0.0 {
                return Termination::Stalled;
            } else if idle_rounds >= IDLE_ROUNDS {
                self.set.lambda = self.setting.lambda;
            }
        }
    }

    /// Whether a critical point is worth leaving for an exchange, as long as leaving one keeps paying.
    fn may_exchange(&mut self, lowest_checked: &mut f64) -> bool {
        let objective = self.set.objective();
        let worthwhile = WORTH_EXCHANGING * objective;
        let paid = std::mem::replace(lowest_checked, objective) - objective > worthwhile;
        if !paid || self.largest_gain() < self.gain_to_displace() {
            return false;
        }
        self.choose_working_set(self.largest_gain(), 0.0);
        exchange::promise(&self.set) > worthwhile
    }

    /// The relative step since the latest screening.
    fn distance_moved(&self) -> f64 {
        let WorkingSet { columns, x, .. } = &self.set;
        columns.iter().zip(x).map(|(&j, x)| (x - self.x[j]).powi(2)).sum::<f64>().sqrt() / norm(x)
    }

    fn passes_kkt_check(&mut self, bound: f64) -> bool {
        let (stationarity, strict) = self.kkt_check();
        self.stationarity = (strict <= bound).then_some(stationarity);
        self.stationarity.is_some()
    }

    fn into_outcome(mut self, termination: Termination, bound: f64) -> Outcome {
        self.set.lambda = self.setting.lambda;
        let stationarity = self.stationarity.unwrap_or_else(|| {
            self.screen();
            self.kkt_check().0
        });
        let bounded = || self.set.data.growth(&self.setting, &self.x) <= RUNAWAY;
        let may_have_converged = termination == Termination::Stalled && bounded();
        Outcome {
            termination: if may_have_converged {
                termination.checked(stationarity, bound)
            } else {
                termination
            },
            stationarity,
            objective: self.set.objective(),
            residual: self.set.loss.residual().to_vec(),
            outliers: self.set.loss.outliers(),
            point: Point { x: self.x, intercept: self.set.loss.intercept() },
        }
    }
}
