//! The typed table that every reader of tables yields.

use std::borrow::Cow;

use super::cell::Cell;

#[derive(Default)]
pub(crate) struct Table {
    pub rows: usize,
    /// One for each of the file's.
    pub columns: Vec<Column>,
    /// Whether it was saved where 1.5 is written `1,5`.
    pub has_decimal_commas: bool,
}

#[derive(Default)]
pub(crate) enum Column {
    /// Nobody asked for it.
    #[default]
    Unread,
    /// A missing value is NaN.
    Numbers(Vec<f64>),
    /// A missing value is empty.
    Words(Box<Words>),
}

impl Column {
    /// The memory of a column besides its cells.
    pub(super) const BYTES: usize = 2 * size_of::<Self>();

    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(values) if !values[row].is_nan() => Cell::Number(values[row]),
            Self::Words(words) if !words.get(row).is_empty() => Cell::Text(words.get(row)),
            _ => Cell::EMPTY,
        }
    }

    pub fn shown(&self, row: usize) -> Cow<'_, str> {
        self.cell(row).shown()
    }
}

/// Many short texts in one allocation.
#[derive(Default)]
pub(crate) struct Words {
    text: String,
    ends: Vec<usize>,
}

impl Words {
    /// Returns the bytes that it takes.
    pub fn push(&mut self, word: &str) -> usize {
        self.text.push_str(word);
        self.ends.push(self.text.len());
        word.len() + size_of::<usize>()
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }
}
