//! Spreadsheets: one sheet of an xlsx or ods file, as a table.

mod archive;
mod ods;
mod xlsx;

use std::io::Cursor;
use std::ops::ControlFlow;

use archive::{Workbook, check_size, damaged};
use zip::ZipArchive;

use super::cell::Cell;
use super::grid::Sheet;
use crate::formats::choice::{MAX_ARRAYS, Purpose, Wanted, abridge, too_many_arrays};
use crate::formats::details::Details;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limit, Limits};

/// `xlsx` or `ods`, if the zip archive is either.
pub(in crate::formats) fn format(bytes: &[u8]) -> Option<&'static str> {
    let archive = ZipArchive::new(Cursor::new(bytes)).ok()?;
    let parts = [("xl/workbook.xml", "xlsx"), ("content.xml", "ods")];
    parts.into_iter().find_map(|(part, format)| archive.index_for_name(part).map(|_| format))
}

pub(in crate::formats) fn read(
    bytes: &[u8],
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Sheet> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    check_size(&mut archive, limits)?;
    let mut workbook: Box<dyn Workbook + '_> = match details.format {
        "ods" => Box::new(ods::Ods::open(archive)?),
        _ => Box::new(xlsx::Xlsx::open(bytes, archive)?),
    };
    let sheets = workbook.sheets();
    if sheets.len() > MAX_ARRAYS {
        return Err(too_many_arrays());
    }
    // One budget pays for looking at every sheet, and for copying one.
    let mut budget = Budget::new(limits);
    for (sheet, _) in sheets.iter().filter(|(_, is_visible)| *is_visible) {
        details.choices.extend(has_numbers(&mut *workbook, sheet, &mut budget)?.then(|| sheet.clone()));
    }
    let name = choose(&sheets, &details.choices, wanted)?.to_owned();
    let sheet = copy(&mut *workbook, &name, &mut budget)?;
    details.name = Some(name);
    Ok(sheet)
}

/// A repeated cell is looked at once.
fn has_numbers(workbook: &mut dyn Workbook, sheet: &str, budget: &mut Budget<'_>) -> Result<bool> {
    let mut found = false;
    workbook.walk(sheet, &mut |_, cells| {
        budget.spend(cells.iter().map(|(_, cell)| 1 + cell.text().len() / size_of::<f64>()).sum())?;
        found = cells.iter().any(|&(_, cell)| cell.number().is_some() || cell == Cell::Uncalculated);
        Ok(if found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    Ok(found)
}

fn copy(workbook: &mut dyn Workbook, name: &str, budget: &mut Budget<'_>) -> Result<Sheet> {
    let mut sheet = Sheet::default();
    workbook.walk(name, &mut |rows, cells| {
        // A block that would be refused after much copying is refused at once.
        let width = cells.iter().map(|(columns, _)| columns.len()).sum();
        budget.limits.check(Limit::Entries, rows.len().saturating_mul(width))?;
        for row in rows.take_while(|_| width > 0) {
            for (columns, cell) in cells {
                columns.clone().try_for_each(|column| sheet.put((row, column), *cell, budget))?;
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(sheet)
}

/// A name is a sheet, a sheet and its column as `Sheet1.price`, or a column of the only sheet with numbers.
fn choose<'a>(
    sheets: &'a [(String, bool)],
    with_numbers: &'a [String],
    wanted: Wanted<'_>,
) -> Result<&'a str> {
    let is_named = |sheet: &&str| {
        let rest = wanted.name.and_then(|name| name.strip_prefix(sheet));
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let named =
        sheets.iter().map(|(sheet, _)| sheet.as_str()).filter(is_named).max_by_key(|sheet| sheet.len());
    let usual = with_numbers.iter().find(|&sheet| wanted.name.is_none() && wanted.usual_name == Some(sheet));
    let all = || abridge(with_numbers.iter().map(|sheet| quoted(sheet)));
    match (named.or(usual.map(String::as_str)), with_numbers, wanted.name) {
        (Some(sheet), ..) => Ok(sheet),
        (_, [], _) => Err(InputError::unusable("no sheet of the workbook holds numbers")),
        (_, [only], _) => Ok(only),
        (_, [first, ..], None) if wanted.purpose == Purpose::Preview => Ok(first),
        (.., None) => Err(InputError::unusable(format!(
            "the workbook has several sheets, {}: {}",
            all(),
            wanted.advice.pick
        ))),
        (.., Some(name)) => Err(InputError::unusable(format!(
            "the workbook has no sheet {}: it has {}, and a column is named as SHEET.COLUMN",
            quoted(name),
            all()
        ))),
    }
}
