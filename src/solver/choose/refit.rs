//! Least squares on a support, without the outliers and within the bounds.

use crate::solver::Termination;
use crate::solver::method::accelerated::{Accuracy, Exit, Inner, WorkingSet};
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::entries::{size, span, support};
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::{Monitor, Phase};

/// Least squares is the L1 model with a threshold this small, relative to the measurements.
const THRESHOLD: f64 = 1e-15;
/// No residual is known better than this, relative to the measurements.
const NOISE_FLOOR: f64 = 1e-11;

/// How far a refit is taken.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The largest cosine left between the residual and a column of the support.
    pub cosine: f64,
    pub max_iter: usize,
}

/// Far more exact than the noise.
pub(crate) const ENOUGH: Effort = Effort { cosine: 1e-4, max_iter: 100 };
const THOROUGH: Effort = Effort { cosine: 1e-9, max_iter: 2_000 };

pub(crate) struct Refitted {
    pub point: Point,
    /// Ax + intercept − b
    pub residual: Vec<f64>,
    pub outliers: Vec<usize>,
}

/// The refit of a finished solve: of `subset` if there is one, else of the model's support, without the entries
/// that noise alone would explain. `None` if there is nothing to refit, or it cannot be finished.
pub(crate) fn refit(
    data: &Data,
    setting: &Setting<'_>,
    (outcome, subset): (&Outcome, Option<&(Point, Vec<usize>)>),
    max_nonzeros: Option<usize>,
    monitor: &mut Monitor<'_>,
) -> Option<Refitted> {
    monitor.phase = Phase::Aside;
    let (point, setting) = match subset {
        // It is a least-squares fit already, so it stands even if its last digits cannot be found.
        Some((point, outliers)) => {
            let setting = Setting::of_loss(setting.mu.saturating_sub(outliers.len()), outliers);
            (least_squares(data, &setting, point, THOROUGH, monitor).0, setting)
        }
        None if outcome.termination == Termination::NoSignal => return None,
        None => (pruned_fit(data, setting, outcome.point.clone(), max_nonzeros, monitor)?, *setting),
    };
    let loss = data.loss_at(&setting, &point);
    let mut outliers = [setting.held_out, &loss.outliers()].concat();
    outliers.sort_unstable();
    Some(Refitted {
        point: Point { intercept: loss.intercept(), ..point },
        residual: loss.residual().to_vec(),
        outliers,
    })
}

fn pruned_fit(
    data: &Data,
    setting: &Setting<'_>,
    mut point: Point,
    max_nonzeros: Option<usize>,
    monitor: &mut Monitor<'_>,
) -> Option<Point> {
    loop {
        let is_finished;
        (point, is_finished) = least_squares(data, setting, &point, THOROUGH, monitor);
        if !is_finished && max_nonzeros.is_none_or(|most| data.nonzeros(&point.x) <= most) {
            return None;
        } else if !prune(data, setting, &mut point, max_nonzeros) {
            return Some(point);
        }
    }
}

/// The size of the terms of A·x.
fn weighted_norm(data: &Data, x: &[f64]) -> f64 {
    x.iter().zip(&data.design.norms).map(|(x, norm)| (x * norm).powi(2)).sum::<f64>().sqrt()
}

/// Least squares on the support of `point`, and whether it was finished within the effort.
pub(super) fn least_squares(
    data: &Data,
    setting: &Setting<'_>,
    point: &Point,
    effort: Effort,
    monitor: &mut Monitor<'_>,
) -> (Point, bool) {
    if !monitor.may_go_on() {
        return (point.clone(), false);
    }
    let mut set = WorkingSet::new(data, &Setting { denominator: Denominator::One, ..*setting }, point);
    let (mut x, size, mut exit) = (point.x.clone(), weighted_norm(data, &point.x), Exit::Accurate);
    if size > 0.0 {
        let weakest =
            set.squares.iter().copied().filter(|&square| square > 0.0).fold(f64::MAX, f64::min).sqrt();
        set.lambda = (THRESHOLD * size * weakest).recip();
        set.correlate();
        set.assess();
        let slack = (effort.cosine * set.loss.squares().sqrt()).max(NOISE_FLOOR * 1e-2 * size);
        let accuracy = Accuracy::new(set.lambda * weakest * slack, f64::INFINITY);
        let mut inner = Inner::new(effort.max_iter);
        exit = if set.worst() > accuracy.violation { Exit::Unfinished } else { Exit::Accurate };
        while exit == Exit::Unfinished {
            exit = inner.solve(&mut set, accuracy, monitor);
        }
        set.store(&mut x);
    }
    (Point { x, intercept: set.loss.intercept() }, !matches!(exit, Exit::Limit(_)))
}

/// Zeroes the entries that are under √(2·ln n) standard errors, which the largest of n pure-noise entries would
/// reach, or else the weaker half of those over `max_nonzeros`. Returns whether there were any.
fn prune(data: &Data, setting: &Setting<'_>, point: &mut Point, max_nonzeros: Option<usize>) -> bool {
    let (loss, nonzeros, width) = (data.loss_at(setting, point), data.nonzeros(&point.x), data.entry_width);
    let spare_rows = loss.rows().saturating_sub(nonzeros).max(1) as f64;
    let noise = (loss.squares() / spare_rows).sqrt().max(NOISE_FLOOR * weighted_norm(data, &point.x));
    // Of each column, only the share that the other columns and the dropped rows leave informs its entry.
    let share = spare_rows / data.measurements() as f64;
    let limit = noise * (2.0 * (point.x.len() as f64).ln() / share).sqrt();
    let may_go =
        |&j: &usize| !data.is_free(j) && data.lower[j * width] <= 0.0 && data.upper[j * width] >= 0.0;
    let strength = |j: usize| (size(&point.x[span(j, width)]) * data.design.norms[j * width], j);
    let mut entries: Vec<(f64, usize)> = support(&point.x, width).filter(may_go).map(strength).collect();
    entries.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let excess = nonzeros.saturating_sub(max_nonzeros.unwrap_or(usize::MAX));
    entries.truncate(entries.partition_point(|entry| entry.0 < limit).max(excess.div_ceil(2)));
    entries.iter().for_each(|&(_, j)| point.x[span(j, width)].fill(0.0));
    !entries.is_empty()
}
