//! One cell of a table, and what it looks like.

use std::borrow::Cow;

use super::number::Number;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cell<'a> {
    /// From a text file, where only the spelling tells what it is. Its quotes are still doubled.
    Written(&'a str),
    Number(f64),
    /// Stored as text, although it could have been stored as a number.
    Text(&'a str),
    /// Stored as missing. A row of these is still a row.
    Null,
    /// A formula that was saved without its value.
    Uncalculated,
}

impl<'a> Cell<'a> {
    pub const EMPTY: Self = Self::Written("");

    /// Empty, unless the cell is text.
    pub fn text(self) -> &'a str {
        match self {
            Self::Written(text) => text,
            Self::Text(text) => text.trim(),
            _ => "",
        }
    }

    /// As a person would see it.
    pub fn shown(self) -> Cow<'a, str> {
        match self {
            Self::Written(text) if text.contains("\"\"") => text.replace("\"\"", "\"").into(),
            Self::Written(text) | Self::Text(text) => text.into(),
            Self::Number(value) if value == 0.0 || (1e-5..1e16).contains(&value.abs()) => {
                value.to_string().into()
            }
            Self::Number(value) => format!("{value:e}").into(),
            Self::Null | Self::Uncalculated => "".into(),
        }
    }

    pub fn is_empty(self) -> bool {
        matches!(self, Self::Written(""))
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Written(_) | Self::Text(_) => Kind::of(self.text()),
            Self::Number(value) if value.is_finite() => Kind::Number,
            _ => Kind::Missing,
        }
    }

    /// The finite number that the cell is, or spells.
    #[inline]
    pub fn number(self) -> Option<Number> {
        let number =
            if let Self::Number(value) = self { Number::exact(value) } else { Number::read(self.text())? };
        number.value.is_finite().then_some(number)
    }

    pub fn value(self) -> Option<f64> {
        self.number().map(|number| number.value)
    }

    /// Its value, if it shows no fraction.
    pub fn whole(self) -> Option<i64> {
        match self {
            Self::Number(value) => (value.fract() == 0.0 && value.abs() < 1e16).then_some(value as i64),
            _ => self.text().parse().ok(),
        }
    }

    /// Infinity is a value, though not one that can be used.
    pub fn is_missing(self) -> bool {
        match self {
            Self::Number(value) => value.is_nan(),
            Self::Uncalculated => false,
            _ if Number::read(self.text()).is_some_and(|number| number.value.is_infinite()) => false,
            _ => is_dash(self.text()) || matches!(self.kind(), Kind::Empty | Kind::Missing),
        }
    }
}

pub(super) fn counts_up<'a>(cells: impl IntoIterator<Item = Cell<'a>>, from: i64) -> bool {
    cells.into_iter().zip(from..).all(|(cell, count)| cell.whole() == Some(count))
}

/// Whether a column counts the rows, from 0 or from 1.
pub(super) fn is_numbered(column: &[Cell<'_>]) -> bool {
    [0, 1].into_iter().any(|from| counts_up(column.iter().copied(), from))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Number,
    /// NaN, infinity, or a marker such as `NA`.
    Missing,
    Complex,
    /// Has a letter in it.
    Word,
    /// A date, a range, a dash, or a number with a remark.
    Other,
}

impl Kind {
    pub fn of(cell: &str) -> Self {
        const MISSING: [&str; 9] = ["na", "n/a", "<na>", "null", "none", "missing", "?", "1.#qnan", "1.#inf"];
        match Number::read(cell) {
            Some(number) if number.value.is_finite() => Self::Number,
            Some(_) => Self::Missing,
            None if cell.is_empty() => Self::Empty,
            None if is_spreadsheet_error(cell) || MISSING.iter().any(|m| cell.eq_ignore_ascii_case(m)) => {
                Self::Missing
            }
            None if is_complex(cell) => Self::Complex,
            None if ends_in_fraction(cell) => Self::Other,
            None if cell.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E')) => Self::Word,
            None if cell.starts_with(['e', 'E']) => Self::Word,
            None => Self::Other,
        }
    }

    /// Stands where a number would.
    pub fn is_value(self) -> bool {
        matches!(self, Self::Number | Self::Missing | Self::Complex)
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Word | Self::Other)
    }
}

/// "about 1.5" is a value with a remark, where "Channel 1" is a name.
fn ends_in_fraction(cell: &str) -> bool {
    cell.rsplit_once(' ').is_some_and(|(_, last)| last.contains('.') && last.parse::<f64>().is_ok())
}

/// A date or a time of day, in digits.
pub(super) fn is_date(cell: &str) -> bool {
    let date = cell.split([' ', 'T']).next().unwrap_or(cell);
    let lengths = |separator| -> Option<Vec<usize>> {
        let length = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit()).then_some(part.len());
        date.split(separator).take(4).map(length).collect()
    };
    let is_day = ['-', '/', '.']
        .into_iter()
        .filter_map(lengths)
        .any(|lengths| matches!(lengths[..], [4, 1..=2, 1..=2] | [1..=2, 1..=2, 2 | 4] | [4, 2] | [2, 4]));
    let is_clock = date.split_once(':').is_some_and(|(hours, rest)| {
        hours.parse::<u32>().is_ok() && rest.starts_with(|c: char| c.is_ascii_digit())
    });
    is_day || is_clock
}

/// `1+2i` from MATLAB, `(1+2j)` from NumPy, `1 + 2im` from Julia.
fn is_complex(cell: &str) -> bool {
    let cell = cell.trim_matches(['(', ')']);
    let parts = cell.strip_suffix(['i', 'j']).or_else(|| cell.strip_suffix("im"));
    parts.is_some_and(|parts| {
        parts.ends_with(|c: char| c.is_ascii_digit())
            && parts.bytes().all(|byte| b"0123456789+-.eE ".contains(&byte))
    })
}

/// What a spreadsheet shows for a number that is wider than its column.
pub(super) fn is_overflow(cell: &str) -> bool {
    cell.len() >= 3 && cell.bytes().all(|byte| byte == b'#')
}

pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(name) = text.strip_prefix('#') else { return false };
    let capitals = name.bytes().take_while(|byte| matches!(byte, b'A'..=b'Z' | b'/' | b'0')).count();
    let (name, after) = name.split_at(capitals);
    matches!(name, "N/A" | "NV") || (capitals >= 3 && after.starts_with(['!', '?']))
}

/// How people mark a cell that has no value. A full stop is what SAS and Stata write.
pub(super) fn is_dash(cell: &str) -> bool {
    matches!(cell, "-" | "--" | "\u{2013}" | "\u{2014}" | ".")
}
