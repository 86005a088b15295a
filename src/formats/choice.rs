//! Which array to take from a file that holds several.

use super::advice::Advice;
use super::details::{Details, to_name};
use super::error::{InputError, Result, quoted};

/// Listing a compressed array costs an inflater, which a few bytes of file must not buy without end.
pub(super) const MAX_ARRAYS: usize = 10_000;

pub(super) fn too_many_arrays() -> InputError {
    InputError::unusable(format!("the file holds over {MAX_ARRAYS} arrays: save the matrix alone"))
}

/// What the caller knows about the numbers that it wants.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Wanted<'a> {
    pub purpose: Purpose,
    /// An array, a sheet or a column.
    pub name: Option<&'a str>,
    /// The array or sheet to take, if the file has it and `name` is not given.
    pub usual_name: Option<&'a str>,
    /// The rows that it should have, which settles what a text file leaves open.
    pub rows: Option<usize>,
    /// The column that a vector is, and that a matrix lacks.
    pub response: Option<&'a str>,
    /// Columns to leave out. Each item is one column, or several with commas between them.
    pub drop: &'a [String],
    /// Columns to encode, listed as `drop` is. `auto` stands for those of words that have few levels.
    pub categories: &'a [String],
    /// The columns of a saved fit, which are then the only ones taken.
    pub predictors: &'a [Predictor<'a>],
    /// The column that labels the rows.
    pub row_names: Option<&'a str>,
    /// Whether a first line of numbers names the columns.
    pub header: Option<bool>,
    /// Whether a missing value is read as NaN, rather than refused.
    pub keep_missing: bool,
    /// Whether a vector may be the rows of an array, one after another.
    pub may_be_picture: bool,
    pub advice: &'a Advice,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Purpose {
    #[default]
    Matrix,
    Vector,
    Preview,
    /// Every cell of a table, as the user has it.
    Copy,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Predictor<'a> {
    pub name: &'a str,
    pub is_category: bool,
}

impl Predictor<'_> {
    pub(super) fn is_named(&self, header: &str) -> bool {
        to_name(header).eq_ignore_ascii_case(self.name)
    }
}

/// An array or a sheet, known by its header alone.
pub(super) struct Entry {
    pub name: String,
    /// Its size, or else what it is: "3 x 5", "a struct".
    pub description: String,
    pub is_numeric: bool,
}

impl<'a> Wanted<'a> {
    /// With what is left of `name` once it has picked an array or a sheet: a column, or nothing.
    pub(super) fn within(self, details: &Details) -> Self {
        let column = |name: &'a str| match details.name.as_deref().and_then(|taken| name.strip_prefix(taken))
        {
            Some("") => None,
            Some(rest) if rest.starts_with('.') => Some(&rest[1..]),
            _ => Some(name),
        };
        Self { name: self.name.and_then(column), ..self }
    }

    pub(crate) fn finds_categories(self) -> bool {
        self.categories.iter().any(|item| item.split(',').any(|name| name == "auto"))
    }

    /// The items of `categories`, without the words that name no column.
    pub(super) fn named_categories(self) -> impl Iterator<Item = String> + 'a {
        let columns = |item: &String| {
            item.split(',').filter(|name| !matches!(*name, "auto" | "none")).collect::<Vec<_>>().join(",")
        };
        self.categories.iter().map(columns).filter(|item| !item.is_empty())
    }

    pub(crate) fn picks_columns(self) -> bool {
        self.response.is_some()
            || self.row_names.is_some()
            || !self.drop.is_empty()
            || self.named_categories().next().is_some()
    }

    /// The index of the entry to read, which `details` is told of.
    pub(super) fn choose(self, entries: &[Entry], details: &mut Details) -> Result<usize> {
        let index = self.find(entries)?;
        details.name = Some(entries[index].name.clone());
        details.choices =
            entries.iter().filter(|entry| entry.is_numeric).map(|entry| entry.name.clone()).collect();
        Ok(index)
    }

    /// Without a name, there must be no doubt.
    fn find(self, entries: &[Entry]) -> Result<usize> {
        let named = |name| entries.iter().position(|entry| entry.name == name);
        if entries.is_empty() {
            return Err(InputError::unusable("the file holds no arrays"));
        }
        if let Some(name) = self.name {
            let missing = || format!("the file has no array {}: it holds {}", quoted(name), list(entries));
            return named(name).ok_or_else(|| InputError::unusable(missing()));
        }
        // The matrix collections keep theirs in a struct, as `Problem.A`.
        let field = |name| {
            let is_field = |&i: &usize| entries[i].name.rsplit(['.', '/']).next() == Some(name);
            let mut fields = (0..entries.len()).filter(is_field);
            fields.next().filter(|_| fields.next().is_none())
        };
        let usual = self.usual_name.and_then(|name| named(name).or_else(|| field(name)));
        let mut numeric = (0..entries.len()).filter(|&i| entries[i].is_numeric);
        match (usual, numeric.next(), numeric.next()) {
            (Some(index), ..) | (None, Some(index), None) => Ok(index),
            (None, Some(first), _) if self.purpose == Purpose::Preview => Ok(first),
            // Reading it explains why it will not do.
            _ if entries.len() == 1 => Ok(0),
            (_, None, _) => {
                Err(InputError::unusable(format!("the file holds no numbers, only {}", list(entries))))
            }
            _ => Err(InputError::unusable(format!(
                "the file holds several arrays, {}: {}",
                list(entries),
                self.advice.pick
            ))),
        }
    }
}

fn list(entries: &[Entry]) -> String {
    abridge(entries.iter().map(|entry| format!("{} ({})", quoted(&entry.name), entry.description)))
}

/// The first few items, and how many follow.
pub(crate) fn abridge(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 12;
    let more = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}

pub(super) fn describe_shape(shape: &[usize]) -> String {
    match shape {
        [] => "a scalar".into(),
        _ => shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x "),
    }
}

/// The rows and columns of an array of any rank. A vector is a column, and surplus axes of 1 are dropped.
pub(super) fn matrix_shape(shape: &[usize]) -> Result<(usize, usize)> {
    let axes: Vec<_> = shape.iter().copied().filter(|&side| side != 1 || shape.len() <= 2).collect();
    match axes[..] {
        [] => Ok((1, 1)),
        [rows] => Ok((rows, 1)),
        [rows, cols] => Ok((rows, cols)),
        _ => Err(InputError::unusable(format!(
            "the array is {}, but a matrix has two dimensions: reshape it before saving",
            describe_shape(shape)
        ))),
    }
}

pub(super) fn complex_data() -> InputError {
    InputError::unusable(
        "complex values cannot be read from text: save them as .npy, .mat or Matrix Market, or send them in JSON \
         as {\"real\": ..., \"imag\": ...}",
    )
}
