//! Which columns are indices, times or labels, judged from their names and their first cells.

use std::collections::HashSet;

use super::cell::{Cell, is_numbered};
use super::columns::Role;

/// How many rows a column is judged from.
pub(super) const ROWS_TRIED: usize = 100;
/// Indices and times are looked for only this far from the left.
pub(super) const COLUMNS_TRIED: usize = 200;
/// Fewer rows rise evenly by chance.
const FEWEST_FOR_AXIS: usize = 4;

/// The top of a column.
pub(super) struct Head<'a> {
    /// The header's own cell, which may be blank.
    pub name: Option<&'a str>,
    pub cells: Vec<Cell<'a>>,
}

/// `heads` are those of the first columns.
pub(super) fn find_indices(roles: &mut [Role], heads: &[Head<'_>]) {
    if roles.len() == 1 {
        return;
    }
    for (column, (role, Head { name, cells })) in roles.iter_mut().zip(heads).enumerate() {
        if name.is_some_and(|name| is_index(name, cells, column)) && *role != Role::Margin {
            *role = Role::Index;
        } else if *role == Role::Numbers && is_axis(*name, cells) {
            *role = Role::Axis;
        }
    }
}

/// Labels should tell the rows apart, and pandas' own row numbers tell least.
pub(super) fn rank_labels(roles: &[Role], heads: &[Head<'_>]) -> Vec<usize> {
    let is_label = |&column: &usize| matches!(roles[column], Role::Text | Role::Codes | Role::Index);
    let mut columns: Vec<_> = (0..heads.len()).filter(is_label).collect();
    columns.sort_by_cached_key(|&column| {
        let Head { name, cells } = &heads[column];
        let is_unnamed = name.is_none_or(|name| name.is_empty() || name.starts_with("Unnamed: "));
        (is_unnamed && is_numbered(cells), repeats(cells, 2))
    });
    columns
}

/// Whether each value appears that many `times`, on average.
pub(super) fn repeats(cells: &[Cell<'_>], times: usize) -> bool {
    times * cells.iter().map(|cell| cell.shown()).collect::<HashSet<_>>().len() <= cells.len()
}

/// The words of a name in lower case, whether it is written `sample_id`, `Sample ID` or `sampleId`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, c) in [' '].into_iter().chain(name.chars()).zip(name.chars().take(100)) {
        if before.is_lowercase() && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}

fn is_index(name: &str, cells: &[Cell<'_>], column: usize) -> bool {
    const COUNTERS: [&str; 14] = [
        "index",
        "idx",
        "row",
        "rowid",
        "no",
        "nr",
        "num",
        "number",
        "obs",
        "observation",
        "sample",
        "case",
        "subject",
        "sequence",
    ];
    // What pandas, R and readr call an index that they have read back as a column.
    let is_made_up = ["rownames", "row.names", "level_0", "__index_level_0__", "...1", "#"].contains(&name)
        || name.starts_with("Unnamed: 0")
        || (name.is_empty() && column == 0);
    let words = words(name);
    let is_id =
        words.last().is_some_and(|last| last == "id") || words.first().is_some_and(|first| first == "id");
    let is_counter = name.is_empty() || words.last().is_some_and(|last| COUNTERS.contains(&last.as_str()));
    let are_different_whole_numbers = || {
        let mut seen = HashSet::new();
        cells.iter().all(|cell| cell.whole().is_some_and(|whole| seen.insert(whole)))
    };
    is_made_up || (is_id && are_different_whole_numbers()) || (is_counter && is_numbered(cells))
}

fn is_axis(name: Option<&str>, cells: &[Cell<'_>]) -> bool {
    const TIMES: [&str; 10] =
        ["time", "t", "timestamp", "date", "year", "second", "seconds", "zeit", "temps", "epoch"];
    let words = name.map(words).unwrap_or_default();
    let values: Vec<_> = cells.iter().filter_map(|cell| cell.value()).collect();
    let is_rising = values.len() >= 3 && values.is_sorted() && values.first() < values.last();
    let is_time = words.iter().any(|word| TIMES.contains(&word.as_str()));
    words.last().is_some_and(|last| last == "id")
        || (is_rising && (is_time || (values.len() >= FEWEST_FOR_AXIS && is_evenly_spaced(&values))))
}

/// Whether three or more values take equal steps, to within the rounding of a printed axis.
pub(super) fn is_evenly_spaced(values: &[f64]) -> bool {
    const ROUNDING: f64 = 0.02;
    let [first, _, .., last] = values else { return false };
    let step = (last - first) / (values.len() - 1) as f64;
    values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < ROUNDING * step.abs())
}
