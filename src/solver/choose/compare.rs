//! The comparison between the best subset, which suits a sparse signal, and shrinkage, which suits a compressible one.

use super::cloud::Cloud;
use super::field::Field;
use super::normalise::View;
use super::path::{Path, top};
use super::propose::{PROPOSALS, hear, pruned};
use super::scaling::member_norm;
use super::search::{Search, Standing, Start, Subset};
use super::shrinkage;
use super::trials::{ROUGH, Trial, Trials};
use super::validation::{Fit, Known};
use crate::solver::model::data::{Data, Setting};
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::Monitor;
use crate::solver::{Candidate, ModelKind, Refit};

/// With fewer rows than this, a wide matrix can explain anything.
const VALIDATE_FROM: usize = 8;

pub(super) enum Winner {
    Subset(Fit),
    Shrinkage(Trial),
}

/// What else would explain b.
#[derive(Default)]
pub(crate) struct Rivals {
    /// The ‖x‖₁ beyond which the model's solution is inflated.
    pub size_limit: Option<f64>,
    /// Strong entries that another explanation does without.
    pub contested: Vec<usize>,
    /// Those of a very different fit that is about as likely.
    pub outliers: Option<Vec<usize>>,
}

pub(super) struct Verdict {
    pub winner: Winner,
    /// Whether it is for standardized columns.
    pub standardized: bool,
    /// The model's. Under L1/S_K, k is the number of entries that stand clear of the noise.
    pub denominator: Denominator,
    pub rivals: Rivals,
    pub candidates: Vec<Candidate>,
}

impl Verdict {
    /// `None` where nothing can be judged: the rows are too few, or no column correlates with b.
    pub fn reach(view: &View, policy: Refit, monitor: &mut Monitor<'_>) -> Option<Self> {
        monitor.may_go_on().then_some(())?;
        let (data, model, trials) = (view.data(), &view.problem.model, &mut Trials::new(view, monitor));
        let may_validate = data.measurements() >= VALIDATE_FROM.min(data.entries() + 3);
        let mut path = (may_validate && !trials.is_interrupted()).then(|| Path::to_noise(data, trials))??;
        let (cloud, convex) = (Cloud::of(data, trials.monitor), path.best.clone());
        let mut field = hear(&PROPOSALS, (view, &cloud), &mut path, trials);
        let is_settled = field.is_settled(&path.best.fit, trials);
        field.excuse_rows(trials.monitor);
        let strong = field.best().map_or(&path.best.fit, |subset| &subset.fit).nonzeros;
        let denominator = Denominator::new(model.kind, model.k.unwrap_or(strong.max(1)));

        let searched = view.scalings.suits_standardized();
        let (mut shrunk, mut standardized, mut is_inflating) = (path.best.clone(), searched, false);
        if (!is_settled || policy == Refit::Never) && !trials.is_interrupted() {
            standardized = view.scalings.nearest(searched);
            let (scaled, is_named) = (view.scalings.get(standardized), model.kind != ModelKind::Auto);
            shrunk = best_lasso(scaled, &field, &path, trials);
            if denominator != Denominator::One && shrunk.fit.nonzeros > 0 {
                let ratio = shrinkage::best_ratio(scaled, denominator, &shrunk, is_named, trials);
                is_inflating = is_named && ratio.is_none();
                shrunk = ratio.unwrap_or(shrunk);
            }
            if !is_settled {
                search_again(&mut field, &convex, (scaled, &shrunk), trials);
            }
        }

        let subset = field.best().filter(|subset| match policy {
            Refit::Never => false,
            Refit::Always => true,
            Refit::Auto => {
                is_inflating || subset.standing != Standing::Arbitrary && subset.is_level_with(&shrunk.fit)
            }
        });
        let contested = subset.map_or_else(Vec::new, |subset| subset.contested.clone());
        let rivals = Rivals { outliers: field.rival_outliers(), contested, size_limit: None };
        let (winner, standardized) = match subset {
            Some(subset) => (Winner::Subset(subset.fit.clone()), searched),
            None => (Winner::Shrinkage(shrunk), standardized),
        };
        let candidates = std::mem::take(&mut trials.candidates);
        Some(Self { winner, standardized, denominator, rivals, candidates })
    }

    pub fn fit(&self) -> &Fit {
        match &self.winner {
            Winner::Subset(fit) | Winner::Shrinkage(Trial { fit, .. }) => fit,
        }
    }
}

/// On the `scaled` data. The evidence has settled its outliers where a fit of every column has competed, or rows lie
/// together. Otherwise they start as the path's, without the peaks, and are judged anew in each fit.
fn best_lasso(scaled: &Data, field: &Field<'_>, path: &Path<'_>, trials: &mut Trials<'_, '_>) -> Trial {
    let Search { data, known, .. } = field.search;
    let settled = field.best().filter(|subset| 2 * data.entries() <= data.measurements() || subset.has_event);
    let mut start = settled.map_or(&path.best.fit, |subset| &subset.fit).clone();
    if settled.is_none() {
        trials.peaks = path.peaks(trials);
        start.outliers = start.accidents(data, &Known { mu: None, ..known });
        start.outliers.retain(|i| trials.peaks.binary_search(i).is_err());
    }
    let (mu, point) = (known.mu.or(settled.map(|_| start.mu())), scaled.adopt(data, &start.point));
    let threshold = path.best.threshold * member_norm(scaled, &point) / member_norm(data, &start.point);
    // Outliers that lie together may have kept the path far above the signal.
    let first = settled.map(|_| top(scaled, &Setting::of_loss(0, &start.outliers), trials.monitor).1 / 2.0);
    let threshold =
        first.map_or(threshold, |first| first.min(threshold).max(f64::from(f32::EPSILON) * threshold));
    start.point = point;
    // A given mu trims the largest residuals, so the rows that were excused have to be fitted first.
    if settled.is_none() && mu.is_some() && start.mu() < path.best.fit.mu() {
        start = trials.trimmed(scaled, (Denominator::One, threshold), (&start, None), ROUGH).fit;
    }
    shrinkage::best_lasso(scaled, threshold, (&start, mu), trials)
}

/// Lets the subsets learn from what shrinkage has found since the `convex` fit.
fn search_again(
    field: &mut Field<'_>,
    convex: &Trial,
    (scaled, shrunk): (&Data, &Trial),
    trials: &mut Trials<'_, '_>,
) {
    // Where shrinkage explains rows that the best subset has given up on, a subset has to explain them too.
    let is_lax = |subset: &Subset| subset.standing != Standing::Clear && subset.fit.mu() > shrunk.fit.mu();
    if field.best().is_some_and(is_lax) && !trials.leaves_much(&shrunk.fit) {
        let known = Known { mu: Some(shrunk.fit.mu()), ..field.search.known };
        *field = Field::new(Search { known, ..field.search });
        field.enter(vec![pruned(field.search.data, convex, &known)], trials.monitor);
    }
    // A much closer fit may show a support that the path did not.
    if convex.fit.against(&shrunk.fit) > 2.0 {
        let start = pruned(scaled, shrunk, &field.search.known);
        field.enter(
            vec![Start { point: field.search.data.adopt(scaled, &start.point), ..start }],
            trials.monitor,
        );
        field.excuse_rows(trials.monitor);
    }
}
