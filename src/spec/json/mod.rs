//! JSON as clients really write it, with each list of numbers held as one `Vec<f64>`.
//!
//! serde_json refuses the bare `Infinity` and `NaN` that Python writes, and reads a matrix on one core.

mod field;
mod numbers;
mod object;
mod parser;

use std::borrow::Cow;

pub(super) use field::{Field, require_finite};
pub(super) use object::Object;
pub(super) use parser::parse;

use crate::formats::Array;
use crate::formats::error::quoted;

#[derive(Debug)]
pub(super) enum Value<'a> {
    Null,
    Bool(bool),
    Number(f64),
    Text(Cow<'a, str>),
    /// A list of nothing but numbers and [`NULL`]s.
    Numbers(Vec<f64>),
    /// A list of such lists, all of one length.
    Table(Array),
    List(Vec<Value<'a>>),
    Object(Vec<(Cow<'a, str>, Value<'a>)>),
}

/// `null` among numbers: a NaN that no text parses to.
const NULL: f64 = f64::from_bits(0x7FF8_0000_6E75_6C6C);

pub(super) fn is_null(number: f64) -> bool {
    number.to_bits() == NULL.to_bits()
}

impl Value<'_> {
    fn from_number(number: f64) -> Self {
        if is_null(number) { Self::Null } else { Self::Number(number) }
    }

    /// MATLAB writes `[]` and R writes `{}` for a value that is not set.
    fn is_unset(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Numbers(numbers) => numbers.is_empty(),
            Self::Object(entries) => entries.is_empty(),
            _ => false,
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Null => "null".into(),
            Self::Bool(flag) => flag.to_string(),
            Self::Number(number) => format!("the number {number:?}"),
            Self::Text(text) => format!("the text {}", quoted(text)),
            Self::Numbers(numbers) if numbers.is_empty() => "an empty list".into(),
            Self::Numbers(_) | Self::List(_) => "a list".into(),
            Self::Table(_) => "a list of lists".into(),
            Self::Object(_) => "an object".into(),
        }
    }
}
