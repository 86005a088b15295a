//! The means and norms of a matrix's columns.

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::order::median;
use crate::linalg::kernels::{max_abs, norm};
use crate::linalg::{Dense, Matrix, Operator, ShortColumns, Sparse, SparseColumns, Storage};

/// An operator with at most this many rows or columns has its norms measured exactly, when they matter.
const EXACT_PROBES: usize = 4096;
const FINE_PROBES: usize = 256;
const ROUGH_PROBES: usize = 6;
/// Rough norms within this factor of the median differ mostly by chance.
const ROUGH_SPREAD: f64 = 4.0;

/// Asked between an operator's products. Norms that it cuts short serve only to stop at.
pub(crate) type Interrupted<'a> = &'a mut dyn FnMut() -> bool;

/// Subtracts the mean from `values`, and returns it. What is constant but for rounding becomes exactly 0.
fn centre(values: &mut [f64]) -> f64 {
    let (first, count) = (values[0], values.len() as f64);
    let offset: f64 = values.iter().map(|v| (v - first) / count).sum();
    values.iter_mut().for_each(|v| *v = (*v - first) - offset);
    if max_abs(values) <= 2.0 * f64::EPSILON * first.abs() {
        values.fill(0.0);
    }
    first + offset
}

/// A copy of `a` without the offsets that would swamp its products, and those offsets.
/// Only columns that have no zeros can have such an offset, so a sparse matrix stays sparse.
pub(crate) fn centred(a: &Matrix) -> (Matrix, Vec<f64>) {
    let (rows, cols) = (a.rows(), a.cols());
    match a.storage() {
        Storage::Dense(dense) => {
            let mut values = dense.values().to_vec();
            let means = values.chunks_mut(rows).map(centre).collect();
            (Arc::new(Dense::from_columns(rows, cols, values).expect("the shape is the same")), means)
        }
        Storage::Sparse(SparseColumns { starts, rows: indices, values }) => {
            let mut values = values.to_vec();
            let ranges = starts.windows(2).map(|pair| pair[0]..pair[1]);
            let means =
                ranges.map(|range| if range.len() == rows { centre(&mut values[range]) } else { 0.0 });
            let means = means.collect();
            let copy = Sparse::from_csc(rows, cols, starts.to_vec(), indices.to_vec(), values);
            (Arc::new(copy.expect("the pattern is the same")), means)
        }
        Storage::Implicit => (a.clone(), vec![0.0; cols]),
    }
}

/// The norm of each column, about its mean if `centred`. Unless `precise`, an operator's are rough.
pub(crate) fn norms(
    a: &dyn Operator,
    centred: bool,
    precise: bool,
    interrupted: Interrupted<'_>,
) -> Vec<f64> {
    match (a.storage(), ShortColumns::of(a)) {
        // `centred` has already taken the means out of a dense matrix.
        (Storage::Dense(dense), _) => dense.norms(),
        (_, Some(short)) => {
            let mut norms = vec![0.0; a.cols()];
            short.measure_each(&mut norms, |j| {
                let values = short.column(j).values();
                let plain = norm(values);
                if !centred || plain == 0.0 {
                    return plain;
                }
                let share = values.iter().map(|v| v / plain).sum::<f64>().powi(2) / a.rows() as f64;
                plain * (1.0 - share).max(0.0).sqrt()
            });
            norms
        }
        _ => implicit_norms(a, centred, precise, interrupted),
    }
}

fn implicit_norms(a: &dyn Operator, centred: bool, precise: bool, interrupted: Interrupted<'_>) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut random = |count: usize, interrupted: Interrupted<'_>| {
        let amplitude = (3.0 / count as f64).sqrt();
        probe(a, count, centred, interrupted, |_, r| r.fill_with(|| rng.random_range(-amplitude..amplitude)))
    };
    let mut norms = if !precise {
        let mut norms = random(ROUGH_PROBES, interrupted);
        let typical = median(norms.iter().copied());
        let by_chance = typical / ROUGH_SPREAD..typical * ROUGH_SPREAD;
        norms.iter_mut().filter(|norm| by_chance.contains(*norm)).for_each(|norm| *norm = typical);
        norms
    } else if a.cols() <= a.rows().min(EXACT_PROBES) {
        norms_by_column(a, centred, interrupted)
    } else if a.rows() <= EXACT_PROBES {
        probe(a, a.rows(), centred, interrupted, |i, r| {
            r.iter_mut().enumerate().for_each(|(k, r)| *r = f64::from(k == i))
        })
    } else {
        random(FINE_PROBES, interrupted)
    };
    // A transform leaves rounding where a column is really 0.
    let floor = 1e-14 * max_abs(&norms);
    norms.iter_mut().filter(|norm| **norm < floor).for_each(|norm| *norm = 0.0);
    norms
}

/// The root sum of squares of Aᵀ·r, over `count` vectors r that `fill` makes.
fn probe(
    a: &dyn Operator,
    count: usize,
    centred: bool,
    interrupted: Interrupted<'_>,
    mut fill: impl FnMut(usize, &mut [f64]),
) -> Vec<f64> {
    let (mut r, mut product) = (vec![0.0; a.rows()], vec![0.0; a.cols()]);
    let (mut squares, mut scratch) = (vec![0.0; a.cols()], vec![0.0; a.scratch_len()]);
    // The squares are kept relative to the largest entry so far, so that they neither overflow nor vanish.
    let mut unit = f64::MIN_POSITIVE;
    for i in (0..count).take_while(|&i| i == 0 || !interrupted()) {
        fill(i, &mut r);
        if centred {
            centre(&mut r);
        }
        a.adjoint(&r, &mut product, &mut scratch);
        let larger = max_abs(&product).max(unit);
        let (fade, inverse) = ((unit / larger).powi(2), larger.recip());
        squares.iter_mut().zip(&product).for_each(|(sum, p)| *sum = *sum * fade + (p * inverse).powi(2));
        unit = larger;
    }
    squares.iter_mut().for_each(|sum| *sum = sum.sqrt() * unit);
    squares
}

fn norms_by_column(a: &dyn Operator, centred: bool, interrupted: Interrupted<'_>) -> Vec<f64> {
    let (mut x, mut column) = (vec![0.0; a.cols()], vec![0.0; a.rows()]);
    let mut scratch = vec![0.0; a.scratch_len()];
    (0..a.cols())
        .map(|j| {
            if j > 0 && interrupted() {
                return 0.0;
            }
            x[j] = 1.0;
            a.apply(&x, &mut column, &mut scratch);
            x[j] = 0.0;
            if centred {
                centre(&mut column);
            }
            norm(&column)
        })
        .collect()
}
