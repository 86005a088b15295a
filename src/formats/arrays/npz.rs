//! `.npz`: a zip of named `.npy` arrays, or of the parts of one SciPy sparse matrix.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::array::{Array, Order};
use super::complex::Numbers;
use super::npy::Npy;
use super::sparse::{Layout, check_indptr, expand, to_indices};
use crate::formats::choice::{Entry, MAX_ARRAYS, Wanted, describe_shape, matrix_shape, too_many_arrays};
use crate::formats::details::Details;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limits};

pub(in crate::formats) fn read(
    bytes: &[u8],
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Numbers> {
    let mut archive = Archive(ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?);
    let names = archive.array_names()?;
    if ["format", "shape", "data"].iter().all(|part| names.iter().any(|name| name == part)) {
        let complex = archive.open("data")?.is_complex();
        let mut parts = SparseParts { archive, budget: Budget::new(limits) };
        return Numbers::by_parts(complex, |part| parts.assemble(part));
    }
    let mut entries = Vec::new();
    for name in names {
        let array = archive.open(&name)?;
        let is_numeric = array.is_numeric();
        let description = if is_numeric { describe_shape(&array.shape) } else { "not numbers".into() };
        entries.push(Entry { name, description, is_numeric });
    }
    let name = entries.swap_remove(wanted.choose(&entries, details)?).name;
    archive.open(&name)?.into_array(limits).map_err(|error| error.within(quoted(&name)))
}

fn damaged(error: zip::result::ZipError) -> InputError {
    InputError::unreadable(format!("the .npz file is cut short or damaged: {error}"))
}

struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl Archive<'_> {
    fn array_names(&self) -> Result<Vec<String>> {
        if self.0.len() > MAX_ARRAYS {
            return Err(too_many_arrays());
        }
        let files = self.0.file_names().collect::<Result<Vec<_>, _>>().map_err(damaged)?;
        let names: Vec<_> =
            files.iter().filter_map(|file| file.strip_suffix(".npy")).map(String::from).collect();
        if names.is_empty() && !files.is_empty() {
            return Err(InputError::unreadable(
                "the file is a zip archive with no .npy array in it: send the matrix file itself",
            ));
        }
        Ok(names)
    }

    fn open(&mut self, name: &str) -> Result<Npy<impl Read + '_>> {
        let index = self.0.index_for_name(&format!("{name}.npy"));
        let index =
            index.ok_or_else(|| InputError::unreadable(format!("the .npz file lacks {}", quoted(name))))?;
        Npy::open(self.0.by_index(index).map_err(damaged)?).map_err(|error| error.within(quoted(name)))
    }
}

/// What `scipy.sparse.save_npz` writes.
struct SparseParts<'a> {
    archive: Archive<'a>,
    budget: Budget<'a>,
}

impl SparseParts<'_> {
    /// `part` picks the real or the imaginary part of complex data.
    fn assemble(&mut self, part: usize) -> Result<Array> {
        let format = self.archive.open("format")?.into_word()?;
        let shape = self.indices("shape")?;
        if shape.len() > 2 {
            return Err(InputError::unusable("the sparse array has more than two dimensions: reshape it"));
        }
        let (rows, cols) = matrix_shape(&shape)?;
        self.budget.limits.check_shape(rows, cols)?;
        self.budget.spend(cols)?;
        let data = Data::read(self.archive.open("data")?, part, &mut self.budget)?;
        if matches!(format.as_str(), "dia" | "bsr") {
            // Each value is about to gain a row and a column.
            self.budget.spend(2 * data.values.len())?;
        }
        let (layout, values) = match (format.as_str(), shape.len()) {
            // SciPy holds a 1-D array as one row, which reads the same as one column.
            ("csc", _) | ("csr", 1) => (
                Layout::Csc { indptr: self.indices("indptr")?, indices: self.indices("indices")? },
                data.values,
            ),
            ("csr", _) => (
                Layout::Csr { indptr: self.indices("indptr")?, indices: self.indices("indices")? },
                data.values,
            ),
            ("coo", 1) => {
                let row = self.indices("coords")?;
                (Layout::Coo { col: vec![0; row.len()], row }, data.values)
            }
            ("coo", _) => (Layout::Coo { row: self.indices("row")?, col: self.indices("col")? }, data.values),
            ("dia", _) => self.diagonals(&data, rows, cols)?,
            ("bsr", _) => self.blocks(&data, rows)?,
            (other, _) => {
                let detail = format!(
                    "the sparse format {} is unknown: convert with tocsc() before saving",
                    quoted(other)
                );
                return Err(InputError::unusable(detail));
            }
        };
        layout.assemble(rows, cols, values).map_err(|error| error.within(&format))
    }

    fn reals(&mut self, name: &str) -> Result<Vec<f64>> {
        Some(self.archive.open(name)?)
            .filter(|array| !array.is_complex())
            .ok_or_else(mismatched)?
            .into_values(&mut self.budget)
    }

    fn indices(&mut self, name: &str) -> Result<Vec<usize>> {
        let values = self.reals(name)?;
        to_indices(values).map_err(|error| error.within(name))
    }

    /// Row `d` of the data lies along diagonal `offsets[d]`, each value in its own column.
    fn diagonals(&mut self, data: &Data, rows: usize, cols: usize) -> Result<(Layout, Vec<f64>)> {
        let offsets = self.reals("offsets")?;
        let &[count, length] = &data.shape[..] else { return Err(mismatched()) };
        if count != offsets.len() || offsets.iter().any(|offset| offset.fract() != 0.0) {
            return Err(mismatched());
        }
        let entries = offsets.iter().enumerate().flat_map(|(d, offset)| {
            let row_of =
                move |col: usize| Some(col as f64 - offset).filter(|row| (0.0..rows as f64).contains(row));
            (0..length.min(cols))
                .filter_map(move |col| Some((row_of(col)? as usize, col, data.at(&[d, col]))))
        });
        Ok(coordinates(entries))
    }

    /// Compressed rows of dense blocks.
    fn blocks(&mut self, data: &Data, rows: usize) -> Result<(Layout, Vec<f64>)> {
        let (indptr, indices) = (self.indices("indptr")?, self.indices("indices")?);
        let &[count, height @ 1..=usize::MAX, width @ 1..=usize::MAX] = &data.shape[..] else {
            return Err(mismatched());
        };
        if count != indices.len() {
            return Err(mismatched());
        }
        check_indptr(&indptr, count, (rows / height, "block row")).map_err(|error| error.within("bsr"))?;
        let entries = expand(&indptr).into_iter().zip(indices).enumerate().flat_map(|(k, (down, across))| {
            let cells = (0..height).flat_map(move |i| (0..width).map(move |j| (i, j)));
            let left = across.saturating_mul(width);
            cells.map(move |(i, j)| (down * height + i, left.saturating_add(j), data.at(&[k, i, j])))
        });
        Ok(coordinates(entries))
    }
}

/// The `data` part, which has two axes for diagonals and three for blocks.
struct Data {
    shape: Vec<usize>,
    order: Order,
    values: Vec<f64>,
}

impl Data {
    fn read(array: Npy<impl Read>, part: usize, budget: &mut Budget<'_>) -> Result<Self> {
        let (shape, order, complex) = (array.shape.clone(), array.order, array.is_complex());
        let values = array.into_values(budget)?;
        let values = if complex { values.into_iter().skip(part).step_by(2).collect() } else { values };
        Ok(Self { shape, order, values })
    }

    fn at(&self, index: &[usize]) -> f64 {
        let (axes, step) = (index.iter().zip(&self.shape), |offset, (i, side)| offset * side + i);
        self.values[match self.order {
            Order::Rows => axes.fold(0, step),
            Order::Columns => axes.rev().fold(0, step),
        }]
    }
}

fn coordinates(entries: impl Iterator<Item = (usize, usize, f64)>) -> (Layout, Vec<f64>) {
    let (row, col, values) = entries.filter(|&(.., value)| value != 0.0).collect();
    (Layout::Coo { row, col }, values)
}

fn mismatched() -> InputError {
    InputError::unreadable("the parts of the sparse matrix do not fit each other: the file is damaged")
}
