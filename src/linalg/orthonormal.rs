//! An orthonormal basis that grows by Gram and Schmidt's method.

use super::kernels::{axpy, dot, norm};

/// A vector with a smaller share of its norm outside the span adds only rounding to it.
const DEPENDENT: f64 = 1e-7;

#[derive(Default)]
pub(crate) struct Orthonormal {
    pub axes: Vec<Vec<f64>>,
}

impl Orthonormal {
    /// Adds what is new in `vector`. Returns its norm, unless there is nothing new.
    pub fn push(&mut self, mut vector: Vec<f64>) -> Option<f64> {
        let whole = norm(&vector);
        self.axes.iter().for_each(|axis| axpy(-dot(axis, &vector), axis, &mut vector));
        let new = Some(norm(&vector)).filter(|&new| new > DEPENDENT * whole)?;
        vector.iter_mut().for_each(|value| *value /= new);
        self.axes.push(vector);
        Some(new)
    }

    /// The part of `vector` that lies in the span.
    pub fn project(&self, vector: &[f64]) -> Vec<f64> {
        let mut part = vec![0.0; vector.len()];
        self.axes.iter().for_each(|axis| axpy(dot(axis, vector), axis, &mut part));
        part
    }
}
