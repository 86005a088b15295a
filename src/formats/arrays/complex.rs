//! Complex arrays. Each is held as a real one, twice as tall: row 2i is the real part of row i, and row 2i + 1
//! its imaginary part. So it is stored, cached and multiplied as any other.

use super::array::{Array, Order, not_a_vector};
use super::sparse::Layout;
use crate::formats::error::{InputError, Result};
use crate::linalg::{Operator, Sparse};

/// An array as a file or a request gave it.
pub(crate) struct Numbers {
    pub array: Array,
    /// Whether the rows of `array` are interleaved.
    pub complex: bool,
}

impl From<Array> for Numbers {
    fn from(array: Array) -> Self {
        Self { array, complex: false }
    }
}

impl Numbers {
    /// From flat values, in which each imaginary part follows its real part.
    pub fn dense(rows: usize, cols: usize, order: Order, values: Vec<f64>, complex: bool) -> Result<Self> {
        if !complex {
            return Array::dense(rows, cols, order, values).map(Self::from);
        }
        let values = match order {
            Order::Rows if rows > 1 && cols > 1 => {
                let by_rows = ndarray::ArrayView2::from_shape((rows, cols), values.as_chunks::<2>().0);
                let by_rows =
                    by_rows.map_err(|_| InputError::unusable("the values do not fill the matrix"))?;
                by_rows.t().as_standard_layout().into_owned().into_raw_vec_and_offset().0.into_flattened()
            }
            _ => values,
        };
        Ok(Self { array: Array::dense(2 * rows, cols, Order::Columns, values)?, complex })
    }

    /// From two real arrays, both dense or both sparse.
    pub fn from_parts(real: &Array, imag: &Array) -> Result<Self> {
        let (rows, cols) = (real.rows(), real.cols());
        if (imag.rows(), imag.cols()) != (rows, cols) {
            let found = format!("{} x {}", imag.rows(), imag.cols());
            return Err(InputError::unusable(format!(
                "the imaginary part is {found}, but the real part is {rows} x {cols}"
            )));
        }
        let (Array::Sparse(real), Array::Sparse(imag)) = (real, imag) else {
            let values = real.values().iter().zip(imag.values()).flat_map(|(&real, &imag)| [real, imag]);
            return Self::dense(rows, cols, Order::Columns, values.collect(), true);
        };
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for j in 0..cols {
            for (part, (rows, parts)) in (0..).zip([real, imag].map(|part| part.columns().column(j))) {
                for (&i, &value) in rows.iter().zip(parts).filter(|&(_, &value)| value != 0.0) {
                    // Too many rows for these indices are refused below.
                    indices.push(i.wrapping_mul(2) + part);
                    values.push(value);
                }
            }
            starts.push(values.len());
        }
        Ok(Self { array: Sparse::from_csc(2 * rows, cols, starts, indices, values)?.into(), complex: true })
    }

    /// From a reader that makes either part on demand: 0 for the real one, and 1 for the imaginary.
    pub fn by_parts(complex: bool, mut read: impl FnMut(usize) -> Result<Array>) -> Result<Self> {
        let real = read(0)?;
        if complex { Self::from_parts(&real, &read(1)?) } else { Ok(real.into()) }
    }

    pub fn rows(&self) -> usize {
        self.array.rows() / (1 + usize::from(self.complex))
    }

    /// The entries of a single row or column, interleaved if they are complex.
    pub fn to_vector(&self) -> Result<Vec<f64>> {
        match (&self.array, self.rows(), self.array.cols()) {
            (array, ..) if !self.complex => array.to_vector(),
            (array, _, 1) => array.to_vector(),
            (Array::Dense(dense), 1, _) => Ok(dense.values().to_vec()),
            (Array::Sparse(sparse), 1, _) => {
                let [real, imag] =
                    [[1.0, 0.0], [0.0, 1.0]].map(|part| sparse.adjoint_dot(ndarray::aview1(&part)));
                Ok(real.into_iter().zip(imag).flat_map(<[f64; 2]>::from).collect())
            }
            (_, rows, cols) => Err(not_a_vector(rows, cols)),
        }
    }
}

impl Layout {
    /// Like [`Self::assemble`], for data that may be complex, and then interleaved.
    pub fn assemble_numbers(
        self,
        rows: usize,
        cols: usize,
        data: Vec<f64>,
        complex: bool,
    ) -> Result<Numbers> {
        if !complex {
            return self.assemble(rows, cols, data).map(Numbers::from);
        }
        Numbers::by_parts(true, |part| {
            self.clone().assemble(rows, cols, data.iter().copied().skip(part).step_by(2).collect())
        })
    }
}
