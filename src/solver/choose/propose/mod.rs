//! Where the search for a subset begins. Each proposal guesses at one way in which the leader may have been misled.

mod starts;

pub(super) use starts::pruned;
use starts::{dense_fit, least_absolute, readmitted};

use super::cloud::{Cloud, LONG, Ordering, is_lopsided};
use super::field::Field;
use super::normalise::View;
use super::path::Path;
use super::search::{Search, Start};
use super::trials::Trials;
use super::validation::{Fit, Known};
use crate::solver::model::data::{Point, Setting};
use crate::solver::model::entries::{sizes, span};

type Proposal = fn(&mut Proposer<'_, '_>, &mut Trials<'_, '_>) -> Vec<Start>;

/// Whether a proposal is heard even after a subset has been found that leaves no doubt.
#[derive(PartialEq)]
pub(super) enum Heard {
    Always,
    InDoubt,
}

pub(super) const PROPOSALS: [(Proposal, Heard); 6] = [
    (best_of_path, Heard::Always),
    (every_column, Heard::InDoubt),
    (without_rows_apart, Heard::Always),
    (without_odd_values, Heard::InDoubt),
    (columns_for_runs, Heard::Always),
    (end_of_path, Heard::InDoubt),
];

pub(super) struct Proposer<'a, 'p> {
    view: &'p View,
    search: Search<'a>,
    path: &'p mut Path<'a>,
    /// The best subset so far.
    leader: Option<&'p Fit>,
}

/// The subsets that the `proposals` lead to.
pub(super) fn hear<'a>(
    proposals: &[(Proposal, Heard)],
    (view, cloud): (&'a View, &'a Cloud),
    path: &mut Path<'a>,
    trials: &mut Trials<'_, '_>,
) -> Field<'a> {
    let search = Search { data: view.data(), cloud, known: view.known(), floor: path.best.fit.floor };
    let mut field = Field::new(search);
    for (propose, heard) in proposals {
        let is_needed = *heard == Heard::Always || !field.is_settled(&path.best.fit, trials);
        if is_needed && !trials.is_interrupted() {
            let leader = field.best().map(|best| &best.fit);
            let starts = propose(&mut Proposer { view, search, path, leader }, trials);
            field.enter(starts, trials.monitor);
        }
    }
    field
}

fn best_of_path(from: &mut Proposer<'_, '_>, _: &mut Trials<'_, '_>) -> Vec<Start> {
    vec![pruned(from.search.data, &from.path.best, &from.search.known)]
}

/// x may be dense, with outliers or without.
fn every_column(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let Some(point) = dense_fit(&from.search, &[], 1, trials.monitor) else { return Vec::new() };
    let robust = least_absolute(from.search.data, point.clone(), trials.monitor);
    readmitted(&from.search, robust, trials.monitor)
        .into_iter()
        .chain([Start::at(point, Vec::new())])
        .collect()
}

/// Rows that lie together, far from the others, can pull any convex fit onto themselves and vouch for one another.
fn without_rows_apart(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let (Search { data, cloud, .. }, rows) = (from.search, from.search.data.measurements());
    if cloud.is_narrow() && rows > LONG && !cloud.orderings.is_empty() {
        // A sample of a long table shows the same, for far less.
        let others: Vec<usize> = (0..rows).filter(|i| i % rows.div_ceil(LONG / 2) > 0).collect();
        let point = from.subset_without(&others, &PROPOSALS, trials);
        return Vec::from_iter(
            point.and_then(|point| readmitted(&from.search, point, trials.monitor).into_iter().last()),
        );
    }
    // A sparse fit has no rows to waste.
    let first = if cloud.is_narrow() { Ordering::distrusted } else { Ordering::remote };
    let joint = cloud.orderings_with(&data.b);
    cloud
        .orderings
        .iter()
        .chain(&joint)
        .filter_map(|order| from.without(first(order), trials))
        .flatten()
        .collect()
}

/// So can values that are stuck, shifted, or far louder than the rest.
fn without_odd_values(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let Search { data, known, cloud, .. } = from.search;
    let loudness: Vec<f64> = sizes(&data.b, data.row_width).collect();
    let mut orderings = Vec::new();
    if data.design.dense().is_some() && !cloud.is_narrow() {
        orderings.extend(Ordering::both_ways(data.b.clone()));
    } else if !cloud.is_narrow() && is_lopsided(&loudness) {
        orderings.extend(Ordering::both_ways(loudness).into_iter().take(1));
    }
    let mut suspects: Vec<&[usize]> = orderings.iter().map(Ordering::distrusted).collect();
    if (1..data.measurements() / 2).contains(&known.ties.stuck.len()) {
        suspects.push(&known.ties.stuck);
    }
    suspects.into_iter().filter_map(|rows| from.without(rows, trials)).flatten().collect()
}

/// Outliers in runs of one size may be a step or a pulse. Columns alone get to explain them, before rows compete again.
fn columns_for_runs(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    let (Search { data, known, .. }, Some(leader)) = (from.search, from.leader) else { return Vec::new() };
    let (loss, width) = (data.loss_at(&Setting::of_loss(0, &leader.outliers), &leader.point), data.row_width);
    let row = |i: usize| &loss.residual()[span(i, width)];
    let apart = |i: usize, j: usize| row(i).iter().zip(row(j)).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    // Three standard deviations of a difference.
    let is_alike = |&i: &usize, &j: &usize| j - i <= 2 && apart(i, j) < 18.0 * width as f64 * leader.variance;
    let lone: Vec<usize> =
        leader.outliers.chunk_by(is_alike).filter(|run| run.len() == 1).flatten().copied().collect();
    // Independent outliers fall so by chance, if they are common.
    if (leader.mu() - lone.len()) * data.measurements() <= leader.mu().pow(2) {
        return Vec::new();
    }
    let strict = Search { known: Known { mu: Some(lone.len()), ..known }, ..from.search };
    let found = strict.run(Start::at(leader.point.clone(), lone), trials.monitor);
    Vec::from_iter(found.map(|subset| Start::at(subset.fit.point, subset.fit.outliers)))
}

/// A signal with many entries, or data of which much is wrong, may show only where the path all but interpolates.
fn end_of_path(from: &mut Proposer<'_, '_>, trials: &mut Trials<'_, '_>) -> Vec<Start> {
    from.path.follow_further(trials);
    if !trials.leaves_much(&from.path.best.fit) || !from.path.is_short_of_rows() {
        return Vec::new();
    }
    // Cheaper rows suit data of which much is wrong.
    [1.0, 0.5].map(|premium| starts::strongest(&from.search, &from.path.end(premium, trials))).into()
}

impl Proposer<'_, '_> {
    /// The starts that a fit without these `rows` leads to: of every column where the rest allow that, else a sparse
    /// one. `None` if it would only repeat the leader.
    fn without(&self, rows: &[usize], trials: &mut Trials<'_, '_>) -> Option<[Start; 2]> {
        let (search, dense) = (&self.search, dense_fit(&self.search, rows, 2, trials.monitor));
        if let Some((leader, dense)) = self.leader.zip(dense.as_ref())
            && starts::agree(search.data, leader, dense, rows, trials.monitor)
        {
            return None;
        }
        let point = dense.or_else(|| self.subset_without(rows, &PROPOSALS[..1], trials))?;
        Some(readmitted(search, starts::least_trimmed(search.data, &point, trials.monitor), trials.monitor))
    }

    /// The best subset that the `proposals` find in the other rows.
    fn subset_without(
        &self,
        rows: &[usize],
        proposals: &[(Proposal, Heard)],
        trials: &mut Trials<'_, '_>,
    ) -> Option<Point> {
        let mut factors = vec![1.0; self.search.data.measurements()];
        rows.iter().for_each(|&i| factors[i] = 0.0);
        let rest = self.view.reweighted(&factors, trials.monitor)?;
        let cloud =
            if proposals.len() > 1 { Cloud::of(rest.data(), trials.monitor) } else { Cloud::default() };
        let trials = &mut Trials::new(&rest, trials.monitor);
        let field = hear(proposals, (&rest, &cloud), &mut Path::to_noise(rest.data(), trials)?, trials);
        Some(self.view.convert(
            &rest,
            rest.scalings.suits_standardized(),
            &field.best()?.fit.point,
            rows,
            trials.monitor,
        ))
    }
}
