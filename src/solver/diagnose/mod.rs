//! What looks wrong with a finished answer, and what to change, whoever chose its parameters.
//!
//! | Question | In |
//! |---|---|
//! | Did the solve arrive, and do the kept rows determine x? | `solution` |
//! | Would x predict rows that it has not seen? Does another answer explain b as well? | `prediction` |
//! | Do the outliers look like accidents? | `outliers` |
//! | Does what is kept look like noise? | `residuals` |

mod outliers;
mod prediction;
mod residuals;
mod solution;

use crate::solver::choose::refit::Refitted;
use crate::solver::choose::{Choice, NARROW};
use crate::solver::model::data::{Data, Outcome};
use crate::solver::model::entries::{is_zero, span, squares};
use crate::solver::model::rank::FACTORISED;
use crate::solver::monitor::{Monitor, Phase};
use crate::solver::{Problem, Termination, Warning};

/// The multiplications that a check may add to a solve whose lambda was given, about a tenth of a millisecond.
const TRIFLE: usize = 1 << 19;

type Check = fn(&Answer<'_>, &mut Monitor<'_>) -> Option<Warning>;

/// Only the first finding in each group is reported, since the later ones would follow from it.
const CHECKS: [&[Check]; 4] = [
    &[residuals::kept_outlier, prediction::too_few_rows, prediction::poor_fit, prediction::no_freedom],
    &[solution::undetermined, prediction::rival_outliers, outliers::pattern, outliers::no_gap],
    &[prediction::rival_columns],
    &[residuals::offset, residuals::serial_correlation],
];

pub(super) struct Answer<'a> {
    problem: &'a Problem,
    data: &'a Data,
    choice: &'a Choice,
    /// The model's own solution.
    outcome: &'a Outcome,
    is_refitted: bool,
    /// These describe the x that the caller gets.
    x: &'a [f64],
    residual: &'a [f64],
    outliers: &'a [usize],
    nonzeros: usize,
    /// Each row's squared residual.
    squares: Vec<f64>,
    /// The rows that are neither outliers nor empty.
    kept: Vec<usize>,
}

impl<'a> Answer<'a> {
    pub fn new(
        problem: &'a Problem,
        data: &'a Data,
        choice: &'a Choice,
        outcome: &'a Outcome,
        refitted: Option<&'a Refitted>,
    ) -> Self {
        let (x, residual, outliers) = match refitted {
            Some(Refitted { point, residual, outliers }) => (&point.x, residual, outliers),
            None => (&outcome.point.x, &outcome.residual, &outcome.outliers),
        };
        let (squares, mut aside) = (squares(residual, data.row_width), outliers.iter().peekable());
        let is_empty = |i: usize| squares[i] == 0.0 && is_zero(&data.b[span(i, data.row_width)]);
        let kept = (0..squares.len()).filter(|i| aside.next_if_eq(&i).is_none() && !is_empty(*i)).collect();
        let (is_refitted, nonzeros) = (refitted.is_some(), data.nonzeros(x));
        Self { problem, data, choice, outcome, is_refitted, x, residual, outliers, nonzeros, squares, kept }
    }

    pub fn warnings(&self, monitor: &mut Monitor<'_>) -> Vec<Warning> {
        monitor.phase = Phase::Aside;
        let mut warnings = solution::how_it_ended(self, monitor);
        let is_cut_short =
            matches!(self.outcome.termination, Termination::Cancelled | Termination::TimeLimit);
        for group in CHECKS.iter().filter(|_| !is_cut_short && !self.kept.is_empty()) {
            warnings
                .extend(group.iter().find_map(|check| monitor.may_go_on().then(|| check(self, monitor))?));
        }
        warnings
    }

    fn kept_squares(&self) -> impl Iterator<Item = f64> + Clone {
        self.kept.iter().map(|&i| self.squares[i])
    }

    /// `values` on the kept rows, about their mean if the loss takes that out.
    fn on_kept_rows(&self, values: &[f64]) -> Vec<f64> {
        let mut kept: Vec<f64> =
            self.kept.iter().flat_map(|&i| &values[span(i, self.data.row_width)]).copied().collect();
        let mean = self.data.offsets.as_ref().map_or(0.0, |_| kept.iter().sum::<f64>() / kept.len() as f64);
        kept.iter_mut().for_each(|value| *value -= mean);
        kept
    }

    /// More rows than columns, stored, as in a regression.
    fn is_table(&self) -> bool {
        self.data.row_width == 1
            && self.data.design.has_cheap_columns()
            && self.data.entries() < self.data.measurements()
    }

    /// The multiplications that a check may take, which are few beside those of the solve.
    fn allowance(&self) -> usize {
        if self.problem.model.lambda.is_some() { TRIFLE } else { FACTORISED }
    }

    /// Whether this many columns of a table can be factorised within that.
    fn can_factorise(&self, columns: usize) -> bool {
        self.is_table()
            && (columns <= NARROW && self.problem.model.lambda.is_none()
                || self.kept.len() * columns * columns <= self.allowance())
    }

    fn column(&self, j: usize) -> String {
        match self.problem.column_names.as_ref().and_then(|names| names.get(j)) {
            Some(name) => format!("column {name:?}"),
            None => format!("column {j} (counting from 0)"),
        }
    }

    /// The first few, as the caller counts them.
    fn rows(&self, rows: &[usize]) -> String {
        let listed: Vec<String> = rows.iter().take(5).map(|&i| self.data.given_row(i).to_string()).collect();
        let more = if rows.len() > listed.len() {
            format!(" and {} more", rows.len() - listed.len())
        } else {
            String::new()
        };
        format!("{} {}{more}", if rows.len() == 1 { "row" } else { "rows" }, listed.join(", "))
    }

    /// What to do where the model lacks something.
    fn remedy(&self) -> &'static str {
        let is_regression =
            self.problem.column_names.is_some() || self.is_table() && self.data.design.dense().is_some();
        if is_regression { "add a column, or transform one or the response" } else { "try another basis" }
    }
}
