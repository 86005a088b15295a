//! The grammar, with errors that give a line, a column and the likely mistake.

use std::borrow::Cow;

use memchr::{memchr_iter, memchr2, memrchr};

use super::numbers::{Outline, number};
use super::{Field, Value};
use crate::formats::error::{InputError, Position, Result, quoted};
use crate::formats::limits::{Budget, Limit};

/// Protects the stack. It leaves room for the deepest operators that the limits can allow.
const MAX_DEPTH: usize = 128;

/// Values outside lists of numbers take many times the memory of their text. No valid request has this many,
/// but for the names of its rows or columns.
const MAX_LOOSE_VALUES: usize = 1 << 20;
/// Past the first few, each of them weighs as much as this many numbers against the limit on entries.
const LOOSE_VALUE_ENTRIES: usize = 8;
const FREE_LOOSE_VALUES: usize = 1024;

/// Parses a whole UTF-8 document.
pub(in crate::spec) fn parse<'a>(text: &'a [u8], budget: &mut Budget<'_>) -> Result<Field<'a>> {
    let mut parser = Parser { text, rest: text, budget, loose_values: 0, texts: 0, irregularity: None };
    if text.trim_ascii().is_empty() {
        return Err(parser.error("the document is empty, where JSON was expected"));
    }
    let value = parser.value(0)?;
    match parser.peek() {
        None => Ok(Field { pointer: String::new(), value }),
        Some(_) => Err(parser.unexpected("the end of the document")),
    }
}

struct Parser<'a, 'b, 'limits> {
    text: &'a [u8],
    rest: &'a [u8],
    budget: &'b mut Budget<'limits>,
    loose_values: usize,
    /// How many of those are text.
    texts: usize,
    /// The text after the latest item of a list that was unlike the first item.
    irregularity: Option<&'a [u8]>,
}

impl<'a> Parser<'a, '_, '_> {
    fn value(&mut self, depth: usize) -> Result<Value<'a>> {
        if depth > MAX_DEPTH {
            self.budget.limits.check(Limit::Nesting, depth / 2)?;
        }
        self.loose_values += 1;
        self.texts += usize::from(self.peek() == Some(b'"'));
        if self.loose_values - self.texts > MAX_LOOSE_VALUES {
            self.rest = self.irregularity.unwrap_or(self.rest);
            return Err(self.error("a list this long must hold only numbers, or rows of equal length"));
        }
        let weight = self.loose_values.saturating_sub(FREE_LOOSE_VALUES) * LOOSE_VALUE_ENTRIES;
        self.budget.limits.check(Limit::Entries, weight)?;
        match self.peek() {
            Some(b'{') => self.object(depth),
            Some(b'[') => self.list(depth),
            Some(b'"') => self.string().map(Value::Text),
            _ if self.eat(b"null") => Ok(Value::Null),
            _ if self.eat(b"true") => Ok(Value::Bool(true)),
            _ if self.eat(b"false") => Ok(Value::Bool(false)),
            _ => {
                let (value, rest) = number(self.rest).ok_or_else(|| self.unexpected("a value"))?;
                self.rest = rest;
                Ok(Value::Number(value))
            }
        }
    }

    fn object(&mut self, depth: usize) -> Result<Value<'a>> {
        let mut entries = Vec::new();
        self.items(b'}', |parser| {
            if parser.peek() != Some(b'"') {
                return Err(parser.unexpected("a key in double quotes"));
            }
            let key = parser.string()?;
            if !parser.eat(b":") {
                return Err(parser.unexpected("':' after the key"));
            }
            entries.push((key, parser.value(depth + 1)?));
            Ok(())
        })?;
        Ok(Value::Object(entries))
    }

    fn list(&mut self, depth: usize) -> Result<Value<'a>> {
        if let Some(value) = self.regular_list()? {
            return Ok(value);
        }
        let form = |value: &Value<'a>| match value {
            Value::Numbers(numbers) => (std::mem::discriminant(value), numbers.len()),
            _ => (std::mem::discriminant(value), 0),
        };
        let mut items = Vec::new();
        self.items(b']', |parser| {
            let start = parser.rest.trim_ascii_start();
            let item = parser.value(depth + 1)?;
            if items.first().is_some_and(|first| form(first) != form(&item)) {
                parser.irregularity = Some(start);
            }
            items.push(item);
            Ok(())
        })?;
        Ok(if items.is_empty() { Value::Numbers(Vec::new()) } else { Value::List(items) })
    }

    fn regular_list(&mut self) -> Result<Option<Value<'a>>> {
        let Some(outline) = Outline::of(self.rest) else { return Ok(None) };
        // R writes the text "NA" as ["NA"], which must stay text.
        if outline.entries() == 1 && self.rest[..outline.bytes].contains(&b'"') {
            return Ok(None);
        }
        if outline.entries() > self.budget.left() {
            self.budget.spend(outline.entries())?;
        }
        let value = match outline.is_table() {
            true => outline.read_table().map(Value::Table),
            false => outline.read_numbers().map(Value::Numbers),
        };
        if value.is_some() {
            self.budget.spend(outline.entries())?;
            self.rest = &self.rest[outline.bytes..];
        }
        Ok(value)
    }

    /// Reads from an opening bracket to `close`, calling `item` between the commas.
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.rest = &self.rest[1..];
        if self.eat(&[close]) {
            return Ok(());
        }
        loop {
            item(self)?;
            if self.eat(&[close]) {
                return Ok(());
            }
            if !self.eat(b",") {
                return Err(self.unexpected(&format!("',' or '{}'", char::from(close))));
            }
            if self.peek() == Some(close) {
                return Err(self.error(format!("JSON allows no comma before '{}'", char::from(close))));
            }
        }
    }

    fn string(&mut self) -> Result<Cow<'a, str>> {
        let (mut end, mut escaped) = (1, false);
        loop {
            let found = self.rest.get(end..).and_then(|tail| memchr2(b'"', b'\\', tail));
            end += found.ok_or_else(|| self.error("this text has no closing quote"))?;
            if self.rest[end] == b'"' {
                break;
            }
            (end, escaped) = (end + 2, true);
        }
        let Ok(literal) = str::from_utf8(&self.rest[..=end]) else {
            return Err(self.error("this text is not UTF-8: save the document as UTF-8"));
        };
        let text = match escaped {
            false => Cow::Borrowed(&literal[1..end]),
            true => Cow::Owned(serde_json::from_str(literal).map_err(|_| {
                self.error(r"this text has a bad escape or a line break: write a backslash as \\")
            })?),
        };
        self.rest = &self.rest[end + 1..];
        Ok(text)
    }

    fn peek(&mut self) -> Option<u8> {
        self.rest = self.rest.trim_ascii_start();
        self.rest.first().copied()
    }

    fn eat(&mut self, token: &[u8]) -> bool {
        self.peek();
        self.rest.strip_prefix(token).inspect(|rest| self.rest = rest).is_some()
    }

    fn unexpected(&self, expected: &str) -> InputError {
        if self.rest.is_empty() {
            return self.error(format!("expected {expected}, but the document ends: it looks cut short"));
        }
        let ahead = String::from_utf8_lossy(&self.rest[..self.rest.len().min(20)]);
        let first = ahead.chars().next().map_or(0, char::len_utf8);
        let word = &ahead[..ahead.find(|c: char| !c.is_alphanumeric()).unwrap_or(ahead.len()).max(first)];
        let at_start = self.text.trim_ascii_start().len() == self.rest.len();
        let hint = match word {
            "/" | "#" => ": JSON has no comments",
            "`" => ": remove the code fence",
            "'" | "“" | "”" | "‘" | "’" => ": JSON needs straight double quotes",
            "True" | "False" | "None" | "TRUE" | "FALSE" | "NULL" => {
                ": JSON spells these true, false and null"
            }
            _ if at_start && ahead.contains(".json") => {
                ": to send a file with curl, write --data-binary @FILE"
            }
            _ => "",
        };
        self.error(format!("expected {expected}, found {}{hint}", quoted(word)))
    }

    fn error(&self, cause: impl std::fmt::Display) -> InputError {
        let before = &self.text[..self.text.len() - self.rest.len()];
        let line = &before[memrchr(b'\n', before).map_or(0, |newline| newline + 1)..];
        let characters = line.iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
        let position = Position { line: memchr_iter(b'\n', before).count() + 1, column: characters + 1 };
        InputError::unreadable_at(position, cause)
    }
}
