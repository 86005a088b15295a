//! The lines of a text and the rows of a sheet, seen alike.

use super::comments::{Comments, Marked, Start, records};
use super::sheet::Sheet;
use super::split::Split;
use crate::formats::encoding;
use crate::formats::error::{InputError, Position, quoted};
use crate::formats::tables::cell::{Cell, Kind};

/// A grid whose lines can be cut into cells.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Text(&'a str, Comments),
    Sheet(&'a Sheet),
}

/// A cell, and its place. The column counts cells, as a spreadsheet does.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub cell: Cell<'a>,
    pub position: Position,
}

impl Placed<'_> {
    pub fn error(self, cause: &str) -> InputError {
        InputError::unusable(format!("{}: {} {cause}", self.position, quoted(&self.cell.shown())))
    }
}

/// What a line is to its table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    /// Not even a delimiter.
    Blank,
    /// A sheet's empty row, or the tabs that it is saved as.
    Unfilled,
    Plain,
    Marked(Marked),
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    /// Counts from 1.
    pub number: usize,
    /// Empty for the row of a sheet.
    pub text: &'a str,
    cut: Cut<'a>,
    /// The most cells that belong to the table.
    pub edge: usize,
}

#[derive(Clone, Copy)]
enum Cut<'a> {
    At(u8),
    Already(&'a Sheet),
}

impl<'a> Source<'a> {
    pub fn lines(self) -> Box<dyn Iterator<Item = (Line<'a>, Part)> + 'a> {
        match self {
            Self::Text(text, comments) => Box::new(records(text).map(move |(line, start)| {
                let part = match start {
                    Start::Blank if line.text.contains('\t') => Part::Unfilled,
                    Start::Blank => Part::Blank,
                    Start::Plain => Part::Plain,
                    Start::Marked => Part::Marked(comments.judge(line)),
                };
                (Line::of_text(line, comments.delimiter), part)
            })),
            Self::Sheet(sheet) => Box::new((0..sheet.rows()).map(move |row| {
                let line = Line { number: row + 1, text: "", cut: Cut::Already(sheet), edge: sheet.width() };
                (line, if sheet.is_blank(row) { Part::Unfilled } else { Part::Plain })
            })),
        }
    }

    /// The lines that are neither blank nor comments.
    pub fn rows(self) -> impl Iterator<Item = Line<'a>> {
        let is_row = |&(_, part): &(Line<'_>, Part)| matches!(part, Part::Plain | Part::Marked(Marked::Row));
        self.lines().filter(is_row).map(|(line, _)| line)
    }

    /// About how many lines there are, without reading them.
    pub fn length(self) -> usize {
        match self {
            Self::Text(text, _) => memchr::memchr_iter(b'\n', text.as_bytes()).count() + 1,
            Self::Sheet(sheet) => sheet.rows(),
        }
    }

    /// A sheet's cells are as far apart as tabs keep them.
    pub fn delimiter(self) -> u8 {
        if let Self::Text(_, comments) = self { comments.delimiter } else { b'\t' }
    }

    pub fn is_records(self) -> bool {
        matches!(self, Self::Sheet(sheet) if sheet.is_records)
    }
}

impl<'a> Line<'a> {
    pub fn of_text(encoding::Line { number, text }: encoding::Line<'a>, delimiter: u8) -> Self {
        Self { number, text, cut: Cut::At(delimiter), edge: usize::MAX }
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> + Clone {
        let (mut split, sheet) = match self.cut {
            Cut::At(delimiter) => (Some(Split::new(self.text, delimiter)), None),
            Cut::Already(sheet) => (None, Some(sheet)),
        };
        (0..self.edge).map_while(move |column| match &mut split {
            Some(split) => split.next().map(Cell::Written),
            None => sheet.map(|sheet| sheet.cell(self.number - 1, column)),
        })
    }

    /// Whether its cells from the column `width` on are a side calculation: set off by an empty cell, a number
    /// behind its label, or a number beside the names.
    pub fn has_aside(self, width: usize) -> bool {
        let mut beyond = self.cells().skip(width);
        match beyond.next().map(Cell::kind) {
            Some(Kind::Empty) => beyond.any(|cell| !cell.is_empty()),
            Some(Kind::Word) => beyond.next().is_some_and(|cell| cell.kind().is_value()),
            Some(Kind::Number) => width > 1 && self.cells().take(width).all(|cell| cell.kind() == Kind::Word),
            _ => false,
        }
    }

    /// As a message quotes it. Tabs and quotes would be escaped past reading.
    pub fn shown(self) -> String {
        if !self.text.is_empty() && !self.text.contains(['\t', '"']) {
            return quoted(self.text.trim());
        }
        let cells: Vec<_> = self.cells().take(40).map(Cell::shown).collect();
        quoted(cells.join(", ").trim_end_matches([',', ' ']))
    }
}
