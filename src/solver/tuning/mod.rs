//! Choosing lambda, mu, k and the refit by how well they predict held-out measurements.

mod path;
mod score;

use path::{EXACT, Validator, Winner, first_lambda};
use score::{Census, trimmed_rms};

use super::data::{Data, Point, Setting};
use super::monitor::{Monitor, Phase};
use super::ratio::Denominator;
use super::warnings::warning;
use super::{Candidate, ModelKind, Problem, Refit, Warning};

/// With fewer rows than this, none can be spared for validation.
const VALIDATE_FROM: usize = 8;
/// With fewer than this, validation is mostly luck.
const TRUST_FROM: usize = 20;
/// The share of the rows that the first pass sets aside, before anything is known of the outliers.
const PILOT_SHARE: f64 = 0.2;
const MU_ROUNDS: usize = 4;
/// Suspect rows with less energy than this, relative to the noise, do little harm either way.
const HARMLESS: f64 = 0.25;
/// A score this much lower than another settles which is right.
const DECISIVE: f64 = 0.9;
/// A model that leaves this much of the held-out measurements has explained little.
const UNEXPLAINED: f64 = 0.7;
/// Where nothing can be validated, lambda is this many times that at which a second column enters.
const CLOSE_FIT: f64 = 1e4;

pub(super) struct Choice {
    pub setting: Setting<'static>,
    pub refit: bool,
    /// The chosen setting's solution on one fold.
    pub best_fit: Option<Point>,
    pub candidates: Vec<Candidate>,
    pub warnings: Vec<Warning>,
}

/// The parameters that the caller gave, completed from the data.
pub(super) fn choose(data: &Data, problem: &Problem, monitor: &mut Monitor<'_>) -> Choice {
    let (model, rows) = (&problem.model, data.b.len());
    let refit = problem.refit.unwrap_or(if model.lambda.is_some() { Refit::Never } else { Refit::Auto });
    let denominator =
        Denominator::new(model.kind, model.k.unwrap_or((rows / 4).clamp(1, data.design.cols())));
    let lambda = model.lambda.map(|lambda| data.inward_lambda(lambda, denominator));
    let setting =
        Setting { denominator, lambda: lambda.unwrap_or(1.0), mu: model.mu.unwrap_or(0), held_out: &[] };
    let mut choice = Choice {
        setting,
        refit: refit == Refit::Always,
        best_fit: None,
        candidates: Vec::new(),
        warnings: Vec::new(),
    };
    let needs_k = model.kind == ModelKind::L1Sk && model.k.is_none();
    if lambda.is_some() && model.mu.is_some() && !needs_k && refit != Refit::Auto {
        return choice;
    }

    if rows < TRUST_FROM {
        let message = format!(
            "{rows} measurements are too few to choose parameters from with any confidence. Give lambda and mu \
             yourself, or take more measurements."
        );
        choice.warnings.push(warning("too_few_measurements", message));
    }
    if rows >= VALIDATE_FROM {
        monitor.phase = Phase::Tuning;
        let mut tuner = Tuner { validator: Validator::new(data, monitor), data, refit, choice };
        let winner = tuner.search(model.mu, lambda, needs_k);
        choice = tuner.into_choice(winner, lambda);
    }
    if lambda.is_none() && choice.best_fit.is_none() {
        choice.setting.lambda = CLOSE_FIT * first_lambda(data, &choice.setting).unwrap_or(1.0);
    }
    choice
}

struct Tuner<'a, 'm> {
    data: &'a Data,
    validator: Validator<'a, 'm>,
    refit: Refit,
    choice: Choice,
}

impl Tuner<'_, '_> {
    fn score(&self, winner: &Winner) -> f64 {
        self.validator.trials[winner.trial].score
    }

    /// Settles mu first, then k, each with its best lambda.
    fn search(&mut self, mu: Option<usize>, lambda: Option<f64>, needs_k: bool) -> Option<Winner> {
        let wanted = self.choice.setting.denominator;
        // L1/L2 stands in while k is unknown.
        let scout = if needs_k { Denominator::Euclidean } else { wanted };
        let scouted = match mu {
            None => self.settle_mu(scout),
            Some(mu) if needs_k => self.validator.path(scout, mu, None, Refit::Auto),
            Some(mu) => return self.validator.path(wanted, mu, lambda, self.refit),
        }?;
        let found = &self.validator.trials[scouted.trial];
        let (mu, nonzeros) = (found.setting.mu, found.nonzeros);
        if !needs_k && lambda.is_none() && self.refit == Refit::Auto {
            return Some(scouted);
        }

        let mut denominators = vec![wanted];
        if needs_k {
            let k =
                |share: f64| ((share * nonzeros as f64).round() as usize).clamp(1, self.data.design.cols());
            denominators = [0.1, 0.3, 1.0, 1.3].map(|share| Denominator::Largest(k(share))).to_vec();
            denominators.dedup();
        }
        let winners: Vec<Winner> =
            denominators.into_iter().filter_map(|g| self.validator.path(g, mu, lambda, self.refit)).collect();
        winners.into_iter().min_by(|a, b| self.score(a).total_cmp(&self.score(b))).or(Some(scouted))
    }

    /// Alternates between fitting with some mu and counting the held-out errors that stand out.
    fn settle_mu(&mut self, denominator: Denominator) -> Option<Winner> {
        let mut mu = (PILOT_SHARE * self.data.b.len() as f64) as usize;
        let Some(mut winner) = self.validator.path(denominator, mu, None, Refit::Auto) else {
            // The pilot set aside all of a signal that touches few rows.
            return self.validator.path(denominator, 0, None, Refit::Auto);
        };
        let mut census = self.census(&winner);
        for _ in 0..MU_ROUNDS {
            let next = self.mu_for(census.suspect);
            if (next..=next + next / 20).contains(&mu) {
                break;
            }
            let Some(refined) = self.validator.path(denominator, next, None, Refit::Auto) else { break };
            (mu, winner) = (next, refined);
            census = self.census(&winner);
        }
        if census.grey_energy <= HARMLESS || self.validator.interrupted() {
            return Some(winner);
        }

        // The suspects short of gross may be peaks of the signal itself. If so, they predict one another.
        let fewer = self.mu_for(census.gross);
        let rival = self.validator.path(denominator, fewer, None, Refit::Auto);
        let Some(rival) = rival.filter(|_| !self.validator.interrupted()) else { return Some(winner) };
        let score = |winner: &Winner, trimmed| trimmed_rms(&winner.errors, trimmed);
        let with_suspects = score(&rival, census.gross) / score(&winner, census.gross);
        let without_suspects = score(&winner, census.suspect) / score(&rival, census.suspect);
        if with_suspects < DECISIVE {
            return Some(rival);
        }
        if with_suspects < 1.0 || without_suspects > DECISIVE {
            let message = format!(
                "Between {fewer} and {mu} measurements look wrong, and the data do not settle which: some may be \
                 peaks of the signal that the basis describes poorly. Give mu if you know it, or try another basis."
            );
            self.choice.warnings.push(warning("doubtful_mu", message));
        }
        Some(winner)
    }

    fn census(&self, winner: &Winner) -> Census {
        let mu = self.validator.trials[winner.trial].setting.mu;
        Census::of(&winner.errors, 100.0 * EXACT * self.validator.null_score(mu))
    }

    /// The mu that covers all rows, when `count` of the held-out ones are outliers.
    fn mu_for(&self, count: usize) -> usize {
        let share = self.validator.held_out_rows() as f64 / self.data.b.len() as f64;
        let covered = count as f64 + 2.0 * (count as f64 * (1.0 - share)).sqrt();
        ((covered / share).round() as usize).min(self.data.b.len() / 2)
    }

    fn into_choice(self, winner: Option<Winner>, given_lambda: Option<f64>) -> Choice {
        let Self { data, validator, refit, mut choice } = self;
        let chosen = winner.as_ref().map(|winner| winner.trial);
        choice.candidates = (validator.trials.iter().enumerate())
            .map(|(place, trial)| Candidate {
                lambda: data.outward_lambda(trial.setting.lambda, trial.setting.denominator),
                mu: trial.setting.mu,
                k: trial.setting.denominator.k(),
                refit: trial.refit,
                nonzeros: trial.nonzeros,
                score: (trial.score * data.unit).min(f64::MAX),
                chosen: chosen == Some(place),
            })
            .collect();
        let Some(winner) = winner else { return choice };

        let trial = &validator.trials[winner.trial];
        // An interrupted search may end on a scout, which had another denominator and a lambda of its own.
        let denominator = match (trial.setting.denominator, choice.setting.denominator) {
            (tried @ Denominator::Largest(_), _) => tried,
            (_, wanted) => wanted,
        };
        let lambda = given_lambda.unwrap_or(trial.setting.lambda);
        choice.setting = Setting { denominator, lambda, ..trial.setting };
        choice.refit |= trial.refit && refit == Refit::Auto;
        choice.best_fit =
            Some(winner.fit).filter(|fit| fit.x.iter().any(|&x| x != 0.0) || denominator == Denominator::One);
        let left = trial.score / validator.null_score(trial.setting.mu);
        if left > UNEXPLAINED && given_lambda.is_none() && !validator.interrupted() {
            let message = format!(
                "The best fit still misses held-out measurements by {:.0}% of their size, so no sparse x explains \
                 them well. Take more measurements, try another basis, or set model.intercept if b has an offset.",
                100.0 * left.min(9.99)
            );
            choice.warnings.push(warning("no_sparse_explanation", message));
        }
        choice
    }
}
