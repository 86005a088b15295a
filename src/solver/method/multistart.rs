//! Trying several starts, and keeping the lowest objective.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::index::sample;

use super::accelerated::{self, Goal, huber_start};
use super::algorithm::Step;
use super::paper;
use super::start;
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::entries::{is_zero, sizes};
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::{Monitor, Phase, Report};
use crate::solver::{Method, Options, Termination};

/// Two columns with a larger cosine make local minima likely.
const COHERENT: f64 = 0.6;
/// A rival must be better by more than rounding and the tolerance could explain.
const MARGIN: f64 = 1e-7;
/// For fits that only serve as starts.
const ROUGH: Goal = Goal { tol: 1e-3, stationarity: 1e-2, max_iter: 2_000, max_size: f64::INFINITY };

/// What the choice of parameters found on the way. A point is the answer if time is up.
pub(crate) enum Lead {
    None,
    /// The critical point near this one is the answer that the parameters were chosen for.
    Start(Point),
    /// A start to try after the usual one.
    Rival(Point),
    NoSignal,
}

pub(crate) fn best_outcome(
    data: &Data,
    setting: &Setting<'_>,
    lead: &Lead,
    options: &Options,
    monitor: &mut Monitor<'_>,
) -> Outcome {
    let bound = options.stationarity_bound();
    let found = if let Lead::Start(point) | Lead::Rival(point) = lead { Some(point) } else { None };
    match (monitor.interrupted(), found.filter(|point| data.nonzeros(&point.x) > 0), lead) {
        (Some(interruption), Some(best), _) => {
            return accelerated::conclude(data, setting, best, interruption, bound);
        }
        (None, _, Lead::NoSignal) => return start::no_signal(data, setting, monitor),
        _ => {}
    }
    let goal =
        Goal { tol: options.tol, stationarity: bound, max_iter: options.max_iter, max_size: f64::INFINITY };
    monitor.phase = Phase::Main;
    let mut search = Search { data, setting, options, goal, monitor };
    let accelerated = options.method == Method::Accelerated;
    let led = found.filter(|_| matches!(lead, Lead::Start(_)) && accelerated && options.x0.is_none());
    let mut best = match led {
        Some(start) if data.nonzeros(&start.x) > 0 => search.descend(start.clone(), setting.lambda),
        _ => search.first(),
    };
    if best.termination == Termination::NoSignal && options.starts == 1 {
        return best;
    }

    search.monitor.phase = Phase::Aside;
    if accelerated && led.is_none() && best.termination != Termination::MaxIter {
        if let Some(found) = found {
            search.challenge(&mut best, |_| Some(found.clone()), 1e-2);
        }
        if setting.denominator != Denominator::One
            && search.monitor.may_go_on()
            && is_coherent(data, &best.point.x)
        {
            let g = data.ratio_at(setting.denominator, &best.point.x).g;
            search.challenge(&mut best, |search| search.convex_fit(g), MARGIN);
        }
    }
    for seed in 1..options.starts {
        search.challenge(&mut best, |search| search.subset_fit(seed as u64), MARGIN);
    }
    if best.stationarity.is_infinite() {
        best = accelerated::conclude(data, setting, &best.point, best.termination, bound);
    }
    // The caller asked for more starts than there was time for, so this is not the answer that they wanted.
    if let Some(interruption) = monitor.interrupted().filter(|_| options.starts > 1) {
        best.termination = interruption;
    }
    best
}

struct Search<'a, 'm> {
    data: &'a Data,
    setting: &'a Setting<'a>,
    options: &'a Options,
    goal: Goal,
    monitor: &'a mut Monitor<'m>,
}

impl Search<'_, '_> {
    fn descend(&mut self, start: Point, least_lambda: f64) -> Outcome {
        let Self { data, setting, .. } = *self;
        match self.options.method {
            Method::Paper => paper::descend(data, setting, start, self.options, self.monitor),
            Method::Accelerated => {
                accelerated::descend(data, setting, (start, least_lambda), self.goal, self.monitor)
            }
        }
    }

    /// The descent from the caller's start, or from (6.3) if there is none or it is no better than x = 0.
    fn first(&mut self) -> Outcome {
        let Self { data, setting, options, .. } = *self;
        if let Some(warm) = options.x0.as_ref().map(|x0| start::given(data, setting, x0, self.monitor)) {
            let terms = start::Terms::at(data, setting, &warm);
            let (least_lambda, objective) =
                (terms.least_lambda(data, setting, self.monitor), terms.objective(setting));
            if least_lambda < setting.lambda || (options.method == Method::Paper && objective.is_finite()) {
                let mut outcome = self.descend(warm.clone(), 2.0 * least_lambda);
                if outcome.objective > objective {
                    // The early stages led away from a start that was better.
                    self.monitor.phase = Phase::Aside;
                    self.challenge(&mut outcome, |_| Some(warm), 0.0);
                }
                return outcome;
            }
        }
        let is_lasso =
            setting.denominator == Denominator::One && setting.mu == 0 && data.free_columns.is_empty();
        if is_lasso && options.method == Method::Accelerated && !is_zero(&data.b) {
            // It is convex, so no start is worth a pass over A.
            let outcome = self.descend(data.origin(), 0.0);
            let is_silent = is_zero(&outcome.point.x) && start::cold(data, setting, self.monitor).is_none();
            return if is_silent { start::no_signal(data, setting, self.monitor) } else { outcome };
        }
        match start::cold(data, setting, self.monitor) {
            Some(cold) if options.method == Method::Paper => self.descend(cold, 0.0),
            Some(cold) => {
                let (start, least_lambda) = huber_start(data, setting, (cold, 0.0), self.monitor);
                self.descend(start, least_lambda)
            }
            None => start::no_signal(data, setting, self.monitor),
        }
    }

    /// Descends from another start at the full lambda, and keeps the result if it is better by `margin`.
    fn challenge(&mut self, best: &mut Outcome, start: impl FnOnce(&mut Self) -> Option<Point>, margin: f64) {
        let Self { data, setting, .. } = *self;
        if !self.monitor.may_go_on() {
            return;
        }
        let is_usable = |start: &Point| start::Terms::at(data, setting, start).objective(setting).is_finite();
        let Some(start) = start(self).filter(|start| self.monitor.may_go_on() && is_usable(start)) else {
            return;
        };
        let rival = self.descend(start, setting.lambda);
        // A checked critical point is not given up for a point that never arrived at one.
        let arrived =
            rival.termination == Termination::Converged || best.termination != Termination::Converged;
        if arrived && rival.objective < best.objective * (1.0 - margin) {
            *best = rival;
        } else if self.options.starts == 1 || best.termination == Termination::NoSignal {
            return;
        }
        let fit = (best.objective, data.nonzeros(&best.point.x));
        self.monitor.announce(Report::new(data, setting.denominator, setting.lambda, fit, Step::NONE));
    }

    fn rough_fit(&mut self, setting: &Setting<'_>) -> Option<Point> {
        let start = (start::cold(self.data, setting, self.monitor)?, 0.0);
        Some(accelerated::descend(self.data, setting, start, ROUGH, self.monitor).point)
    }

    /// The L1 solution whose threshold is that of the ratio model at a point with denominator `g`.
    fn convex_fit(&mut self, g: f64) -> Option<Point> {
        self.rough_fit(&Setting {
            denominator: Denominator::One,
            lambda: self.setting.lambda * g,
            ..*self.setting
        })
    }

    /// The fit to a random subset of the rows. With few columns the subset just determines x, as in
    /// FAST-LTS, so it often holds no outlier at all.
    fn subset_fit(&mut self, seed: u64) -> Option<Point> {
        let (rows, mu) = (self.data.measurements(), self.setting.mu);
        let unknowns = self.data.entries() + usize::from(self.data.offsets.is_some());
        let size = unknowns.min((3 * rows).div_ceil(4));
        let held_out = sample(&mut Xoshiro256PlusPlus::seed_from_u64(seed), rows, rows - size).into_vec();
        let mu = if size < unknowns { mu * size / rows } else { 0 };
        let lambda = self.setting.lambda * rows as f64 / size as f64;
        self.rough_fit(&Setting { lambda, mu, held_out: &held_out, ..*self.setting })
    }
}

/// Whether the column that carries the most of `x` nearly repeats another.
fn is_coherent(data: &Data, x: &[f64]) -> bool {
    let (design, norms) = (&data.design, &data.design.norms);
    let heaviest = design.heaviest(x);
    let (mut column, mut overlaps) = (vec![0.0; design.rows()], vec![0.0; design.cols()]);
    design.combine(&[heaviest], &[1.0], &mut column);
    design.screen(&column, &mut overlaps);
    let (own, width) = (overlaps[heaviest] / norms[heaviest], data.entry_width);
    sizes(&overlaps, width)
        .enumerate()
        .any(|(j, overlap)| j != heaviest / width && overlap > COHERENT * own * norms[j * width])
}
