//! Confidence intervals for the entries of x.
//!
//! Standard errors on the chosen support cover too seldom, since a weak but real column is often dropped. So these
//! are the intervals of least squares on all the columns, over the rows that were kept.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::problem::Problem;
use super::solution::{Solution, Termination};
use crate::linalg::kernels::norm;
use crate::linalg::{Cholesky, Storage};

const CONFIDENCE: f64 = 0.95;
/// The time grows with the square of this, and the matrices then take less memory than the solve's own.
const MOST_COLUMNS: usize = 600;
/// With fewer rows to spare, Student's t has no variance.
const FEWEST_SPARE_ROWS: usize = 3;
/// A column of which the others leave less than this share of the variance is one of them, but for rounding.
const COLLINEAR: f64 = 1e-11;
/// The rows that are multiplied at once.
const BLOCK: usize = 256;

/// A 95% interval for every entry of x. Each holds that entry, and lies within its bounds.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Intervals {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub intercept: Option<[f64; 2]>,
}

/// Why no interval would be honest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoIntervals {
    #[error("the job was stopped before its end")]
    Stopped,
    #[error("they need a real dense or sparse A, without a basis, and one real b")]
    NotRegression,
    #[error("{kept} kept rows are too few to judge {unknowns} unknowns: leave columns out, or add rows")]
    FewRows { kept: usize, unknowns: usize },
    #[error("they are computed for at most {MOST_COLUMNS} columns: leave some out")]
    ManyColumns,
    /// The index of a column.
    #[error("on the kept rows, column {} (counting from 1) is constant or follows from the others", .0 + 1)]
    Redundant(usize),
}

/// The intervals around a solution of `problem`. `stop` is asked as the work goes on.
pub fn intervals(
    problem: &Problem,
    solution: &Solution,
    stop: &dyn Fn() -> bool,
) -> Result<Intervals, NoIntervals> {
    Regression::new(problem, solution)?.intervals(stop)
}

/// Weighted least squares for the correction to x, on centred columns of norm 1 and then any intercept's.
struct Regression<'a> {
    problem: &'a Problem,
    solution: &'a Solution,
    /// The square root of each row's weight, and 0 for an outlier.
    roots: Vec<f64>,
    /// The solution's weighted residuals, of norm 1 in `unit`s.
    response: Array1<f64>,
    unit: f64,
    spare_rows: usize,
    means: Vec<f64>,
    scales: Vec<f64>,
}

impl<'a> Regression<'a> {
    fn new(problem: &'a Problem, solution: &'a Solution) -> Result<Self, NoIntervals> {
        let (rows, cols) = (problem.a.rows(), problem.a.cols());
        if matches!(solution.termination, Termination::Cancelled | Termination::TimeLimit) {
            return Err(NoIntervals::Stopped);
        }
        if solution.residual_layout.width() > 1 || matches!(problem.a.storage(), Storage::Implicit) {
            return Err(NoIntervals::NotRegression);
        }
        let mut roots =
            problem.weights.as_ref().map_or(vec![1.0; rows], |weights| weights.mapv(f64::sqrt).to_vec());
        solution.outliers.iter().for_each(|&row| roots[row] = 0.0);
        let kept = roots.iter().filter(|&&root| root > 0.0).count();
        let unknowns = cols + usize::from(solution.intercept.is_some());
        if kept < unknowns + FEWEST_SPARE_ROWS {
            return Err(NoIntervals::FewRows { kept, unknowns });
        }
        if cols > MOST_COLUMNS {
            return Err(NoIntervals::ManyColumns);
        }
        let response: Vec<_> =
            roots.iter().zip(&solution.residual).map(|(&root, &value)| weigh(root, value)).collect();
        let unit = norm(&response).max(f64::MIN_POSITIVE);
        let response = response.into_iter().map(|value| value / unit).collect();
        let (means, scales) = (Vec::new(), Vec::new());
        let mut regression =
            Self { problem, solution, roots, response, unit, spare_rows: kept - unknowns, means, scales };
        regression.standardize().map(|()| regression)
    }

    fn standardize(&mut self) -> Result<(), NoIntervals> {
        let (rows, cols, total) = (self.roots.len(), self.problem.a.cols(), norm(&self.roots));
        let mut column = vec![0.0; rows];
        for j in 0..cols + usize::from(self.solution.intercept.is_some()) {
            self.read(j, 0..rows, &mut column);
            let shares = self.roots.iter().map(|root| (root / total).powi(2));
            let is_centred = j < cols && self.solution.intercept.is_some();
            let mean =
                if is_centred { shares.zip(&column).map(|(share, &a)| weigh(share, a)).sum() } else { 0.0 };
            column.iter_mut().zip(&self.roots).for_each(|(a, &root)| *a = weigh(root, *a - mean));
            let scale = norm(&column);
            // Centring leaves only rounding of a constant column.
            if scale <= COLLINEAR * mean.abs() * total {
                return Err(NoIntervals::Redundant(j));
            }
            self.means.push(mean);
            self.scales.push(scale);
        }
        Ok(())
    }

    /// Some rows of column `j`. The one after A's last is the intercept's.
    fn read(&self, j: usize, rows: Range<usize>, out: &mut [f64]) {
        match self.problem.a.storage() {
            Storage::Dense(a) if j < self.problem.a.cols() => {
                out.copy_from_slice(&a.values()[j * self.roots.len()..][rows])
            }
            Storage::Sparse(a) if j < self.problem.a.cols() => {
                let (places, values) = a.column(j);
                let [start, end] =
                    [rows.start, rows.end].map(|row| places.partition_point(|&i| (i as usize) < row));
                out.fill(0.0);
                (start..end).for_each(|k| out[places[k] as usize - rows.start] = values[k]);
            }
            _ => out.fill(1.0),
        }
    }

    /// Visits the standardized matrix, transposed, and the response, some rows at a time.
    fn for_each_block(
        &self,
        stop: &dyn Fn() -> bool,
        mut visit: impl FnMut(Array2<f64>, ArrayView1<'_, f64>),
    ) -> Result<(), NoIntervals> {
        for start in (0..self.roots.len()).step_by(BLOCK) {
            if stop() {
                return Err(NoIntervals::Stopped);
            }
            let rows = start..self.roots.len().min(start + BLOCK);
            let mut block = vec![0.0; self.scales.len() * rows.len()];
            for (j, column) in block.chunks_mut(rows.len()).enumerate() {
                self.read(j, rows.clone(), column);
                for (a, &root) in column.iter_mut().zip(&self.roots[start..]) {
                    *a = weigh(root, *a - self.means[j]) / self.scales[j];
                }
            }
            let block = Array2::from_shape_vec((self.scales.len(), rows.len()), block)
                .expect("it was made this size");
            visit(block, self.response.slice_axis(Axis(0), rows.into()));
        }
        Ok(())
    }

    fn intervals(&self, stop: &dyn Fn() -> bool) -> Result<Intervals, NoIntervals> {
        let size = self.scales.len();
        let (mut gram, mut moments) = (Array2::zeros((size, size)), Array1::zeros(size));
        self.for_each_block(stop, |block, response| {
            gram += &block.dot(&block.t());
            moments += &block.dot(&response);
        })?;
        let inverse = invert(gram)?;
        let correction = inverse.dot(&moments);

        // Each estimate is a weighted sum of the rows' responses, so its variance is one of the rows' variances.
        let (mut squares, mut sandwich, mut misfit) = (Array1::zeros(size), Array1::zeros(size), 0.0);
        self.for_each_block(stop, |block, response| {
            let mut influence = inverse.dot(&block);
            let leverage = (&influence * &block).sum_axis(Axis(0));
            let errors = &response - &correction.dot(&block);
            self.uncentre(&mut influence);
            influence.mapv_inplace(|share| share * share);
            // MacKinnon and White's HC2. A row that is fitted exactly, as a level's only one is, tells nothing.
            let variance =
                |(error, leverage): (&f64, &f64)| error * error / (1.0 - leverage).max(COLLINEAR.sqrt());
            sandwich += &influence.dot(&errors.iter().zip(&leverage).map(variance).collect::<Array1<f64>>());
            squares += &influence.sum_axis(Axis(1));
            misfit += errors.dot(&errors);
        })?;
        let mut correction = correction.insert_axis(Axis(1));
        self.uncentre(&mut correction);

        let student = StudentsT::new(0.0, 1.0, self.spare_rows as f64).expect("there are spare rows");
        let quantile = student.inverse_cdf(0.5 + CONFIDENCE / 2.0);
        let around = |j: usize, estimate: f64| {
            // The sandwich allows for uneven noise, but in a small table it is often too small by chance.
            let variance = f64::max(squares[j] * misfit / self.spare_rows as f64, sandwich[j]);
            let [low, high] = [-quantile, quantile].map(|quantile| {
                estimate + (correction[[j, 0]] + quantile * variance.sqrt()) * (self.unit / self.scales[j])
            });
            [low.min(estimate).max(f64::MIN), high.max(estimate).min(f64::MAX)]
        };
        let (lower, upper) = (self.solution.x.iter().enumerate())
            .map(|(j, &x)| (j, around(j, x)))
            .map(|(j, [low, high])| (low.max(self.problem.lower.at(j)), high.min(self.problem.upper.at(j))))
            .unzip();
        Ok(Intervals {
            lower,
            upper,
            intercept: self.solution.intercept.map(|intercept| around(size - 1, intercept)),
        })
    }

    /// Turns the last row, about the fit at the columns' means, into one about the fit where they are 0.
    fn uncentre(&self, estimates: &mut Array2<f64>) {
        if self.solution.intercept.is_some() {
            let last = self.scales.len() - 1;
            let offsets =
                self.means.iter().zip(&self.scales).map(|(mean, scale)| mean / scale * self.scales[last]);
            let shift = offsets.collect::<Array1<f64>>().dot(estimates);
            estimates.row_mut(last).scaled_add(-1.0, &shift);
        }
    }
}

/// A row of weight 0 may hold NaN.
fn weigh(weight: f64, value: f64) -> f64 {
    if weight > 0.0 { weight * value } else { 0.0 }
}

/// Of a Gram matrix whose diagonal is 1.
fn invert(mut gram: Array2<f64>) -> Result<Array2<f64>, NoIntervals> {
    let mut factor = Cholesky::default();
    for (j, row) in gram.outer_iter().enumerate() {
        factor.push(row.iter().take(j).copied(), row[j], COLLINEAR / 10.0);
    }
    for (j, mut row) in gram.outer_iter_mut().enumerate() {
        let mut unit = vec![0.0; row.len()];
        unit[j] = 1.0;
        factor.solve(&mut unit);
        row.assign(&Array1::from(unit));
    }
    match gram.diag().iter().rposition(|inflation| !(0.0..1.0 / COLLINEAR).contains(inflation)) {
        None => Ok(gram),
        Some(j) => Err(NoIntervals::Redundant(j)),
    }
}
