//! One table as a job: a column is the response, and the others explain it.

use ndarray::aview1;

use super::missing::Missing;
use super::{JobResult, Request, Upload, Vector, VectorUpload};
use crate::formats::details::Category;
use crate::formats::error::{InputError, Result};
use crate::formats::limits::Limits;
use crate::formats::tables::tell_apart;
use crate::formats::{Array, Wanted};
use crate::linalg::kernels::norm;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TableJob {
    /// With an intercept.
    pub request: Request,
    pub regression: Regression,
    /// What was skipped or encoded, and what was kept in spite of a doubt.
    pub notes: Vec<String>,
}

/// What ties a result back to its table.
#[derive(Debug, Clone)]
pub struct Regression {
    /// `None` if the table has no header.
    pub(super) response: Option<String>,
    pub(super) column_names: Option<Vec<String>>,
    pub(super) categories: Vec<Category>,
    pub(super) skipped_words: bool,
    has_telling_labels: bool,
    /// `None` if the numbers are complex.
    data: Option<(Array, Vec<f64>)>,
    incomplete_rows: Vec<usize>,
}

/// Reads a table as `ampda fit` does, with intervals asked for. `categories` is `auto`, `none`, or the names of
/// columns with commas between them.
///
/// ```
/// use ampda::spec::{JobResult, Limits, TableJob, parse_table};
///
/// let row = |age: usize| format!("{age},{},{}\n", ["no", "no", "yes"][age % 3], 2 * age + 50 * (age % 3 / 2));
/// let table = "age,smoker,cost\n".to_owned() + &(20..60).map(row).collect::<String>();
/// let limits = Limits::default();
/// let TableJob { mut request, regression, .. } = parse_table(table.as_bytes(), "cost", "auto", &limits)?;
/// let prepared = request.prepare(&limits)?;
/// let problem = request.settings.problem(&prepared, request.b.remove(0));
/// let solution = ampda::solver::solve(&problem, &request.settings.options(), &mut ())?;
/// let fit = regression.fit(&JobResult::new(&solution, &prepared, Default::default()))?;
/// let predicted = fit.predict(b"smoker,age\nyes,30\n", &limits)?.values;
/// assert!((predicted[0] - 110.0).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn parse_table(bytes: &[u8], response: &str, categories: &str, limits: &Limits) -> Result<TableJob> {
    let wanted = Wanted { response: Some(response), categories: &[categories.into()], ..Wanted::default() };
    let mut job = TableJob::read(bytes, wanted, limits)?;
    job.request.settings.intervals = Some(true);
    Ok(job)
}

impl TableJob {
    pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        let (b, response) = VectorUpload::read_named(bytes, wanted, limits)?;
        let Upload { matrix, mut names, skipped, categories, skipped_words, .. } =
            Upload::read(bytes, wanted, limits)?;
        let mut notes = b.skipped;
        notes.retain(|note| !skipped.contains(note));
        notes.extend(skipped);
        names.rows = names.rows.or(b.row_names);
        let real = matrix.a.numbers().filter(|a| !a.complex && !b.layout.complex);
        let regression = Regression {
            response,
            column_names: names.columns.clone(),
            categories,
            skipped_words,
            has_telling_labels: wanted.row_names.is_some() || names.rows.as_deref().is_some_and(tell_apart),
            data: real.map(|a| (a.array, b.values.clone())),
            incomplete_rows: names.incomplete_rows.clone(),
        };
        let mut request = Request::with_measurements(matrix, Vector { values: b.values, layout: b.layout });
        request.settings.table.missing = wanted.keep_missing.then_some(Missing::Skip);
        request.settings.table.recording = b.recording;
        request.settings.model.intercept = Some(true);
        request.inherit(names)?;
        Ok(Self { request, regression, notes })
    }
}

impl Regression {
    /// The name of the column that is explained.
    pub fn response(&self) -> Option<&str> {
        self.response.as_deref()
    }

    /// Whether the rows' labels say which row is meant, as those of a category do not.
    pub fn has_telling_labels(&self) -> bool {
        self.has_telling_labels
    }

    /// The fit and the residual of each row, which are NaN where a value that they need is missing.
    pub fn fitted_and_residuals(&self, result: &JobResult) -> Result<(Vec<f64>, Vec<f64>)> {
        let (a, b) = self.data()?;
        let x = result.signal.as_ref().unwrap_or(&result.x);
        if x.len() != a.cols() {
            return Err(InputError::unusable("this is not a real result of this table"));
        }
        let mut fitted = (a.matrix().dot(aview1(x)) + result.intercept.unwrap_or(0.0)).to_vec();
        self.incomplete_rows.iter().for_each(|&row| fitted[row] = f64::NAN);
        let residuals = b.iter().zip(&fitted).map(|(b, fitted)| b - fitted).collect();
        Ok((fitted, residuals))
    }

    /// R²: the share of the response's variation that the fit explains on the rows that it kept, and how many
    /// those are.
    pub fn explained(&self, result: &JobResult) -> Option<(f64, usize)> {
        let (b, (_, mut residuals)) = (&self.data.as_ref()?.1, self.fitted_and_residuals(result).ok()?);
        for &row in &result.outliers {
            *residuals.get_mut(row)? = f64::NAN;
        }
        let (kept, residuals): (Vec<f64>, Vec<f64>) =
            b.iter().copied().zip(residuals).filter(|(_, value)| !value.is_nan()).unzip();
        let mean = kept.iter().map(|value| value / kept.len() as f64).sum::<f64>();
        let variation = norm(&kept.iter().map(|value| value - mean).collect::<Vec<_>>());
        (variation > 0.0).then(|| (1.0 - (norm(&residuals) / variation).powi(2), kept.len()))
    }

    fn data(&self) -> Result<&(Array, Vec<f64>)> {
        self.data.as_ref().ok_or_else(|| InputError::unusable("this needs a table of real numbers"))
    }
}
