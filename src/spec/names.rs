//! The names of a job's columns and rows, from the request or its matrix's file to the result.

use std::collections::HashSet;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Vector;
use super::json::{Field, Object, Value};
use super::matrix::Node;
use super::missing::Missing;
use super::vector::Entry;
use super::{JobResult, MatrixSpec, Request, ResultWarning, Settings, Shape, Source};
use crate::formats::Recording;
use crate::formats::details::MAX_NAME;
use crate::formats::error::{InputError, Result, counted, quoted};
use crate::linalg::Storage;
use crate::solver::Problem;

/// What a request says about the table or recording behind its numbers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableSettings {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column_names: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row_names: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<Missing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recording: Option<Recording>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notes: Option<Vec<String>>,
}

/// What a matrix keeps of its file besides the numbers.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MatrixNames {
    pub columns: Option<Vec<String>>,
    pub rows: Option<Vec<String>>,
    /// The rows that had a missing value. They hold zeros, and a job must leave them out.
    pub incomplete_rows: Vec<usize>,
}

impl TableSettings {
    pub(super) fn read(request: &mut Object<'_>) -> Result<Self> {
        Ok(Self {
            column_names: request.read("column_names", read_column_names)?,
            row_names: request.read("row_names", read_names)?,
            missing: request.read("missing", |missing| missing.choice(&Missing::NAMES))?,
            recording: request.read("recording", read_recording)?,
            notes: request.read("notes", read_names)?,
        })
    }

    pub(super) fn check(&self, shape: Shape) -> Result<()> {
        let lists = [
            ("/column_names", &self.column_names, shape.cols, "column"),
            ("/row_names", &self.row_names, shape.rows, "row"),
        ];
        for (pointer, names, size, axis) in lists {
            if let Some(names) = names.as_ref().filter(|names| names.len() != size) {
                let detail =
                    format!("has {}, but there are {}", counted(names.len(), "name"), counted(size, axis));
                return Err(InputError::invalid(pointer, detail));
            }
        }
        Ok(())
    }
}

/// Years and wavelengths make natural names, so numbers are taken as their text.
fn read_names(field: Field<'_>) -> Result<Vec<String>> {
    let name = |item: Field<'_>| {
        let pointer = item.pointer.clone();
        let name = item.printed()?;
        if name.len() > MAX_NAME {
            let detail = format!("has {} bytes, but at most {MAX_NAME} are allowed", name.len());
            return Err(InputError::invalid(pointer, detail));
        }
        Ok(name.into_owned())
    };
    match field.value {
        Value::Numbers(numbers) => Ok(numbers.iter().map(f64::to_string).collect()),
        Value::List(items) => {
            let item = |(i, value)| Field { pointer: format!("{}/{i}", field.pointer), value };
            items.into_iter().enumerate().map(item).map(name).collect()
        }
        Value::Text(_) | Value::Number(_) => Ok(vec![name(field)?]),
        _ => Err(field.expected("a list of names")),
    }
}

fn read_column_names(field: Field<'_>) -> Result<Vec<String>> {
    let (names, mut seen) = (read_names(field)?, HashSet::new());
    match names.iter().position(|name| !seen.insert(name)) {
        None => Ok(names),
        Some(i) => Err(InputError::invalid(
            format!("/column_names/{i}"),
            format!("{} appears twice, but each coefficient needs a name of its own", quoted(&names[i])),
        )),
    }
}

fn read_recording(field: Field<'_>) -> Result<Recording> {
    let mut object = field.object()?;
    let is_sound = object.required("type")?.choice(&[("wav", true), ("png", false)])?;
    object.allow(if is_sound { &["sample_rate", "bits", "float"] } else { &["bits"] })?;
    // A number that is too large becomes 0, which is refused below.
    let bits = object.required("bits")?.count()?.try_into().unwrap_or(0u8);
    let recording = match is_sound {
        true => Recording::Wav {
            sample_rate: object.required("sample_rate")?.count()?.try_into().unwrap_or(0),
            bits: bits.into(),
            float: object.read("float", Field::flag)?.unwrap_or(false),
        },
        false => Recording::Png { bits },
    };
    recording.checked().map_err(|error| error.under(&object.pointer))
}

impl MatrixSpec<Source> {
    /// The names of `A`, if it is a stored matrix. The rows of any other leaf are not the measurements.
    pub fn names_of_a<'n>(&self, names: impl Fn(&str) -> &'n MatrixNames) -> Result<Option<&'n MatrixNames>> {
        let mut of_a = None;
        for (i, leaf) in self.leaves().into_iter().enumerate() {
            let Source::Stored { id, pointer } = leaf else { continue };
            if i == 0 && matches!(self.a, Node::Leaf(_)) {
                of_a = Some(names(id));
            } else if !names(id).incomplete_rows.is_empty() {
                let detail = "this matrix has missing values, so it can only be A itself, and no basis or part of an operator";
                return Err(InputError::invalid(pointer, detail));
            }
        }
        Ok(of_a)
    }
}

impl Request {
    /// Takes what the file of `A` knew, wherever the request does not say otherwise.
    pub fn inherit(&mut self, names: MatrixNames) -> Result<()> {
        self.leave_out(&names.incomplete_rows)?;
        let table = &mut self.settings.table;
        // With a basis, the entries of x are not the columns of A.
        table.column_names = table.column_names.take().or(names.columns.filter(|_| !self.matrix.has_basis()));
        table.row_names = table.row_names.take().or(names.rows);
        Ok(())
    }
}

/// The nonzeros of x by name, in the order of their columns. In JSON it is an object.
#[derive(Debug, Clone, PartialEq)]
pub struct Coefficients(pub Vec<(String, Vector)>);

impl JobResult {
    /// Adds what the request's names and gaps say about the answer to `problem`.
    pub fn annotated(mut self, settings: &Settings, problem: &Problem) -> Self {
        let TableSettings { column_names, row_names, recording, notes, .. } = &settings.table;
        let coefficients = |names: &Vec<String>| {
            self.support.iter().map(|&j| (names[j].clone(), self.x_view().entry(j).0.to_owned())).collect()
        };
        self.coefficients = column_names.as_ref().map(coefficients).map(Coefficients);
        self.outlier_names =
            row_names.as_ref().map(|names| self.outliers.iter().map(|&i| names[i].clone()).collect());
        self.skipped = settings.table.skipped_rows(problem);
        self.recording = *recording;
        self.notes.clone_from(notes);
        self.warnings.extend(column_equal_to_b(problem).map(|column| {
            let name = column_names.as_ref().map(|names| format!(", {}", quoted(&names[column])));
            let message = format!(
                "A's column {} (counting from 1{}) equals b, so the response predicts itself. Leave it out of A, \
                 by naming it as the table's response.",
                column + 1,
                name.unwrap_or_default()
            );
            ResultWarning { code: "response_in_matrix".into(), message }
        }));
        self
    }
}

fn column_equal_to_b(problem: &Problem) -> Option<usize> {
    /// Fewer values are equal by chance, or in an exercise.
    const FEWEST_NONZEROS: usize = 4;
    let (Storage::Dense(a), 1) = (problem.a.storage(), problem.layout.width()) else { return None };
    let is_equal = |column: &[f64]| column.iter().zip(&problem.b).all(|(a, b)| a == b || b.is_nan());
    let column = a.values().chunks(problem.b.len()).position(is_equal)?;
    (problem.b.iter().filter(|value| value.abs() > 0.0).count() >= FEWEST_NONZEROS).then_some(column)
}

impl Serialize for Coefficients {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, Entry(value.view()))))
    }
}

impl<'de> Deserialize<'de> for Coefficients {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Coefficients {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object from name to value")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
