//! Which array to take from a file that holds several.

use super::error::{InputError, Result, quoted};

/// Listing a compressed array costs an inflater, which a few bytes of file must not buy without end.
pub(super) const MAX_ARRAYS: usize = 10_000;

pub(super) fn too_many_arrays() -> InputError {
    InputError::unusable(format!("the file holds over {MAX_ARRAYS} arrays: save the matrix alone"))
}

/// What the caller knows about the array that it wants.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Wanted<'a> {
    pub name: Option<&'a str>,
    /// The name to take, if the file has it and `name` is not given.
    pub usual_name: Option<&'a str>,
    /// The rows that it should have, which settles what a text file leaves open.
    pub rows: Option<usize>,
}

/// An array in a `.mat` or `.npz`, known by its header alone.
pub(super) struct Entry {
    pub name: String,
    /// Its size, or else what it is: "3 x 5", "a struct".
    pub description: String,
    pub is_numeric: bool,
}

impl Wanted<'_> {
    /// The index of the entry to read. Without a name, there must be no doubt.
    pub(super) fn choose(self, entries: &[Entry]) -> Result<usize> {
        let named = |name| entries.iter().position(|entry| entry.name == name);
        if entries.is_empty() {
            return Err(InputError::unusable("the file holds no arrays"));
        }
        if let Some(name) = self.name {
            let missing = || format!("the file has no array {}: it holds {}", quoted(name), list(entries));
            return named(name).ok_or_else(|| InputError::unusable(missing()));
        }
        let mut numeric = (0..entries.len()).filter(|&i| entries[i].is_numeric);
        match (self.usual_name.and_then(named), numeric.next(), numeric.next()) {
            (Some(index), ..) | (None, Some(index), None) => Ok(index),
            // Reading it explains why it will not do.
            _ if entries.len() == 1 => Ok(0),
            (_, None, _) => {
                Err(InputError::unusable(format!("the file holds no numbers, only {}", list(entries))))
            }
            _ => Err(InputError::unusable(format!(
                "the file holds several arrays, {}: pick one with ?name=, or as FILE:NAME on the command line",
                list(entries)
            ))),
        }
    }
}

fn list(entries: &[Entry]) -> String {
    const SHOWN: usize = 12;
    let describe = |entry: &Entry| format!("{} ({})", quoted(&entry.name), entry.description);
    let shown = entries.iter().take(SHOWN).map(describe).collect::<Vec<_>>().join(", ");
    match entries.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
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
        "the values are complex, and only real problems can be solved: use the real matrix \
         [[Re A, -Im A], [Im A, Re A]] and the real vector [Re b, Im b]",
    )
}
