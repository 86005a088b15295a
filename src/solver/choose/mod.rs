//! Choosing from the data whatever parameters the caller left out.
//!
//! | Step | In | Does |
//! |---|---|---|
//! | Normalise | `normalise`, `scaling` | Takes out what must not matter |
//! | Propose | `propose`, from `path` and `cloud` | Lists starts |
//! | Search | `search`, `shrinkage` | Finds the best subset near a start, and the lambda that predicts best |
//! | Compare | `field` by `evidence`, `compare` by `validation` | Picks the best subset, and then that or shrinkage |
//! | Settle | `settle` | Turns it into the model's parameters, and a start for its descent |

mod cloud;
mod compare;
mod evidence;
mod field;
mod normalise;
mod path;
mod propose;
pub(crate) mod refit;
mod scaling;
mod search;
mod settle;
mod shrinkage;
mod trials;
mod validation;

pub(crate) use cloud::NARROW;
use compare::{Verdict, Winner};
pub(crate) use normalise::COPIED;
use normalise::View;
use path::Path;
pub(crate) use settle::Choice;
use settle::Settlement;
use trials::Trials;
use validation::Fit;

use crate::solver::model::data::Data;
use crate::solver::model::order::largest;
use crate::solver::monitor::{Monitor, Phase};
use crate::solver::{ModelKind, Problem, Refit};

/// How often the frames' units are estimated anew.
const EVENINGS: usize = 3;

/// The parameters that the caller gave, completed from the data, and the data as they scale its columns.
pub(crate) fn choose(data: Data, problem: &Problem, monitor: &mut Monitor<'_>) -> (Data, Choice) {
    let model = &problem.model;
    let policy = match (model.max_nonzeros, problem.refit, model.lambda) {
        (Some(_), ..) => Refit::Always,
        (_, Some(policy), _) => policy,
        (.., Some(_)) => Refit::Never,
        _ => Refit::Auto,
    };
    let needs_k = model.kind == ModelKind::L1Sk && model.k.is_none();
    if model.lambda.is_some() && model.mu.is_some() && !needs_k && policy != Refit::Auto
        || !monitor.may_go_on()
    {
        let choice = Choice::as_given(problem, &data, policy);
        return (data, choice);
    }

    monitor.phase = Phase::Tuning;
    let given = View::new(problem.clone(), data);
    let given = given.without_empty_rows(monitor).unwrap_or(given);
    // A given lambda leaves only the outliers and the refit to the verdict.
    let verdict = verdict(&given, if model.lambda.is_some() { Refit::Auto } else { policy }, monitor);
    let choice = Choice::as_given(problem, given.scalings.get(given.scalings.nearest(false)), policy);
    if verdict.is_none() && !monitor.may_go_on() {
        let standardized = given.scalings.nearest(false);
        return (given.scalings.take(standardized), choice);
    }
    let mut settlement = Settlement { view: &given, policy, trials: Trials::new(&given, monitor), choice };
    let standardized = match verdict {
        Some(verdict) => settlement.follow(verdict),
        None => settlement.fit_closely(),
    };
    let choice = Choice { candidates: settlement.trials.candidates, ..settlement.choice };
    (given.scalings.take(standardized), choice)
}

/// The verdict on `given`, reached with its rows and frames evened if they need it.
fn verdict(given: &View, policy: Refit, monitor: &mut Monitor<'_>) -> Option<Verdict> {
    let mut even = given.tempered(monitor);
    let mut verdict = Verdict::reach(even.as_ref().unwrap_or(given), policy, monitor)?;
    for _ in 0..EVENINGS {
        if !monitor.may_go_on() {
            break;
        }
        let view = even.as_ref().unwrap_or(given);
        let Some(evener) = view.with_even_frames(verdict.standardized, verdict.fit(), monitor) else { break };
        (verdict, even) = (Verdict::reach(&evener, policy, monitor)?, Some(evener));
    }
    // A subset is the same in any units, but the model's own solution is not.
    match (even, &verdict.winner) {
        (None, _) => Some(verdict),
        (Some(_), Winner::Shrinkage(_)) => Verdict::reach(given, policy, monitor),
        (Some(even), Winner::Subset(fit)) => {
            let fit = given.adopt(&even, verdict.standardized, fit, monitor);
            let standardized = given.scalings.suits_standardized();
            Some(Verdict { winner: Winner::Subset(fit), standardized, ..verdict })
        }
    }
}

/// The rows that a convex fit finds grossly wrong, whatever parameters were given.
pub(crate) fn gross_rows(problem: &Problem, data: &Data, monitor: &mut Monitor<'_>) -> Vec<usize> {
    let mut problem = problem.clone();
    problem.model.mu = None;
    let view = View::new(problem, data.clone());
    let mut trials = Trials::new(&view, monitor);
    let Some(path) = Path::to_noise(view.data(), &mut trials) else { return Vec::new() };
    let fit = &path.best.fit;
    let certain = largest(fit.errors.beyond_gap(fit.mu()), &fit.left_out);
    Fit { outliers: certain, ..fit.clone() }.accidents(view.data(), &view.known())
}
