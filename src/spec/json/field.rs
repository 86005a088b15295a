//! A value and its place in the document, read as the type that the request calls for.

use std::borrow::Cow;

use super::numbers::SPELLED;
use super::{NULL, Value, is_null};
use crate::formats::Array;
use crate::formats::arrays::array::{find_non_finite, not_a_vector};
use crate::formats::arrays::sparse::{to_index, to_indices};
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Limit, Limits};

pub(in crate::spec) struct Field<'a> {
    pub pointer: String,
    pub value: Value<'a>,
}

impl<'a> Field<'a> {
    pub fn invalid(&self, detail: impl Into<String>) -> InputError {
        InputError::invalid(&self.pointer, detail)
    }

    pub fn expected(&self, what: &str) -> InputError {
        self.invalid(format!("expected {what}, found {}", self.value.describe()))
    }

    /// R writes every scalar as a list of one.
    fn unboxed(mut self) -> Self {
        self.value = match self.value {
            Value::Numbers(numbers) if numbers.len() == 1 => Value::from_number(numbers[0]),
            Value::List(mut items) if items.len() == 1 => items.remove(0),
            value => value,
        };
        self
    }

    /// Any number: finite or not, or [`NULL`].
    fn any_number(self) -> Result<f64> {
        let field = self.unboxed();
        match &field.value {
            Value::Null => Ok(NULL),
            Value::Number(number) => Ok(*number),
            Value::Text(text) => match SPELLED.iter().find(|(name, _)| name == text) {
                Some(&(_, number)) => Ok(number),
                None if text.trim().parse::<f64>().is_ok() => Err(field.expected("a number without quotes")),
                None => Err(field.expected("a number")),
            },
            _ => Err(field.expected("a number")),
        }
    }

    pub fn number(self) -> Result<f64> {
        let pointer = self.pointer.clone();
        require_finite(self.any_number()?).map_err(|error| error.under(&pointer))
    }

    pub fn count(self) -> Result<usize> {
        let pointer = self.pointer.clone();
        to_index(self.number()?).map_err(|detail| InputError::invalid(pointer, detail))
    }

    pub fn flag(self) -> Result<bool> {
        let field = self.unboxed();
        match field.value {
            Value::Bool(flag) => Ok(flag),
            Value::Number(number @ (0.0 | 1.0)) => Ok(number == 1.0),
            _ => Err(field.expected("true or false")),
        }
    }

    pub fn text(self) -> Result<Cow<'a, str>> {
        match self.unboxed() {
            Self { value: Value::Text(text), .. } => Ok(text),
            field => Err(field.expected("text")),
        }
    }

    /// Text, or a number or flag as its text: a frame number makes a natural label.
    pub fn printed(self) -> Result<Cow<'a, str>> {
        // Longer numbers have lost digits by now.
        const EXACT: f64 = 1e15;
        match self.unboxed() {
            Self { value: Value::Number(number), .. } if number.abs() < EXACT => {
                Ok(number.to_string().into())
            }
            Self { value: Value::Bool(flag), .. } => Ok(flag.to_string().into()),
            field => field.text(),
        }
    }

    /// `None` for `"auto"`. Other text is refused, with `otherwise` as what else would do.
    pub fn unless_auto(self, otherwise: &str) -> Result<Option<Self>> {
        let field = self.unboxed();
        match &field.value {
            Value::Text(text) if text == "auto" => Ok(None),
            Value::Text(_) => Err(field.expected(&format!("{otherwise} or \"auto\""))),
            _ => Ok(Some(field)),
        }
    }

    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let pointer = self.pointer.clone();
        let text = self.text()?;
        choices.iter().find(|(name, _)| *name == text).map(|&(_, choice)| choice).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            let (nearest, all) = (super::object::nearest(&text, &names), names.join(", "));
            let detail = format!("{} is not one of {all}: did you mean \"{nearest}\"?", quoted(&text));
            InputError::invalid(pointer, detail)
        })
    }

    /// A vector of any numbers: a list, one row, one column, or MATLAB's scalar for a list of one.
    pub fn any_vector(self) -> Result<Vec<f64>> {
        let Self { pointer, value } = self;
        match value {
            Value::Numbers(numbers) => Ok(numbers),
            Value::Number(number) => Ok(vec![number]),
            Value::Table(table) if table.rows().min(table.cols()) > 1 => {
                Err(not_a_vector(table.rows(), table.cols()).under(&pointer))
            }
            Value::Table(table) => table.to_vector(),
            Value::List(items) => children(&pointer, items).map(Self::any_number).collect(),
            Value::Text(ref text) if SPELLED.iter().any(|(name, _)| name == text) => {
                Ok(vec![Self { pointer, value }.any_number()?])
            }
            value => Err(Self { pointer, value }.expected("a list of numbers")),
        }
    }

    /// The pointer to an element of this field, if it is a vector.
    pub fn element_pointer(&self) -> impl Fn(usize) -> String + use<> {
        let (before, after) = match &self.value {
            Value::Table(table) if table.rows() == 1 => (Some("/0/"), ""),
            Value::Table(_) => (Some("/"), "/0"),
            Value::Numbers(_) | Value::List(_) => (Some("/"), ""),
            _ => (None, ""),
        };
        let pointer = self.pointer.clone();
        move |i| before.map_or_else(|| pointer.clone(), |before| format!("{pointer}{before}{i}{after}"))
    }

    pub fn vector(self) -> Result<Vec<f64>> {
        let pointer_to = self.element_pointer();
        let numbers = self.any_vector()?;
        if let Some(i) = find_non_finite(&numbers) {
            require_finite(numbers[i]).map_err(|error| error.under(&pointer_to(i)))?;
        }
        Ok(numbers)
    }

    pub fn indices(self) -> Result<Vec<usize>> {
        let pointer = self.pointer.clone();
        to_indices(self.vector()?).map_err(|error| error.under(&pointer))
    }

    /// The items of a list, whose length `limit` bounds. Anything else is a list of one, as MATLAB means it.
    pub fn items(self, limits: &Limits, limit: Limit) -> Result<Vec<Self>> {
        let check = |length| limits.check(limit, length).map_err(|error| error.under(&self.pointer));
        let items = match self.value {
            Value::List(items) => check(items.len()).map(|()| items)?,
            Value::Table(Array::Dense(table)) => {
                let table = table.view();
                check(table.nrows())?;
                table.rows().into_iter().map(|row| Value::Numbers(row.to_vec())).collect()
            }
            Value::Numbers(numbers) if numbers.is_empty() => {
                return Err(InputError::invalid(self.pointer, "is empty"));
            }
            value => return Ok(vec![Self { pointer: self.pointer, value }]),
        };
        Ok(children(&self.pointer, items).collect())
    }
}

fn children<'a>(parent: &str, items: Vec<Value<'a>>) -> impl Iterator<Item = Field<'a>> {
    items.into_iter().enumerate().map(move |(i, value)| Field { pointer: format!("{parent}/{i}"), value })
}

pub(in crate::spec) fn require_finite(number: f64) -> Result<f64> {
    let found = match number {
        _ if number.is_finite() => return Ok(number),
        _ if is_null(number) => "null, which MATLAB and JavaScript write for NaN and infinity",
        f64::INFINITY => "Infinity",
        f64::NEG_INFINITY => "-Infinity",
        _ => "NaN",
    };
    Err(InputError::unusable(format!("expected a finite number, found {found}")))
}
