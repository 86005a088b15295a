//! The rows of data among the lines below the header.

use super::comments::Marked;
use super::layout::Layout;
use super::line::{Line, Part};
use crate::formats::choice::Wanted;
use crate::formats::error::{InputError, Result};
use crate::formats::limits::check_wanted;
use crate::formats::tables::cell::{Cell, Kind};
use crate::formats::tables::columns::Role;

/// Lines that get one note between them.
#[derive(Default)]
struct Tally {
    first: usize,
    count: usize,
}

impl Tally {
    fn add(&mut self, first: usize, count: usize) {
        if self.count == 0 {
            self.first = first;
        }
        self.count += count;
    }

    fn note(&self, what: &str) -> Option<String> {
        let others =
            if self.count > 1 { format!(" (as were {} more)", self.count - 1) } else { String::new() };
        (self.count > 0).then(|| format!("line {} {what}{others}", self.first))
    }
}

/// What an empty line between two rows means.
#[derive(Clone, Copy, PartialEq)]
enum Gap {
    Spacing,
    Skipped,
    Missing,
    Refused,
}

/// Calls `visit` with each row. A row of nothing but missing values has no line.
pub(super) fn for_each_row<'a>(
    layout: &Layout<'a>,
    wanted: Wanted<'_>,
    notes: &mut Vec<String>,
    mut visit: impl FnMut(Option<Line<'a>>) -> Result<()>,
) -> Result<()> {
    let (blank_line, empty_row) = meaning_of_gaps(layout, wanted);
    let (mut disabled, mut marked, mut skipped, mut gap) = <(Tally, Tally, Tally, Tally)>::default();
    let (mut footnote, mut has_rows) = (None::<Line<'_>>, false);
    for (line, part) in layout.body() {
        check_wanted()?;
        match part {
            Part::Marked(Marked::Comment) => continue,
            Part::Marked(Marked::DisabledRow) => {
                disabled.add(line.number, 1);
                continue;
            }
            Part::Marked(Marked::Row) => marked.add(line.number, 1),
            _ => {}
        }
        let mut filled = line.cells().filter(|cell| !cell.is_empty());
        match (filled.next(), filled.next()) {
            _ if part == Part::Blank => {
                gap.add(line.number, usize::from(blank_line != Gap::Spacing));
            }
            // pandas writes a missing value in a single column as "".
            (None, _) if line.text.trim() != "\"\"" => gap.add(line.number, 1),
            (Some(first), second) if has_rows && is_footnote(first, second, line, layout, wanted) => {
                footnote = footnote.or(Some(line));
            }
            _ => {
                // A label alone was no footnote after all, but a row whose values are missing.
                footnote
                    .filter(|&line| is_labelled_row(line, layout))
                    .map_or(Ok(()), |line| visit(Some(line)))?;
                if let Some(line) = footnote {
                    return Err(InputError::unusable(format!(
                        "line {}, column 1: {} stands between rows of numbers: delete the line, or start it \
                         with \"# \"",
                        line.number,
                        line.shown()
                    )));
                }
                let Tally { first, count } = std::mem::take(&mut gap);
                match empty_row {
                    Gap::Refused if count > 0 => return Err(empty_line(first, wanted)),
                    Gap::Missing => (0..count).try_for_each(|_| visit(None))?,
                    _ => skipped.add(first, count),
                }
                visit(Some(line))?;
                has_rows = true;
            }
        }
    }
    notes.extend(skipped.note("is empty, and was skipped"));
    notes.extend(disabled.note("holds a row, but was skipped as a comment"));
    notes.extend(
        marked.note("starts as a comment does, but has no space after its mark and was read as a row"),
    );
    notes.extend(footnote.map(|line| format!("the text from line {} on was skipped", line.number)));
    Ok(())
}

/// For a blank line, and for a row of empty cells. In a single column, a spreadsheet saves one as the other.
fn meaning_of_gaps(layout: &Layout<'_>, wanted: Wanted<'_>) -> (Gap, Gap) {
    let is_one_column = layout.columns.roles.iter().filter(|&&role| role != Role::Margin).count() == 1;
    let is_complete = |rows| {
        let has_cells = |line: Line<'_>| line.cells().any(|cell| !cell.is_empty());
        layout.body().filter(|&(line, part)| part == Part::Plain && has_cells(line)).count() == rows
    };
    let empty_row = match (wanted.keep_missing, is_one_column) {
        (false, false) => Gap::Skipped,
        _ if wanted.response.is_none() && wanted.rows.is_some_and(is_complete) => Gap::Skipped,
        (true, _) => Gap::Missing,
        (false, true) => Gap::Refused,
    };
    (if is_one_column && !layout.is_double_spaced { empty_row } else { Gap::Spacing }, empty_row)
}

/// A word on its own, or a line such as "Source: the lab, 2024" that its commas have cut up.
fn is_footnote(
    first: Cell<'_>,
    second: Option<Cell<'_>>,
    line: Line<'_>,
    layout: &Layout<'_>,
    wanted: Wanted<'_>,
) -> bool {
    let is_prose = match second {
        None => !(wanted.keep_missing && is_labelled_row(line, layout)),
        Some(second) => {
            first.text().starts_with(char::is_alphabetic)
                && ((first.text().contains(": ") && !is_labelled_row(line, layout))
                    || (first.text().ends_with(':') && second.kind() == Kind::Word))
        }
    };
    is_prose && layout.columns.roles.len() > 1 && first.kind() == Kind::Word
}

/// Whether the line is as wide as a row, and a row may start as it does: with a label, or with a gap.
fn is_labelled_row(line: Line<'_>, layout: &Layout<'_>) -> bool {
    let roles = &layout.columns.roles;
    (!roles[0].is_numeric() || line.cells().next().is_some_and(Cell::is_empty))
        && line.cells().count() >= roles.len()
}

fn empty_line(number: usize, wanted: Wanted<'_>) -> InputError {
    InputError::unusable(format!(
        "line {number} is empty, as a missing value would be: fill it in or delete it, or {}",
        wanted.advice.skip
    ))
}
