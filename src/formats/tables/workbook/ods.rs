//! OpenDocument spreadsheets.
//!
//! A few bytes may repeat a cell a billion times. calamine expands those before any limit can be applied, so the
//! XML is walked here.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::archive::{Archive, Visit, Workbook, attribute, damaged, next_event, text_of};
use crate::formats::choice::{MAX_ARRAYS, too_many_arrays};
use crate::formats::error::Result;
use crate::formats::tables::cell::Cell;

pub(super) struct Ods {
    xml: String,
    /// Each sheet's name, and the place of its content in `xml`.
    sheets: Vec<(String, Range<usize>)>,
}

enum Value {
    Number(f64),
    Text(String),
    /// A date or a flag, which is read as it would be in a CSV file.
    Spelled(String),
    Uncalculated,
}

impl Value {
    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Number(number) => Cell::Number(*number),
            Self::Text(text) => Cell::Text(text),
            Self::Spelled(text) => Cell::Written(text),
            Self::Uncalculated => Cell::Uncalculated,
        }
    }
}

impl Ods {
    pub fn open(mut archive: Archive<'_>) -> Result<Self> {
        let xml = text_of(&mut archive, "content.xml")?;
        let (mut reader, mut sheets) = (reader(&xml), Vec::new());
        loop {
            match next_event(&mut reader)? {
                Event::Start(table) if table.name().as_ref() == "table:table" => {
                    let span = reader.read_to_end(table.name()).map_err(damaged)?;
                    let name = attribute(&table, "table:name")?.unwrap_or_default();
                    if sheets.iter().any(|(other, _)| *other == name) {
                        return Err(damaged("two sheets have one name"));
                    }
                    sheets.push((name, span.start as usize..span.end as usize));
                }
                Event::Eof => return Ok(Self { xml, sheets }),
                _ if sheets.len() > MAX_ARRAYS => return Err(too_many_arrays()),
                _ => {}
            }
        }
    }
}

impl Workbook for Ods {
    fn sheets(&self) -> Vec<(String, bool)> {
        self.sheets.iter().map(|(name, _)| (name.clone(), true)).collect()
    }

    fn walk(&mut self, sheet: &str, visit: Visit<'_>) -> Result<()> {
        let span = self.sheets.iter().find(|(name, _)| name == sheet).map(|(_, span)| span.clone());
        let mut reader = reader(span.and_then(|span| self.xml.get(span)).unwrap_or_default());
        let mut row = 0usize;
        loop {
            match next_event(&mut reader)? {
                Event::Start(start) if start.name().as_ref() == "table:table-row" => {
                    let end = row.saturating_add(repeats(&start, "table:number-rows-repeated")?);
                    let values = read_row(&mut reader)?;
                    let cells: Vec<_> =
                        values.iter().map(|(columns, value)| (columns.clone(), value.cell())).collect();
                    if visit(row..end, &cells)?.is_break() {
                        return Ok(());
                    }
                    row = end;
                }
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }
}

fn reader(xml: &str) -> Reader<&[u8]> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    reader
}

/// The cells that are not empty, each with the columns that it fills.
fn read_row(reader: &mut Reader<&[u8]>) -> Result<Vec<(Range<usize>, Value)>> {
    let (mut cells, mut column) = (Vec::new(), 0usize);
    loop {
        match next_event(reader)? {
            Event::Start(cell) => {
                let end = column.saturating_add(repeats(&cell, "table:number-columns-repeated")?);
                cells.extend(
                    read_cell(reader, &cell)?.filter(|_| column < end).map(|value| (column..end, value)),
                );
                column = end;
            }
            Event::End(_) | Event::Eof => return Ok(cells),
            _ => {}
        }
    }
}

fn read_cell(reader: &mut Reader<&[u8]>, cell: &BytesStart<'_>) -> Result<Option<Value>> {
    let shown = read_text(reader)?;
    let is_error = attribute(cell, "calcext:value-type")?.is_some_and(|kind| kind == "error");
    let (key, value): (_, fn(String) -> Value) = match attribute(cell, "office:value-type")?.as_deref() {
        // A formula that gives empty text has no type either, but it has a paragraph.
        None if shown.is_empty() && attribute(cell, "table:formula")?.is_some() => {
            return Ok(Some(Value::Uncalculated));
        }
        Some("float" | "percentage" | "currency") if !is_error => {
            let number = attribute(cell, "office:value")?.and_then(|value| value.parse().ok());
            return Ok(Some(Value::Number(number.ok_or_else(|| damaged("a number has no value"))?)));
        }
        Some("boolean") => ("office:boolean-value", Value::Spelled),
        Some("date") => ("office:date-value", Value::Spelled),
        _ => ("office:string-value", Value::Text),
    };
    let text = attribute(cell, key)?.filter(|text| !text.is_empty()).unwrap_or_else(|| shown.trim().into());
    Ok((!text.trim().is_empty()).then(|| value(text)))
}

/// What the open element shows, without any comment on it. Each paragraph starts with a space.
fn read_text(reader: &mut Reader<&[u8]>) -> Result<String> {
    let (mut text, mut depth) = (String::new(), 0usize);
    loop {
        match next_event(reader)? {
            Event::Start(start) if start.name().as_ref() == "office:annotation" => {
                reader.read_to_end(start.name()).map_err(damaged)?;
            }
            Event::Start(start) => {
                let is_break =
                    matches!(start.name().as_ref(), "text:p" | "text:s" | "text:tab" | "text:line-break");
                text.extend(is_break.then_some(' '));
                depth += 1;
            }
            Event::Text(part) => text.push_str(&part),
            Event::GeneralRef(entity) => match entity.resolve_char_ref().map_err(damaged)? {
                Some(character) => text.push(character),
                None => text.push_str(resolve_predefined_entity(&entity).unwrap_or_default()),
            },
            Event::End(_) if depth > 0 => depth -= 1,
            Event::End(_) | Event::Eof => return Ok(text),
            _ => {}
        }
    }
}

fn repeats(element: &BytesStart<'_>, key: &str) -> Result<usize> {
    attribute(element, key)?.map_or(Ok(1), |count| count.parse().map_err(damaged))
}
