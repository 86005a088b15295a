//! A matrix or a vector on its own: JSON, or any file that `formats` reads.

use super::forms::MatrixReader;
use super::json::{self, Field, Value};
use super::{MatrixSpec, Source};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::{Budget, Limits};
use crate::formats::{Content, File, Wanted, recognise};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Upload {
    pub matrix: MatrixSpec<Source>,
    /// `json`, `npy`, `npz`, `mtx`, `mat` or `text`.
    pub format: &'static str,
    /// The array that was taken from a `.mat` or `.npz`.
    pub name: Option<String>,
    /// What was left out as a title, header or index.
    pub skipped: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct VectorUpload {
    pub values: Vec<f64>,
    /// What was left out as a title, header or index.
    pub skipped: Vec<String>,
}

/// Reads a matrix. `name` picks an array in a `.mat` or `.npz`, and other formats ignore it.
pub fn parse_upload(bytes: &[u8], name: Option<&str>, limits: &Limits) -> Result<Upload> {
    Upload::read(bytes, Wanted { name, ..Wanted::default() }, limits)
}

/// Reads one row or one column, in any format that [`parse_upload`] reads.
pub fn parse_vector(bytes: &[u8], name: Option<&str>, limits: &Limits) -> Result<VectorUpload> {
    VectorUpload::read(bytes, Wanted { name, ..Wanted::default() }, limits)
}

impl Upload {
    pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        match recognise(bytes, wanted, limits)? {
            Content::File(File { array, format, name, skipped }) => {
                Ok(Self { matrix: MatrixSpec::leaf(Source::Inline(array)), format, name, skipped })
            }
            Content::Json(text) => {
                let mut budget = Budget::new(limits);
                let document = refuse_job(json::parse(&text, &mut budget)?)?;
                let a = MatrixReader::new(budget).read(document, wanted.rows.filter(|&rows| rows == 1))?;
                Ok(Self {
                    matrix: MatrixSpec { a, basis: None },
                    format: "json",
                    name: None,
                    skipped: Vec::new(),
                })
            }
        }
    }
}

impl VectorUpload {
    pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        match recognise(bytes, wanted, limits)? {
            Content::File(File { array, format, skipped, .. }) => {
                let values = array.to_vector().map_err(|mut error| {
                    if format == "text" && array.cols() == 2 {
                        error.detail += ": remove any index column, and write decimal commas as points";
                    }
                    error
                })?;
                Ok(Self { values, skipped })
            }
            Content::Json(text) => {
                let values = refuse_job(json::parse(&text, &mut Budget::new(limits))?)?.vector()?;
                limits.check_shape(values.len(), 1)?;
                Ok(Self { values, skipped: Vec::new() })
            }
        }
    }
}

fn refuse_job(document: Field<'_>) -> Result<Field<'_>> {
    match &document.value {
        Value::Object(entries) if entries.iter().any(|(key, _)| key == "A") => {
            Err(InputError::invalid("/A", "expected the matrix or vector alone, with no job around it"))
        }
        _ => Ok(document),
    }
}
