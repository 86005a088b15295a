//! The numbers that a Gram matrix holds: real ones, or complex ones.

use std::ops::{Add, Div, Mul, Sub};

use crate::linalg::Complex64;

pub(super) trait Scalar:
    Copy
    + Default
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// The reals in one number.
    const PARTS: usize;

    fn read(parts: &[f64]) -> Self;
    fn write(self, parts: &mut [f64]);
    fn real(self) -> f64;
    fn conj(self) -> Self;
    fn square(self) -> f64;
}

impl Scalar for f64 {
    const PARTS: usize = 1;

    fn read(parts: &[f64]) -> Self {
        parts[0]
    }

    fn write(self, parts: &mut [f64]) {
        parts[0] = self;
    }

    fn real(self) -> f64 {
        self
    }

    fn conj(self) -> Self {
        self
    }

    fn square(self) -> f64 {
        self * self
    }
}

impl Scalar for Complex64 {
    const PARTS: usize = 2;

    fn read(parts: &[f64]) -> Self {
        Self::new(parts[0], parts[1])
    }

    fn write(self, parts: &mut [f64]) {
        (parts[0], parts[1]) = (self.re, self.im);
    }

    fn real(self) -> f64 {
        self.re
    }

    fn conj(self) -> Self {
        Self::new(self.re, -self.im)
    }

    fn square(self) -> f64 {
        self.norm_sqr()
    }
}
