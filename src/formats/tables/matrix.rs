//! From a typed table to a matrix, with the names of its rows and columns.

use std::collections::HashSet;

use super::categories::{self, Encoded};
use super::columns::{Columns, Fate, Selection, unnamed};
use super::file::TableFile;
use super::summary;
use super::table::{Column, Table};
use crate::formats::arrays::array::{Array, Order};
use crate::formats::choice::{Purpose, Wanted};
use crate::formats::details::{Category, Details, MAX_NAMES, as_entries, name_bytes, to_name};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::{Limit, Limits};

impl TableFile<'_> {
    pub(crate) fn extract(self, wanted: Wanted<'_>, limits: &Limits, details: &mut Details) -> Result<Array> {
        let wanted = wanted.within(details);
        let (columns, selection, mut table) = self.read(wanted, limits, &mut details.notes)?;
        let encoded = categories::encode((&columns, &selection, &table), limits, &mut details.notes)?;
        let indicators: usize = encoded.iter().map(|category| category.levels.len() - 1).sum();
        let (rows, cols) = (table.rows, selection.taken().count() + indicators);
        if cols == 0 {
            return Err(InputError::unusable(
                "no column of numbers is left, and none of words is a category",
            ));
        }
        let entries = limits.check_dense(rows, cols)?;
        if wanted.purpose == Purpose::Vector && rows.min(cols) > 1 {
            return Err(columns.too_many(&selection, rows, wanted));
        }
        details.notes.extend(note_on_last_row(&table, &selection));
        match selection.labels {
            Some(_) if rows > MAX_NAMES => {
                details.notes.push(format!("the labels were skipped, as there are over {MAX_NAMES} rows"));
            }
            Some(column) => {
                let labels = labels(&table.columns[column], rows, entries, limits)?;
                // Where categories are asked for, a column that could be one is no label by default.
                let is_kept = wanted.row_names.is_some() || !wanted.finds_categories() || tell_apart(&labels);
                details.row_names = is_kept.then_some(labels);
            }
            None => {}
        }
        details.picked = selection.picked;
        details.skipped_words =
            selection.having(Fate::Skipped).any(|column| columns.roles[column].is_words());
        name_columns(&columns, &selection, &encoded, details);

        let (mut values, mut encoded) = (Vec::with_capacity(entries), encoded.iter().peekable());
        for (column, &fate) in selection.fates.iter().enumerate() {
            // Each column is freed as it is copied.
            if let (Fate::Taken, Column::Numbers(numbers)) =
                (fate, std::mem::take(&mut table.columns[column]))
            {
                values.extend(numbers);
            } else if let Some(category) = encoded.next_if(|category| category.column == column) {
                values.extend(category.indicators());
            }
        }
        Array::dense(rows, cols, Order::Columns, values)
    }

    /// The columns that `wanted.categories` would encode.
    pub(crate) fn categories(
        self,
        wanted: Wanted<'_>,
        limits: &Limits,
        details: &Details,
    ) -> Result<Vec<Encoded>> {
        let (columns, selection, table) = self.read(wanted.within(details), limits, &mut Vec::new())?;
        categories::encode((&columns, &selection, &table), limits, &mut Vec::new())
    }
}

/// Whether most labels belong to one row.
pub(crate) fn tell_apart(labels: &[String]) -> bool {
    2 * labels.iter().collect::<HashSet<_>>().len() > labels.len()
}

/// A level's column is called `column=level`, so with categories even a table without a header has names.
fn name_columns(columns: &Columns, selection: &Selection, encoded: &[Encoded], details: &mut Details) {
    if columns.names.is_none() && encoded.is_empty() {
        return;
    }
    let name = |column| columns.name(column).map_or_else(|| unnamed(column), String::from);
    let mut used: HashSet<_> = selection.taken().filter(|_| !encoded.is_empty()).map(name).collect();
    let (mut names, mut encoded) = (Vec::new(), encoded.iter().peekable());
    for (column, &fate) in selection.fates.iter().enumerate() {
        names.extend((fate == Fate::Taken).then(|| name(column)));
        let Some(Encoded { name, levels, .. }) = encoded.next_if(|category| category.column == column) else {
            continue;
        };
        details.categories.push(Category { name: name.clone(), levels: levels.clone(), start: names.len() });
        for level in &levels[1..] {
            let name = to_name(&format!("{name}={level}"));
            names.push(if used.insert(name.clone()) { name } else { format!("{name} ({})", names.len()) });
        }
    }
    details.column_names = Some(names);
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
