//! Tables as people, spreadsheets and instruments lay them out: with titles, units, comments and footnotes.

mod body;
mod comments;
mod content;
mod dialect;
mod header;
mod layout;
mod line;
mod marks;
mod row;
mod sheet;
mod split;
mod values;

use body::for_each_row;
pub(super) use layout::Grid;
use layout::Layout;
pub(crate) use sheet::Sheet;
use values::Values;

use super::cell::Cell;
use super::columns::{Columns, Selection};
use super::levels::Levels;
use super::table::{Column, Table};
use crate::formats::choice::Wanted;
use crate::formats::details::{Outline, as_entries, to_name};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::{Limit, Limits};

pub(super) fn read(
    grid: Grid<'_>,
    wanted: Wanted<'_>,
    limits: &Limits,
    notes: &mut Vec<String>,
) -> Result<(Columns, Selection, Table)> {
    let layout = Layout::find(grid, wanted, limits, notes)?;
    let selection = layout.columns.select(wanted, notes)?;
    let table =
        read_values(&layout, &selection, wanted, limits, notes).map_err(|error| placed(error, &layout))?;
    Ok((layout.columns, selection, table))
}

fn read_values(
    layout: &Layout<'_>,
    selection: &Selection,
    wanted: Wanted<'_>,
    limits: &Limits,
    notes: &mut Vec<String>,
) -> Result<Table> {
    limits.check(Limit::Dimension, selection.taken().count())?;
    limits.check(Limit::Entries, as_entries(selection.fates.len() * Column::BYTES))?;
    let read = |thousands, notes: &mut Vec<String>| -> Result<Values<'_>> {
        let mut values = Values::new(layout, selection, wanted, thousands, limits);
        for_each_row(layout, wanted, notes, |line| values.read_row(line, limits))?;
        Ok(values)
    };
    let mut values = read(None, notes)?;
    if let Some(mark) = values.marks.thousands(layout, notes)? {
        drop(values);
        values = read(Some(mark), &mut Vec::new())?;
    }
    values.finish(notes)
}

pub(super) fn outline(
    grid: Grid<'_>,
    wanted: Wanted<'_>,
    limits: &Limits,
    notes: &mut Vec<String>,
) -> Result<Outline> {
    let layout = Layout::find(grid, wanted, limits, notes)?;
    let (roles, mut columns, mut rows) = (&layout.columns.roles, layout.columns.previews(), 0);
    let mut levels: Vec<_> = columns.iter().map(|_| Levels::default()).collect();
    for_each_row(&layout, Wanted { keep_missing: true, ..wanted }, notes, |line| {
        let cells = line.into_iter().flat_map(|line| line.cells()).chain(std::iter::repeat(Cell::EMPTY));
        for (((column, levels), role), cell) in columns.iter_mut().zip(&mut levels).zip(roles).zip(cells) {
            if role.is_words() {
                levels.consider(cell);
            }
            column.missing += usize::from(role.is_numeric() && cell.number().is_none());
            column.sample.extend((rows < Outline::SAMPLE).then(|| to_name(&cell.shown())));
        }
        rows += 1;
        limits.check(Limit::Dimension, rows)
    })?;
    for (column, levels) in columns.iter_mut().zip(levels) {
        column.is_category = levels.make_a_category(column.name.as_deref());
    }
    Ok(Outline { rows, cols: roles.len(), columns })
}

/// Records have no lines of their own.
fn placed(error: InputError, layout: &Layout<'_>) -> InputError {
    match layout.source.is_records() && error.detail.starts_with("line ") {
        true => error.within("with the names as line 1"),
        false => error,
    }
}
