//! The confidence intervals of a job that asks for them.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{JobResult, ResultWarning, Settings};
use crate::formats::error::quoted;
use crate::solver::{self, NoIntervals, Observer, Options, Problem, Solution};

/// A 95% interval for every entry of x, the zeros included. It is that of least squares on all the columns over
/// the rows that were kept, widened where the noise is uneven.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ResultIntervals {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// With `column_names`: whose each interval is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub names: Option<Vec<String>>,
    /// The lower and the upper end of the intercept's.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<f64>>, min_items = 2, max_items = 2)]
    pub intercept: Option<[f64; 2]>,
}

impl JobResult {
    /// Adds the intervals if `settings` ask for them, or the warning that says why there are none. They count
    /// towards the time limit, and `observer` may cancel them.
    pub fn with_intervals(
        mut self,
        settings: &Settings,
        (problem, solution): (&Problem, &Solution),
        options: &Options,
        observer: &dyn Observer,
    ) -> Self {
        if settings.intervals != Some(true) {
            return self;
        }
        let start = Instant::now();
        let is_late = || options.time_limit.is_some_and(|limit| solution.elapsed + start.elapsed() > limit);
        let cause = match solver::intervals(problem, solution, &|| observer.cancelled() || is_late()) {
            Ok(solver::Intervals { lower, upper, intercept }) => {
                let names = settings.table.column_names.clone();
                return Self { intervals: Some(ResultIntervals { lower, upper, names, intercept }), ..self };
            }
            Err(cause) => cause,
        };
        let way_out = match (cause, &settings.table.column_names) {
            (NoIntervals::Redundant(j), Some(names)) => format!(": leave out {}", quoted(&names[j])),
            (NoIntervals::Redundant(_), None) => ": leave it out".into(),
            _ => String::new(),
        };
        let message = format!("There are no intervals, as {cause}{way_out}.");
        self.warnings.push(ResultWarning { code: "no_intervals".into(), message });
        self
    }

    /// Whether JSON has the field, if only as null.
    pub(super) fn was_asked_for_intervals(&self) -> bool {
        self.intervals.is_some() || self.warnings.iter().any(|warning| warning.code == "no_intervals")
    }
}
