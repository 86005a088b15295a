//! The fits that a choice tries, and the record of them that the caller sees.

use super::normalise::View;
use super::validation::{Fit, Known, Restraint, shrinkage_freedom};
use crate::solver::Candidate;
use crate::solver::method::accelerated::{self, Goal};
use crate::solver::method::algorithm::Step;
use crate::solver::method::start;
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::entries::squares;
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::{Monitor, Phase, Report};
use crate::solver::noise::{Errors, accidents};

/// Enough to count the nonzeros to a few percent.
pub(super) const ROUGH: Goal = Goal { tol: 1e-2, stationarity: 0.1, max_iter: 300, max_size: f64::INFINITY };

/// The steps in which a warm start gets that far, unless the support is ill-conditioned.
pub(super) const QUICK: usize = 30;

/// Past this leverage a fit all but interpolates. Going on costs ever more and changes little.
pub(super) const CROWDED: f64 = 0.7;

/// A share of the squares that is half of the size.
pub(super) const MUCH: f64 = 0.25;

/// A solution of a model. A column enters it when its correlation with the residual reaches `threshold`.
#[derive(Clone)]
pub(super) struct Trial {
    pub fit: Fit,
    pub threshold: f64,
    pub setting: Setting<'static>,
    /// Its place among the candidates.
    pub place: usize,
    pub steps: usize,
}

pub(super) struct Trials<'a, 'm> {
    pub known: Known<'a>,
    pub monitor: &'a mut Monitor<'m>,
    pub candidates: Vec<Candidate>,
    /// The reals in one measured value.
    parts: usize,
    /// Rows that look like outliers, but have proved to be signal. Ascending.
    pub peaks: Vec<usize>,
    /// What b is without any penalised column.
    null: Errors,
}

/// The setting under which a column enters at `threshold`, near `point`.
pub(super) fn setting_at(
    data: &Data,
    denominator: Denominator,
    (threshold, mu): (f64, usize),
    point: &Point,
) -> Setting<'static> {
    let g = Some(data.ratio_at(denominator, &point.x).g).filter(|&g| g > 0.0).unwrap_or(threshold);
    Setting { denominator, lambda: (threshold * g).recip(), mu, held_out: &[] }
}

impl Trial {
    pub fn is_crowded(&self) -> bool {
        self.fit.leverage > CROWDED
    }
}

impl<'a, 'm> Trials<'a, 'm> {
    pub fn new(view: &'a View, monitor: &'a mut Monitor<'m>) -> Self {
        let (data, known, parts) = (view.data(), view.known(), view.problem.residual_layout().parts());
        let mu = (data.measurements() - 1) / 2
            * usize::from(data.offsets.is_some() || !data.free_columns.is_empty());
        let setting = Setting::of_loss(known.mu.unwrap_or(mu), &[]);
        let loss = data.loss_at(&setting, &start::null_fit(data, &setting, monitor));
        let null = Errors::new(squares(loss.residual(), data.row_width), data.row_width);
        Self { known, monitor, candidates: Vec::new(), parts, peaks: Vec::new(), null }
    }

    /// Whether `fit` misses new measurements by half their size or more.
    pub fn leaves_much(&self, fit: &Fit) -> bool {
        fit.errors.variance(fit.mu()) > self.null.variance(fit.mu()) * MUCH
    }

    pub fn is_interrupted(&mut self) -> bool {
        self.monitor.interruption().is_some()
    }

    /// A variance of one real, as a standard deviation in the caller's units.
    pub fn deviation(&self, data: &Data, variance: f64) -> f64 {
        ((variance * self.parts as f64).sqrt() * data.unit).min(f64::MAX)
    }

    /// The L1 model under Huber's loss: no row pulls harder than a residual of `cap`.
    pub fn huber(&mut self, data: &Data, (threshold, cap): (f64, f64), start: Point) -> Trial {
        let (setting, before) =
            (setting_at(data, Denominator::One, (threshold, 0), &start), self.monitor.steps);
        let goal = Goal { max_iter: QUICK, ..ROUGH };
        let (point, residual) = accelerated::descend_huber(data, &setting, cap, start, goal, self.monitor);
        let freedom = |followed| shrinkage_freedom(data, &point.x, threshold, followed);
        let fit = Fit::new(data, &self.known, (point.clone(), &residual), Restraint::Capped(cap), freedom);
        self.enter(data, setting, (threshold, before), fit)
    }

    /// The model itself, from `near`. If `mu` is open, the outliers of that fit are held out, and then judged anew.
    pub fn trimmed(
        &mut self,
        data: &Data,
        (denominator, threshold): (Denominator, f64),
        (near, mu): (&Fit, Option<usize>),
        goal: Goal,
    ) -> Trial {
        let (setting, before) =
            (setting_at(data, denominator, (threshold, mu.unwrap_or(0)), &near.point), self.monitor.steps);
        let held = Setting { held_out: if mu.is_none() { &near.outliers } else { &[] }, ..setting };
        let Outcome { point, residual, outliers, .. } =
            accelerated::descend(data, &held, (near.point.clone(), setting.lambda), goal, self.monitor);
        let threshold = (setting.lambda * data.ratio_at(denominator, &point.x).g).recip();
        let freedom = |followed| shrinkage_freedom(data, &point.x, threshold, followed);
        let restraint = Restraint::Trimmed(if mu.is_none() { held.held_out } else { &outliers });
        let mut fit =
            Fit::new(data, &Known { mu, ..self.known }, (point.clone(), &residual), restraint, freedom);
        if mu.is_none() {
            fit.outliers = accidents(data, self.known.ties, (&residual, &fit.left_out), &fit.outliers);
            fit.outliers.retain(|i| self.peaks.binary_search(i).is_err());
        }
        self.enter(data, setting, (threshold, before), fit)
    }

    /// The trial that began when `before` steps had been taken.
    fn enter(
        &mut self,
        data: &Data,
        setting: Setting<'static>,
        (threshold, before): (f64, usize),
        fit: Fit,
    ) -> Trial {
        let (setting, steps) = (Setting { mu: fit.mu(), ..setting }, self.monitor.steps - before);
        Trial { place: self.record(data, &setting, &fit, false), fit, threshold, setting, steps }
    }

    /// Lists a candidate and reports it as progress. Returns its place.
    pub fn record(&mut self, data: &Data, setting: &Setting<'_>, fit: &Fit, refit: bool) -> usize {
        let Setting { denominator, lambda, mu, .. } = *setting;
        self.candidates.push(Candidate {
            kind: denominator.kind(),
            lambda: data.outward_lambda(lambda, denominator),
            mu,
            k: denominator.k(),
            refit,
            nonzeros: fit.nonzeros,
            score: self.deviation(data, fit.score(mu)),
            chosen: false,
        });
        let kept = (data.b.len() - mu * data.row_width) as f64;
        let misfit = kept * fit.errors.variance(mu) * (1.0 - fit.leverage).powi(2);
        let objective = data.ratio_at(denominator, &fit.point.x).value() + lambda / 2.0 * misfit;
        if self.monitor.interrupted().is_none() && self.monitor.phase == Phase::Tuning {
            self.monitor.announce(Report::new(
                data,
                denominator,
                lambda,
                (objective, fit.nonzeros),
                Step::NONE,
            ));
        }
        self.candidates.len() - 1
    }
}
