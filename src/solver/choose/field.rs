//! The subsets that have been found, ranked by their evidence.

use super::search::{Search, Standing, Start, Subset};
use super::trials::Trials;
use super::validation::{Fit, LEAST_SPARE, spare_reals};
use crate::solver::model::data::Setting;
use crate::solver::monitor::Monitor;

/// A subset whose cost is within this of the best has odds of 1 in 10 or better.
const NEAR_TIE: f64 = 4.6;
/// Of the starts that one proposal makes, so many are searched from.
const SEARCHED: usize = 4;

pub(super) struct Field<'a> {
    pub search: Search<'a>,
    /// The best, and then those that are nearly as good.
    subsets: Vec<Subset>,
}

impl<'a> Field<'a> {
    pub fn new(search: Search<'a>) -> Self {
        Self { search, subsets: Vec::new() }
    }

    pub fn best(&self) -> Option<&Subset> {
        self.subsets.first()
    }

    /// Searches from the likeliest `starts`.
    pub fn enter(&mut self, mut starts: Vec<Start>, monitor: &mut Monitor<'_>) {
        let (search, data) = (self.search, self.search.data);
        starts.sort_by(|a, b| a.outliers.cmp(&b.outliers));
        starts.dedup_by(|a, b| a.outliers == b.outliers);
        if starts.len() > SEARCHED {
            starts.sort_by_cached_key(|Start { point, outliers, .. }| {
                let loss = data.loss_at(&Setting::of_loss(0, outliers), point);
                search.weigh(point, &loss, outliers).0 as i64
            });
            starts.truncate(SEARCHED);
        }
        self.subsets.extend(starts.into_iter().filter_map(|start| search.run(start, monitor)));
        self.subsets.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let best = self.best().map_or(0.0, |subset| subset.cost);
        self.subsets.retain(|subset| subset.cost <= best + NEAR_TIE);
    }

    /// Whether the best subset leaves no doubt beside a `convex` fit, so that no other answer need be tried.
    pub fn is_settled(&self, convex: &Fit, trials: &Trials<'_, '_>) -> bool {
        let Search { data, known, .. } = self.search;
        self.best().is_some_and(|subset @ Subset { fit, .. }| {
            subset.standing == Standing::Clear
                && spare_reals(data, &fit.point.x, fit.mu()) >= LEAST_SPARE
                && !trials.leaves_much(fit)
                && subset.is_level_with(convex)
                && fit.accidents(data, &known).len() == fit.mu()
        })
    }

    /// The evidence takes the noise for even. Where it is not, this takes back the rows that their level excuses.
    pub fn excuse_rows(&mut self, monitor: &mut Monitor<'_>) {
        let (Search { data, known, .. }, Some(best)) = (self.search, self.subsets.first_mut()) else {
            return;
        };
        while let Some(outliers) =
            Some(best.fit.accidents(data, &known)).filter(|rows| rows.len() < best.fit.mu())
        {
            best.fit = Fit::least_squares(data, &known, (&best.fit.point, &outliers), best.freedom, monitor);
        }
    }

    /// The outliers of a subset that is about as likely as the best, although its fit is not within the noise of it.
    pub fn rival_outliers(&self) -> Option<Vec<usize>> {
        let (Subset { fit, .. }, others) = self.subsets.split_first()?;
        let (data, setting) = (self.search.data, Setting::of_loss(0, &fit.outliers));
        let excess = |other: &Fit| {
            data.loss_at(&setting, &other.point).squares() - data.loss_at(&setting, &fit.point).squares()
        };
        // Twice the error that the noise leaves in a fit, or a third of the noise itself.
        let spread = (4.0 * fit.leverage).max(0.1) * fit.variance * data.b.len() as f64;
        let is_rival = |other: &&Fit| other.outliers != fit.outliers && excess(other) > spread;
        others.iter().map(|other| &other.fit).find(is_rival).map(|other| other.outliers.clone())
    }
}
