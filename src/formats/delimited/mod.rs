//! Tables of numbers as people and spreadsheets save them.
//!
//! Whatever is skipped is reported, and whatever could be read in two ways is refused.

mod cells;
mod layout;
mod number;

use cells::{Cells, records};
use layout::{Layout, Role};
use number::{Kind, Mark, Number, Spelling};

use super::Array;
use super::array::Order;
use super::choice::complex_data;
use super::encoding::{Line, Lines};
use super::error::{InputError, Position, Result, counted, quoted};
use super::limits::{Limit, Limits};

/// `rows` is how many rows the table should have, if that is known.
pub(super) fn read(
    text: &str,
    rows: Option<usize>,
    limits: &Limits,
    notes: &mut Vec<String>,
) -> Result<Array> {
    refuse_octave_workspace(text)?;
    let layout = Layout::find(text, rows, limits, notes)?;
    let cols = layout.columns.iter().filter(|&&role| role == Role::Data).count();
    limits.check_shape(1, cols)?;
    let read = |thousands| Table::new(&layout, cols, thousands).read(text, limits);
    let mut table = read(None)?;
    if let Some(mark) = table.marks.thousands(layout.delimiter)? {
        notes.push(format!("'{}' was read as a separator of thousands", mark.symbol()));
        drop(table);
        table = read(Some(mark))?;
    }
    notes.extend(table.footnote.map(|line| format!("the text from line {} on was skipped", line.number)));
    Array::dense(table.values.len() / cols, cols, Order::Rows, table.values)
}

/// Octave's default `save` looks like a table with comments, but only a single full matrix is one.
fn refuse_octave_workspace(text: &str) -> Result<()> {
    if !Lines::new(text).take(4).any(|line| line.text.starts_with("# name: ")) {
        return Ok(());
    }
    let mut types = Lines::new(text).filter_map(|line| line.text.strip_prefix("# type: "));
    match (types.next(), types.next()) {
        (None | Some("matrix" | "float matrix" | "scalar"), None) => Ok(()),
        _ => Err(InputError::unusable("this is Octave's own text format: save it again with save -v7")),
    }
}

struct Table<'a> {
    layout: &'a Layout,
    cols: usize,
    /// The mark that groups thousands, once a first reading has shown it.
    thousands: Option<Mark>,
    values: Vec<f64>,
    marks: Marks<'a>,
    /// The first of the lines of text since the latest row.
    footnote: Option<Line<'a>>,
}

/// A cell, and its place. The column counts cells, as a spreadsheet does.
#[derive(Clone, Copy)]
struct Cell<'a> {
    text: &'a str,
    position: Position,
}

impl Cell<'_> {
    fn error(self, cause: &str) -> InputError {
        InputError::unusable(format!("{}: {} {cause}", self.position, quoted(self.text)))
    }
}

impl<'a> Table<'a> {
    fn new(layout: &'a Layout, cols: usize, thousands: Option<Mark>) -> Self {
        Self { layout, cols, thousands, values: Vec::new(), marks: Marks::default(), footnote: None }
    }

    fn read(mut self, text: &'a str, limits: &Limits) -> Result<Self> {
        for line in records(text).filter(|line| line.number >= self.layout.first_line) {
            let cells = Cells::new(line.text, self.layout.delimiter);
            let mut filled = cells.clone().filter(|cell| !cell.is_empty());
            match (filled.next(), filled.next()) {
                // pandas writes a missing value in a single column as "".
                (None, _) if line.text.trim() != "\"\"" => {}
                (Some(only), None) if self.is_footnote(only) => self.footnote = self.footnote.or(Some(line)),
                _ => {
                    limits.check(Limit::Dimension, self.values.len() / self.cols + 1)?;
                    limits.check(Limit::Entries, self.values.len() + self.cols)?;
                    self.read_row(line, cells)?;
                }
            }
        }
        Ok(self)
    }

    fn is_footnote(&self, only_cell: &str) -> bool {
        self.layout.columns.len() > 1 && !self.values.is_empty() && Kind::of(only_cell) == Kind::Word
    }

    fn read_row(&mut self, line: Line<'a>, cells: Cells<'a>) -> Result<()> {
        if let Some(Line { number, text }) = self.footnote {
            let cell = Cell { text, position: Position { line: number, column: 1 } };
            return Err(cell.error("stands between rows of numbers: delete the line, or start it with #"));
        }
        let start = self.values.len();
        for (i, text) in cells.clone().enumerate() {
            let cell = Cell { text, position: Position { line: line.number, column: i + 1 } };
            match self.layout.columns.get(i) {
                Some(Role::Data) => self.read_number(cell)?,
                Some(role) => check_skipped(cell, *role)?,
                None if text.is_empty() => {}
                None => return Err(self.ragged(line, cells)),
            }
        }
        if self.values.len() - start < self.cols { Err(self.ragged(line, cells)) } else { Ok(()) }
    }

    #[inline]
    fn read_number(&mut self, cell: Cell<'a>) -> Result<()> {
        let number = Number::read(cell.text).filter(|number| number.value.is_finite());
        let number = number.ok_or_else(|| not_a_number(cell))?;
        self.marks.record(number.spelling, cell);
        let is_grouped = self.thousands.is_some_and(|mark| number.spelling == Spelling::Either(mark));
        self.values.push(if is_grouped { number.as_thousands() } else { number.value });
        Ok(())
    }

    fn ragged(&self, line: Line<'_>, cells: Cells<'_>) -> InputError {
        let (found, width) = (cells.count(), self.layout.columns.len());
        let hint = match (self.layout.delimiter, found.max(width)) {
            (b',', 2) => ": if the commas are decimal marks, write them as points",
            (b',', _) => ": look for a missing value, or a comma within a number",
            _ => "",
        };
        let (number, found) = (line.number, counted(found, "value"));
        InputError::unusable(format!("line {number} has {found}, but other lines have {width}{hint}"))
    }
}

fn check_skipped(cell: Cell<'_>, role: Role) -> Result<()> {
    if ["total", "totals", "sum"].iter().any(|word| cell.text.eq_ignore_ascii_case(word))
        && cell.position.column == 1
    {
        return Err(cell.error("starts a row of totals, which is no measurement: delete the line"));
    }
    if role == Role::Text && Kind::of(cell.text) == Kind::Number {
        return Err(
            cell.error("is a number in a column that has none above it: fill the column in or delete it")
        );
    }
    Ok(())
}

#[cold]
fn not_a_number(cell: Cell<'_>) -> InputError {
    match Kind::of(cell.text) {
        Kind::Complex => complex_data().within(cell.position),
        Kind::Empty => InputError::unusable(format!(
            "{}: the value is missing: fill it in or delete the row",
            cell.position
        )),
        Kind::Missing => cell.error("is missing or not finite: fill it in or delete the row"),
        _ => cell
            .error("is not a plain number such as -1234.5: correct it, or start its line with # to skip it"),
    }
}

/// The first cell of each spelling, indexed by [`Mark`].
#[derive(Default)]
struct Marks<'a> {
    decimal: [Option<Cell<'a>>; 2],
    doubtful: [Option<Cell<'a>>; 2],
    has_whole_numbers: bool,
}

impl<'a> Marks<'a> {
    #[inline]
    fn record(&mut self, spelling: Spelling, cell: Cell<'a>) {
        match spelling {
            Spelling::Neutral => self.has_whole_numbers = true,
            Spelling::Decimal(mark) => _ = self.decimal[mark as usize].get_or_insert(cell),
            Spelling::Either(mark) => _ = self.doubtful[mark as usize].get_or_insert(cell),
        }
    }

    /// The mark, if any, that groups thousands in cells such as `1,234`. The other cells decide.
    fn thousands(&self, delimiter: u8) -> Result<Option<Mark>> {
        let mut thousands = None;
        for mark in [Mark::Comma, Mark::Point] {
            let Some(cell) = self.doubtful[mark as usize] else { continue };
            // Semicolons come from locales with decimal commas, where 1.200 among whole numbers is 1200.
            let is_usual = match mark {
                Mark::Comma => delimiter == b';' && self.doubtful[Mark::Point as usize].is_none(),
                Mark::Point => delimiter != b';' || !self.has_whole_numbers,
            };
            match [mark, mark.other()].map(|mark| self.decimal[mark as usize].is_some()) {
                [true, false] => {}
                [false, true] => thousands = Some(mark),
                [false, false] if is_usual => {}
                _ => {
                    return Err(cell.error(
                        "may have a decimal mark or a separator of thousands: save the numbers with decimal \
                         points and no separators",
                    ));
                }
            }
        }
        Ok(thousands)
    }
}
