//! Objects, whose keys are all checked: a mistyped key is never ignored.

use std::borrow::Cow;
use std::collections::HashSet;

use super::{Field, Value};
use crate::formats::error::{InputError, Result, quoted};

pub(in crate::spec) struct Object<'a> {
    pub pointer: String,
    entries: Vec<(Cow<'a, str>, Value<'a>)>,
}

impl<'a> Field<'a> {
    pub fn object(self) -> Result<Object<'a>> {
        let Value::Object(entries) = self.value else { return Err(self.expected("an object")) };
        let object = Object { pointer: self.pointer, entries };
        let mut seen = HashSet::new();
        if let Some(key) = object.keys().find(|&key| !seen.insert(key)) {
            return Err(object.invalid(key, format!("the key {} appears twice", quoted(key))));
        }
        Ok(object)
    }

    pub fn object_with(self, keys: &[&str]) -> Result<Object<'a>> {
        let object = self.object()?;
        object.allow(keys)?;
        Ok(object)
    }
}

impl<'a> Object<'a> {
    pub fn keys(&self) -> impl ExactSizeIterator<Item = &str> {
        self.entries.iter().map(|(key, _)| key.as_ref())
    }

    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        let Some(key) = self.keys().find(|key| !keys.contains(key)) else { return Ok(()) };
        let (nearest, all) = (nearest(key, keys), keys.join(", "));
        let detail =
            format!("unknown key {}: did you mean \"{nearest}\"? The keys here are {all}", quoted(key));
        Err(self.invalid(key, detail))
    }

    pub fn invalid(&self, key: &str, detail: impl Into<String>) -> InputError {
        InputError::invalid(child(&self.pointer, key), detail)
    }

    pub fn required(&mut self, key: &str) -> Result<Field<'a>> {
        self.take(key).ok_or_else(|| self.invalid(key, format!("the key \"{key}\" is required")))
    }

    pub fn optional(&mut self, key: &str) -> Option<Field<'a>> {
        self.take(key).filter(|field| !field.value.is_unset())
    }

    /// Reads an optional key with `read`.
    pub fn read<T>(&mut self, key: &str, read: impl FnOnce(Field<'a>) -> Result<T>) -> Result<Option<T>> {
        self.optional(key).map(read).transpose()
    }

    /// The entries that are set.
    pub fn into_fields(self) -> impl Iterator<Item = (Cow<'a, str>, Field<'a>)> {
        self.entries.into_iter().filter(|(_, value)| !value.is_unset()).map(move |(key, value)| {
            let pointer = child(&self.pointer, &key);
            (key, Field { pointer, value })
        })
    }

    fn take(&mut self, key: &str) -> Option<Field<'a>> {
        let index = self.keys().position(|name| name == key)?;
        Some(Field { pointer: child(&self.pointer, key), value: self.entries.remove(index).1 })
    }
}

/// No key is this long, and a reply should not repeat megabytes.
fn shortened(key: &str) -> &str {
    &key[..key.floor_char_boundary(300)]
}

fn child(parent: &str, key: &str) -> String {
    format!("{parent}/{}", shortened(key).replace('~', "~0").replace('/', "~1"))
}

/// The name most like `word`, ignoring case. Of equals, the first.
pub(super) fn nearest<'n>(word: &str, names: &[&'n str]) -> &'n str {
    let word = shortened(word).to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        strsim::jaro_winkler(&word, &name) + strsim::normalized_damerau_levenshtein(&word, &name)
    };
    names.iter().rev().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}
