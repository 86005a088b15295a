//! Where the numbers are: the lines above them, and the columns beside them, that are not data.

use super::cells::{Cells, SPACES, find_delimiter, is_one_decimal_column, records};
use super::number::Kind;
use crate::formats::encoding::Line;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::Limits;

/// The layout is judged from the first lines, and then enforced on all.
const SAMPLE_LINES: usize = 100;
const SAMPLE_BYTES: usize = 1 << 20;
const FEWEST_SAMPLE_LINES: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Data,
    /// Row names or numbers, which may be anything.
    Index,
    /// Words or nothing in every row.
    Text,
}

pub(super) struct Layout {
    pub delimiter: u8,
    /// The number of the first line of data.
    pub first_line: usize,
    pub columns: Vec<Role>,
}

struct Row<'a> {
    line: Line<'a>,
    cells: Cells<'a>,
    /// Without the empty cells at the end.
    kinds: Vec<Kind>,
}

impl<'a> Row<'a> {
    fn new(line: Line<'a>, delimiter: u8) -> Self {
        let cells = Cells::new(line.text, delimiter);
        let mut kinds: Vec<_> = cells.clone().map(Kind::of).collect();
        kinds.truncate(kinds.iter().rposition(|&kind| kind != Kind::Empty).map_or(0, |last| last + 1));
        Self { line, cells, kinds }
    }

    fn cells(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.cells.clone().take(self.kinds.len())
    }

    fn first_cell(&self) -> &'a str {
        self.cells().next().unwrap_or_default()
    }

    fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Empty)
    }

    fn has_text(&self) -> bool {
        self.kinds.iter().any(|kind| kind.is_text())
    }

    /// A line that mixes numbers and text at the table's width is data, so that a typing error is not skipped.
    fn is_data(&self, width: usize) -> bool {
        let has_number = self.kinds.contains(&Kind::Number);
        !self.has_text()
            || (has_number && self.kinds.len() == width)
            || (width == 1 && self.kinds == [Kind::Other])
    }

    fn error(&self, cause: &str) -> InputError {
        InputError::unusable(format!("line {}: {cause}", self.line.number))
    }
}

impl Layout {
    /// `rows` is how many rows the table should have, if that is known.
    pub fn find(text: &str, rows: Option<usize>, limits: &Limits, notes: &mut Vec<String>) -> Result<Self> {
        let lines = sample(text);
        let delimiter = find_delimiter(&lines);
        check_widths(&lines, delimiter, limits)?;
        let delimiter = unless_one_column(&lines, delimiter, notes);
        let all = split(&lines, delimiter);
        let width = usual_width(&all).ok_or_else(|| no_numbers(&all))?;
        let mut start = first_data_row(&all, width).ok_or_else(|| no_numbers(&all))?;
        let has_names = all[..start].iter().any(|row| is_header(row, width, delimiter));
        let remaining = || records(text).filter(|line| line.number >= all[start].line.number).count();
        if !has_names
            && is_numeric_header(&all[start], &all[start + 1..], width, rows.map(|rows| (rows, remaining())))?
        {
            start += 1;
        }

        let (above, body) = all.split_at(start);
        let headers: Vec<_> = above.iter().filter(|row| is_header(row, width, delimiter)).collect();
        for row in above {
            let what = if is_header(row, width, delimiter) { "a header" } else { "a title" };
            notes.push(format!(
                "line {} was skipped as {what}: {}",
                row.line.number,
                quoted(row.line.text.trim())
            ));
        }
        if let Some(header) = headers.last().filter(|header| header.kinds.len() > width) {
            let name = quoted(header.cells().nth(width).unwrap_or_default());
            return Err(header
                .error(&format!("column {}, {name}, has no values: fill it in or delete it", width + 1)));
        }
        let mut columns = roles(body, &headers, width);
        if width > 1 && has_index(&headers, body, width)? {
            columns[0] = Role::Index;
        }
        note_columns(&columns, notes);
        Ok(Self { delimiter, first_line: body[0].line.number, columns })
    }
}

fn sample(text: &str) -> Vec<Line<'_>> {
    let mut bytes = 0;
    let lines = records(text).take(SAMPLE_LINES).enumerate().take_while(|(count, line)| {
        bytes += line.text.len();
        *count < FEWEST_SAMPLE_LINES || bytes <= SAMPLE_BYTES
    });
    lines.map(|(_, line)| line).collect()
}

/// Judging the layout takes memory for each cell. One of them may be an index.
fn check_widths(lines: &[Line<'_>], delimiter: u8, limits: &Limits) -> Result<()> {
    let long = lines.iter().filter(|line| line.text.len() > limits.max_dimension.min(limits.max_entries));
    let widest = long.map(|line| Cells::new(line.text, delimiter).count().saturating_sub(1)).max();
    widest.map_or(Ok(()), |width| limits.check_dense(1, width.max(1)).map(drop))
}

fn split<'a>(lines: &[Line<'a>], delimiter: u8) -> Vec<Row<'a>> {
    lines.iter().map(|&line| Row::new(line, delimiter)).filter(|row| !row.kinds.is_empty()).collect()
}

/// A single column gets a delimiter that it lacks, so that each line stays one cell.
fn unless_one_column(lines: &[Line<'_>], delimiter: u8, notes: &mut Vec<String>) -> u8 {
    match delimiter {
        b',' if is_one_decimal_column(lines) => {
            notes.push("the commas were read as decimal marks in a single column".into());
            b';'
        }
        SPACES if usual_width(&split(lines, SPACES)) == Some(1) => b'\t',
        delimiter => delimiter,
    }
}

/// The commonest width among lines with values. Of equals, that of the first line with no text.
fn usual_width(rows: &[Row<'_>]) -> Option<usize> {
    let with_values = || rows.iter().filter(|row| row.kinds.iter().any(|kind| kind.is_value()));
    let count = |width| with_values().filter(|row| row.kinds.len() == width).count();
    let is_plain = |row: &Row<'_>| !row.has_text() && !counts_up(row.cells(), 0);
    Some(with_values().rev().max_by_key(|row| (count(row.kinds.len()), is_plain(row)))?.kinds.len())
}

fn no_numbers(rows: &[Row<'_>]) -> InputError {
    InputError::unreadable(match rows.last() {
        Some(Row { line, .. }) => format!(
            "found no rows of numbers (line {} is {}): send JSON, .npy, .npz, Matrix Market, MATLAB .mat, or \
             plain numbers with commas, semicolons, tabs or spaces between them",
            line.number,
            quoted(line.text.trim())
        ),
        None => "the file has only comments and empty lines".into(),
    })
}

fn first_data_row(rows: &[Row<'_>], width: usize) -> Option<usize> {
    // Whatever stands above a full row of names is a preamble, even a line like "Exported,2024".
    let is_names = |row: &Row<'_>| {
        width > 1 && row.kinds.len() == width && !row.kinds.iter().any(|kind| kind.is_value())
    };
    let names = rows.iter().take_while(|row| row.has_text()).position(is_names);
    let data_from = |from: usize| (from..rows.len()).find(|&i| rows[i].is_data(width));
    names.and_then(data_from).or_else(|| data_from(0))
}

/// Whether a skipped line names the columns. R leaves the name of its index out.
fn is_header(row: &Row<'_>, width: usize, delimiter: u8) -> bool {
    let names = row.kinds.len();
    let is_set_off = row.line.text.starts_with(['"', ' ']);
    names == width
        || (names + 1 == width && (is_set_off || (delimiter != SPACES && names > 1)))
        || (names > width && delimiter != SPACES && !row.kinds.contains(&Kind::Number))
}

fn counts_up<'a>(cells: impl Iterator<Item = &'a str>, from: usize) -> bool {
    cells.enumerate().all(|(i, cell)| cell.parse() == Ok(from + i))
}

fn first_column<'a>(rows: &[Row<'a>]) -> impl Iterator<Item = &'a str> {
    rows.iter().map(Row::first_cell)
}

fn is_numbered(rows: &[Row<'_>]) -> bool {
    counts_up(first_column(rows), 0) || counts_up(first_column(rows), 1)
}

/// For each column: whether some number is written as a whole number, and whether some is not.
fn spellings(rows: &[Row<'_>], width: usize) -> Vec<(bool, bool)> {
    let mut columns = vec![(false, false); width];
    for row in rows {
        for ((whole, fractional), cell) in columns.iter_mut().zip(row.cells()) {
            *(if cell.parse::<i64>().is_ok() { whole } else { fractional }) = true;
        }
    }
    columns
}

/// Whether `row` holds the numbers that pandas gives to unnamed columns.
///
/// `rows` is the number of rows wanted and the number there are with this one, where the first is known.
fn is_numeric_header(
    row: &Row<'_>,
    below: &[Row<'_>],
    width: usize,
    rows: Option<(usize, usize)>,
) -> Result<bool> {
    if below.is_empty() {
        return Ok(false);
    }
    let names = row.kinds.len();
    if row.kind(0) != Kind::Number {
        let is_indexed = is_numbered(below) || below.iter().all(|row| row.kind(0).is_text());
        let is_pandas = counts_up(row.cells().skip(1).map(|name| name.trim_end_matches(".0")), 0);
        return Ok(match row.kind(0) {
            Kind::Empty => below[0].kind(0) != Kind::Empty && (is_indexed || (is_pandas && names > 2)),
            kind => kind == Kind::Word && is_pandas && (names > 3 || is_numbered(below)),
        });
    }
    if !counts_up(row.cells(), 0) {
        return Ok(false);
    }
    if names != width {
        return Ok(names + 1 == width && row.line.text.starts_with(' ') && is_numbered(below));
    }
    // pandas writes 1.0 in a column of floats, so it never mixes the two spellings.
    let columns = spellings(below, width);
    let is_pandas_floats = columns.iter().any(|column| column.1) && !columns.contains(&(true, true));
    match rows {
        Some((wanted, found)) if wanted == found || wanted + 1 == found => Ok(wanted != found),
        _ if is_pandas_floats && width > 1 => Ok(true),
        _ if !is_pandas_floats && width <= 2 => Ok(false),
        _ => Err(row.error(&format!(
            "{} may be data, or the header that pandas writes: delete the line if it is a header, or write \
             its 0 as 0.0 if it is data",
            quoted(row.line.text.trim())
        ))),
    }
}

fn has_index(headers: &[&Row<'_>], body: &[Row<'_>], width: usize) -> Result<bool> {
    let full = || headers.iter().filter(|header| header.kinds.len() == width);
    let is_named =
        |names: &[&str]| full().any(|row| names.iter().any(|n| row.first_cell().eq_ignore_ascii_case(n)));
    if full().next().is_some() {
        let is_pandas = full().any(|header| header.kind(0).is_text() && counts_up(header.cells().skip(1), 0));
        return Ok(full().all(|header| header.kind(0) == Kind::Empty)
            || is_named(&["Unnamed: 0", "rownames", "row.names"])
            || (is_numbered(body) && (is_pandas || is_named(&["index", "id", "row"]))));
    }
    if !headers.is_empty() {
        return Ok(is_numbered(body) || body.iter().all(|row| row.line.text.starts_with('"')));
    }
    let has_fractions = spellings(body, width).iter().any(|column| column.1);
    if body.len() >= 3 && has_fractions && counts_up(first_column(body), 0) {
        return Err(body[0].error(
            "the first column counts 0, 1, 2, and may be data or the index that pandas writes: save with \
             index=False if it is an index, or write its 0 as 0.0 if it is data",
        ));
    }
    Ok(false)
}

/// A column that should hold numbers is `Data` even if it does not, so that reading it reports why.
fn roles(body: &[Row<'_>], headers: &[&Row<'_>], width: usize) -> Vec<Role> {
    let mut columns: Vec<Option<Role>> = vec![None; width];
    // A last line of one cell may be a footnote.
    for row in body.iter().filter(|row| row.kinds.len() > 1 || width == 1) {
        for (column, ((role, cell), &kind)) in columns.iter_mut().zip(row.cells()).zip(&row.kinds).enumerate()
        {
            // "3 mV" and "5%" are numbers gone wrong, where "2024-05-01" at the start of a row is its name.
            let is_date = column == 0 && cell.chars().skip(1).any(|c| matches!(c, '-' | '/' | ':'));
            let is_word =
                kind == Kind::Word && !cell.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
            if kind.is_text() && (is_word || is_date) {
                role.get_or_insert(Role::Text);
            } else if kind != Kind::Empty {
                *role = Some(Role::Data);
            }
        }
    }
    let margin = columns.iter().position(Option::is_some).unwrap_or(0);
    let is_named = |column| headers.iter().any(|header| header.kind(column) != Kind::Empty);
    let when_empty = |column| if column < margin && !is_named(column) { Role::Text } else { Role::Data };
    columns.into_iter().enumerate().map(|(column, role)| role.unwrap_or_else(|| when_empty(column))).collect()
}

fn note_columns(columns: &[Role], notes: &mut Vec<String>) {
    const MOST: usize = 20;
    let skipped = || columns.iter().zip(1..).filter(|(role, _)| **role != Role::Data);
    notes.extend(skipped().take(MOST).map(|(role, number)| match role {
        Role::Index => format!("column {number} was skipped as an index"),
        _ => format!("column {number} was skipped, as it holds no numbers"),
    }));
    if skipped().count() > MOST {
        notes.push(format!("{} more columns were skipped", skipped().count() - MOST));
    }
}
