//! Turning the winning answer into the model's parameters, and a start for its descent.

use super::compare::{Rivals, Verdict, Winner};
use super::normalise::View;
use super::path::{top, universal_threshold};
use super::scaling::member_norm;
use super::shrinkage;
use super::trials::{Trial, Trials, setting_at};
use super::validation::Fit;
use crate::solver::method::multistart::Lead;
use crate::solver::method::start;
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::ratio::Denominator;
use crate::solver::{Candidate, ModelKind, Problem, Refit};

pub(crate) struct Choice {
    pub setting: Setting<'static>,
    pub lead: Lead,
    pub refit: bool,
    /// What the refit is of, if not the model's solution: a point, and its outliers.
    pub subset: Option<(Point, Vec<usize>)>,
    /// The standard deviation of the noise, in the caller's units.
    pub noise: Option<f64>,
    pub candidates: Vec<Candidate>,
    pub rivals: Rivals,
}

impl Choice {
    /// With placeholders for what the caller left out.
    pub(super) fn as_given(problem: &Problem, data: &Data, policy: Refit) -> Self {
        let model = &problem.model;
        let k = model.k.unwrap_or((data.measurements() / 4).clamp(1, problem.a.cols()));
        let denominator = Denominator::new(model.kind, k);
        let lambda = model.lambda.map_or(1.0, |lambda| data.inward_lambda(lambda, denominator));
        Self {
            setting: Setting { denominator, lambda, mu: model.mu.unwrap_or(0), held_out: &[] },
            lead: Lead::None,
            refit: policy == Refit::Always,
            subset: None,
            noise: model.noise,
            candidates: Vec::new(),
            rivals: Rivals::default(),
        }
    }
}

pub(super) struct Settlement<'a, 'm> {
    pub view: &'a View,
    pub policy: Refit,
    pub trials: Trials<'a, 'm>,
    pub choice: Choice,
}

impl Settlement<'_, '_> {
    /// Returns whether the parameters are for standardized columns.
    pub fn follow(&mut self, verdict: Verdict) -> bool {
        let (model, scalings) = (&self.view.problem.model, &self.view.scalings);
        let (mut fit, mut standardized) = (verdict.fit().clone(), verdict.standardized);
        if let Winner::Subset(_) = verdict.winner {
            standardized = scalings.nearest(standardized || scalings.is_uneven(|j| fit.point.x[j] != 0.0));
            fit.point = scalings.get(standardized).adopt(scalings.get(verdict.standardized), &fit.point);
        }
        let data = scalings.get(standardized);
        (self.choice.setting.denominator, self.choice.rivals) = (verdict.denominator, verdict.rivals);
        (self.choice.setting.mu, self.trials.candidates) = (model.mu.unwrap_or(fit.mu()), verdict.candidates);
        let place = match (model.lambda, &verdict.winner) {
            (Some(lambda), winner) => {
                self.choice.setting.lambda = data.inward_lambda(lambda, verdict.denominator);
                self.choice.refit |= matches!(winner, Winner::Subset(_)) && self.policy == Refit::Auto;
                self.choice.lead = Lead::Rival(fit.point.clone());
                self.record(data, &fit)
            }
            (None, Winner::Subset(_)) => self.follow_subset(data, &fit),
            (None, Winner::Shrinkage(trial)) => self.follow_shrinkage(data, trial),
        };
        self.trials.candidates[place].chosen = true;
        self.choice.noise = model.noise.or(Some(self.trials.deviation(data, fit.variance)));
        if model.lambda.is_none() {
            self.choice.rivals.size_limit = Some(shrinkage::size_limit(data, &fit.point));
            if fit.nonzeros == 0 {
                self.choice.lead = Lead::NoSignal;
            }
        }
        standardized
    }

    fn record(&mut self, data: &Data, fit: &Fit) -> usize {
        self.trials.record(data, &self.choice.setting, fit, self.choice.refit)
    }

    /// Lambda follows from the noise: the model admits no column that noise alone could explain.
    fn follow_subset(&mut self, data: &Data, fit: &Fit) -> usize {
        let noise = self.trials.known.variance.unwrap_or(fit.variance).max(fit.floor).sqrt();
        let threshold = universal_threshold(data) * noise * member_norm(data, &fit.point);
        let mu = self.choice.setting.mu;
        let at = |denominator| setting_at(data, denominator, (threshold, mu), &fit.point);
        let (mut setting, mut start) = (at(self.choice.setting.denominator), fit.point.clone());
        if self.view.problem.model.kind == ModelKind::Auto && fit.nonzeros > 0 {
            match shrinkage::stable_ratio(data, (setting.denominator, threshold), (fit, mu), &mut self.trials)
            {
                Some(ratio) => start = ratio.fit.point,
                None => setting = at(Denominator::One),
            }
        }
        let choice = &mut self.choice;
        (choice.setting, choice.lead) = (setting, Lead::Start(start));
        (choice.refit, choice.subset) = (fit.nonzeros > 0, Some((fit.point.clone(), fit.outliers.clone())));
        self.record(data, fit)
    }

    fn follow_shrinkage(&mut self, data: &Data, trial: &Trial) -> usize {
        let (fit, wanted) = (&trial.fit, self.choice.setting.denominator);
        self.choice.lead = Lead::Start(fit.point.clone());
        if [ModelKind::Auto, trial.setting.denominator.kind()].contains(&self.view.problem.model.kind) {
            self.choice.setting = trial.setting;
            return trial.place;
        }
        self.choice.setting = setting_at(data, wanted, (trial.threshold, self.choice.setting.mu), &fit.point);
        self.record(data, fit)
    }

    /// Where nothing can be judged, b is fitted as closely as it can be known. Returns what [`Self::follow`] does.
    pub fn fit_closely(&mut self) -> bool {
        let standardized = self.view.scalings.nearest(self.view.scalings.is_uneven(|_| true));
        let (data, choice) = (self.view.scalings.get(standardized), &mut self.choice);
        if self.view.problem.model.lambda.is_none() {
            let Setting { denominator, mu, .. } = choice.setting;
            let denominator =
                if self.view.problem.model.kind == ModelKind::Auto { Denominator::One } else { denominator };
            let first =
                start::cold(data, &choice.setting, self.trials.monitor).unwrap_or_else(|| data.origin());
            let threshold = Some(f64::from(f32::EPSILON) * top(data, &choice.setting, self.trials.monitor).1)
                .filter(|threshold| threshold.is_normal());
            choice.setting = setting_at(data, denominator, (threshold.unwrap_or(1.0), mu), &first);
        }
        standardized
    }
}
