//! From a typed table to a matrix, with the names of its rows and columns.

use super::columns::Selection;
use super::file::TableFile;
use super::summary;
use super::table::{Column, Table};
use crate::formats::arrays::array::{Array, Order};
use crate::formats::choice::{Purpose, Wanted};
use crate::formats::details::{Details, MAX_NAMES, as_entries, name_bytes, to_name};
use crate::formats::error::Result;
use crate::formats::limits::{Limit, Limits};

impl TableFile<'_> {
    pub(crate) fn extract(self, wanted: Wanted<'_>, limits: &Limits, details: &mut Details) -> Result<Array> {
        let wanted = wanted.within(details);
        let (columns, selection, mut table) = self.read(wanted, limits, &mut details.notes)?;
        let (rows, cols) = (table.rows, selection.taken().count());
        let entries = limits.check_dense(rows, cols)?;
        if wanted.purpose == Purpose::Vector && rows.min(cols) > 1 {
            return Err(columns.too_many(&selection, rows, wanted));
        }
        details.notes.extend(note_on_last_row(&table, &selection));
        match selection.labels {
            Some(_) if rows > MAX_NAMES => {
                details.notes.push(format!("the labels were skipped, as there are over {MAX_NAMES} rows"));
            }
            Some(column) => details.row_names = Some(labels(&table.columns[column], rows, entries, limits)?),
            None => {}
        }
        details.picked = selection.picked;
        details.column_names =
            columns.names.map(|names| selection.taken().map(|column| names[column].clone()).collect());
        let mut values = Vec::with_capacity(entries);
        for column in selection.taken() {
            // Each column is freed as it is copied.
            if let Column::Numbers(numbers) = std::mem::take(&mut table.columns[column]) {
                values.extend(numbers);
            }
        }
        Array::dense(rows, cols, Order::Columns, values)
    }
}

/// `entries` are those of the matrix, beside which the labels must fit.
fn labels(column: &Column, rows: usize, entries: usize, limits: &Limits) -> Result<Vec<String>> {
    let mut bytes = 0;
    let label = |row| {
        let label = to_name(&column.shown(row));
        bytes += name_bytes(label.len());
        limits.check(Limit::Entries, entries + as_entries(bytes)).map(|()| label)
    };
    (0..rows).map(label).collect()
}

fn note_on_last_row(table: &Table, selection: &Selection) -> Option<String> {
    let numbers = selection.taken().filter_map(|column| match &table.columns[column] {
        Column::Numbers(values) => Some(&values[..]),
        _ => None,
    });
    let what = summary::of_last_row(&numbers.collect::<Vec<_>>())?;
    Some(format!("the last row is the {what} of the others, but was kept: delete it if it is a summary"))
}
