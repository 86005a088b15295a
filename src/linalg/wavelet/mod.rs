//! Orthonormal periodic wavelets.

mod bank;
mod daubechies;

use std::mem::swap;

use self::bank::{Bank, Rows};
use super::grid::Grid;
use super::{Operator, ShapeError};

/// Wavelet synthesis in one or two dimensions, equal to PyWavelets' `waverecn(mode="periodization")` on
/// the `coeffs_to_array` layout.
#[derive(Debug, Clone)]
pub struct Wavelet {
    grid: Grid,
    low_pass: &'static [f64],
    levels: usize,
}

impl Wavelet {
    /// `shape` is `[length]` or `[height, width]`, and `name` is `haar` or `db2` to `db8`.
    ///
    /// Each side must be a multiple of 2^`levels`. The default is the most levels for which that holds,
    /// up to PyWavelets' `dwtn_max_level`.
    pub fn new(shape: &[usize], name: &str, levels: Option<usize>) -> Result<Self, ShapeError> {
        let grid = Grid::new(shape)?;
        let low_pass = daubechies::low_pass(name)
            .ok_or_else(|| ShapeError(format!("there is no wavelet {name:?}: use haar, or db2 to db8")))?;
        let halvings = shape.iter().map(|side| side.trailing_zeros() as usize).min().unwrap_or(0);
        let shortest = shape.iter().min().unwrap_or(&1);
        let useful = (shortest / (low_pass.len() - 1)).max(2).ilog2() as usize;
        let levels = levels.unwrap_or(if halvings == 0 { useful } else { useful.min(halvings) });
        if levels > halvings {
            return Err(too_many_levels(shape, levels, halvings));
        }
        Ok(Self { grid, low_pass, levels })
    }

    /// The number of approximation coefficients after `level` levels.
    fn size_at(&self, level: usize) -> usize {
        (self.grid.height >> level).max(1) * (self.grid.width >> level)
    }

    /// Two buffers that hold the approximations of odd and of even levels, and the bank's scratch.
    fn split<'a>(&self, scratch: &'a mut [f64]) -> [&'a mut [f64]; 3] {
        let (odd, scratch) = scratch.split_at_mut(self.size_at(1));
        let (even, scratch) = scratch.split_at_mut(self.size_at(2));
        [odd, even, scratch]
    }

    fn synthesise<const TAPS: usize>(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let bank = Bank::<TAPS>::new(self.low_pass);
        let [mut coarse, mut fine, scratch] = self.split(scratch);
        if self.levels.is_multiple_of(2) {
            swap(&mut coarse, &mut fine);
        }
        let details = Rows { values: x, stride: self.grid.width };
        for level in (0..self.levels).rev() {
            let width = self.grid.width >> level;
            let is_first = level + 1 == self.levels;
            let approximation = if is_first { details } else { Rows { values: coarse, stride: width / 2 } };
            let target = if level == 0 { &mut *out } else { &mut fine[..self.size_at(level)] };
            if self.grid.height == 1 {
                bank.synthesise(approximation.values, &x[width / 2..], target, scratch);
            } else {
                bank.synthesise_image(approximation, details, (target, width), scratch);
            }
            swap(&mut coarse, &mut fine);
        }
    }

    fn analyse<const TAPS: usize>(&self, signal: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let bank = Bank::<TAPS>::new(self.low_pass);
        let [mut coarse, mut fine, scratch] = self.split(scratch);
        for level in 0..self.levels {
            let width = self.grid.width >> level;
            let values = if level == 0 { signal } else { &fine[..self.size_at(level)] };
            let approximation = &mut coarse[..self.size_at(level + 1)];
            if self.grid.height == 1 {
                bank.analyse(values, approximation, &mut out[width / 2..], scratch);
            } else {
                bank.analyse_image(
                    Rows { values, stride: width },
                    approximation,
                    (out, self.grid.width),
                    scratch,
                );
            }
            swap(&mut coarse, &mut fine);
        }
        let corner = fine[..self.size_at(self.levels)].chunks_exact(self.grid.width >> self.levels);
        for (row, approximation) in out.chunks_exact_mut(self.grid.width).zip(corner) {
            row[..approximation.len()].copy_from_slice(approximation);
        }
    }
}

fn too_many_levels(shape: &[usize], levels: usize, halvings: usize) -> ShapeError {
    let mut ways_out = Vec::new();
    if halvings > 0 {
        ways_out.push(format!("set levels to {halvings} or fewer"));
    }
    if levels < 32 && shape.iter().all(|side| 2 * side > 1 << levels) {
        let padded: Vec<usize> = shape.iter().map(|side| side.next_multiple_of(1 << levels)).collect();
        ways_out.push(format!("use the shape {padded:?} and \"select\" the samples that were measured"));
    }
    ways_out.push("use a \"dct\", which takes any shape".into());
    ShapeError(format!(
        "a {levels}-level wavelet needs sides that are multiples of 2^{levels}, but the shape is {shape:?}: {}",
        ways_out.join(", or ")
    ))
}

/// Calls a method with the filter's length as a constant, so that the loops over its taps unroll.
macro_rules! with_taps {
    ($wavelet:ident.$method:ident($input:ident, $out:ident, $scratch:ident)) => {
        match $wavelet.low_pass.len() {
            _ if $wavelet.levels == 0 => $out.copy_from_slice($input),
            2 => $wavelet.$method::<2>($input, $out, $scratch),
            4 => $wavelet.$method::<4>($input, $out, $scratch),
            6 => $wavelet.$method::<6>($input, $out, $scratch),
            8 => $wavelet.$method::<8>($input, $out, $scratch),
            10 => $wavelet.$method::<10>($input, $out, $scratch),
            12 => $wavelet.$method::<12>($input, $out, $scratch),
            14 => $wavelet.$method::<14>($input, $out, $scratch),
            16 => $wavelet.$method::<16>($input, $out, $scratch),
            taps => unreachable!("no filter has {taps} taps"),
        }
    };
}

impl Operator for Wavelet {
    fn rows(&self) -> usize {
        self.grid.size()
    }

    fn cols(&self) -> usize {
        self.grid.size()
    }

    fn scratch_len(&self) -> usize {
        self.size_at(1) + self.size_at(2) + bank::scratch_len(self.grid.width)
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        with_taps!(self.synthesise(x, out, scratch))
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        with_taps!(self.analyse(r, out, scratch))
    }

    fn bytes(&self) -> usize {
        0
    }
}
