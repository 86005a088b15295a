//! The cells of the chosen columns, row by row, into a typed table.

use std::collections::BTreeMap;

use super::layout::Layout;
use super::line::{Line, Placed};
use super::marks::Marks;
use super::row::Row;
use crate::formats::choice::{Wanted, complex_data};
use crate::formats::details::as_entries;
use crate::formats::error::{InputError, Position, Result, counted, quoted};
use crate::formats::limits::{Limit, Limits};
use crate::formats::tables::cell::{Cell, Kind, is_overflow};
use crate::formats::tables::columns::{Fate, Role, Selection};
use crate::formats::tables::number::{Mark, Number, Spelling};
use crate::formats::tables::summary::Summaries;
use crate::formats::tables::table::{Column, Table};

pub(super) struct Values<'a> {
    layout: &'a Layout<'a>,
    selection: &'a Selection,
    wanted: Wanted<'a>,
    /// The mark that groups thousands, once a first reading has shown it.
    thousands: Option<Mark>,
    /// The first column that is not a margin, where a row's label would stand.
    first_column: usize,
    /// The cells that a line must have.
    fewest_cells: usize,
    taken: usize,
    /// The memory of the table besides its numbers.
    bytes: usize,
    /// Of the columns that have a currency or a percent sign.
    units: BTreeMap<usize, Unit<'a>>,
    table: Table,
    pub marks: Marks<'a>,
    summaries: Summaries<'a, Position>,
}

struct Unit<'a> {
    sign: char,
    first: Placed<'a>,
    /// The cells that have the sign, and are not 0.
    count: usize,
}

impl<'a> Values<'a> {
    pub fn new(
        layout: &'a Layout<'a>,
        selection: &'a Selection,
        wanted: Wanted<'a>,
        thousands: Option<Mark>,
        limits: &Limits,
    ) -> Self {
        // Columns that grew side by side would leave holes between them, which no limit counts.
        let rows = layout.source.length().min(limits.max_entries / selection.taken().count().max(1));
        let roles = &layout.columns.roles;
        let column = |(column, &fate): (usize, &Fate)| match fate {
            Fate::Taken => Column::Numbers(Vec::with_capacity(rows)),
            _ if fate.is_read_as_words() || selection.labels == Some(column) => Column::Words(Box::default()),
            _ => Column::Unread,
        };
        // In a short line, the cells may have slipped into the wrong columns.
        let last_needed = roles.iter().rposition(|role| role.is_numeric()).max(selection.taken().last());
        Self {
            layout,
            selection,
            wanted,
            thousands,
            first_column: roles.iter().position(|&role| role != Role::Margin).unwrap_or(0),
            fewest_cells: last_needed.map_or(0, |last| last + 1),
            taken: selection.taken().count(),
            bytes: roles.len() * Column::BYTES,
            units: BTreeMap::new(),
            table: Table {
                columns: selection.fates.iter().enumerate().map(column).collect(),
                ..Table::default()
            },
            marks: Marks::default(),
            summaries: Summaries::new(),
        }
    }

    /// A row without a line has only missing values.
    pub fn read_row(&mut self, line: Option<Line<'a>>, limits: &Limits) -> Result<()> {
        self.table.rows += 1;
        limits.check(Limit::Dimension, self.table.rows)?;
        limits.check(Limit::Entries, self.table.rows * self.taken + as_entries(self.bytes))?;
        let mut count = 0;
        if let Some(line) = line {
            for (column, cell) in line.cells().enumerate() {
                let placed = Placed { cell, position: Position { line: line.number, column: column + 1 } };
                match self.selection.fates.get(column) {
                    Some(&fate) => self.read_cell(placed, column, fate)?,
                    None if cell.is_empty() => {}
                    None => return Err(self.ragged(line, Row::new(line).kinds.len())),
                }
                count += 1;
            }
            if count < self.fewest_cells {
                return Err(self.ragged(line, count));
            }
        }
        for column in self.table.columns.iter_mut().skip(count) {
            match column {
                Column::Numbers(numbers) => numbers.push(f64::NAN),
                Column::Words(words) => self.bytes += words.push(""),
                Column::Unread => {}
            }
        }
        Ok(())
    }

    #[inline]
    fn read_cell(&mut self, placed: Placed<'a>, column: usize, fate: Fate) -> Result<()> {
        let (cell, role) = (placed.cell, self.layout.columns.roles[column]);
        let number = (fate == Fate::Taken || role.is_numeric()).then(|| cell.number()).flatten();
        let value = match number {
            Some(number) => self.value(number, placed, fate)?,
            None => self.check_other(placed, column, fate).map(|()| f64::NAN)?,
        };
        match &mut self.table.columns[column] {
            Column::Numbers(numbers) => numbers.push(value),
            Column::Words(words) => self.bytes += words.push(&cell.shown()),
            Column::Unread => {}
        }
        Ok(())
    }

    #[inline]
    fn value(&mut self, number: Number, placed: Placed<'a>, fate: Fate) -> Result<f64> {
        // A number that is stored as one has no spelling, and says nothing of those that are text.
        if !matches!(placed.cell, Cell::Number(_)) {
            self.marks.record(number.spelling, placed, fate == Fate::Taken);
        }
        if let (Some(sign), Fate::Taken) = (number.unit, fate) {
            let unit = self.units.entry(placed.position.column - 1).or_insert(Unit {
                sign,
                first: placed,
                count: 0,
            });
            if unit.sign != sign {
                let first = quoted(unit.first.cell.text());
                return Err(
                    placed.error(&format!("is in another unit than {first} above it: convert one of them"))
                );
            }
            unit.count += usize::from(number.value != 0.0);
        }
        let is_grouped = self.thousands.is_some_and(|mark| number.spelling == Spelling::Either(mark));
        Ok(if is_grouped { number.as_thousands() } else { number.value })
    }

    /// Refuses a cell that is not read as a number, unless that is as it should be.
    fn check_other(&mut self, placed: Placed<'a>, column: usize, fate: Fate) -> Result<()> {
        let cell = placed.cell;
        if column == self.first_column || (self.selection.labels == Some(column) && !cell.is_empty()) {
            self.summaries.check(cell.text(), placed.position)?;
        }
        let may_hold_numbers = matches!(self.layout.columns.roles[column], Role::Index | Role::Codes);
        let is_number = || !matches!(cell, Cell::Text(_)) && cell.number().is_some_and(|n| n.unit.is_none());
        match fate {
            Fate::Taken if !(self.wanted.keep_missing && cell.is_missing()) => Err(self.not_a_number(placed)),
            Fate::Skipped if !may_hold_numbers && is_number() => Err(placed.error(&format!(
                "is a number in a column that has none above it: fill the column in, or {}",
                self.wanted.advice.drop
            ))),
            _ => Ok(()),
        }
    }

    /// A percentage is read as its spreadsheet holds it.
    pub fn finish(mut self, notes: &mut Vec<String>) -> Result<Table> {
        self.summaries.finish()?;
        for (&column, unit) in self.units.iter().filter(|(_, unit)| unit.sign == '%') {
            let Column::Numbers(numbers) = &mut self.table.columns[column] else { continue };
            if numbers.iter().filter(|value| value.abs() > 0.0).count() > unit.count {
                return Err(unit.first.error("is a percentage among plain numbers: write them all alike"));
            }
            numbers.iter_mut().for_each(|value| *value /= 100.0);
        }
        if let Some(Unit { first, .. }) = self.units.values().find(|unit| unit.sign == '%') {
            notes.push(format!("percentages such as {} were divided by 100", quoted(first.cell.text())));
        }
        Ok(Table { has_decimal_commas: self.marks.are_commas(self.layout), ..self.table })
    }

    #[cold]
    fn not_a_number(&self, placed: Placed<'_>) -> InputError {
        let (Placed { cell, position }, advice) = (placed, self.wanted.advice);
        let is_first_line = position.line == self.layout.first_line && self.layout.columns.names.is_none();
        let fill = format!("fill it in, or {}", advice.skip);
        let not_plain = "is not a plain number such as -1234.5: correct it";
        match cell.kind() {
            _ if cell == Cell::Uncalculated => InputError::unusable(format!(
                "{position}: the formula was never calculated: open the file in a spreadsheet, and save it again"
            )),
            Kind::Complex => complex_data().within(position),
            _ if cell.shown().is_empty() => InputError::unusable(format!("{position}: the value is missing: {fill}")),
            _ if cell.is_missing() => placed.error(&format!("is a missing value: {fill}")),
            Kind::Missing => placed.error("is not finite: correct it or delete the row"),
            _ if is_overflow(cell.text()) => placed.error(
                "is what a spreadsheet shows for a number too wide for its column: widen the column, and save again",
            ),
            Kind::Word if is_first_line => {
                placed.error(&format!("{not_plain}, or if the line is a header, {}", advice.header))
            }
            _ if !self.wanted.categories.is_empty() => placed.error(&format!(
                "{not_plain}, or {}, or if the column is not data, {}",
                advice.encode, advice.drop
            )),
            _ => placed.error(&format!("{not_plain}, or if the column is not data, {}", advice.drop)),
        }
    }

    fn ragged(&self, line: Line<'_>, found: usize) -> InputError {
        let width = self.layout.columns.roles.len();
        let hint = match (self.layout.source.delimiter(), found.max(width)) {
            (b',', 2) => {
                ": if the commas are decimal marks, write them as points, and remove any between thousands"
            }
            (b',', _) => ": look for a missing value, or a comma within a number",
            _ => "",
        };
        let (number, found) = (line.number, counted(found, "value"));
        InputError::unusable(format!("line {number} has {found}, but other lines have {width}{hint}"))
    }
}
