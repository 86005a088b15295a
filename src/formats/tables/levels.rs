//! The different values of a column of words, and whether they make it a category.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::cell::Cell;
use super::columns::is_for_remarks;
use crate::formats::details::to_name;

/// Each level is a column of a dense matrix. States, weeks and brands stay below this.
const MOST_LEVELS: usize = 100;
/// With fewer rows for each, on average, the levels would fit the rows themselves and hide the wrong ones.
const ROWS_FOR_LEVEL: usize = 3;

/// What an empty cell is called. It is a level like any other, so that it costs no row.
pub(crate) const EMPTY_LEVEL: &str = "(empty)";

#[derive(Default)]
pub(super) struct Levels {
    /// Each level's number, in the order in which they came.
    numbers: HashMap<String, usize>,
    counts: Vec<usize>,
}

impl Levels {
    /// Counts a cell, and returns the number of its level.
    pub fn add(&mut self, cell: Cell<'_>) -> usize {
        let number = *self.numbers.entry(level(cell)).or_insert(self.counts.len());
        self.counts.resize(self.numbers.len(), 0);
        self.counts[number] += 1;
        number
    }

    /// Counts a cell, while the column may still be a category.
    pub fn consider(&mut self, cell: Cell<'_>) {
        if !self.are_too_many() {
            self.add(cell);
        }
    }

    pub fn len(&self) -> usize {
        self.counts.len()
    }

    /// Whether more cells could not make it a category.
    pub fn are_too_many(&self) -> bool {
        self.len() > MOST_LEVELS
    }

    /// As opposed to identifiers, free text, or one word throughout.
    pub fn make_a_category(&self, column_name: Option<&str>) -> bool {
        let empty = self.numbers.get(EMPTY_LEVEL).map(|&number| self.counts[number]);
        let filled = self.counts.iter().sum::<usize>() - empty.unwrap_or(0);
        (2..=MOST_LEVELS).contains(&self.len())
            && filled >= ROWS_FOR_LEVEL * (self.len() - usize::from(empty.is_some()))
            && !column_name.is_some_and(is_for_remarks)
    }

    /// Each level with its number: the commonest, and then the others in alphabetical order.
    pub fn in_order(self) -> Vec<(String, usize)> {
        let mut levels: Vec<_> = self.numbers.into_iter().collect();
        levels.sort();
        if let Some(commonest) = (0..levels.len()).rev().max_by_key(|&i| self.counts[levels[i].1]) {
            levels[..=commonest].rotate_right(1);
        }
        levels
    }
}

/// pandas writes 4 as `4.0` once its column has a gap, and the level is the same.
pub(super) fn level(cell: Cell<'_>) -> String {
    let name = to_name(&cell.shown());
    match name.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()) {
        Some(whole) => whole.into(),
        None if name.is_empty() => EMPTY_LEVEL.into(),
        None => name,
    }
}

/// Two levels that may be one, typed in two ways. They are not merged, since genotypes such as `Aa` and `AA` differ.
pub(super) fn look_alike(levels: &[String]) -> Option<(&str, &str)> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let plain = level.nfkc().flat_map(char::to_lowercase).filter(|c| !matches!(c, ' ' | '.' | '_'));
        let is_number = Cell::Written(level).number().is_some();
        let earlier = seen.insert(if is_number { level.clone() } else { plain.collect() }, level)?;
        Some((earlier.as_str(), level.as_str()))
    })
}
