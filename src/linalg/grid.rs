//! The shape of a signal or image.

use ndarray::ArrayViewMut2;

use super::ShapeError;

/// A row-major image. A 1-D signal is a single row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Grid {
    pub height: usize,
    pub width: usize,
}

impl Grid {
    pub fn new(shape: &[usize]) -> Result<Self, ShapeError> {
        let (height, width) = match *shape {
            [width] => (1, width),
            [height, width] => (height, width),
            _ => return Err(ShapeError(format!("a shape is [length] or [height, width], not {shape:?}"))),
        };
        match height.checked_mul(width).map(u32::try_from) {
            Some(Ok(1..)) => Ok(Self { height, width }),
            _ => Err(ShapeError(format!("the shape {shape:?} must hold from 1 to {} samples", u32::MAX))),
        }
    }

    pub fn size(self) -> usize {
        self.height * self.width
    }
}

/// The rows of some neighbouring columns of a row-major image.
pub(super) fn rows_of<'a, T>(panel: &'a mut ArrayViewMut2<'_, T>) -> impl Iterator<Item = &'a mut [T]> {
    panel.outer_iter_mut().map(|row| row.into_slice().expect("a row is contiguous"))
}
