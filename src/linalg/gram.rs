//! Blocks of a dense matrix's weighted Gram matrix, as matrix products.

use std::ops::{Range, RangeInclusive};

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, s};

use super::Dense;
use super::parallel::for_each;

/// Rows that are gathered at a time, so that their copy stays in a core's own cache.
const TILE: usize = 256;
/// The rows are cut into parts by the shape alone, so that the sums do not depend on the threads.
const PARTS: RangeInclusive<usize> = 2..=8;
/// The most entries that the parts' sums should take together.
const PARTIAL_ENTRIES: usize = 1 << 18;

impl Dense {
    /// The products of the last `count` of `columns` with all of them, summed over `rows`. A column is given as
    /// (index, scale), and a row as (index, weight).
    pub(crate) fn gram_rows(
        &self,
        columns: &[(usize, f64)],
        count: usize,
        rows: &[(usize, f64)],
    ) -> Array2<f64> {
        let shape = (count, columns.len());
        let parts = (rows.len() / TILE).min(PARTIAL_ENTRIES / (count * columns.len()));
        let parts = rows.chunks(rows.len().div_ceil(parts.clamp(*PARTS.start(), *PARTS.end())).max(1));
        let mut sums = vec![Array2::zeros(shape); parts.len()];
        for_each(
            rows.len() * columns.len() * (count + size_of::<f64>()),
            parts.zip(&mut sums),
            |(rows, sum)| {
                let height = rows.len().min(TILE);
                let (mut plain, mut weighted) =
                    (Array2::zeros((columns.len(), height)), Array2::zeros((count, height)));
                for tile in rows.chunks(height) {
                    let runs: Vec<Range<usize>> = tile
                        .chunk_by(|a, b| a.0 + 1 == b.0)
                        .map(|run| run[0].0..run[0].0 + run.len())
                        .collect();
                    let weights: Vec<f64> = tile.iter().map(|row| row.1).collect();
                    for (mut line, &(j, _)) in lines(&mut plain).zip(columns) {
                        for run in &runs {
                            let part = line.split_off_mut(..run.len()).expect("the runs make up the tile");
                            part.copy_from_slice(&self.column(j)[run.clone()]);
                        }
                    }
                    for (line, &(_, scale)) in lines(&mut plain).zip(columns) {
                        line.iter_mut().for_each(|value| *value *= scale);
                    }
                    for (line, plain) in
                        lines(&mut weighted).zip(lines(&mut plain).skip(columns.len() - count))
                    {
                        line.iter_mut()
                            .zip(plain.iter().zip(&weights))
                            .for_each(|(value, (a, w))| *value = a * w);
                    }
                    let used = s![.., ..tile.len()];
                    general_mat_mul(1.0, &weighted.slice(used), &plain.slice(used).t(), 1.0, sum);
                }
            },
        );
        sums.into_iter().reduce(|total, sum| total + sum).unwrap_or_else(|| Array2::zeros(shape))
    }
}

fn lines(array: &mut Array2<f64>) -> impl Iterator<Item = &mut [f64]> {
    let length = array.ncols();
    array.as_slice_mut().expect("it is contiguous").chunks_exact_mut(length)
}
