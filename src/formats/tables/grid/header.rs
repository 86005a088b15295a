//! The lines above the numbers: where they end, and which of them names the columns.

use super::row::{Row, column, is_ordered, spellings};
use super::split::SPACES;
use crate::formats::choice::Predictor;
use crate::formats::tables::cell::{Cell, Kind, counts_up, is_numbered};
use crate::formats::tables::roles::is_evenly_spaced;

/// These many are enough to know a header by.
pub(super) const NAMES_TRIED: usize = 8;

pub(super) fn first_data_row(rows: &[Row<'_>], width: usize) -> Option<usize> {
    let is_names = |row: &Row<'_>| width > 1 && row.kinds.len() >= width && !row.has_value();
    // An instrument lists its settings, each behind a word, and then names the columns.
    let settings = rows.iter().take_while(|row| row.kind(0) == Kind::Word).count();
    if rows[..settings].last().is_some_and(is_names)
        && rows.get(settings).is_some_and(|row| is_below_names(row, width))
    {
        return Some(settings);
    }
    // Whatever stands above a full row of names is a preamble, even a line like "Exported,2024".
    let names = rows.iter().take_while(|row| row.has_text()).position(is_names);
    let below_names = names.and_then(|names| (names..rows.len()).find(|&i| is_below_names(&rows[i], width)));
    below_names.or_else(|| rows.iter().position(|row| is_data(row, width)))
}

/// A line that mixes numbers and text at the table's width is data, so that a typing error is not skipped.
fn is_data(row: &Row<'_>, width: usize) -> bool {
    !row.has_text()
        || (row.has_number() && row.kinds.len() == width)
        || (width == 1 && row.kinds == [Kind::Other])
}

/// Below the names, a row is data even if its last cells are empty, or a remark follows them.
fn is_below_names(row: &Row<'_>, width: usize) -> bool {
    let has_surplus = row.kinds.iter().skip(width).any(|kind| kind.is_value());
    is_data(row, width) || (row.has_value() && row.full_width() >= width && !has_surplus)
}

/// Whether a skipped line may name the columns. R leaves the name of its index out.
pub(super) fn is_header(row: &Row<'_>, width: usize, delimiter: u8) -> bool {
    let names = row.kinds.len();
    let is_set_off = row.line.text.starts_with(['"', ' ']);
    names == width
        || (names + 1 == width && (is_set_off || (delimiter != SPACES && names > 1)))
        || (names > width && delimiter != SPACES && !row.has_number())
}

/// The row that has the most of the predictors' names, if any has one.
pub(super) fn with_names(rows: &[Row<'_>], predictors: &[Predictor<'_>]) -> Option<usize> {
    let found = |&i: &usize| {
        let is_there =
            |predictor: &&Predictor<'_>| rows[i].cells().any(|cell| predictor.is_named(&cell.shown()));
        predictors.iter().take(NAMES_TRIED).filter(is_there).count()
    };
    (0..rows.len()).rev().max_by_key(found).filter(|i| found(i) > 0)
}

pub(super) fn is_units(row: &Row<'_>) -> bool {
    const UNITS: [&str; 34] = [
        "s", "ms", "us", "µs", "ns", "sec", "second", "min", "h", "hz", "khz", "v", "mv", "volt", "a", "ma",
        "ampere", "w", "kw", "m", "cm", "mm", "km", "nm", "g", "mg", "kg", "l", "ml", "k", "pa", "kpa",
        "bar", "unit",
    ];
    let is_unit = |cell: &str| {
        !cell.contains(char::is_alphabetic)
            || cell.starts_with(['(', '[', '°'])
            || cell.split('/').all(|part| UNITS.contains(&part.to_lowercase().as_str()) || part == "units")
    };
    !row.has_number() && row.cells().map(Cell::text).all(is_unit)
}

/// The last header that is not a row of units.
pub(super) fn naming<'r, 'a>(headers: &[&'r Row<'a>]) -> Option<&'r Row<'a>> {
    match headers {
        [.., names, units] if names.line.number + 1 == units.line.number && is_units(units) => {
            Some(if names.has_number() { units } else { names })
        }
        _ => headers.last().copied(),
    }
}

/// The header's cell above each column.
pub(super) fn cells<'a>(header: &Row<'a>, body: &[Row<'_>], width: usize) -> Vec<Cell<'a>> {
    // R leaves out the name of its index, where a spreadsheet leaves the last name empty.
    let starts_with_index = is_numbered(&column(body, 0)) || body.iter().all(|row| row.kind(0).is_text());
    let is_quoted = || body.iter().all(|row| row.line.text.starts_with('"'));
    let first = usize::from(header.full_width() + 1 == width && (starts_with_index || is_quoted()));
    let cells = std::iter::repeat_n(Cell::EMPTY, first).chain(header.cells());
    cells.chain(std::iter::repeat(Cell::EMPTY)).take(width).collect()
}

/// What a first row that holds numbers is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FirstRow {
    Data,
    /// Probably data, though a header could look like it.
    Suspect,
    /// The number of rows must decide. Failing that it is a header, is data, or is refused.
    Open(Option<bool>),
    Header,
}

impl FirstRow {
    pub fn judge(row: &Row<'_>, below: &[Row<'_>], width: usize) -> Self {
        if below.is_empty() {
            return Self::Data;
        }
        Self::as_pandas(row, below, width).unwrap_or_else(|| Self::as_axis(row, below))
    }

    /// pandas gives unnamed columns the numbers 0, 1, 2.
    fn as_pandas(row: &Row<'_>, below: &[Row<'_>], width: usize) -> Option<Self> {
        let (names, has_counter) = (row.kinds.len(), is_numbered(&column(below, 0)));
        if row.kind(0) != Kind::Number {
            let is_indexed = has_counter || below.iter().all(|row| row.kind(0).is_text());
            let is_pandas = row.cells().skip(1).zip(0..).all(|(name, i)| name.value() == Some(f64::from(i)));
            let is_header = match row.kind(0) {
                Kind::Empty => below[0].kind(0) != Kind::Empty && (is_indexed || (is_pandas && names > 2)),
                kind => kind == Kind::Word && is_pandas && (names > 3 || has_counter),
            };
            return is_header.then_some(Self::Header);
        }
        if !counts_up(row.cells(), 0) {
            return None;
        }
        if names != width {
            let is_printed = names + 1 == width && row.line.text.starts_with(' ') && has_counter;
            return Some(if is_printed { Self::Header } else { Self::Data });
        }
        // pandas writes 1.0 in a column of floats, so it never mixes the two spellings.
        let columns = spellings(below, width);
        let is_floats = columns.iter().any(|column| column.1) && !columns.contains(&(true, true));
        Some(Self::Open(match (is_floats, width) {
            (true, 2..) => Some(true),
            (false, ..=2) => Some(false),
            _ => None,
        }))
    }

    /// Wavelengths, years and channels name columns too. They are in order, and unlike the values below them.
    fn as_axis(row: &Row<'_>, below: &[Row<'_>]) -> Self {
        const COLUMNS_TRIED: usize = 200;
        const FEWEST_BELOW: usize = 5;
        /// Random values are in order once in 360 times at this length.
        const LONG: usize = 6;
        let table: Vec<Vec<_>> = below.iter().map(|row| row.cells().take(COLUMNS_TRIED).collect()).collect();
        let numbers_below = |column: usize| {
            table
                .iter()
                .filter_map(move |cells| cells.get(column).and_then(|&cell| Some((cell, cell.value()?))))
        };
        let cells = || row.cells().take(COLUMNS_TRIED).enumerate();
        let is_word_above_numbers = |&(column, cell): &(usize, Cell<'_>)| {
            let is_word = cell.text().starts_with(char::is_alphabetic) && row.kind(column) == Kind::Word;
            // Quantiles are named so.
            let is_percent = |cell: Cell<'_>| cell.text().ends_with('%');
            (is_word || (is_percent(cell) && !numbers_below(column).any(|(cell, _)| is_percent(cell))))
                && numbers_below(column).count() == below.len()
        };
        if cells().filter(is_word_above_numbers).count() >= 2 {
            return Self::Header;
        }
        let (columns, values): (Vec<_>, Vec<_>) =
            cells().filter_map(|(column, cell)| Some(((column, cell), cell.value()?))).unzip();
        if values.len() < 2 || below.len() < FEWEST_BELOW {
            return Self::Data;
        }

        let is_far = |&(&(column, _), &value): &(&(usize, Cell<'_>), &f64)| {
            let range = (f64::INFINITY, f64::NEG_INFINITY);
            let (low, high) = numbers_below(column).fold(range, |(a, b), (_, v)| (a.min(v), b.max(v)));
            low < high && (value > high + (high - low) || value < low - (high - low))
        };
        let is_apart = 4 * columns.iter().zip(&values).filter(is_far).count() >= 3 * values.len();
        let is_spelled_apart = columns.iter().all(|&(column, cell)| {
            cell.whole().is_some()
                && 5 * numbers_below(column).filter(|(cell, _)| cell.whole().is_none()).count()
                    >= 4 * below.len()
        });
        let is_also_below = |holds: fn(&[f64]) -> bool| {
            let at_columns = |cells: &Vec<Cell<'_>>| -> Vec<f64> {
                columns.iter().filter_map(|&(column, _)| cells.get(column)?.value()).collect()
            };
            table.iter().any(|cells| holds(&at_columns(cells)))
        };
        // In a matrix of decays or of powers, every row is in order.
        let is_even = is_evenly_spaced(&values) && !is_also_below(is_evenly_spaced);
        let is_axis = is_even || (values.len() >= LONG && is_ordered(&values) && !is_also_below(is_ordered));
        match (is_apart, is_spelled_apart) {
            (true, true) if is_axis => Self::Header,
            (true, _) | (_, true) if is_even && values.len() > 3 => Self::Header,
            (true, true) => Self::Open(None),
            (true, _) | (_, true) if is_axis => Self::Open(None),
            (true, _) if is_ordered(&values) => Self::Suspect,
            _ if is_even && values.len() > 3 => Self::Suspect,
            _ => Self::Data,
        }
    }
}
