//! What a file says besides its numbers.

use serde::Serialize;
use utoipa::ToSchema;

use super::recordings::Recording;

/// The most names of rows, or of columns, that are kept. A job in JSON can hold two such lists.
pub(crate) const MAX_NAMES: usize = 500_000;
/// The most bytes in one of them.
pub(crate) const MAX_NAME: usize = 1024;

#[derive(Debug, Clone, Default)]
pub(crate) struct Details {
    pub format: &'static str,
    /// The array or sheet that was taken.
    pub name: Option<String>,
    /// Those that could have been.
    pub choices: Vec<String>,
    /// The column that was asked for, from 0.
    pub picked: Option<usize>,
    /// What was skipped, and what was kept in spite of a doubt.
    pub notes: Vec<String>,
    pub column_names: Option<Vec<String>>,
    pub row_names: Option<Vec<String>>,
    pub recording: Option<Recording>,
    /// Those that were encoded, in the order of their columns.
    pub categories: Vec<Category>,
    /// Whether a column of words was skipped without a look at its levels.
    pub skipped_words: bool,
}

/// A column of words, which the matrix has as a column of 0s and 1s for each level but the first.
#[derive(Debug, Clone)]
pub(crate) struct Category {
    pub name: String,
    pub levels: Vec<String>,
    /// Where its columns start in the matrix.
    pub start: usize,
}

impl Details {
    pub(super) fn of(&mut self, format: &'static str) -> &mut Self {
        self.format = format;
        self
    }
}

/// One column of a file.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub(crate) struct ColumnPreview {
    /// Its place in the file, from 1.
    pub number: usize,
    #[schema(required)]
    pub name: Option<String>,
    pub kind: ColumnKind,
    /// Whether it is kept as numbers although it rises as a row number or a time does.
    pub looks_like_index: bool,
    /// Whether `categories=auto` encodes it.
    pub is_category: bool,
    /// How many of its cells lack a number.
    pub missing: usize,
    /// Its first cells.
    pub sample: Vec<String>,
}

/// Only `numbers` go into a matrix, unless categories are asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ColumnKind {
    Numbers,
    Text,
    Index,
}

/// A file's size, and its first columns.
pub(crate) struct Outline {
    pub rows: usize,
    pub cols: usize,
    pub columns: Vec<ColumnPreview>,
}

impl Outline {
    pub const COLUMNS: usize = 1000;
    pub const SAMPLE: usize = 8;
}

/// A cell as a name: on one line, and of bounded length.
pub(super) fn to_name(cell: &str) -> String {
    // Leaves room for the column's number, which tells equal names apart.
    let cell = &cell[..cell.floor_char_boundary(MAX_NAME - 32)];
    let words = cell.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

/// The memory of a name of this length, once it is a string of its own.
pub(super) fn name_bytes(length: usize) -> usize {
    const ALLOCATION: usize = 16;
    size_of::<String>() + ALLOCATION + length.min(MAX_NAME)
}

/// The memory of text and of bookkeeping, in the numbers that the limits count. A little is free.
pub(super) fn as_entries(bytes: usize) -> usize {
    const FREE_BYTES: usize = 64 << 10;
    bytes.saturating_sub(FREE_BYTES) / size_of::<f64>()
}
