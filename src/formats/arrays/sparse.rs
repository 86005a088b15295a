//! SciPy's sparse layouts, which JSON, `.npz` and `.mat` share. Errors point at SciPy's names for the parts.

use super::array::Array;
use crate::formats::error::{InputError, Result, counted};
use crate::linalg::Sparse;

#[derive(Clone)]
pub(crate) enum Layout {
    Coo { row: Vec<usize>, col: Vec<usize> },
    Csr { indptr: Vec<usize>, indices: Vec<usize> },
    Csc { indptr: Vec<usize>, indices: Vec<usize> },
}

impl Layout {
    /// The shape has been checked against the limits, so every index fits 32 bits.
    pub fn assemble(self, rows: usize, cols: usize, data: Vec<f64>) -> Result<Array> {
        let count = data.len();
        let sparse = match self {
            Self::Coo { row, col } => {
                check_indices("/row", &row, count, (rows, "row"))?;
                check_indices("/col", &col, count, (cols, "column"))?;
                Sparse::from_triplets(rows, cols, &row, &col, &data)
            }
            Self::Csr { indptr, indices } => {
                check_indptr(&indptr, count, (rows, "row"))?;
                check_indices("/indices", &indices, count, (cols, "column"))?;
                Sparse::from_triplets(rows, cols, &expand(&indptr), &indices, &data)
            }
            Self::Csc { indptr, indices } => {
                check_indptr(&indptr, count, (cols, "column"))?;
                check_indices("/indices", &indices, count, (rows, "row"))?;
                Sparse::from_csc(rows, cols, indptr, indices.iter().map(|&i| i as u32).collect(), data)
            }
        };
        Ok(sparse?.into())
    }
}

/// The row of each entry, from where each row starts.
pub(super) fn expand(indptr: &[usize]) -> Vec<usize> {
    let runs = indptr.windows(2).enumerate();
    runs.flat_map(|(row, ends)| std::iter::repeat_n(row, ends[1] - ends[0])).collect()
}

/// A count or index, which dynamic languages may write as `6.0`.
pub(crate) fn to_index(value: f64) -> Result<usize, String> {
    const LARGEST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    if value.fract() != 0.0 || value < 0.0 {
        Err(format!("expected a whole number, 0 or more, found {value:?}"))
    } else if value > LARGEST_EXACT {
        Err(format!("{value:?} is too large"))
    } else {
        Ok(value as usize)
    }
}

pub(crate) fn to_indices(values: Vec<f64>) -> Result<Vec<usize>> {
    let index = |(i, value)| to_index(value).map_err(|detail| InputError::invalid(format!("/{i}"), detail));
    values.into_iter().enumerate().map(index).collect()
}

pub(crate) fn check_range(pointer: &str, indices: &[usize], (size, axis): (usize, &str)) -> Result<()> {
    match indices.iter().position(|&index| index >= size) {
        None => Ok(()),
        Some(i) => Err(InputError::invalid(
            format!("{pointer}/{i}"),
            format!("{} is out of range for {}: indices start at 0", indices[i], counted(size, axis)),
        )),
    }
}

fn check_indices(pointer: &str, indices: &[usize], count: usize, axis: (usize, &str)) -> Result<()> {
    if indices.len() != count {
        let detail = format!("has {}, but data has {count}", counted(indices.len(), "value"));
        return Err(InputError::invalid(pointer, detail));
    }
    check_range(pointer, indices, axis)
}

pub(super) fn check_indptr(indptr: &[usize], count: usize, (size, axis): (usize, &str)) -> Result<()> {
    let (place, detail) = if indptr.len() != size + 1 {
        let (found, size, needed) = (counted(indptr.len(), "value"), counted(size, axis), size + 1);
        (String::new(), format!("has {found}, but needs {needed} for {size}"))
    } else if indptr[0] != 0 {
        ("/0".into(), format!("must be 0, not {}: indices start at 0", indptr[0]))
    } else if let Some(i) = indptr.windows(2).position(|pair| pair[0] > pair[1]) {
        (format!("/{}", i + 1), format!("{} follows {}, but indptr never falls", indptr[i + 1], indptr[i]))
    } else if indptr[size] != count {
        (format!("/{size}"), format!("must be {count}, the length of data, not {}", indptr[size]))
    } else {
        return Ok(());
    };
    Err(InputError::invalid(format!("/indptr{place}"), detail))
}
