//! An 8-bit copy of a dense matrix, for screening columns at an eighth of the memory traffic.
//!
//! Its products come with a bound on their error, so a column that it clears needs no exact check.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;

use portable::nearest;
use pulp::Arch;

use super::kernels::{GROUP, max_abs, vectorised};
use super::parallel::{for_each, per_task};

const LEVELS: f64 = 127.0;
/// The levels in a cache line. Columns are padded to whole lines, which leaves the vector loops no remainder.
const LINE: usize = 64;
/// Those of r, which must split into two signed bytes.
const FINE_LEVELS: f64 = 127.0 * 256.0;
/// LEVELS · FINE_LEVELS times this many lines still fits an i32.
const EXACT_RUN: usize = 8;

/// The same rows of neighbouring columns. They are multiplied together, and memory delivers one stream at nearly
/// three times the rate of four.
type Tile = [[i8; LINE]; GROUP];

/// A column's tiles, and its place in each.
type Lines<'a> = (&'a [Tile], usize);

#[derive(Debug, Clone)]
pub(crate) struct Sketch {
    arch: Arch,
    may_use_vnni: bool,
    /// In one column.
    lines: usize,
    /// The first tile starts on a cache line, after `lead` of these.
    levels: Vec<i8>,
    lead: usize,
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
        cols.next_multiple_of(GROUP) * rows.next_multiple_of(LINE) + cols * size_of::<ColumnScale>()
    }

    /// `values` are column-major, with at least one row.
    pub fn new(arch: Arch, rows: usize, values: &[f64]) -> Self {
        let (lines, cols) = (rows.div_ceil(LINE), values.len() / rows);
        let mut levels = vec![0_i8; LINE + lines * cols.div_ceil(GROUP) * size_of::<Tile>()];
        let (lead, count) = (levels.as_ptr().addr().wrapping_neg() % LINE, per_task(lines * LINE, 2 * GROUP));
        let tiles: &mut [Tile] = levels[lead..].as_chunks_mut().0.as_chunks_mut().0;
        let mut columns = vec![ColumnScale::default(); cols];
        let tasks = values
            .chunks(rows * count)
            .zip(tiles.chunks_mut(lines * count / GROUP))
            .zip(columns.chunks_mut(count));
        for_each(size_of_val(values), tasks, |((values, tiles), scales)| {
            let mut peak = vectorised(
                #[inline(always)]
                || portable::high_word(&values[..rows]),
            );
            let nexts = values.chunks(rows).skip(1).chain(values.rchunks(rows));
            for (j, (column, next)) in values.chunks(rows).zip(nexts).enumerate() {
                let levels = tiles[j / GROUP * lines..][..lines].iter_mut().map(|tile| &mut tile[j % GROUP]);
                (scales[j], peak) = quantise(arch, [column, next], peak, levels);
            }
        });
        Self { arch, may_use_vnni: !matches!(arch, Arch::Scalar), lines, levels, lead, columns }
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
    pub fn adjoint(&self, r: &[f64], out: &mut [f64], rounded: &mut Vec<i16>) -> f64 {
        let unit = self.dots(|j| j, r, out, rounded);
        // Half a level of A against all of r, and half a unit of r against the largest column.
        let run_total = |run: &[i16]| run.iter().map(|level| u32::from(level.unsigned_abs())).sum::<u32>();
        let total: u64 = rounded.chunks(1 << 16).map(|run| u64::from(run_total(run))).sum();
        0.501 * unit * (total as f64 + LEVELS * r.len() as f64)
    }

    /// Overwrites each place of `out` with about the product of `r` and the `column` for that place. Returns
    /// the unit to which r was `rounded`.
    pub fn dots(
        &self,
        column: impl Fn(usize) -> usize + Sync,
        r: &[f64],
        out: &mut [f64],
        rounded: &mut Vec<i16>,
    ) -> f64 {
        let unit = (max_abs(r) / FINE_LEVELS).max(f64::MIN_POSITIVE);
        let per_unit = unit.recip();
        rounded.resize(self.lines * LINE, 0);
        vectorised(
            #[inline(always)]
            || rounded.iter_mut().zip(r).for_each(|(level, r)| *level = nearest(r * per_unit) as i16),
        );
        let (rounded, count) = (rounded.as_chunks().0, per_task(self.lines * LINE, GROUP));
        let tiles: &[Tile] = self.levels[self.lead..].as_chunks().0.as_chunks().0;
        #[cfg(target_arch = "x86_64")]
        let split = self.may_use_vnni.then(|| avx512::Split::new(rounded)).flatten();
        for_each(2 * out.len() * self.lines * LINE, out.chunks_mut(count).enumerate(), |(task, out)| {
            let (first, last) = (task * count, task * count + out.len() - 1);
            // A short group repeats its last column.
            let lines = |place: usize| {
                let j = column(last.min(first + place));
                (&tiles[j / GROUP * self.lines..][..self.lines], j % GROUP)
            };
            match self.arch {
                #[cfg(target_arch = "x86_64")]
                Arch::V3(simd) => match &split {
                    Some(split) => split.dots(simd, lines, out),
                    None => simd.vectorize(
                        #[inline(always)]
                        || avx2::dots(simd, lines, rounded, out),
                    ),
                },
                _ => portable::dots(lines, rounded, out),
            }
            out.iter_mut()
                .zip(first..)
                .for_each(|(out, place)| *out = *out * unit * self.step(column(place)));
        });
        unit
    }
}

/// Takes the high word of the first column's `peak`, and returns that of the second's.
fn quantise<'a>(
    arch: Arch,
    columns: [&[f64]; 2],
    peak: u32,
    levels: impl Iterator<Item = &'a mut [i8; LINE]>,
) -> (ColumnScale, u32) {
    let peak = if peak == 0 {
        max_abs(columns[0])
    } else {
        f64::from_bits(u64::from(peak) << 32 | u64::from(u32::MAX))
    };
    if peak == 0.0 || peak.is_nan() {
        return (ColumnScale { step: peak, norm: peak }, portable::high_word(columns[1]));
    }
    let step = (peak / LEVELS).max(f64::MIN_POSITIVE);
    let (squares, next_peak) = match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => simd.vectorize(
            #[inline(always)]
            || avx2::quantise(simd, columns, step.recip(), levels),
        ),
        _ => (portable::quantise(columns[0], step.recip(), levels), portable::high_word(columns[1])),
    };
    (ColumnScale { step, norm: step * (squares as f64).sqrt() }, next_peak)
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
            let products = [(Arch::new(), true), (Arch::new(), false), (Arch::Scalar, false)].map(
                |(arch, may_use_vnni)| {
                    let (sketch, mut out) =
                        (Sketch { may_use_vnni, ..Sketch::new(arch, rows, &values) }, vec![0.0; cols]);
                    let slack = sketch.adjoint(&r, &mut out, &mut Vec::new());
                    for (j, (column, norm)) in values.chunks(rows).zip(sketch.norms()).enumerate() {
                        let exact: f64 = column.iter().zip(&r).map(|(a, r)| a * r).sum();
                        assert!((out[j] - exact).abs() <= slack * sketch.step(j));
                        assert!((norm / column.iter().map(|a| a * a).sum::<f64>().sqrt() - 1.0).abs() < 0.01);
                    }
                    out
                },
            );
            assert!(products[0] == products[2] && products[1] == products[2]);
        }
    }
}
