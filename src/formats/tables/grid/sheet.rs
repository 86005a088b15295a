//! The typed cells of a spreadsheet or of JSON records, at their places.

use crate::formats::details::as_entries;
use crate::formats::error::{InputError, Result};
use crate::formats::limits::{Budget, Limit};
use crate::formats::tables::cell::Cell;
use crate::formats::tables::table::Words;

#[derive(Default)]
pub(crate) struct Sheet {
    /// Row by row, each up to its last cell that is not empty.
    cells: Vec<Stored>,
    /// Where each row starts in `cells`.
    starts: Vec<usize>,
    words: Words,
    width: usize,
    has_numbers: bool,
    /// The memory that has been paid for.
    bytes: usize,
    /// Whether the first row is known to name the columns.
    pub(super) is_records: bool,
}

/// A [`Cell`], with its text in `Sheet::words`.
#[derive(Clone, Copy)]
enum Stored {
    Empty,
    Written(usize),
    Number(f64),
    Text(usize),
    Null,
    Uncalculated,
}

impl Sheet {
    pub(in crate::formats::tables) fn of_records() -> Self {
        Self { is_records: true, ..Self::default() }
    }

    /// Cells come row by row, and those left out are empty.
    pub(in crate::formats::tables) fn put(
        &mut self,
        (row, column): (usize, usize),
        cell: Cell<'_>,
        budget: &mut Budget<'_>,
    ) -> Result<()> {
        if matches!(cell, Cell::Text(text) if text.trim().is_empty()) {
            return Ok(());
        }
        budget.limits.check(Limit::Dimension, row.max(column))?;
        let start = self.starts.get(row).copied().unwrap_or(self.cells.len());
        if row + 1 < self.starts.len() || start + column < self.cells.len() {
            return Err(InputError::unreadable("the cells are out of order: the file is damaged"));
        }
        let (new_rows, new_cells) = (row + 1 - self.starts.len(), start + column + 1 - self.cells.len());
        let text = if let Cell::Written(text) | Cell::Text(text) = cell { Some(text) } else { None };
        let paid = as_entries(self.bytes);
        self.bytes += new_rows * size_of::<usize>() + new_cells * size_of::<Stored>();
        self.bytes += text.map_or(0, |text| text.len() + size_of::<usize>());
        budget.spend(as_entries(self.bytes) - paid)?;
        self.width = self.width.max(column + 1);
        // Every row is read to the full width, which takes time if no memory.
        budget.limits.check(Limit::Entries, as_entries((row + 1).saturating_mul(self.width)))?;

        self.starts.resize(row + 1, start);
        self.cells.resize(start + column, Stored::Empty);
        self.cells.push(match cell {
            Cell::Written(_) => Stored::Written(self.words.len()),
            Cell::Number(value) => Stored::Number(value),
            Cell::Text(_) => Stored::Text(self.words.len()),
            Cell::Null => Stored::Null,
            Cell::Uncalculated => Stored::Uncalculated,
        });
        if let Some(text) = text {
            self.words.push(text);
        }
        self.has_numbers |= matches!(cell, Cell::Number(_));
        Ok(())
    }

    pub(super) fn rows(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// Where nothing is stored as a number, being stored as text says nothing about a cell.
    pub(super) fn has_numbers(&self) -> bool {
        self.has_numbers
    }

    pub(super) fn is_blank(&self, row: usize) -> bool {
        self.row(row).is_empty()
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match *self.row(row).get(column).unwrap_or(&Stored::Empty) {
            Stored::Empty => Cell::EMPTY,
            Stored::Written(word) => Cell::Written(self.words.get(word)),
            Stored::Number(value) => Cell::Number(value),
            Stored::Text(word) => Cell::Text(self.words.get(word)),
            Stored::Null => Cell::Null,
            Stored::Uncalculated => Cell::Uncalculated,
        }
    }

    fn row(&self, row: usize) -> &[Stored] {
        &self.cells[self.starts[row]..self.starts.get(row + 1).copied().unwrap_or(self.cells.len())]
    }
}
