//! A matrix or a vector on its own: JSON, or any file that `formats` reads.

use super::forms::MatrixReader;
use super::json::{self, Field, Value};
use super::matrix::Node;
use super::missing::{Missing, clear_incomplete_rows};
use super::vector::VectorView;
use super::{MatrixNames, MatrixSpec, Source, Vector};
use crate::formats::arrays::array::Order;
use crate::formats::details::{Category, Details};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::{Budget, Limit, Limits};
use crate::formats::{Array, Content, Numbers, Purpose, Recording, Wanted, decompress, recognise};
use crate::linalg::{Dense, Layout, Operator};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Upload {
    pub matrix: MatrixSpec<Source>,
    /// `json`, `text`, `xlsx`, `ods`, `parquet`, `npy`, `npz`, `mtx`, `mat`, `hdf5`, `octave`, `libsvm`, `wav` or `png`.
    pub format: &'static str,
    /// The array or sheet that was taken.
    pub name: Option<String>,
    /// What was left out as a title, header or index, and what was kept in spite of a doubt.
    pub skipped: Vec<String>,
    pub names: MatrixNames,
    pub(crate) categories: Vec<Category>,
    pub(crate) skipped_words: bool,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct VectorUpload {
    pub values: Vec<f64>,
    /// Real, unless it comes from [`parse_complex_vector`].
    pub layout: Layout,
    /// What was left out as a title, header or index, and what was kept in spite of a doubt.
    pub skipped: Vec<String>,
    /// The array or sheet that was taken.
    pub name: Option<String>,
    /// The column that was asked for, from 0.
    pub column: Option<usize>,
    /// `[length]`, or `[height, width]` of the picture whose rows the values are.
    pub shape: Vec<usize>,
    pub row_names: Option<Vec<String>>,
    pub recording: Option<Recording>,
}

/// Reads a matrix. `name` picks an array, a sheet, or a column by its header or its number from 1.
pub fn parse_upload(bytes: &[u8], name: Option<&str>, limits: &Limits) -> Result<Upload> {
    Upload::read(bytes, Wanted { name, ..Wanted::default() }, limits)
}

/// Reads one row, one column or a picture, in any format that [`parse_upload`] reads.
pub fn parse_vector(bytes: &[u8], name: Option<&str>, limits: &Limits) -> Result<VectorUpload> {
    parse_complex_vector(bytes, name, limits)?.real()
}

/// Like [`parse_vector`], but the values may be complex, and are then interleaved.
pub fn parse_complex_vector(bytes: &[u8], name: Option<&str>, limits: &Limits) -> Result<VectorUpload> {
    VectorUpload::read(bytes, Wanted { name, ..Wanted::default() }, limits)
}

impl Upload {
    pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        let bytes = decompress(bytes, limits)?;
        let (content, mut details) = recognise(&bytes, wanted, limits)?;
        let mut a = match content {
            Content::Array(array) => array.extract(wanted, &mut details)?.into(),
            Content::Table(table) => Numbers::from(table.extract(wanted, limits, &mut details)?).into(),
            Content::Json(text) => {
                let node = json_matrix(&text, wanted, limits)?;
                match node.numbers() {
                    Some(numbers) => numbers.extract(wanted, &mut details)?.into(),
                    None if wanted.picks_columns() => {
                        return Err(InputError::unusable(
                            "columns can be picked only from a table or a dense array",
                        ));
                    }
                    None => node,
                }
            }
        };
        let Details {
            format,
            name,
            notes: skipped,
            column_names: columns,
            row_names: rows,
            categories,
            skipped_words,
            ..
        } = details;
        let mut names = MatrixNames { columns, rows, incomplete_rows: Vec::new() };
        if wanted.keep_missing {
            names.incomplete_rows = clear_incomplete_rows(&mut a)?;
        }
        Ok(Self {
            matrix: MatrixSpec { a, basis: None },
            format,
            name,
            skipped,
            names,
            categories,
            skipped_words,
        })
    }
}

impl VectorUpload {
    pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        Self::read_named(bytes, wanted, limits).map(|(vector, _)| vector)
    }

    /// Also gives the header of its column.
    pub(super) fn read_named(
        bytes: &[u8],
        wanted: Wanted<'_>,
        limits: &Limits,
    ) -> Result<(Self, Option<String>)> {
        let (numbers, details) = read_numbers(bytes, Wanted { purpose: Purpose::Vector, ..wanted }, limits)?;
        let (rows, cols, layout) =
            (numbers.rows(), numbers.array.cols(), Layout { complex: numbers.complex, frames: None });
        let is_picture = match details.recording {
            Some(recording) => matches!(recording, Recording::Png { .. }),
            None => wanted.may_be_picture && rows.min(cols) > 1,
        };
        let (shape, values) = match &numbers.array {
            Array::Dense(picture) if is_picture => (vec![rows, cols], by_rows(picture, layout)),
            _ => numbers.to_vector().map(|values| (vec![values.len() / layout.width()], values))?,
        };
        let header = details.column_names.as_ref().and_then(|names| names.first().cloned());
        Ok((Self::new(Vector { values, layout }, shape, details), header))
    }

    /// Reads a matrix as joint frames: its rows, or its columns if only those have the `wanted.rows` values.
    #[cfg(feature = "service")]
    pub(crate) fn read_frames(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        let (numbers, details) =
            read_numbers(bytes, Wanted { rows: None, may_be_picture: true, ..wanted }, limits)?;
        let Array::Dense(dense) = &numbers.array else {
            return Err(InputError::unusable("frames must be a dense array"));
        };
        let (rows, cols, complex) = (numbers.rows(), numbers.array.cols(), numbers.complex);
        let (frames, values) = if wanted.rows == Some(rows) && rows != cols {
            (cols, by_rows(dense, Layout { complex, frames: None }))
        } else {
            (rows, dense.values().to_vec())
        };
        let frames = Vector { values, layout: Layout { complex, frames: Some(frames) } };
        let shape = vec![frames.entries()];
        Ok(Self::new(frames, shape, Details { recording: None, ..details }))
    }

    fn new(vector: Vector, shape: Vec<usize>, details: Details) -> Self {
        let Details { name, picked: column, notes: skipped, row_names, recording, .. } = details;
        // The label of a table's only row does not name its values.
        let row_names = row_names.filter(|names| names.len() == vector.entries());
        Self {
            values: vector.values,
            layout: vector.layout,
            skipped,
            name,
            column,
            shape,
            row_names,
            recording,
        }
    }

    /// For a caller that would take imaginary parts for more values.
    pub(crate) fn real(self) -> Result<Self> {
        if self.layout.complex {
            Err(InputError::unusable("the values are complex, where real ones are needed"))
        } else {
            Ok(self)
        }
    }
}

fn read_numbers(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<(Numbers, Details)> {
    let bytes = decompress(bytes, limits)?;
    let (content, mut details) = recognise(&bytes, wanted, limits)?;
    let numbers = match content {
        Content::Array(array) => array.extract(wanted, &mut details)?,
        Content::Table(table) => table.extract(wanted, limits, &mut details)?.into(),
        Content::Json(text) => json_vector(&text, wanted, limits)?.extract(wanted, &mut details)?,
    };
    Ok((numbers, details))
}

/// The values row by row. Those of a complex array have two real rows each.
fn by_rows(dense: &Dense, values: Layout) -> Vec<f64> {
    let rows = Layout { frames: Some(dense.rows() / values.parts()), ..values };
    VectorView { values: dense.values(), layout: rows }.by_frames().collect()
}

fn missing(wanted: Wanted<'_>) -> Missing {
    if wanted.keep_missing { Missing::Skip } else { Missing::Refuse }
}

pub(super) fn json_matrix(text: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Node<Source>> {
    let mut budget = Budget::new(limits);
    let document = refuse_job(json::parse(text, &mut budget)?)?;
    let missing = wanted.keep_missing.then_some(Missing::Skip);
    MatrixReader::new(budget).read_with(document, wanted.rows.filter(|&rows| rows == 1), missing)
}

fn json_vector(text: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Numbers> {
    let document = refuse_job(json::parse(text, &mut Budget::new(limits))?)?;
    let reals = |field: Field<'_>| missing(wanted).vector(field);
    let may_be_matrix = wanted.picks_columns() || wanted.name.is_some() || wanted.may_be_picture;
    let (vector, is_matrix) = match document.value {
        Value::Table(table) if may_be_matrix => return Ok(table.into()),
        Value::Object(_) | Value::List(_)
            if may_be_matrix && document.holds_complex() && !document.is_flat_list() =>
        {
            (document.frames("row", &reals, limits, Limit::Dimension)?, true)
        }
        _ => (document.values(&reals)?, false),
    };
    let (rows, cols) =
        if is_matrix { (vector.layout.frame_count(), vector.entries()) } else { (vector.entries(), 1) };
    limits.check_shape(rows, cols)?;
    Numbers::dense(rows, cols, Order::Columns, vector.values, vector.layout.complex)
}

fn refuse_job(document: Field<'_>) -> Result<Field<'_>> {
    let Value::Object(entries) = &document.value else { return Ok(document) };
    let has = |name| entries.iter().any(|(key, _)| key == name);
    let is_by_column = entries.iter().all(|(_, value)| matches!(value, Value::Object(_)));
    if has("A") {
        Err(InputError::invalid("/A", "expected the matrix or vector alone, with no job around it"))
    } else if !has("type") && !entries.is_empty() && (is_by_column || (has("columns") && has("data"))) {
        Err(InputError::unusable(r#"this looks like a table from pandas: save it with orient="records""#))
    } else {
        Ok(document)
    }
}
