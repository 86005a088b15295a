//! What a file holds, for a person who is about to choose its columns.

use serde::Serialize;
use utoipa::ToSchema;

use super::upload::json_matrix;
use crate::formats::details::{ColumnPreview, Details, Outline};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::Limits;
use crate::formats::{Content, Purpose, Recording, Wanted, decompress, recognise};

/// A file's size and columns.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct TablePreview {
    /// What the file was recognised as.
    #[schema(examples("xlsx"))]
    format: &'static str,
    /// The sheet or array that is shown.
    #[schema(required)]
    name: Option<String>,
    /// The sheets or arrays that `?name=` can pick.
    names: Vec<String>,
    rows: usize,
    /// Those that hold no numbers included.
    cols: usize,
    /// The first thousand. A sparse or complex array has none to choose from.
    columns: Vec<ColumnPreview>,
    /// For a recording: `[length]`, or `[height, width]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    shape: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    recording: Option<Recording>,
    /// The lines that are skipped.
    notes: Vec<String>,
}

impl TablePreview {
    pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Self> {
        let bytes = decompress(bytes, limits)?;
        let wanted = Wanted { purpose: Purpose::Preview, keep_missing: true, ..wanted };
        let (content, mut details) = recognise(&bytes, wanted, limits)?;
        let Outline { rows, cols, columns } = match content {
            Content::Array(array) => array.outline(),
            Content::Table(table) => table.outline(wanted, limits, &mut details.notes)?,
            Content::Json(text) => match json_matrix(&text, wanted, limits)?.numbers() {
                Some(numbers) => numbers.outline(),
                None => {
                    return Err(InputError::unusable("this is an operator, which has no columns to show"));
                }
            },
        };
        let Details { format, name, choices: names, notes, recording, .. } = details;
        let shape = recording.map(|recording| match recording {
            Recording::Wav { .. } => vec![rows],
            Recording::Png { .. } => vec![rows, cols],
        });
        Ok(Self { format, name, names, rows, cols, columns, shape, recording, notes })
    }
}
