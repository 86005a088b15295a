//! Solving the model on one working set.

use super::conjugate::Conjugate;
use super::gram::Gram;
use super::set::WorkingSet;
use super::{coordinate, exchange, newton};
use crate::solver::Termination;
use crate::solver::method::algorithm::Step;
use crate::solver::monitor::{Monitor, Report};

/// After this many steps the columns are screened again, in case the set is the wrong one to labour over.
const STEPS_PER_SET: usize = 100;
const HUBER_STEPS: usize = 12;
/// A Newton step is taken once the cheap steps on a set have cost this many times its price...
const FIRST_PATIENCE: f64 = 2.0;
/// ...and far sooner on a problem that has needed one before.
const LATER_PATIENCE: f64 = 0.1;
/// At up to this price, on a sample of a tall matrix's rows, it is taken at once.
const BARGAIN: f64 = 2.0;
/// Sweeps of coordinate descent that cost as much as a conjugate step, and the most of the violations that a full
/// round of them may leave.
const SWEEPS_PER_STEP: f64 = 4.0;
const SWEEPS_LEAVE: f64 = 0.1;

/// While the set is unsettled, its violations need only fall to this share of the newcomers'.
const LOOSE: f64 = 0.1;

/// When to leave a set: once both the violations and the step are small, or once the steps have faded.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub violation: f64,
    pub relative_step: f64,
    /// A step has faded when it is under this share of the way made on the set.
    pub fade: f64,
}

impl Accuracy {
    pub fn new(violation: f64, relative_step: f64) -> Self {
        Self { violation, relative_step, fade: 0.0 }
    }

    /// Enough for a set that will change again, given the largest violation that its newcomers had.
    pub fn loose(set: &WorkingSet<'_>, outside: f64) -> Self {
        // For an operator screening costs no more than a step, so lingering on a set saves nothing.
        let fade = if set.data.design.has_cheap_columns() { 0.0 } else { LOOSE };
        Self { fade, ..Self::new(LOOSE * outside.max(1.0), f64::INFINITY) }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Exit {
    Accurate,
    /// Rounding leaves no descent.
    Stuck,
    Unfinished,
    Limit(Termination),
}

pub(crate) struct Inner {
    conjugate: Conjugate,
    /// Until coordinate descent proves slow, as it is on smooth kernels.
    sweeps_pay: bool,
    gram: Gram,
    patience: f64,
    /// The work since the latest Newton step on this set, in conjugate steps.
    cheap_steps: f64,
    iterations: usize,
    max_iter: usize,
    /// The ‖x‖₁ at which to give up.
    pub max_size: f64,
}

impl Inner {
    pub fn new(max_iter: usize) -> Self {
        Self {
            conjugate: Conjugate::default(),
            sweeps_pay: true,
            gram: Gram::new(),
            patience: FIRST_PATIENCE,
            cheap_steps: 0.0,
            iterations: 0,
            max_iter,
            max_size: f64::INFINITY,
        }
    }

    /// Takes at least one iteration, unless it is interrupted. The set's violations must be current, and are so
    /// afterwards.
    pub fn solve(&mut self, set: &mut WorkingSet<'_>, accuracy: Accuracy, monitor: &mut Monitor<'_>) -> Exit {
        if let Some(interruption) = monitor.interruption() {
            return Exit::Limit(interruption);
        }
        self.conjugate.restart(set);
        self.conjugate.evenly = accuracy.fade > 0.0;
        let (mut exchanged, mut travelled) = (exchange::step(set, monitor), 0.0);
        for _ in 0..if set.loss.is_huber() { HUBER_STEPS } else { STEPS_PER_SET } {
            let step = exchanged.take().or_else(|| self.step(set, accuracy, monitor));
            let stuck = step.is_none();
            let step = step.unwrap_or(Step::NONE);
            let accurate = step.relative < accuracy.relative_step && set.worst() <= accuracy.violation;
            travelled += step.relative;
            let accurate = accurate || step.relative < accuracy.fade * travelled;
            if let Some(limit) = self.record(set, step, monitor) {
                return Exit::Limit(limit);
            } else if accurate || stuck {
                self.cheap_steps = 0.0;
                return if accurate { Exit::Accurate } else { Exit::Stuck };
            }
        }
        Exit::Unfinished
    }

    /// Counts and reports a step. Returns the limit that it has reached, if any.
    pub fn record(
        &mut self,
        set: &WorkingSet<'_>,
        step: Step,
        monitor: &mut Monitor<'_>,
    ) -> Option<Termination> {
        let fit = (set.objective(), set.ratio.nonzeros);
        monitor.record(Report::new(set.data, set.ratio.denominator, set.lambda, fit, step));
        self.iterations += 1;
        monitor
            .limit(self.iterations, self.max_iter)
            .or((set.ratio.f > self.max_size).then_some(Termination::Stalled))
    }

    fn step(
        &mut self,
        set: &mut WorkingSet<'_>,
        accuracy: Accuracy,
        monitor: &mut Monitor<'_>,
    ) -> Option<Step> {
        let price = newton::price(set, &self.gram);
        let is_bargain = price <= BARGAIN && self.gram.can_sample(set);
        let overdue = is_bargain || self.cheap_steps >= (self.patience * price).max(2.0);
        if !overdue {
            let step = self.cheap_step(set, accuracy, monitor);
            if step.is_some() || price.is_infinite() || set.worst() <= accuracy.violation {
                return step;
            }
        }
        let step = newton::step(set, &mut self.gram, monitor);
        self.cheap_steps = 0.0;
        // Where the outliers or the ratio keep changing the model, solving it exactly gains little.
        self.patience = if step.is_some() { LATER_PATIENCE } else { FIRST_PATIENCE };
        self.conjugate.restart(set);
        step.or_else(|| overdue.then(|| self.conjugate.step(set, monitor))?)
    }

    fn cheap_step(
        &mut self,
        set: &mut WorkingSet<'_>,
        accuracy: Accuracy,
        monitor: &mut Monitor<'_>,
    ) -> Option<Step> {
        self.cheap_steps += 1.0;
        if let Some(columns) = set.data.design.short_columns().filter(|_| self.sweeps_pay) {
            let before = set.worst();
            let (step, sweeps) = coordinate::step(set, columns, accuracy);
            self.cheap_steps += sweeps as f64 / SWEEPS_PER_STEP;
            self.sweeps_pay =
                step.is_some() && (sweeps < coordinate::SWEEPS || set.worst() < SWEEPS_LEAVE * before);
            if step.is_some() {
                return step;
            }
        }
        self.conjugate.step(set, monitor)
    }
}
