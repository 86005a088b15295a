//! A file that holds a table, whatever its format.

use std::borrow::Cow;

use super::columns::{Columns, Selection};
use super::grid::{self, Grid, Sheet};
use super::table::Table;
use super::typed::Typed;
use crate::formats::choice::Wanted;
use crate::formats::details::Outline;
use crate::formats::error::Result;
use crate::formats::limits::Limits;

/// By how much has to be guessed.
pub(crate) enum TableFile<'a> {
    /// The layout, and what each cell is.
    Text(Cow<'a, str>),
    /// The layout.
    Sheet(Sheet),
    /// Nothing.
    Typed(Typed),
}

impl TableFile<'_> {
    /// Reads the columns that are wanted. `wanted.name` is a column here.
    pub(super) fn read(
        self,
        wanted: Wanted<'_>,
        limits: &Limits,
        notes: &mut Vec<String>,
    ) -> Result<(Columns, Selection, Table)> {
        match self {
            Self::Text(text) => grid::read(Grid::Text(&text), wanted, limits, notes),
            Self::Sheet(sheet) => grid::read(Grid::Sheet(&sheet), wanted, limits, notes),
            Self::Typed(typed) => typed.read(wanted, notes),
        }
    }

    /// Counts the cells that would be refused, so that the caller can choose columns without them.
    pub(crate) fn outline(
        &self,
        wanted: Wanted<'_>,
        limits: &Limits,
        notes: &mut Vec<String>,
    ) -> Result<Outline> {
        match self {
            Self::Text(text) => grid::outline(Grid::Text(text), wanted, limits, notes),
            Self::Sheet(sheet) => grid::outline(Grid::Sheet(sheet), wanted, limits, notes),
            Self::Typed(typed) => Ok(typed.outline()),
        }
    }
}
