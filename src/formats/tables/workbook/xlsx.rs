//! Excel's workbooks, a cell at a time, so that the size that a sheet claims costs nothing.

use std::collections::HashSet;
use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible};
use quick_xml::events::{BytesStart, Event};

use super::archive::{Archive, Visit, Workbook, attribute, damaged, next_event, text_of};
use crate::formats::error::Result;
use crate::formats::limits::check_wanted;
use crate::formats::tables::cell::Cell;

pub(super) struct Xlsx<'a> {
    book: calamine::Xlsx<Cursor<&'a [u8]>>,
    /// Libraries that do not calculate save 0 for each formula, and ask the spreadsheet to calculate on opening.
    awaits_calculation: bool,
}

impl<'a> Xlsx<'a> {
    pub fn open(bytes: &'a [u8], mut archive: Archive<'_>) -> Result<Self> {
        let book = calamine::Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        // Sheets that shared a part would multiply the work that the part's size has been checked for.
        let mut seen = HashSet::new();
        let mut once = |kind: &'static str, key: Option<String>| match key {
            Some(key) if !seen.insert((kind, key.clone())) => {
                Err(damaged(format!("two sheets have one {kind}")))
            }
            _ => Ok(()),
        };
        let mut awaits_calculation = false;
        for part in ["xl/workbook.xml", "xl/_rels/workbook.xml.rels"] {
            for_each_element(&text_of(&mut archive, part)?, |element| match element.local_name().as_ref() {
                "calcPr" => {
                    let flag = attribute(element, "fullCalcOnLoad")?;
                    awaits_calculation = matches!(flag.as_deref(), Some("1" | "true"));
                    Ok(())
                }
                "sheet" => {
                    once("name", attribute(element, "name")?)?;
                    let mut ids =
                        element.attributes().flatten().filter(|id| id.key.local_name().as_ref() == "id");
                    ids.try_for_each(|id| once("id", attribute(element, id.key.as_ref())?))
                }
                "Relationship"
                    if attribute(element, "Type")?.is_some_and(|kind| kind.ends_with("/worksheet")) =>
                {
                    let target = attribute(element, "Target")?.unwrap_or_default().to_lowercase();
                    once("part", target.rsplit(['/', '\\']).next().map(String::from))
                }
                _ => Ok(()),
            })?;
        }
        Ok(Self { book, awaits_calculation })
    }
}

impl Workbook for Xlsx<'_> {
    fn sheets(&self) -> Vec<(String, bool)> {
        let sheets = self.book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect()
    }

    fn walk(&mut self, sheet: &str, visit: Visit<'_>) -> Result<()> {
        let mut cells = self.book.worksheet_cells_reader(sheet).map_err(damaged)?;
        while let Some(stored) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            check_wanted()?;
            let is_formula = stored.formula.is_some();
            let spelled;
            let cell = match &stored.value {
                DataRef::Empty if is_formula => Cell::Uncalculated,
                DataRef::Float(0.0) if is_formula && self.awaits_calculation => Cell::Uncalculated,
                DataRef::Empty => continue,
                DataRef::Int(value) => Cell::Number(*value as f64),
                DataRef::Float(value) => Cell::Number(*value),
                DataRef::Bool(flag) => Cell::Written(if *flag { "TRUE" } else { "FALSE" }),
                DataRef::SharedString(text) => Cell::Text(text),
                DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                    Cell::Text(text)
                }
                DataRef::DateTime(time) => {
                    spelled = spell(time);
                    Cell::Text(&spelled)
                }
                DataRef::Error(error) => {
                    spelled = error.to_string();
                    Cell::Text(&spelled)
                }
            };
            let (row, column) = (stored.pos.0 as usize, stored.pos.1 as usize);
            if visit(row..row + 1, &[(column..column + 1, cell)])?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

fn for_each_element(xml: &str, mut visit: impl FnMut(&BytesStart<'_>) -> Result<()>) -> Result<()> {
    let mut reader = quick_xml::Reader::from_str(xml);
    loop {
        match next_event(&mut reader)? {
            Event::Start(element) | Event::Empty(element) => visit(&element)?,
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

/// A date is a label, as it would be in a CSV file.
fn spell(time: &ExcelDateTime) -> String {
    /// The days up to the year 9999.
    const LATEST: f64 = 2_958_466.0;
    let days = time.as_f64();
    if time.is_duration() || !(1.0..LATEST).contains(&days) {
        let seconds = (days * 86_400.0).round() as u64;
        return format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
