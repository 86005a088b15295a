//! The robust fits that proposals are made of, and the way from a fit to a start.

use crate::solver::choose::path::universal_threshold;
use crate::solver::choose::refit::{ENOUGH, least_squares};
use crate::solver::choose::search::{BLOCK, Search, Start};
use crate::solver::choose::trials::{QUICK, ROUGH, Trial};
use crate::solver::choose::validation::{Fit, Known, LEAST_SPARE};
use crate::solver::method::accelerated::{Goal, descend_huber};
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::{size, sizes, span, squares, support};
use crate::solver::model::order::{Largest, largest, median};
use crate::solver::monitor::Monitor;
use crate::solver::noise::{Errors, NORMAL, by_chance, ordinary};

/// At first, rows are taken back within this many times the ordinary error, which is 2.7 deviations.
const TRUSTED: f64 = 1.35;
/// The variance of normal noise, over that of what such a cut leaves.
const TRUNCATED: f64 = 1.08;

/// A model's solution, without the entries that noise would explain even before their shrinkage.
pub(in crate::solver::choose) fn pruned(data: &Data, trial: &Trial, known: &Known<'_>) -> Start {
    let (fit, width) = (&trial.fit, data.entry_width);
    let least = known.variance.unwrap_or(0.0).max(fit.resolution());
    let suspects = known.count_outliers(&fit.errors, NORMAL, least).min(known.mu.unwrap_or(usize::MAX));
    let variance = fit.errors.variance(suspects).max(least);

    let shrinkage = trial.threshold / (1.0 - fit.leverage).max(f64::EPSILON);
    let strength = |j: usize| {
        let norm = data.design.norms[j * width];
        (size(&fit.point.x[span(j, width)]) * norm + shrinkage / norm, j)
    };
    let (limit, mut strongest) = (universal_threshold(data) * variance.sqrt(), Largest::default());
    let penalised = support(&fit.point.x, width).filter(|&j| !data.is_free(j));
    let strong = penalised.map(strength).filter(|entry| entry.0 > limit);
    strongest.choose(known.max_nonzeros.unwrap_or(usize::MAX), strong);
    let point = confined(data, &fit.point, strongest.indices());
    Start { point, outliers: largest(suspects, &fit.left_out), variance: Some(variance) }
}

/// The largest entries and residuals of a `point` that all but interpolates, as many as half the rows.
pub(super) fn strongest(&Search { data, known, .. }: &Search<'_>, point: &Point) -> Start {
    let (width, entries, rows) = (data.entry_width, data.entries(), data.measurements());
    let loss = data.loss_at(&Setting::of_loss(0, &[]), point);
    let columns = sizes(&point.x, width).enumerate().map(|(j, size)| size * data.design.norms[j * width]);
    let chosen =
        largest(rows / 2, &columns.chain(sizes(loss.residual(), data.row_width)).collect::<Vec<_>>());
    let (columns, others) = chosen.split_at(chosen.partition_point(|&item| item < entries));
    let outliers = others.iter().map(|item| item - entries).take(known.mu.unwrap_or((rows - 1) / 2));
    let columns = columns.iter().copied().take(known.max_nonzeros.unwrap_or(usize::MAX));
    Start::at(confined(data, point, columns), outliers.collect())
}

/// `point` with only these entries and the free ones.
fn confined(data: &Data, point: &Point, entries: impl Iterator<Item = usize>) -> Point {
    let mut confined = Point { intercept: point.intercept, ..data.origin() };
    for entry in entries.chain(data.free_columns.iter().copied()).map(|j| span(j, data.entry_width)) {
        confined.x[entry.clone()].copy_from_slice(&point.x[entry]);
    }
    confined
}

/// Least squares on every column without some `rows`, if there are more rows than unknowns, and so many `times` as many.
pub(super) fn dense_fit(
    search: &Search<'_>,
    rows: &[usize],
    times: usize,
    monitor: &mut Monitor<'_>,
) -> Option<Point> {
    let Search { data, known, .. } = *search;
    let distinct = (data.measurements() as f64 / known.copies) as usize;
    let unknowns = data.entries() + usize::from(data.offsets.is_some());
    let is_determined = distinct >= (times * unknowns).max(unknowns + 1);
    (is_determined && data.entries() <= BLOCK.min(known.max_nonzeros.unwrap_or(BLOCK))).then(|| {
        // Least squares moves only the nonzeros.
        let nudge = |j: usize| {
            f64::from(data.design.norms[j] > 0.0) * f64::EPSILON.copysign(data.upper[j] - f64::MIN_POSITIVE)
        };
        let x = (0..data.design.cols()).map(|j| nudge(j).max(data.lower[j]).min(data.upper[j])).collect();
        least_squares(data, &Setting::of_loss(0, rows), &Point { x, intercept: None }, ENOUGH, monitor).0
    })
}

/// Least absolute deviations, nearly. Unlike least squares it does not spread an outlier over the other rows.
pub(super) fn least_absolute(data: &Data, point: Point, monitor: &mut Monitor<'_>) -> Point {
    let plain = Setting::of_loss(0, &[]);
    let cap = median(sizes(data.loss_at(&plain, &point).kept(), data.row_width)) / 10.0;
    let unpenalised = Setting { lambda: (f64::from(f32::EPSILON) * cap).recip().min(1e100), ..plain };
    descend_huber(data, &unpenalised, cap, point, Goal { max_iter: QUICK, ..ROUGH }, monitor).0
}

/// Least trimmed squares near `point`, which drops what the rows that were left out have missed.
pub(super) fn least_trimmed(data: &Data, point: &Point, monitor: &mut Monitor<'_>) -> Point {
    let spare = data.measurements().saturating_sub(data.nonzeros(&point.x) + 2);
    least_squares(data, &Setting::of_loss(spare / 2, &[]), point, ENOUGH, monitor).0
}

/// The rows come back by their plain residuals, whatever their leverage, so that remote ones come last. The
/// second start also keeps those that chance could explain.
pub(super) fn readmitted(search: &Search<'_>, mut point: Point, monitor: &mut Monitor<'_>) -> [Start; 2] {
    let Search { data, known, floor, .. } = *search;
    let (rows, width, nonzeros) = (data.measurements(), data.row_width, data.nonzeros(&point.x));
    let most = known.mu.unwrap_or(rows).min(rows.saturating_sub(nonzeros + 1) / 2);
    let mut errors = squares(data.loss_at(&Setting::of_loss(most, &[]), &point).residual(), width);
    // The fit has favoured half of the rows, and the more so the more columns it has.
    let favour = (1.0 + 2.0 * nonzeros as f64 / rows as f64).powi(2);
    let mut variance = favour * Errors::new(errors.clone(), width).median_variance();
    let trusted = TRUSTED * ordinary(width);
    let [_, _, wary, trusting] = [trusted, trusted, trusted, by_chance(rows, width)].map(|cut| {
        let limit = (cut.powi(2) * variance.max(floor)).max(known.ties.least_outlier());
        let outliers = largest(errors.iter().filter(|&&error| error > limit).count().min(most), &errors);
        let setting = Setting::of_loss(0, &outliers);
        point = least_squares(data, &setting, &point, ENOUGH, monitor).0;
        let loss = data.loss_at(&setting, &point);
        errors = squares(loss.residual(), width);
        variance =
            TRUNCATED * loss.squares() / (loss.rows().saturating_sub(nonzeros + 1).max(1) * width) as f64;
        Start::at(point.clone(), outliers)
    });
    [wary, trusting]
}

/// Whether the rows that the `leader` keeps would give the same fit without these `rows`, by the F test.
pub(super) fn agree(
    data: &Data,
    leader: &Fit,
    dense: &Point,
    rows: &[usize],
    monitor: &mut Monitor<'_>,
) -> bool {
    let mut aside = [rows, &leader.outliers].concat();
    aside.sort_unstable();
    aside.dedup();
    let (unknowns, setting) = ((data.entries() + 1) as f64, Setting::of_loss(0, &aside));
    let spare = (data.measurements() - aside.len()) as f64 - unknowns;
    let squares = |point: &Point| data.loss_at(&setting, point).squares();
    spare >= LEAST_SPARE && {
        let least = squares(&least_squares(data, &setting, dense, ENOUGH, monitor).0);
        squares(&leader.point) - least <= (unknowns + 2.0 * (2.0 * unknowns).sqrt()) * least / spare
    }
}
