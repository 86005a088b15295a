//! An 8-bit copy of a dense matrix, for screening columns at an eighth of the memory traffic.
//!
//! Its products come with a bound on their error, so a column that it clears needs no exact check.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use portable::nearest;
use pulp::Arch;

use super::kernels::{GROUP, max_abs};
use super::parallel::{for_each, useful_threads};

const LEVELS: f64 = 127.0;
/// Columns are padded to a multiple of this, which leaves the vector loops no remainder.
const PADDING: usize = 16;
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
            for ((levels, scales), out) in
                levels.chunks(self.stride * GROUP).zip(scales.chunks(GROUP)).zip(out.chunks_mut(GROUP))
            {
                // A short group repeats its last column.
                let group =
                    std::array::from_fn(|k| &levels[k.min(out.len() - 1) * self.stride..][..self.stride]);
                for ((out, scale), dot) in out.iter_mut().zip(scales).zip(dots(self.arch, group, rounded)) {
                    *out = dot as f64 * unit * scale.step;
                }
            }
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
    let squares = match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => simd.vectorize(
            #[inline(always)]
            || avx2::quantise(simd, column, step.recip(), levels),
        ),
        _ => portable::quantise(column, step.recip(), levels),
    };
    ColumnScale { step, norm: step * (squares as f64).sqrt() }
}

#[inline(always)]
fn dots(arch: Arch, columns: [&[i8]; GROUP], r: &[i16]) -> [i64; GROUP] {
    match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => simd.vectorize(
            #[inline(always)]
            || avx2::dots(simd, columns, r),
        ),
        _ => portable::dots(columns, r),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_stay_within_their_bound_and_every_instruction_set_agrees() {
        // The first column and r are both at full scale throughout, which is the worst case for overflow.
        let (rows, cols) = (9001, 7);
        let entry = |i: usize| if i < rows { 3.0 } else { (i as f64).powi(2).sin() * (i / rows) as f64 };
        let values: Vec<f64> = (0..rows * cols).map(entry).collect();
        for r in [vec![-2.0; rows], (0..rows).map(|i| (i as f64).cos()).collect()] {
            let products = [Arch::new(), Arch::Scalar].map(|arch| {
                let (sketch, mut out) = (Sketch::new(arch, rows, &values, 1), vec![0.0; cols]);
                let slack = sketch.adjoint(&r, &mut out, &mut Vec::new(), 1);
                for (j, (column, norm)) in values.chunks(rows).zip(sketch.norms()).enumerate() {
                    let exact: f64 = column.iter().zip(&r).map(|(a, r)| a * r).sum();
                    assert!((out[j] - exact).abs() <= slack * sketch.step(j));
                    assert!((norm / column.iter().map(|a| a * a).sum::<f64>().sqrt() - 1.0).abs() < 0.01);
                }
                out
            });
            assert_eq!(products[0], products[1]);
        }
    }
}
