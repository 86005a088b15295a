//! A table whose file gives the name and the type of each column.

use std::fmt;

use super::cell::Cell;
use super::columns::{Columns, Role, Selection, distinct_names};
use super::levels::Levels;
use super::number::{Mark, Number, Spelling};
use super::roles::{self, COLUMNS_TRIED, Head, ROWS_TRIED};
use super::summary::Summaries;
use super::table::{Column, Table};
use crate::formats::choice::Wanted;
use crate::formats::details::{Outline, to_name};
use crate::formats::error::{InputError, Result, quoted};

pub(crate) struct Typed {
    columns: Columns,
    table: Table,
}

impl Typed {
    /// A column of numbers may come as words, if a double would lose its spelling: long integers, decimals, flags.
    pub(super) fn new(names: &[&str], mut roles: Vec<Role>, table: Table) -> Self {
        let heads = names.iter().zip(&table.columns).take(COLUMNS_TRIED).map(|(name, column)| Head {
            name: Some(name),
            cells: (0..table.rows.min(ROWS_TRIED)).map(|row| column.cell(row)).collect(),
        });
        let heads: Vec<_> = heads.collect();
        roles::find_indices(&mut roles, &heads);
        let (labels, names) = (roles::rank_labels(&roles, &heads), Some(distinct_names(names.iter())));
        Self { columns: Columns { roles, names, labels, is_one_row: table.rows == 1 }, table }
    }

    pub(super) fn read(
        self,
        wanted: Wanted<'_>,
        notes: &mut Vec<String>,
    ) -> Result<(Columns, Selection, Table)> {
        let Self { columns, mut table } = self;
        let selection = columns.select(wanted, notes)?;
        if let Some(column) = selection.labels {
            let mut summaries = Summaries::new();
            for row in 0..table.rows {
                summaries.check(
                    table.columns[column].cell(row).text(),
                    Place { columns: &columns, row, column },
                )?;
            }
            summaries.finish()?;
        }
        for column in selection.taken() {
            let cells = &mut table.columns[column];
            if matches!(cells, Column::Numbers(values) if values.iter().all(|value| value.is_finite())) {
                continue;
            }
            let value = |row| number(cells.cell(row), Place { columns: &columns, row, column }, wanted);
            *cells = Column::Numbers((0..table.rows).map(value).collect::<Result<_>>()?);
        }
        Ok((columns, selection, table))
    }

    pub(super) fn outline(&self) -> Outline {
        let (rows, mut columns) = (self.table.rows, self.columns.previews());
        for ((preview, role), column) in columns.iter_mut().zip(&self.columns.roles).zip(&self.table.columns)
        {
            preview.sample = (0..rows.min(Outline::SAMPLE)).map(|row| to_name(&column.shown(row))).collect();
            if role.is_words() {
                let mut levels = Levels::default();
                (0..rows).for_each(|row| levels.consider(column.cell(row)));
                preview.is_category = levels.make_a_category(preview.name.as_deref());
            } else if role.is_numeric() {
                preview.missing = (0..rows).filter(|&row| column.cell(row).number().is_none()).count();
            }
        }
        Outline { rows, cols: self.columns.roles.len(), columns }
    }
}

fn number(cell: Cell<'_>, place: Place<'_>, wanted: Wanted<'_>) -> Result<f64> {
    // Text has no locale here, so a comma in it could mean anything.
    let is_plain = |number: &Number| {
        number.unit.is_none()
            && !matches!(number.spelling, Spelling::Either(Mark::Comma) | Spelling::Decimal(Mark::Comma))
    };
    let cause = match cell.number().filter(is_plain) {
        Some(number) => return Ok(number.value),
        None if cell.is_missing() && wanted.keep_missing => return Ok(f64::NAN),
        None if cell.is_missing() => format!("the value is missing: fill it in, or {}", wanted.advice.skip),
        None => format!("{} is not a finite number: correct it or delete the row", quoted(&cell.shown())),
    };
    Err(InputError::unusable(format!("{place}: {cause}")))
}

#[derive(Clone, Copy)]
struct Place<'a> {
    columns: &'a Columns,
    row: usize,
    column: usize,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} row {} (counting from 0)", self.columns.describe(self.column), self.row)
    }
}
