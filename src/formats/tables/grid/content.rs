//! What each column of a grid holds, judged from its cells.

use super::header;
use super::line::{Line, Source};
use super::row::{Row, column, spellings};
use crate::formats::details::{MAX_NAMES, as_entries, name_bytes};
use crate::formats::error::Result;
use crate::formats::limits::{Limit, Limits};
use crate::formats::tables::cell::{Cell, Kind, counts_up, is_dash, is_date, is_numbered, is_overflow};
use crate::formats::tables::columns::{Columns, Role, distinct_names, is_for_remarks};
use crate::formats::tables::roles::{self, COLUMNS_TRIED, Head, ROWS_TRIED};

/// `body` are the first rows, and `later` the others.
pub(super) fn find_columns<'a>(
    source: Source<'a>,
    header: Option<&Row<'a>>,
    (body, later): (&[Row<'a>], impl Iterator<Item = Line<'a>>),
    width: usize,
    limits: &Limits,
) -> Result<Columns> {
    let cells = header.map(|header| header::cells(header, body, width));
    let names: Option<Vec<_>> = cells.as_ref().map(|cells| cells.iter().map(|cell| cell.shown()).collect());
    let name = |column: usize| names.as_ref().map(|names| names[column].trim());
    let rows: Vec<_> = body.iter().filter(|row| width == 1 || !is_footnote(row, width)).collect();
    let heads = heads(&rows, width, name);

    let mut seen = vec![Seen::default(); width];
    let has_codes = matches!(source, Source::Sheet(sheet) if sheet.has_numbers());
    for row in &rows {
        seen.iter_mut()
            .zip(row.cells())
            .enumerate()
            .for_each(|(i, (seen, cell))| seen.add(cell, i, has_codes));
    }
    // A column may have its first value far down.
    let is_open =
        |&i: &usize| seen[i].filled() == 0 && (seen[i].gaps || name(i).is_some_and(|name| !name.is_empty()));
    let mut open: Vec<_> = (0..width).filter(is_open).collect();
    for (count, line) in later.enumerate() {
        if open.is_empty() {
            break;
        }
        limits.check(Limit::Dimension, count)?;
        let cells: Vec<_> = line.cells().take(width).collect();
        // A shorter line is a footnote, or is refused when it is read.
        if cells.len() < width {
            continue;
        }
        open.retain(|&i| {
            seen[i].add(cells[i], i, has_codes);
            seen[i].filled() < ROWS_TRIED
        });
    }

    let margin = seen.iter().position(|seen| seen.filled() > 0 || seen.gaps).unwrap_or(0);
    let role = |(column, seen): (usize, &Seen)| {
        let repeats = |times| heads.get(column).is_some_and(|head| roles::repeats(&head.cells, times));
        match (seen.role(repeats, width), name(column)) {
            // Among the names of rows, one may happen to be a number.
            (Some(Role::Codes), _) if column == 0 && seen.numbers > 0 && !repeats(2) => Role::Index,
            (Some(role), _) => role,
            (None, Some(name)) if is_for_remarks(name) => Role::Text,
            (None, Some(name)) if !name.is_empty() => Role::Unfilled,
            (None, name) if column < margin || name.is_some() => Role::Margin,
            _ => Role::Numbers,
        }
    };
    let mut roles: Vec<_> = seen.iter().enumerate().map(role).collect();
    roles::find_indices(&mut roles, &heads);
    judge_first_column(&mut roles, header, body);

    let names = names.as_ref().filter(|_| width <= MAX_NAMES);
    limits.check(
        Limit::Entries,
        as_entries(names.into_iter().flatten().map(|name| name_bytes(name.len())).sum()),
    )?;
    Ok(Columns {
        labels: roles::rank_labels(&roles, &heads),
        roles,
        names: names.map(|names| distinct_names(names.iter())),
        is_one_row: body.iter().filter(|row| row.has_value()).count() == 1,
    })
}

fn heads<'a>(rows: &[&Row<'a>], width: usize, name: impl Fn(usize) -> Option<&'a str>) -> Vec<Head<'a>> {
    let head = |column| Head { name: name(column), cells: Vec::new() };
    let mut heads: Vec<_> = (0..width.min(COLUMNS_TRIED)).map(head).collect();
    for row in rows {
        let cells = row.cells().chain(std::iter::repeat(Cell::EMPTY));
        heads.iter_mut().zip(cells).for_each(|(head, cell)| head.cells.push(cell));
    }
    heads
}

/// The last lines may be no rows.
fn is_footnote(row: &Row<'_>, width: usize) -> bool {
    row.kinds.len() == 1
        || (row.kinds.len() < width && row.cell(0).text().contains(':') && row.kind(0) == Kind::Word)
}

/// How many cells of each sort a column has.
#[derive(Clone, Copy, Default)]
struct Seen {
    numbers: u8,
    labels: u8,
    /// Numbers with a unit or a remark.
    measures: u8,
    /// Whole numbers that are stored as text.
    codes: u8,
    gaps: bool,
}

impl Seen {
    fn add(&mut self, cell: Cell<'_>, column: usize, has_codes: bool) {
        let (text, kind) = (cell.text(), cell.kind());
        let count = match kind {
            Kind::Empty => return,
            _ if cell == Cell::Uncalculated || is_overflow(text) => &mut self.numbers,
            _ if kind == Kind::Missing || is_dash(text) => return self.gaps = true,
            _ if kind.is_text() && is_label(text, kind, column) => &mut self.labels,
            _ if kind.is_text() => &mut self.measures,
            _ if has_codes && matches!(cell, Cell::Text(_)) && cell.whole().is_some() => &mut self.codes,
            _ => &mut self.numbers,
        };
        *count = count.saturating_add(1);
    }

    fn filled(self) -> usize {
        [self.numbers, self.labels, self.measures, self.codes].into_iter().map(usize::from).sum()
    }

    /// A column that should hold numbers is `Numbers` even if it does not, so that reading it reports why.
    fn role(self, repeats: impl Fn(usize) -> bool, width: usize) -> Option<Role> {
        /// One sort of cell decides where it is this many times as common as another.
        const MAJORITY: u8 = 4;
        /// So many words, and a tenth of the cells, are no slips of the hand.
        const SEVERAL: usize = 4;
        let words = usize::from(self.labels) + usize::from(self.measures);
        Some(match self {
            _ if self.filled() == 0 => return self.gaps.then_some(Role::Numbers),
            Self { numbers: 0, codes: 1.., .. } => Role::Codes,
            // "1Story" and "36 months" come again and again, as the levels of a category do.
            Self { numbers: 0, labels, measures, .. } if labels > measures / MAJORITY || repeats(2) => {
                Role::Text
            }
            Self { numbers: numbers @ 1.., labels, .. } if width > 1 && labels / MAJORITY >= numbers => {
                Role::Codes
            }
            // A few levels, of which some are numbers: "4", "front" and "rear", or "2", "4" and "5 or more".
            _ if self.numbers > 0 && width > 1 && words >= SEVERAL.max(self.filled() / 10) && repeats(10) => {
                Role::Codes
            }
            _ => Role::Numbers,
        })
    }
}

/// The first column may be an index that no name gives away.
fn judge_first_column(roles: &mut [Role], header: Option<&Row<'_>>, body: &[Row<'_>]) {
    let (width, first) = (roles.len(), column(body, 0));
    let has_fractions = || spellings(body, width).iter().any(|column| column.1);
    match header {
        _ if width == 1 => {}
        // pandas' header for a named index and unnamed columns.
        Some(header)
            if header.kind(0) == Kind::Word
                && counts_up(header.cells().skip(1), 0)
                && is_numbered(&first) =>
        {
            roles[0] = Role::Index;
        }
        None if body.len() >= 3 && counts_up(first, 0) && has_fractions() => roles[0] = Role::Counter,
        // Lines such as `1,5` may be single numbers, so neither half is taken for a time.
        None if width == 2 && !has_fractions() => {
            roles.iter_mut().filter(|role| role.is_axis()).for_each(|role| *role = Role::Numbers);
        }
        _ => {}
    }
}

/// "3 mV" is a number gone wrong, where "2020Q1", "22-23" and "2024-05-01" are names.
fn is_label(cell: &str, kind: Kind, column: usize) -> bool {
    let after_number = cell.trim_start_matches(|c: char| c.is_ascii_digit() || "+-.,".contains(c));
    let is_quantity = after_number.len() < cell.len() && {
        // The power in a unit such as m2 is no second number.
        let unit =
            after_number.strip_prefix(' ').map_or(after_number, |unit| unit.trim_end_matches(['2', '3']));
        !unit.contains(|c: char| c.is_ascii_digit())
    };
    let is_range = cell
        .split_once(['-', '\u{2013}'])
        .is_some_and(|(from, to)| [from, to].iter().all(|end| Kind::of(end.trim()) == Kind::Number));
    (kind == Kind::Word && !is_quantity)
        || is_range
        || is_date(cell)
        || cell.starts_with('#')
        || (column == 0 && cell.chars().skip(1).any(|c| matches!(c, '-' | '/' | ':')))
}
