//! Rows with a missing value. From the request on, each is marked by a NaN in b.

use ndarray::Array1;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Request;
use super::Source;
use super::json::{Field, require_finite};
use super::matrix::Node;
use super::names::TableSettings;
use crate::formats::arrays::array::Order;
use crate::formats::error::{InputError, Result, counted};
use crate::formats::{Array, Numbers};
use crate::solver::Problem;

const WAY_OUT: &str = r#"to leave such rows out, send "missing": "skip""#;

/// What a null or NaN in b, or in a row of a dense A, does. Default `refuse`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Missing {
    Refuse,
    /// The row is left out, and the result lists it in `skipped`.
    Skip,
}

impl Missing {
    pub(crate) const NAMES: [(&str, Self); 2] = [("refuse", Self::Refuse), ("skip", Self::Skip)];

    /// Refuses infinity, and NaN unless its row is to be skipped. `place` is the pointer to a value.
    pub(super) fn check(self, values: &[f64], place: impl Fn(usize) -> String) -> Result<()> {
        let Some(first) = crate::formats::arrays::array::find_non_finite(values) else { return Ok(()) };
        let is_refused = |&i: &usize| values[i].is_infinite() || (values[i].is_nan() && self == Self::Refuse);
        let Some(i) = (first..values.len()).find(is_refused) else { return Ok(()) };
        require_finite(values[i]).map(drop).map_err(|mut error| {
            if values[i].is_nan() {
                error.detail = format!("{}: {WAY_OUT}", error.detail);
            }
            error.under(&place(i))
        })
    }

    /// For values that have no pointers of their own.
    pub(super) fn array(self, numbers: Numbers) -> Result<Numbers> {
        numbers.require_usable(self == Self::Skip, WAY_OUT)
    }

    pub(super) fn vector(self, field: Field<'_>) -> Result<Vec<f64>> {
        let place = field.element_pointer();
        let values = field.any_vector()?;
        self.check(&values, place).map(|()| values)
    }
}

/// If `a` is a dense array, puts zeros in each of its rows that has a NaN. Returns those rows.
pub(super) fn clear_incomplete_rows(a: &mut Node<Source>) -> Result<Vec<usize>> {
    let Some(Numbers { array, complex }) = a.numbers() else { return Ok(Vec::new()) };
    let (array, mut rows) = without_incomplete_rows(array)?;
    *a = Numbers { array, complex }.into();
    rows.iter_mut().for_each(|row| *row /= 1 + usize::from(complex));
    rows.dedup();
    Ok(rows)
}

/// The matrix with zeros in each row that has a NaN, and those rows.
fn without_incomplete_rows(array: Array) -> Result<(Array, Vec<usize>)> {
    let (Array::Dense(dense), Some(_)) = (&array, array.find_non_finite()) else {
        return Ok((array, Vec::new()));
    };
    let (rows, mut values) = (array.rows(), dense.values().to_vec());
    let mut is_incomplete = vec![false; rows];
    for column in values.chunks(rows) {
        is_incomplete.iter_mut().zip(column).for_each(|(flag, value)| *flag |= value.is_nan());
    }
    let incomplete: Vec<_> = (0..rows).filter(|&row| is_incomplete[row]).collect();
    for column in values.chunks_mut(rows) {
        incomplete.iter().for_each(|&row| column[row] = 0.0);
    }
    Ok((Array::dense(rows, array.cols(), Order::Columns, values)?, incomplete))
}

impl Request {
    /// Marks the rows in which `A` had a missing value.
    pub(super) fn leave_out(&mut self, rows: &[usize]) -> Result<()> {
        if let (Some(first), false) = (rows.first(), self.settings.table.skips_missing()) {
            let rows = counted(rows.len(), "row");
            let detail = format!("the matrix has missing values in {rows}, from row {first} on: {WAY_OUT}");
            return Err(InputError::invalid("/A", detail));
        }
        let width = self.settings.layout.width();
        // A vector of the wrong length is refused later, with the better message.
        for b in &mut self.b {
            rows.iter()
                .for_each(|&row| b.get_mut(row * width).into_iter().for_each(|value| *value = f64::NAN));
        }
        Ok(())
    }
}

impl TableSettings {
    pub(crate) fn skips_missing(&self) -> bool {
        self.missing == Some(Missing::Skip)
    }

    pub(super) fn skipped_rows(&self, problem: &Problem) -> Option<Vec<usize>> {
        let width = problem.layout.width();
        self.skips_missing().then(|| {
            let gaps = problem.b.iter().enumerate().filter(|(_, value)| value.is_nan());
            let mut rows: Vec<_> = gaps.map(|(i, _)| i / width).collect();
            rows.dedup();
            rows
        })
    }

    /// A row of weight 0 is neither fitted nor an outlier.
    pub(super) fn without_missing_rows(&self, mut problem: Problem) -> Problem {
        let rows = problem.a.rows();
        for row in self.skipped_rows(&problem).unwrap_or_default() {
            let weights = problem.weights.get_or_insert_with(|| Array1::ones(rows));
            weights.get_mut(row).into_iter().for_each(|weight| *weight = 0.0);
        }
        problem
    }
}
