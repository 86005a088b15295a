//! Where the search for a subset begins. Each proposal guesses at one way in which the last answer may be misled.

use super::cloud::{Cloud, LONG, Ordering, is_lopsided};
use super::field::Field;
use super::normalise::View;
use super::path::{Path, universal_threshold};
use super::refit::{ENOUGH, least_squares};
use super::search::{BLOCK, Search, Start};
use super::trials::{QUICK, ROUGH, Trial, Trials};
use super::validation::{Fit, Known, LEAST_SPARE};
use crate::solver::method::accelerated::{Goal, descend_huber};
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::{size, sizes, span, squares, support};
use crate::solver::model::order::{Largest, largest, median};
use crate::solver::monitor::Monitor;
use crate::solver::noise::{Errors, NORMAL, ordinary};

/// Rows are taken back this many times, if they are within `TRUSTED` times the ordinary error.
const READMISSIONS: usize = 3;
const TRUSTED: f64 = 1.35;

struct Proposer<'a, 'p> {
    view: &'p View,
    search: Search<'a>,
    path: &'p mut Path<'a>,
    /// The best subset so far.
    leader: Option<&'p Fit>,
}

type Proposal = fn(&mut Proposer<'_, '_>, &mut Trials<'_, '_>) -> Vec<Start>;

/// Whether a proposal is heard even after a subset has been found that leaves no doubt.
#[derive(PartialEq)]
enum Heard {
    Always,
    InDoubt,
}

const PROPOSALS: [(Proposal, Heard); 6] = [
    (best_of_path, Heard::Always),
    (every_column, Heard::InDoubt),
    (without_rows_apart, Heard::Always),
    (without_odd_values, Heard::InDoubt),
    (columns_for_runs, Heard::Always),
    (end_of_path, Heard::InDoubt),
];

/// The subsets that the proposals lead to.
pub(super) fn subsets<'a>(
    view: &View,
    search: Search<'a>,
    path: &mut Path<'a>,
    trials: &mut Trials<'_, '_>,
) -> Field<'a> {
    hear(&PROPOSALS, view, search, path, trials)
}

fn hear<'a>(
    proposals: &[(Proposal, Heard)],
    view: &View,
    search: Search<'a>,
    path: &mut Path<'a>,
    trials: &mut Trials<'_, '_>,
) -> Field<'a> {
    let mut field = Field::new(search);
    for (propose, heard) in proposals {
        if (*heard == Heard::Always || !field.is_settled(&path.best.fit, trials)) && !trials.is_interrupted()
        {
            let starts = propose(
                &mut Proposer { view, search, path, leader: field.best().map(|best| &best.fit) },
                trials,
            );
            field.enter(starts, trials.monitor);
        }
    }
    field
}

fn best_of_path(from: &mut Proposer<'_, '_>, _: &mut Trials<'_, '_>) -> Vec<Start> {
    vec![pruned(from.search.data, &from.path.best, &from.search.known)]
}

/// x may be dense. Least absolute deviations, unlike least squares, does not spread an outlier over the other rows.
fn every_column(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let data = from.search.data;
    let Some(point) = from.dense_fit(&[], 1, trials.monitor) else { return Vec::new() };
    let cap = median(sizes(data.loss_at(&Setting::of_loss(0, &[]), &point).kept(), data.row_width)) / 10.0;
    let unpenalised =
        Setting { lambda: (f64::from(f32::EPSILON) * cap).recip().min(1e100), ..Setting::of_loss(0, &[]) };
    let robust = descend_huber(
        data,
        &unpenalised,
        cap,
        point.clone(),
        Goal { max_iter: QUICK, ..ROUGH },
        trials.monitor,
    )
    .0;
    vec![from.readmitted(robust, trials.monitor), Start { point, outliers: Vec::new(), variance: None }]
}

/// Rows that lie together, far from the others, can pull any convex fit onto themselves and vouch for one another.
fn without_rows_apart(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let Search { data, cloud, .. } = from.search;
    if cloud.orderings.is_empty() {
        return Vec::new();
    } else if !cloud.is_narrow() {
        // A sparse fit has no rows to waste.
        return cloud
            .orderings
            .iter()
            .filter_map(|ordering| from.without(ordering.remote(), trials))
            .collect();
    } else if data.measurements() <= LONG {
        let joint = cloud.orderings_with(&data.b);
        return cloud
            .orderings
            .iter()
            .chain(&joint)
            .filter_map(|ordering| from.without(ordering.distrusted(), trials))
            .collect();
    }
    // A sample of a long table shows the same, for far less.
    let stride = data.measurements().div_ceil(LONG / 2);
    let left_out: Vec<usize> = (0..data.measurements()).filter(|i| i % stride > 0).collect();
    from.sparse_fit(&left_out, true, trials)
        .map(|point| from.readmitted(point, trials.monitor))
        .into_iter()
        .collect()
}

/// So can values that are stuck, far louder than the rest, or shifted.
fn without_odd_values(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let Search { data, known, cloud, .. } = from.search;
    let loudness: Vec<f64> = sizes(&data.b, data.row_width).collect();
    let mut orderings = Vec::new();
    if data.design.dense().is_some() && !cloud.is_narrow() {
        orderings.extend(Ordering::both_ways(data.b.clone()));
    } else if !cloud.is_narrow() && is_lopsided(&loudness) {
        orderings.extend(Ordering::both_ways(loudness).into_iter().take(1));
    }
    let stuck =
        Some(known.ties.stuck.as_slice()).filter(|rows| (1..data.measurements() / 2).contains(&rows.len()));
    stuck
        .into_iter()
        .chain(orderings.iter().map(Ordering::distrusted))
        .filter_map(|rows| from.without(rows, trials))
        .collect()
}

/// Outliers in runs of one size may be a step or a pulse. Columns alone get to explain them, before rows compete again.
fn columns_for_runs(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let (Search { data, known, .. }, Some(leader)) = (from.search, from.leader) else { return Vec::new() };
    let (loss, width) = (data.loss_at(&Setting::of_loss(0, &leader.outliers), &leader.point), data.row_width);
    let row = |i: usize| &loss.residual()[span(i, width)];
    let apart = |i: usize, j: usize| row(i).iter().zip(row(j)).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    // Three standard deviations of a difference.
    let is_alike = |&i: &usize, &j: &usize| j - i <= 2 && apart(i, j) < 18.0 * width as f64 * leader.variance;
    let outliers: Vec<usize> =
        leader.outliers.chunk_by(is_alike).filter(|run| run.len() == 1).flatten().copied().collect();
    // Independent outliers fall so by chance, if they are common.
    if (leader.mu() - outliers.len()) * data.measurements() <= leader.mu().pow(2) {
        return Vec::new();
    }
    let strict = Search { known: Known { mu: Some(outliers.len()), ..known }, ..from.search };
    let found = strict.run(Start { point: leader.point.clone(), outliers, variance: None }, trials.monitor);
    found
        .into_iter()
        .map(|subset| Start { point: subset.fit.point, outliers: subset.fit.outliers, variance: None })
        .collect()
}

/// A signal with many entries, or data of which much is wrong, may show only where the path all but interpolates.
fn end_of_path(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    from.path.follow_further(trials);
    if !trials.leaves_much(&from.path.best.fit) || !from.path.is_short_of_rows() {
        return Vec::new();
    }
    [1.0, 0.5]
        .map(|premium| strongest(from.search.data, &from.path.end(premium, trials), &from.search.known))
        .into()
}

impl Proposer<'_, '_> {
    /// Least squares on every column without some `rows`, if there are more than so many `times` as many rows.
    fn dense_fit(&self, rows: &[usize], times: usize, monitor: &mut Monitor<'_>) -> Option<Point> {
        let Search { data, known, .. } = self.search;
        let distinct = (data.measurements() as f64 / known.copies) as usize;
        let unknowns = data.entries() + usize::from(data.offsets.is_some());
        if data.entries() > BLOCK.min(known.max_nonzeros.unwrap_or(BLOCK))
            || distinct < (times * unknowns).max(unknowns + 1)
        {
            return None;
        }
        // Least squares moves only the nonzeros.
        let mut point = data.origin();
        for (j, x) in
            point.x.iter_mut().enumerate().filter(|(j, x)| **x == 0.0 && data.design.norms[*j] > 0.0)
        {
            *x = if data.upper[j] > 0.0 {
                f64::EPSILON.min(data.upper[j])
            } else {
                data.lower[j].max(-f64::EPSILON)
            };
        }
        Some(least_squares(data, &Setting::of_loss(0, rows), &point, ENOUGH, monitor).0)
    }

    /// The start that a fit without these `rows` leads to: of every column where the rest allow that, else a sparse one.
    fn without(&self, rows: &[usize], trials: &mut Trials<'_, '_>) -> Option<Start> {
        let data = self.search.data;
        let point = match self.dense_fit(rows, 2, trials.monitor) {
            Some(dense)
                if self.leader.is_some_and(|leader| agree(data, leader, &dense, rows, trials.monitor)) =>
            {
                return None;
            }
            Some(dense) => dense,
            None => self.sparse_fit(rows, false, trials)?,
        };
        // Least trimmed squares from there drops what the distrust has missed.
        let spare = data.measurements().saturating_sub(data.nonzeros(&point.x) + 2);
        let point = least_squares(data, &Setting::of_loss(spare / 2, &[]), &point, ENOUGH, trials.monitor).0;
        Some(self.readmitted(point, trials.monitor))
    }

    /// The subset that the other rows lead to, from every proposal if it is `thorough`.
    fn sparse_fit(&self, rows: &[usize], thorough: bool, trials: &mut Trials<'_, '_>) -> Option<Point> {
        let mut factors = vec![1.0; self.search.data.measurements()];
        rows.iter().for_each(|&i| factors[i] = 0.0);
        let rest = self.view.reweighted(&factors, trials.monitor)?;
        let (data, cloud) =
            (rest.data(), if thorough { Cloud::of(rest.data(), trials.monitor) } else { Cloud::default() });
        let trials = &mut Trials::new(&rest, trials.monitor);
        let mut path = Path::to_noise(data, trials)?;
        let search = Search { data, cloud: &cloud, known: rest.known(), floor: path.best.fit.floor };
        let field =
            hear(if thorough { &PROPOSALS } else { &PROPOSALS[..1] }, &rest, search, &mut path, trials);
        Some(self.view.convert(&rest, rest.scalings.suits_standardized(), &field.best()?.fit.point, rows))
    }

    /// The rows come back by their plain residuals, whatever their leverage, so that remote ones come last.
    fn readmitted(&self, mut point: Point, monitor: &mut Monitor<'_>) -> Start {
        let Search { data, known, floor, .. } = self.search;
        let (rows, width, mut outliers) = (data.measurements(), data.row_width, Vec::new());
        let nonzeros = data.nonzeros(&point.x);
        let most = known.mu.unwrap_or(rows).min(rows.saturating_sub(nonzeros + 1) / 2);
        for round in 0..READMISSIONS {
            let loss = data.loss_at(&Setting::of_loss(most * usize::from(round == 0), &outliers), &point);
            let squares = squares(loss.residual(), width);
            let variance = match round {
                // The fit has favoured half of the rows, and the more so the more columns it has.
                0 => {
                    Errors::new(squares.clone(), width).median_variance()
                        * (1.0 + 2.0 * nonzeros as f64 / rows as f64).powi(2)
                }
                _ => 1.08 * loss.squares() / (loss.rows().saturating_sub(nonzeros + 1).max(1) * width) as f64,
            };
            let limit =
                ((TRUSTED * ordinary(width)).powi(2) * variance.max(floor)).max(known.ties.least_outlier());
            outliers = largest(squares.iter().filter(|&&square| square > limit).count().min(most), &squares);
            point = least_squares(data, &Setting::of_loss(0, &outliers), &point, ENOUGH, monitor).0;
        }
        Start { point, outliers, variance: None }
    }
}

/// Whether the rows that the `leader` keeps would give the same fit without these `rows`, by the F test.
fn agree(data: &Data, leader: &Fit, dense: &Point, rows: &[usize], monitor: &mut Monitor<'_>) -> bool {
    let mut aside = [rows, &leader.outliers].concat();
    aside.sort_unstable();
    aside.dedup();
    let unknowns = (data.entries() + 1) as f64;
    let (spare, setting) =
        (data.measurements() as f64 - aside.len() as f64 - unknowns, Setting::of_loss(0, &aside));
    spare >= LEAST_SPARE && {
        let after =
            data.loss_at(&setting, &least_squares(data, &setting, dense, ENOUGH, monitor).0).squares();
        let gain = data.loss_at(&setting, &leader.point).squares() - after;
        gain <= (unknowns + 2.0 * (2.0 * unknowns).sqrt()) * after / spare
    }
}

/// A model's solution, without the entries that noise would explain even before their shrinkage.
pub(super) fn pruned(data: &Data, trial: &Trial, known: &Known<'_>) -> Start {
    let (fit, width) = (&trial.fit, data.entry_width);
    let least = known.variance.unwrap_or(0.0).max(fit.resolution());
    let suspects = known.count_outliers(&fit.errors, NORMAL, least).min(known.mu.unwrap_or(usize::MAX));
    let variance = fit.errors.variance(suspects).max(least);

    let shrinkage = trial.threshold / (1.0 - fit.leverage).max(f64::EPSILON);
    let strength = |j: usize| {
        let norm = data.design.norms[j * width];
        (size(&fit.point.x[span(j, width)]) * norm + shrinkage / norm, j)
    };
    let (by_chance, mut strongest) = (universal_threshold(data) * variance.sqrt(), Largest::default());
    let penalised = support(&fit.point.x, width).filter(|&j| !data.is_free(j));
    let strong = penalised.map(strength).filter(|entry| entry.0 > by_chance);
    strongest.choose(known.max_nonzeros.unwrap_or(usize::MAX), strong);
    let point = confined(data, &fit.point, strongest.indices());
    Start { point, outliers: largest(suspects, &fit.left_out), variance: Some(variance) }
}

/// The largest entries and residuals of a `point` that all but interpolates, as many as half the rows.
fn strongest(data: &Data, point: &Point, known: &Known<'_>) -> Start {
    let (width, entries, rows) = (data.entry_width, data.entries(), data.measurements());
    let loss = data.loss_at(&Setting::of_loss(0, &[]), point);
    let columns =
        sizes(&point.x, width).zip(data.design.norms.iter().step_by(width)).map(|(size, norm)| size * norm);
    let items: Vec<f64> = columns.chain(sizes(loss.residual(), data.row_width)).collect();
    let (columns, mut outliers): (Vec<usize>, Vec<usize>) =
        largest(rows / 2, &items).into_iter().partition(|&item| item < entries);
    outliers.iter_mut().for_each(|item| *item -= entries);
    outliers.truncate(known.mu.unwrap_or((rows - 1) / 2));
    let point = confined(data, point, columns.into_iter().take(known.max_nonzeros.unwrap_or(usize::MAX)));
    Start { point, outliers, variance: None }
}

/// `point` with only these entries and the free ones.
fn confined(data: &Data, point: &Point, entries: impl Iterator<Item = usize>) -> Point {
    let mut confined = Point { intercept: point.intercept, ..data.origin() };
    for entry in entries.chain(data.free_columns.iter().copied()).map(|j| span(j, data.entry_width)) {
        confined.x[entry.clone()].copy_from_slice(&point.x[entry]);
    }
    confined
}
