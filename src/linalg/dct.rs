//! The orthonormal discrete cosine transform.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use rustdct::algorithm::Type2And3ConvertToFft;
use rustdct::rustfft::{FftPlanner, Length};
use rustdct::{Dct2, Dct3, RequiredScratch};

use super::grid::Grid;
use super::{Operator, ShapeError};

/// Columns are transformed this many at a time, so that each cache line of the image is fetched once.
const PANEL: usize = 8;

/// Synthesis from cosines in one or two dimensions, equal to `scipy.fft.idctn(norm="ortho")`.
pub struct Dct {
    grid: Grid,
    along_rows: Line,
    along_columns: Line,
}

impl Dct {
    /// `shape` is `[length]`, or `[height, width]` of a row-major image.
    pub fn new(shape: &[usize]) -> Result<Self, ShapeError> {
        let grid = Grid::new(shape)?;
        // The FFT uses SIMD, which rustdct's own algorithms for powers of two do not.
        let mut planner = FftPlanner::new();
        let mut line = |length| Line(Type2And3ConvertToFft::new(planner.plan_fft_forward(length)));
        Ok(Self { grid, along_rows: line(grid.width), along_columns: line(grid.height) })
    }

    fn panel_len(&self) -> usize {
        self.grid.height * PANEL.min(self.grid.width)
    }

    fn separably(
        &self,
        transform: fn(&Line, &mut [f64], &mut [f64]),
        input: &[f64],
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let Grid { height, width } = self.grid;
        let (panel, scratch) = scratch.split_at_mut(self.panel_len());
        for (row, source) in out.chunks_exact_mut(width).zip(input.chunks_exact(width)) {
            row.copy_from_slice(source);
            transform(&self.along_rows, row, scratch);
        }
        if height == 1 {
            return;
        }
        for left in (0..width).step_by(PANEL) {
            let count = PANEL.min(width - left);
            for (i, row) in out.chunks_exact(width).enumerate() {
                for (j, &value) in row[left..left + count].iter().enumerate() {
                    panel[j * height + i] = value;
                }
            }
            for column in panel.chunks_exact_mut(height).take(count) {
                transform(&self.along_columns, column, scratch);
            }
            for (i, row) in out.chunks_exact_mut(width).enumerate() {
                for (j, value) in row[left..left + count].iter_mut().enumerate() {
                    *value = panel[j * height + i];
                }
            }
        }
    }
}

/// The transform of one row or column. rustdct leaves the normalisation to its caller.
struct Line(Type2And3ConvertToFft<f64>);

impl Line {
    fn synthesise(&self, values: &mut [f64], scratch: &mut [f64]) {
        self.normalise(values);
        values[0] *= SQRT_2;
        self.0.process_dct3_with_scratch(values, &mut scratch[..self.0.get_scratch_len()]);
    }

    fn analyse(&self, values: &mut [f64], scratch: &mut [f64]) {
        self.0.process_dct2_with_scratch(values, &mut scratch[..self.0.get_scratch_len()]);
        self.normalise(values);
        values[0] *= FRAC_1_SQRT_2;
    }

    fn normalise(&self, values: &mut [f64]) {
        let scale = (2.0 / self.0.len() as f64).sqrt();
        values.iter_mut().for_each(|value| *value *= scale);
    }
}

impl Operator for Dct {
    fn rows(&self) -> usize {
        self.grid.size()
    }

    fn cols(&self) -> usize {
        self.grid.size()
    }

    fn scratch_len(&self) -> usize {
        self.panel_len() + self.along_rows.0.get_scratch_len().max(self.along_columns.0.get_scratch_len())
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.separably(Line::synthesise, x, out, scratch);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.separably(Line::analyse, r, out, scratch);
    }

    /// An estimate: a plan's tables are about as large as its scratch.
    fn bytes(&self) -> usize {
        (self.along_rows.0.get_scratch_len() + self.along_columns.0.get_scratch_len()) * size_of::<f64>()
    }
}
