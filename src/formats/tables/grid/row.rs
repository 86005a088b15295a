//! One of the first lines of a table, from which its layout is judged.

use super::line::Line;
use crate::formats::tables::cell::{Cell, Kind, counts_up};
use crate::formats::tables::roles::ROWS_TRIED;

pub(super) struct Row<'a> {
    pub line: Line<'a>,
    /// Without the empty cells at the end.
    pub kinds: Vec<Kind>,
}

impl<'a> Row<'a> {
    pub fn new(line: Line<'a>) -> Self {
        let mut kinds: Vec<_> = line.cells().map(Cell::kind).collect();
        kinds.truncate(kinds.iter().rposition(|&kind| kind != Kind::Empty).map_or(0, |last| last + 1));
        Self { line, kinds }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'a>> + use<'a> {
        self.line.cells().take(self.kinds.len())
    }

    /// The empty cells at the end included.
    pub fn full_width(&self) -> usize {
        self.line.cells().count()
    }

    pub fn cell(&self, column: usize) -> Cell<'a> {
        self.cells().nth(column).unwrap_or(Cell::EMPTY)
    }

    pub fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Empty)
    }

    pub fn has_text(&self) -> bool {
        self.kinds.iter().any(|kind| kind.is_text())
    }

    pub fn has_value(&self) -> bool {
        self.kinds.iter().any(|kind| kind.is_value())
    }

    pub fn has_number(&self) -> bool {
        self.kinds.contains(&Kind::Number)
    }
}

/// The first lines, or fewer if they are long.
pub(super) fn sample<L>(lines: impl Iterator<Item = L>, length: impl Fn(&L) -> usize) -> Vec<L> {
    const BYTES: usize = 1 << 20;
    const FEWEST: usize = 7;
    let mut bytes = 0;
    let lines = lines.take(ROWS_TRIED).enumerate().take_while(|(count, line)| {
        bytes += length(line);
        *count < FEWEST || bytes <= BYTES
    });
    lines.map(|(_, line)| line).collect()
}

pub(super) fn filled<'a>(lines: impl IntoIterator<Item = Line<'a>>) -> Vec<Row<'a>> {
    lines.into_iter().map(Row::new).filter(|row| !row.kinds.is_empty()).collect()
}

/// The commonest width among lines with values. Of equals, that of the first line with no text.
pub(super) fn usual_width(rows: &[Row<'_>]) -> Option<usize> {
    let with_values = || rows.iter().filter(|row| row.has_value());
    let count = |width| with_values().filter(|row| row.kinds.len() == width).count();
    let is_plain = |row: &Row<'_>| !row.has_text() && !counts_up(row.cells(), 0);
    Some(with_values().rev().max_by_key(|row| (count(row.kinds.len()), is_plain(row)))?.kinds.len())
}

pub(super) fn column<'a>(rows: &[Row<'a>], column: usize) -> Vec<Cell<'a>> {
    rows.iter().map(|row| row.cell(column)).collect()
}

/// For each column: whether some number is written as a whole number, and whether some is not.
pub(super) fn spellings(rows: &[Row<'_>], width: usize) -> Vec<(bool, bool)> {
    let mut columns = vec![(false, false); width];
    for row in rows {
        for ((whole, fractional), cell) in columns.iter_mut().zip(row.cells()) {
            *(if cell.whole().is_some() { whole } else { fractional }) = true;
        }
    }
    columns
}

/// Whether the values only rise, or only fall.
pub(super) fn is_ordered(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b)
}
