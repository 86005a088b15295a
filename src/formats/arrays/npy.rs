//! NumPy's `.npy`: a header that is a Python dictionary, then the raw values.

use std::io::Read;

use super::array::Order;
use super::complex::Numbers;
use super::scalar::{Endian, Scalar, read_bytes, read_error};
use crate::formats::choice::matrix_shape;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limits};

pub(in crate::formats) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses longer headers.
const MAX_HEADER: usize = 10_000;

pub(in crate::formats) fn read(bytes: &[u8], limits: &Limits) -> Result<Numbers> {
    Npy::open(bytes)?.into_array(limits)
}

/// A `.npy` of doubles. `values` are in row-major order, and must fill `shape`.
pub fn write_npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    assert_eq!(shape.iter().product::<usize>(), values.len(), "the values must fill the shape");
    [npy_header(shape).as_slice(), bytemuck::cast_slice(values)].concat()
}

/// What precedes the little-endian doubles in a `.npy`, for callers that stream them.
pub fn npy_header(shape: &[usize]) -> Vec<u8> {
    npy_header_of(shape, false)
}

/// The same, where the doubles may be the interleaved parts of complex values.
pub(crate) fn npy_header_of(shape: &[usize], complex: bool) -> Vec<u8> {
    const ALIGNMENT: usize = 64;
    let dtype = if complex { "<c16" } else { "<f8" };
    let sides: String = shape.iter().map(|side| format!("{side},")).collect();
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({sides}), }}");
    let preamble = MAGIC.len() + 4;
    let length = (preamble + header.len() + 1).next_multiple_of(ALIGNMENT) - preamble;
    let header = format!("{header:width$}\n", width = length - 1);
    [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), header.as_bytes()].concat()
}

/// An array whose header has been read.
pub(super) struct Npy<R> {
    reader: R,
    dtype: String,
    pub order: Order,
    pub shape: Vec<usize>,
}

impl<R: Read> Npy<R> {
    pub fn open(mut reader: R) -> Result<Self> {
        let length_bytes = match read_bytes(&mut reader, MAGIC.len() + 2)?.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(InputError::unreadable("this is not a .npy file of version 1, 2 or 3")),
        };
        let length = read_bytes(&mut reader, length_bytes)?;
        let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        let damaged = || InputError::unreadable("the header of the .npy file is damaged");
        if length > MAX_HEADER {
            return Err(damaged());
        }
        let header = read_bytes(&mut reader, length)?;
        let (dtype, order, shape) = parse_header(&String::from_utf8_lossy(&header)).ok_or_else(damaged)?;
        Ok(Self { reader, dtype, order, shape })
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self.kind(), Some('b' | 'i' | 'u' | 'f' | 'c'))
    }

    pub fn is_complex(&self) -> bool {
        self.kind() == Some('c')
    }

    pub fn into_array(self, limits: &Limits) -> Result<Numbers> {
        self.scalar()?;
        let ((rows, cols), order) = (matrix_shape(&self.shape)?, self.order);
        limits.check_dense(rows, cols)?;
        let complex = self.is_complex();
        Numbers::dense(rows, cols, order, self.into_values(&mut Budget::new(limits))?, complex)
    }

    /// All values, in the file's order, with the parts of complex ones interleaved.
    pub fn into_values(mut self, budget: &mut Budget<'_>) -> Result<Vec<f64>> {
        let scalar = self.scalar()?;
        let endian = if self.dtype.starts_with('>') { Endian::Big } else { Endian::Little };
        let count = self
            .shape
            .iter()
            .fold(1 + usize::from(self.is_complex()), |count: usize, &side| count.saturating_mul(side));
        budget.spend(count)?;
        let values = scalar.read(&mut self.reader, endian, count)?;
        // Reaching the end is also what makes an archive test its checksum.
        if self.reader.read(&mut [0]).map_err(read_error)? > 0 {
            return Err(InputError::unreadable(
                "more data follows the array: save one array in each .npy file",
            ));
        }
        Ok(values)
    }

    /// A short ASCII word, held as bytes or as UTF-32.
    pub fn into_word(self) -> Result<String> {
        let mut bytes = Vec::new();
        self.reader.take(64).read_to_end(&mut bytes).map_err(read_error)?;
        Ok(bytes.into_iter().filter(|&byte| byte != 0).map(char::from).collect())
    }

    fn code(&self) -> &str {
        self.dtype.trim_start_matches(['<', '>', '|', '='])
    }

    fn kind(&self) -> Option<char> {
        self.code().chars().next()
    }

    fn scalar(&self) -> Result<Scalar> {
        Ok(match self.code() {
            "b1" | "u1" => Scalar::U8,
            "u2" => Scalar::U16,
            "u4" => Scalar::U32,
            "u8" => Scalar::U64,
            "i1" => Scalar::I8,
            "i2" => Scalar::I16,
            "i4" => Scalar::I32,
            "i8" => Scalar::I64,
            "f2" => Scalar::F16,
            "f4" | "c8" => Scalar::F32,
            "f8" | "c16" => Scalar::F64,
            _ => return Err(self.unsupported()),
        })
    }

    fn unsupported(&self) -> InputError {
        let convert = "convert it with astype(float) before saving";
        InputError::unusable(match self.kind() {
            Some('c') => "the complex values have over 128 bits: convert them with astype(complex)".into(),
            Some('O') => format!(
                "the array holds pickled Python objects: {convert}, or use scipy.sparse.save_npz if it is sparse"
            ),
            Some('[') => "the array holds records: save its numbers as a plain 2-D array".into(),
            _ => format!(
                "the dtype {} is not a float of up to 64 bits, an integer or a bool: {convert}",
                quoted(&self.dtype)
            ),
        })
    }
}

/// Reads `{'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }`, with its keys in any order.
fn parse_header(header: &str) -> Option<(String, Order, Vec<usize>)> {
    let header = header.replace('"', "'");
    let value_of = |key: &str| Some(header.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start());
    let dtype = match value_of("'descr'")? {
        records if records.starts_with('[') => "[",
        plain => plain.strip_prefix('\'')?.split_once('\'')?.0,
    };
    let order = match value_of("'fortran_order'")? {
        flag if flag.starts_with("True") => Order::Columns,
        flag if flag.starts_with("False") => Order::Rows,
        _ => return None,
    };
    let sides = value_of("'shape'")?.strip_prefix('(')?.split_once(')')?.0.trim().split_terminator(',');
    // Python 2 wrote its long integers as `3L`.
    let shape = sides.map(|side| side.trim().trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
    Some((dtype.into(), order, shape))
}
