//! An 8-bit copy of a dense matrix, for screening columns at an eighth of the memory traffic.
//!
//! Its products come with a bound on their error, so a column that it clears needs no exact check.

use pulp::Arch;

use super::kernels::max_abs;
use super::parallel::{for_each, useful_threads};

const LEVELS: f64 = 127.0;
/// Columns are padded to a multiple of this, which leaves the vector loops no remainder.
const PADDING: usize = 64;
/// 127 · 32767 · 512 still fits an i32.
const EXACT_RUN: usize = 512;
const COLUMNS_PER_TASK: usize = 64;

#[derive(Debug, Clone)]
pub(crate) struct Sketch {
    arch: Arch,
    stride: usize,
    levels: Vec<i8>,
    columns: Vec<ColumnScale>,
}

#[derive(Debug, Clone, Copy, Default)]
struct ColumnScale {
    /// What one level is worth.
    step: f64,
    norm: f64,
}

impl Sketch {
    pub fn bytes(rows: usize, cols: usize) -> usize {
        cols * (rows.next_multiple_of(PADDING) + size_of::<ColumnScale>())
    }

    /// `values` are column-major, with at least one row.
    pub fn new(arch: Arch, rows: usize, values: &[f64], threads: usize) -> Self {
        let (stride, cols) = (rows.next_multiple_of(PADDING), values.len() / rows);
        let (mut levels, mut columns) = (vec![0; stride * cols], vec![ColumnScale::default(); cols]);
        let tasks = values
            .chunks(rows * COLUMNS_PER_TASK)
            .zip(levels.chunks_mut(stride * COLUMNS_PER_TASK))
            .zip(columns.chunks_mut(COLUMNS_PER_TASK));
        for_each(useful_threads(threads, size_of_val(values)), tasks, |((values, levels), scales)| {
            for ((column, levels), scale) in values.chunks(rows).zip(levels.chunks_mut(stride)).zip(scales) {
                *scale = quantise(arch, column, levels);
            }
        });
        Self { arch, stride, levels, columns }
    }

    /// Each column's norm, to about one percent.
    pub fn norms(&self) -> impl Iterator<Item = f64> {
        self.columns.iter().map(|column| column.norm)
    }

    /// The error of column `j` in a product, as a multiple of the slack that [`Self::adjoint`] returns.
    pub fn step(&self, j: usize) -> f64 {
        self.columns[j].step
    }

    /// Overwrites `out` with about Aᵀ·r, and returns the slack.
    pub fn adjoint(&self, r: &[f64], out: &mut [f64], rounded: &mut Vec<i16>, threads: usize) -> f64 {
        let unit = (max_abs(r) / f64::from(i16::MAX)).max(f64::MIN_POSITIVE);
        let per_unit = unit.recip();
        rounded.resize(self.stride, 0);
        rounded.iter_mut().zip(r).for_each(|(level, r)| *level = nearest(r * per_unit) as i16);
        let rounded = &*rounded;
        let tasks = self
            .levels
            .chunks(self.stride * COLUMNS_PER_TASK)
            .zip(self.columns.chunks(COLUMNS_PER_TASK))
            .zip(out.chunks_mut(COLUMNS_PER_TASK));
        for_each(useful_threads(threads, self.levels.len()), tasks, |((levels, scales), out)| {
            self.arch.dispatch(
                #[inline(always)]
                || {
                    for ((column, scale), out) in levels.chunks(self.stride).zip(scales).zip(out) {
                        *out = integer_dot(column, rounded) as f64 * unit * scale.step;
                    }
                },
            );
        });
        // Half a level of A against all of r, and half a unit of r against the largest column.
        let total: i64 = rounded.iter().map(|&level| i64::from(level).abs()).sum();
        0.501 * unit * (total as f64 + LEVELS * r.len() as f64)
    }
}

fn quantise(arch: Arch, column: &[f64], levels: &mut [i8]) -> ColumnScale {
    let peak = max_abs(column);
    if peak == 0.0 || peak.is_nan() {
        return ColumnScale { step: peak, norm: peak };
    }
    let step = (peak / LEVELS).max(f64::MIN_POSITIVE);
    let per_step = step.recip();
    let squares = arch.dispatch(
        #[inline(always)]
        || {
            levels.iter_mut().zip(column).for_each(|(level, a)| *level = nearest(a * per_step) as i8);
            integer_dot(levels, levels)
        },
    );
    ColumnScale { step, norm: step * (squares as f64).sqrt() }
}

/// Rounds by adding 1.5·2⁵², which leaves the integer in the low bits. Unlike a cast, this vectorises.
#[inline(always)]
fn nearest(value: f64) -> u64 {
    (value + 6_755_399_441_055_744.0).to_bits()
}

#[inline(always)]
fn integer_dot<T: Copy + Into<i32>>(column: &[i8], r: &[T]) -> i64 {
    let mut total = 0;
    for (column, r) in column.chunks(EXACT_RUN).zip(r.chunks(EXACT_RUN)) {
        let mut sum = 0_i32;
        for (&a, &r) in column.iter().zip(r) {
            sum = sum.wrapping_add(i32::from(a).wrapping_mul(r.into()));
        }
        total += i64::from(sum);
    }
    total
}
