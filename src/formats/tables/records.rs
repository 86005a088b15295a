//! JSON records, as pandas writes with `orient="records"`: a list of objects, or an object on each line.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::cell::Cell;
use super::grid::Sheet;
use crate::formats::details::MAX_NAMES;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limit, Limits};

/// Whether the document starts with an object of plain values, and is not that object alone.
pub(in crate::formats) fn is_records(json: &[u8]) -> bool {
    let json = json.trim_ascii();
    let (is_list, first) =
        json.strip_prefix(b"[").map_or((false, json), |inside| (true, inside.trim_ascii_start()));
    // A matrix with a "type" may be huge, and shows itself by a list among its first bytes.
    let head = &first[..first.len().min(200)];
    if !first.starts_with(b"{")
        || head.windows(2).any(|pair| pair == b":[")
        || head.windows(3).any(|w| w == b": [")
    {
        return false;
    }
    is_list
        || memchr::memchr(b'\n', first).is_some_and(|end| {
            first[..end].trim_ascii_end().ends_with(b"}") && first[end..].trim_ascii_start().starts_with(b"{")
        })
}

pub(in crate::formats) fn read(json: &[u8], limits: &Limits) -> Result<Sheet> {
    let unreadable =
        |error: serde_json::Error| InputError::unreadable(format!("the JSON records are malformed: {error}"));
    let mut writer =
        Writer { sheet: Sheet::of_records(), budget: Budget::new(limits), columns: HashMap::new(), rows: 0 };
    let mut parser = serde_json::Deserializer::from_slice(json);
    if json.trim_ascii_start().starts_with(b"[") {
        parser.deserialize_seq(&mut writer).map_err(unreadable)??;
        parser.end().map_err(unreadable)?;
    } else {
        parser.into_iter().try_for_each(|record| writer.add(record.map_err(unreadable)?))?;
    }
    Ok(writer.sheet)
}

struct Writer<'a> {
    sheet: Sheet,
    budget: Budget<'a>,
    /// The keys of the first record.
    columns: HashMap<String, usize>,
    rows: usize,
}

impl Writer<'_> {
    fn add(&mut self, Record(fields): Record<'_>) -> Result<()> {
        let refuse = |key: &str, cause| {
            InputError::invalid(format!("/{}", self.rows), format!("{} {cause}", quoted(key)))
        };
        if self.rows == 0 {
            self.budget.limits.check(Limit::Dimension, fields.len())?;
            for (column, (key, _)) in fields.iter().enumerate() {
                self.sheet.put((0, column), Cell::Text(key), &mut self.budget)?;
                self.columns.insert(key.clone(), column);
            }
        }
        let mut values = vec![None; self.columns.len()];
        for (key, value) in &fields {
            let slot = self.columns.get(key).and_then(|&column| values.get_mut(column));
            match slot {
                Some(slot @ None) if !value.get().starts_with(['[', '{']) => *slot = Some(value.get()),
                Some(None) => return Err(refuse(key, "is nested: give each value a key of its own")),
                None if !self.columns.contains_key(key) => {
                    return Err(refuse(key, "is not a key of the first record"));
                }
                _ => return Err(refuse(key, "appears twice")),
            }
        }
        self.rows += 1;
        for (column, value) in values.into_iter().enumerate() {
            let text: Option<String> = value
                .filter(|value| value.starts_with('"'))
                .and_then(|value| serde_json::from_str(value).ok());
            let cell = match (&text, value.filter(|&value| value != "null")) {
                (Some(text), _) => Cell::Text(text),
                (_, Some(value)) => fast_float2::parse(value).map_or(Cell::Written(value), Cell::Number),
                _ => Cell::Null,
            };
            self.sheet.put((self.rows, column), cell, &mut self.budget)?;
        }
        Ok(())
    }
}

impl<'de> Visitor<'de> for &mut Writer<'_> {
    type Value = Result<()>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of records")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut records: A) -> Result<Self::Value, A::Error> {
        // The list must be read to its end, even after a refusal.
        let mut outcome = Ok(());
        while let Some(record) = records.next_element()? {
            outcome = outcome.and_then(|()| self.add(record));
        }
        Ok(outcome)
    }
}

/// An object's keys and values, in their order.
struct Record<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Record<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Record<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a record, such as {\"temp\": 1.5}")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(field) = fields.next_entry()? {
            if self.0.len() == MAX_NAMES {
                return Err(serde::de::Error::custom("a record has too many keys"));
            }
            self.0.push(field);
        }
        Ok(self)
    }
}
