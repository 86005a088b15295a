//! Where the numbers are: the lines above them, and the columns beside them, that are not data.

use super::comments::{Start, records};
use super::content;
use super::dialect;
use super::header::{self, FirstRow, first_data_row, is_header};
use super::line::{Line, Part, Source};
use super::row::{Row, filled, sample, usual_width};
use super::sheet::Sheet;
use super::split::SPACES;
use crate::formats::choice::Wanted;
use crate::formats::error::{InputError, Result};
use crate::formats::limits::Limits;
use crate::formats::tables::columns::Columns;

/// Cells at their places, of which it is not yet known where the table is among them.
#[derive(Clone, Copy)]
pub(in crate::formats::tables) enum Grid<'a> {
    Text(&'a str),
    Sheet(&'a Sheet),
}

/// It is judged from the first lines, and then enforced on all.
pub(super) struct Layout<'a> {
    pub source: Source<'a>,
    /// The number of the first line of data.
    pub first_line: usize,
    /// The first column of a side calculation.
    aside: Option<usize>,
    pub columns: Columns,
    /// Whether an empty line follows each row, as when line ends were converted twice.
    pub is_double_spaced: bool,
    /// Whether commas were taken for decimal marks in a single column, which no delimiter confirms.
    pub is_comma_column: bool,
}

impl<'a> Layout<'a> {
    pub fn find(
        grid: Grid<'a>,
        wanted: Wanted<'_>,
        limits: &Limits,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let (source, is_comma_column) = match grid {
            Grid::Text(text) => dialect::find(text, wanted.predictors, limits)
                .map(|found| (Source::Text(text, found.0), found.1))?,
            Grid::Sheet(sheet) => (Source::Sheet(sheet), false),
        };
        let lines = sample(source.rows(), |line| line.text.len());
        let mut all = filled(lines.iter().copied());
        let named = header::with_names(&all, wanted.predictors).map(|row| all[row].kinds.len());
        let mut width = usual_width(&all).or(named).ok_or_else(|| no_numbers(&all))?;
        let aside = has_side_calculation(source, &all, width).then_some(width);
        let rows = || source.rows().map(|line| without_aside(line, aside));
        if aside.is_some() {
            all = filled(rows().take(lines.len()));
        }
        let (header, start) = match source.is_records() {
            true => (all.first().filter(|_| all.len() > 1).map(|row| row.line), 1),
            false => find_header(source, &all, width, wanted, notes)?,
        };
        let (above, body) = all.split_at(start);
        let first_line = body.first().ok_or_else(|| no_numbers(&all))?.line.number;
        if is_comma_column {
            notes.push("the commas were read as decimal marks in a single column".into());
        }
        notes.extend(aside.map(|width| format!("what is to the right of column {width} was skipped")));

        // Columns at the right may be empty in most rows. Names with settings below them belong to no column.
        let header = header.map(Row::new);
        if let Some(header) = &header
            && above.last().is_none_or(|last| last.line.number == header.line.number || !last.has_number())
        {
            width = width.max(header.kinds.len());
        }
        let last_tried = body[body.len() - 1].line.number;
        let later = rows().skip_while(|line| line.number <= last_tried);
        Ok(Self {
            source,
            first_line,
            aside,
            columns: content::find_columns(source, header.as_ref(), (body, later), width, limits)?,
            is_double_spaced: body.windows(2).all(|pair| pair[1].line.number > pair[0].line.number + 1),
            is_comma_column,
        })
    }

    /// The lines from the first of data on.
    pub fn body(&self) -> impl Iterator<Item = (Line<'a>, Part)> + use<'a> {
        let (first, aside) = (self.first_line, self.aside);
        let lines = self.source.lines().skip_while(move |(line, _)| line.number < first);
        lines.map(move |(line, part)| (without_aside(line, aside), part))
    }
}

/// Whether some rows are wider than the table, and none of them as a header or a row of data would be.
fn has_side_calculation(source: Source<'_>, rows: &[Row<'_>], width: usize) -> bool {
    let mut wider = rows.iter().filter(|row| row.kinds.len() > width).peekable();
    let may_have = source.delimiter() != SPACES && !source.is_records();
    may_have && wider.peek().is_some() && wider.all(|row| row.line.has_aside(width))
}

fn without_aside(mut line: Line<'_>, aside: Option<usize>) -> Line<'_> {
    line.edge = aside.filter(|&width| line.has_aside(width)).unwrap_or(line.edge);
    line
}

/// The line that names the columns, and the index of the first row of data.
fn find_header<'a>(
    source: Source<'a>,
    rows: &[Row<'a>],
    width: usize,
    wanted: Wanted<'_>,
    notes: &mut Vec<String>,
) -> Result<(Option<Line<'a>>, usize)> {
    if let Some(names) = header::with_names(rows, wanted.predictors) {
        // Below names that are known, a row without numbers is a row with gaps, unless it is full of units.
        let is_full =
            |row: &Row<'_>| row.kinds.len() >= width.max(2) && row.kinds.iter().all(|kind| kind.is_text());
        let has_units = matches!(&rows[names + 1..], [row, next, ..] if is_full(row) && header::is_units(row) && next.has_number());
        return Ok((Some(rows[names].line), names + 1 + usize::from(has_units)));
    }
    let is_header = |row: &Row<'_>| is_header(row, width, source.delimiter());
    let mut start = first_data_row(rows, width).ok_or_else(|| no_numbers(rows))?;
    let mut is_named = false;
    // A setting such as "Rate,1000" has a header's width, but does not name the columns.
    if !rows[..start].iter().any(|row| is_header(row) && !row.has_number()) {
        let found = || source.rows().filter(|line| line.number >= rows[start].line.number).count();
        is_named = is_numeric_header(&rows[start..], width, wanted, found, notes)?;
        start += usize::from(is_named);
    }
    let above = rows[..start].iter().enumerate();
    let mut skipped: Vec<_> =
        above.map(|(i, row)| (row, (is_named && i + 1 == start) || is_header(row))).collect();
    let headers: Vec<_> = skipped.iter().filter(|(_, is_header)| *is_header).map(|&(row, _)| row).collect();
    let marked = marked_header(source, rows[start].line.number).filter(|_| headers.is_empty());
    skipped.extend(marked.iter().map(|row| (row, true)));
    note_lines(skipped, notes);
    Ok((marked.as_ref().or(header::naming(&headers)).map(|row| row.line), start))
}

fn no_numbers(rows: &[Row<'_>]) -> InputError {
    InputError::unreadable(match rows.last() {
        Some(Row { line, .. }) => format!(
            "found no rows of numbers (line {} is {}): a table has plain numbers, with commas, semicolons, tabs \
             or spaces between them",
            line.number,
            line.shown()
        ),
        None => "the file has only comments and empty lines".into(),
    })
}

/// Whether the first of `rows` names the columns. `found` counts the rows of the whole table.
fn is_numeric_header(
    rows: &[Row<'_>],
    width: usize,
    wanted: Wanted<'_>,
    found: impl Fn() -> usize,
    notes: &mut Vec<String>,
) -> Result<bool> {
    let (number, text, below) = (rows[0].line.number, rows[0].line.shown(), &rows[1..]);
    if let Some(is_header) = wanted.header {
        return Ok(is_header && !below.is_empty());
    }
    let settle = wanted.advice.header;
    let verdict = FirstRow::judge(&rows[0], below, width);
    let by_length = || match found().checked_sub(wanted.rows?)? {
        surplus @ (0 | 1) => Some(surplus == 1),
        _ => None,
    };
    match verdict {
        FirstRow::Data => Ok(false),
        FirstRow::Header => Ok(true),
        FirstRow::Suspect => Ok(by_length().unwrap_or_else(|| {
            notes.push(format!("line {number}, {text}, was read as data: if it is a header, {settle}"));
            false
        })),
        FirstRow::Open(default) => by_length().or(default).ok_or_else(|| {
            InputError::unusable(format!(
                "line {number}: {text} may be data, or the names of the columns: delete the line if it is a \
                 header, or {settle}"
            ))
        }),
    }
}

/// The names in a marked line just above the data.
fn marked_header(source: Source<'_>, first_line: usize) -> Option<Row<'_>> {
    let Source::Text(text, comments) = source else { return None };
    let above = records(text).take_while(|(line, _)| line.number < first_line);
    let (line, _) = above.filter(|(_, start)| *start == Start::Marked).last()?;
    Some(Row::new(Line::of_text(comments.as_header(line)?, comments.delimiter)))
}

fn note_lines(skipped: Vec<(&Row<'_>, bool)>, notes: &mut Vec<String>) {
    const MOST: usize = 5;
    let (early, late) = skipped.split_at(if skipped.len() > MOST { skipped.len() - 2 } else { 0 });
    if let [(first, _), .., (last, _)] = early {
        notes.push(format!("lines {} to {} were skipped as a preamble", first.line.number, last.line.number));
    }
    notes.extend(late.iter().map(|(row, is_header)| {
        let what = if *is_header { "a header" } else { "a title" };
        format!("line {} was skipped as {what}: {}", row.line.number, row.line.shown())
    }));
}
