//! A diagonal matrix.

use bytemuck::{cast_slice, cast_slice_mut};

use super::operator::parts;
use super::operator::summed;
use super::{Complex64, Operator, ShapeError};

/// Multiplies each entry by a value of its own.
#[derive(Debug, Clone)]
pub struct Diagonal {
    values: Vec<f64>,
    complex: bool,
}

impl Diagonal {
    pub fn new(values: Vec<f64>) -> Result<Self, ShapeError> {
        Self::of(values, false)
    }

    pub fn complex(values: &[Complex64]) -> Result<Self, ShapeError> {
        Self::of(cast_slice(values).to_vec(), true)
    }

    fn of(values: Vec<f64>, complex: bool) -> Result<Self, ShapeError> {
        if values.is_empty() {
            return Err(ShapeError("a diagonal needs at least one value".into()));
        }
        if let Some(place) = values.iter().position(|value| !value.is_finite()) {
            return Err(ShapeError(format!("values[{}] is not finite", place / parts(complex))));
        }
        Ok(Self { values, complex })
    }

    fn multiply(&self, x: &[f64], out: &mut [f64], adjust: impl Fn(Complex64) -> Complex64) {
        if self.complex {
            let pairs = cast_slice::<_, Complex64>(x).iter().zip(cast_slice(&self.values));
            cast_slice_mut::<_, Complex64>(out)
                .iter_mut()
                .zip(pairs)
                .for_each(|(out, (x, &d))| *out = x * adjust(d));
        } else {
            out.iter_mut().zip(x.iter().zip(&self.values)).for_each(|(out, (x, d))| *out = x * d);
        }
    }
}

impl Operator for Diagonal {
    fn rows(&self) -> usize {
        self.values.len() / parts(self.complex)
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn is_complex(&self) -> bool {
        self.complex
    }

    fn apply(&self, x: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        self.multiply(x, out, |d| d);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        self.multiply(r, out, |d| d.conj());
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        (!self.complex).then(|| summed(x.iter().map(|&(j, value)| (j, value * self.values[j])), limit))?
    }

    fn column_run(&self, j: usize) -> Option<(usize, &[f64])> {
        (!self.complex).then(|| (j, &self.values[j..=j]))
    }

    fn bytes(&self) -> usize {
        size_of_val(self.values.as_slice())
    }
}
