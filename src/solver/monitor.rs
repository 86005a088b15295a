//! The clock, the limits and the observer of one solve.
//!
//! A solve should end within a few products with A of an interruption. So every loop over products asks for one,
//! and once there is one, a descent returns its start untouched. Only the answer is still evaluated.

use std::time::{Duration, Instant};

use crate::solver::method::algorithm::Step;
use crate::solver::model::data::Data;
use crate::solver::model::ratio::Denominator;
use crate::solver::{Observer, Progress, Termination};

/// Work that is not reported step by step shows that it is alive after about this many multiplications, a
/// tenth of a second at most. Counting work rather than time keeps the iteration numbers repeatable.
const HEARTBEAT: f64 = 3e8;
/// What a step costs however small the matrix is.
const STEP_OVERHEAD: f64 = 3e4;

/// One iteration, in the caller's units.
pub(crate) struct Report {
    pub objective: f64,
    pub lambda: f64,
    pub nonzeros: usize,
    pub step: Step,
}

impl Report {
    /// From a lambda and an objective in the units of `data`.
    pub fn new(
        data: &Data,
        denominator: Denominator,
        lambda: f64,
        (objective, nonzeros): (f64, usize),
        step: Step,
    ) -> Self {
        let objective = objective * data.objective_unit(denominator);
        Self { objective, lambda: data.outward_lambda(lambda, denominator), nonzeros, step }
    }
}

/// What the iterations belong to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    /// The solve that the caller follows: every iteration is reported.
    Main,
    /// A solve on part of the data, or for a start. Its iterations are reported as heartbeats.
    Tuning,
    /// A rival start or a refit. Heartbeats repeat the best point so far, so that F is never seen to rise.
    Aside,
    /// Part of setting up a start. Its steps are neither counted nor reported.
    Silent,
}

pub(crate) struct Monitor<'a> {
    observer: &'a mut dyn Observer,
    started: Instant,
    time_limit: Option<Duration>,
    pub phase: Phase,
    latest: Option<Progress>,
    interruption: Option<Termination>,
    steps_per_heartbeat: usize,
    unreported: usize,
    /// Every step so far, reported or not.
    pub steps: usize,
}

impl<'a> Monitor<'a> {
    pub fn new(observer: &'a mut dyn Observer, time_limit: Option<Duration>) -> Self {
        let started = Instant::now();
        Self {
            observer,
            started,
            time_limit,
            phase: Phase::Main,
            latest: None,
            interruption: None,
            steps_per_heartbeat: 1,
            unreported: 0,
            steps: 0,
        }
    }

    /// Paces the heartbeats, for steps that cost up to `cost` multiplications.
    pub fn pace(&mut self, cost: f64) {
        self.steps_per_heartbeat = (HEARTBEAT / (cost + STEP_OVERHEAD)) as usize;
    }

    /// Runs `work` in another phase.
    pub fn during<T>(&mut self, phase: Phase, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.phase, phase);
        let value = work(self);
        self.phase = before;
        value
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// How many iterations have been reported.
    pub fn iterations(&self) -> usize {
        self.latest.map_or(0, |progress| progress.iteration)
    }

    /// Reports an iteration as its phase demands.
    pub fn record(&mut self, report: Report) {
        if self.phase == Phase::Silent {
            return;
        }
        self.steps += 1;
        self.unreported += 1;
        let due = self.unreported >= self.steps_per_heartbeat;
        match (self.phase, self.latest) {
            (Phase::Main, _) => self.announce(report),
            (Phase::Tuning, _) if due => self.announce(report),
            (Phase::Aside, Some(latest)) if due => self.emit(latest),
            _ => {}
        }
    }

    /// Reports an iteration, whatever the phase.
    pub fn announce(&mut self, Report { objective, lambda, nonzeros, step }: Report) {
        // JSON has no infinity.
        let finite = |value: f64| value.min(f64::MAX);
        self.emit(Progress {
            iteration: 0,
            objective: finite(objective),
            relative_step: finite(step.relative),
            step_size: finite(step.size),
            nonzeros,
            lambda: finite(lambda),
            elapsed: Duration::ZERO,
            tuning: self.phase == Phase::Tuning,
        });
    }

    fn emit(&mut self, progress: Progress) {
        let progress = Progress { iteration: self.iterations() + 1, elapsed: self.elapsed(), ..progress };
        (self.latest, self.unreported) = (Some(progress), 0);
        self.observer.progress(&progress);
    }

    /// Whether the solve was cancelled or is out of time. Once it is, it stays so.
    pub fn interruption(&mut self) -> Option<Termination> {
        if self.interruption.is_none() {
            if self.observer.cancelled() {
                self.interruption = Some(Termination::Cancelled);
            } else if self.time_limit.is_some_and(|limit| self.elapsed() >= limit) {
                self.interruption = Some(Termination::TimeLimit);
            }
        }
        self.interruption
    }

    /// Whether to start another piece of work.
    pub fn may_go_on(&mut self) -> bool {
        self.interruption().is_none()
    }

    /// The interruption that has already cut some work short, if any.
    pub fn interrupted(&self) -> Option<Termination> {
        self.interruption
    }

    /// Why a descent that has made `iterations` must stop, if it must.
    pub fn limit(&mut self, iterations: usize, max_iter: usize) -> Option<Termination> {
        self.interruption().or((iterations >= max_iter).then_some(Termination::MaxIter))
    }
}
