//! The rows of a table as a cloud of points, and the orderings in which a group that lies apart would come first.

use crate::linalg::Orthonormal;
use crate::linalg::kernels::{axpy, norm, sum_over};
use crate::solver::model::data::Data;
use crate::solver::model::entries::squares;
use crate::solver::model::order::{ascending, median};
use crate::solver::monitor::Monitor;

/// Up to this many columns are whitened, which costs their number squared for each row.
pub(crate) const NARROW: usize = 64;
/// In a longer table, a group that matters is plain to see, and so it is among many columns.
pub(super) const LONG: usize = 4096;
/// A group that matters dominates its direction, so power iteration finds that in a few steps.
const STEPS: usize = 5;
/// A standard deviation this many times the robust one is not a normal distribution's.
const LOPSIDED: f64 = 1.5;

#[derive(Default)]
pub(super) struct Cloud {
    /// The centred columns, made orthonormal, if there are few.
    white: Orthonormal,
    /// Those that A alone gives.
    pub orderings: Vec<Ordering>,
}

/// The first half of the rows by some score, each with the gap that follows it.
pub(super) struct Ordering {
    pub rows: Vec<usize>,
    pub gaps: Vec<f64>,
}

impl Ordering {
    pub fn both_ways(scores: Vec<f64>) -> [Self; 2] {
        let rising = ascending(&scores);
        [rising.iter().rev().copied().collect(), rising].map(|mut rows: Vec<usize>| {
            let gaps = rows
                .windows(2)
                .take(scores.len() / 2)
                .map(|pair| (scores[pair[0]] - scores[pair[1]]).abs())
                .collect();
            rows.truncate(scores.len() / 2);
            Self { rows, gaps }
        })
    }

    /// Most of what may be wrong.
    pub fn distrusted(&self) -> &[usize] {
        &self.rows[..self.rows.len() * 4 / 5]
    }

    /// Of those, the rows before the last gap that is a tenth of the range, if there is one.
    pub fn remote(&self) -> &[usize] {
        let (rows, range) = (self.distrusted(), self.gaps.iter().sum::<f64>());
        self.gaps[..rows.len()]
            .iter()
            .rposition(|&gap| 10.0 * gap > range)
            .map_or(rows, |last| &rows[..=last])
    }
}

/// Whether a standard deviation is far above the robust one.
pub(super) fn is_lopsided(scores: &[f64]) -> bool {
    let middle = median(scores.iter().copied());
    let robust = median(scores.iter().map(|score| (score - middle).abs())) / 0.6745;
    (sum_over([scores], |[score]| (score - middle).powi(2)) / scores.len() as f64).sqrt() > LOPSIDED * robust
}

impl Cloud {
    /// Empty unless A is a table: real, and dense or narrow.
    pub fn of(data: &Data, monitor: &mut Monitor<'_>) -> Self {
        let (design, rows) = (&data.design, data.measurements());
        let is_narrow = data.entries() <= NARROW && 2 * data.entries() < rows;
        if data.row_width > 1 || !is_narrow && design.dense().is_none() {
            return Self::default();
        }
        let (mut white, mut radii, mut weights) = (Orthonormal::default(), vec![0.0; rows], Vec::new());
        for column in (0..design.cols()).map(|j| centred(design.column(j))) {
            if monitor.interruption().is_some() {
                return Self::default();
            }
            // Unlike the norm, the mean deviation leaves one mistyped value far out.
            let spread = sum_over([&column], |[a]| a.abs());
            let weight = if spread > 0.0 { spread.powi(-2) } else { 0.0 };
            radii.iter_mut().zip(&column).for_each(|(radius, a)| *radius += weight * a * a);
            weights.push(weight);
            is_narrow.then(|| white.push(column));
        }
        let principal = iterate(radii.clone(), |scores| {
            let mut direction = vec![0.0; design.cols()];
            design.adjoint(&centred(scores.to_vec()), &mut direction);
            direction.iter_mut().zip(&weights).for_each(|(value, weight)| *value *= weight);
            centred(design.product(&direction))
        });
        let scores = [roots(radii), principal].into_iter().chain(whitened_scores(&white));
        let scores = scores
            .take_while(|_| monitor.interruption().is_none())
            .filter(|scores| is_narrow && rows <= LONG || is_lopsided(scores));
        Self { orderings: scores.flat_map(Ordering::both_ways).collect(), white }
    }

    pub fn is_narrow(&self) -> bool {
        !self.white.axes.is_empty()
    }

    /// The orderings of the same rows with `b` as one more column, if the table is narrow and not long.
    pub fn orderings_with(&self, b: &[f64]) -> Vec<Ordering> {
        let mut joint =
            Orthonormal { axes: if b.len() <= LONG { self.white.axes.clone() } else { Vec::new() } };
        if joint.axes.is_empty() || joint.push(centred(b.to_vec())).is_none() {
            return Vec::new();
        }
        whitened_scores(&joint)
            .into_iter()
            .chain(joint.axes.pop())
            .chain([b.to_vec()])
            .flat_map(Ordering::both_ways)
            .collect()
    }

    /// The rows by their nearness to one of them.
    pub fn around(&self, row: usize) -> Option<Ordering> {
        let mut distances = vec![0.0; self.white.axes.first()?.len()];
        for axis in &self.white.axes {
            distances.iter_mut().zip(axis).for_each(|(sum, value)| *sum += (value - axis[row]).powi(2));
        }
        let [_, nearest] = Ordering::both_ways(roots(distances));
        Some(nearest)
    }
}

/// Mahalanobis's distance, the direction in which the far rows lie, and from there that of the most skewness.
fn whitened_scores(white: &Orthonormal) -> Vec<Vec<f64>> {
    let Some(first) = white.axes.first() else { return Vec::new() };
    let mut radii = vec![0.0; first.len()];
    white.axes.iter().for_each(|axis| axpy(1.0, &squares(axis, 1), &mut radii));
    let outwards = white.project(&radii);
    vec![roots(radii), outwards.clone(), iterate(outwards, |scores| white.project(&squares(scores, 1)))]
}

fn iterate(start: Vec<f64>, step: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    (0..STEPS).fold(start, |scores, _| {
        let size = norm(&scores).max(f64::MIN_POSITIVE);
        step(&scores.iter().map(|score| score / size).collect::<Vec<_>>())
    })
}

fn centred(mut values: Vec<f64>) -> Vec<f64> {
    let mean = sum_over([&values], |[value]| value) / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    values
}

fn roots(squares: Vec<f64>) -> Vec<f64> {
    squares.into_iter().map(f64::sqrt).collect()
}
