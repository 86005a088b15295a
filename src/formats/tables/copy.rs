//! The user's own table, to predict from and to write again with more columns.

use std::borrow::Cow;

use super::cell::{Cell, is_dash};
use super::columns::{Columns, Role, unnamed};
use super::file::TableFile;
use super::levels::level;
use super::table::{Column, Table};
use crate::formats::choice::Wanted;
use crate::formats::details::Details;
use crate::formats::error::Result;
use crate::formats::limits::Limits;

/// With `Purpose::Copy` it has every cell as it was written, and with `Wanted::predictors` those columns.
pub(crate) struct OwnTable {
    columns: Columns,
    table: Table,
}

/// A column to write after the user's.
pub(crate) enum Added<'a> {
    /// NaN is an empty cell.
    Numbers(&'a [f64]),
    Flags(&'a [bool]),
}

impl TableFile<'_> {
    pub(crate) fn own(self, wanted: Wanted<'_>, limits: &Limits, details: &mut Details) -> Result<OwnTable> {
        let (columns, _, table) = self.read(wanted.within(details), limits, &mut details.notes)?;
        Ok(OwnTable { columns, table })
    }
}

impl OwnTable {
    pub fn rows(&self) -> usize {
        self.table.rows
    }

    /// NaN where one is missing.
    pub fn numbers(&self, name: &str) -> Result<impl Iterator<Item = f64>> {
        Ok(self.cells(name)?.map(|cell| cell.value().unwrap_or(f64::NAN)))
    }

    pub fn levels(&self, name: &str) -> Result<impl Iterator<Item = String>> {
        Ok(self.cells(name)?.map(level))
    }

    fn cells(&self, name: &str) -> Result<impl Iterator<Item = Cell<'_>>> {
        let column = &self.table.columns[self.columns.named(name)?];
        Ok((0..self.rows()).map(|row| column.cell(row)))
    }

    /// A table that came with decimal commas goes back with them, and with semicolons between its cells.
    pub fn to_csv(&self, added: &[(&str, Added<'_>)]) -> String {
        let (delimiter, mark) = if self.table.has_decimal_commas { (';', ",") } else { (',', ".") };
        let is_margin = |column: usize| self.columns.roles[column] == Role::Margin;
        let own: Vec<_> = self.table.columns.iter().enumerate().filter(|&(i, _)| !is_margin(i)).collect();
        let mut csv = String::new();
        let mut line = |cells: &mut dyn Iterator<Item = Cow<'_, str>>| {
            for cell in cells {
                csv.push_str(&text_cell(&cell, delimiter));
                csv.push(delimiter);
            }
            csv.pop();
            csv.push('\n');
        };
        let names = own.iter().map(|&(column, _)| self.header(column));
        line(&mut names.chain(added.iter().map(|(name, _)| self.unused(name).into())));
        for row in 0..self.rows() {
            let new = added.iter().map(|(_, column)| match column {
                Added::Numbers(values) if values[row].is_nan() => "".into(),
                Added::Numbers(values) => Cell::Number(values[row]).shown().replace('.', mark).into(),
                Added::Flags(flags) => flags[row].to_string().into(),
            });
            line(&mut own.iter().map(|(_, column)| Column::shown(column, row)).chain(new));
        }
        csv
    }

    fn header(&self, column: usize) -> Cow<'_, str> {
        match self.columns.names {
            Some(_) => self.columns.own_name(column).unwrap_or_default().into(),
            None => unnamed(column).into(),
        }
    }

    /// The table may have been through here before.
    fn unused(&self, name: &str) -> String {
        let mut names = std::iter::once(name.to_owned()).chain((2..).map(|copy| format!("{name}_{copy}")));
        names.find(|name| !self.columns.names.iter().flatten().any(|own| own == name)).unwrap_or_default()
    }
}

/// A spreadsheet runs a cell that starts as a formula does, even between quotes. An apostrophe keeps it text.
pub(crate) fn text_cell(text: &str, delimiter: char) -> Cow<'_, str> {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    let is_harmless = || is_dash(text) || Cell::Written(text).number().is_some();
    let guard = if is_formula && !is_harmless() { "'" } else { "" };
    // Other locales split a line at other marks, and would find a formula behind one.
    let is_split =
        |c| matches!(c, ';' | '"' | '\t' | '\n' | '\r') || (c == ',' && (delimiter == ',' || !is_harmless()));
    match (text.contains(is_split), guard) {
        (true, _) => format!("\"{guard}{}\"", text.replace('"', "\"\"")).into(),
        (false, "") => text.into(),
        (false, _) => format!("{guard}{text}").into(),
    }
}
