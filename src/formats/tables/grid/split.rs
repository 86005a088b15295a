//! Lines of text into cells, and the delimiter that does it.

use crate::formats::encoding::Line;
use crate::formats::tables::cell::{Kind, is_date, is_spreadsheet_error};
use crate::formats::tables::number::without_unit;

/// Stands for any run of spaces and tabs.
pub(super) const SPACES: u8 = b' ';
/// The delimiter is judged from the start of each line.
const CELLS_TRIED: usize = 50;

/// The cells of a line, without their quotes or the spaces around them.
#[derive(Clone)]
pub(super) struct Split<'a> {
    rest: Option<&'a str>,
    delimiter: u8,
    is_first: bool,
}

impl<'a> Split<'a> {
    pub fn new(line: &'a str, delimiter: u8) -> Self {
        Self { rest: Some(line), delimiter, is_first: true }
    }

    fn find_delimiter(&self, text: &str) -> Option<usize> {
        match self.delimiter {
            SPACES => memchr::memchr2(b' ', b'\t', text.as_bytes()),
            delimiter => memchr::memchr(delimiter, text.as_bytes()),
        }
    }
}

impl<'a> Iterator for Split<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let rest = self.rest.take()?;
        let text =
            if self.delimiter == b'\t' { rest.trim_start_matches(' ') } else { rest.trim_ascii_start() };
        let is_first = std::mem::take(&mut self.is_first);
        let is_comment = || !is_first && text.starts_with('#') && !is_spreadsheet_error(text);
        if self.delimiter == SPACES && (text.is_empty() || is_comment()) {
            return None;
        }
        let quoted_length = text.strip_prefix('"').and_then(closing_quote).map_or(0, |inside| inside + 2);
        let end = self.find_delimiter(&text[quoted_length..]).map(|end| quoted_length + end);
        self.rest = end.map(|end| &text[end + 1..]);
        let mut cell = text[..end.unwrap_or(text.len())].trim();
        if end.is_none() && quoted_length == 0 {
            let before_comment = cell.split_once(" # ").map(|(before, _)| before.trim_end());
            cell = before_comment.filter(|before| Kind::of(before).is_value()).unwrap_or(cell);
        }
        Some(if quoted_length > 0 && cell.len() == quoted_length {
            cell[1..cell.len() - 1].trim()
        } else {
            cell
        })
    }
}

/// The first quote that is not one of a doubled pair.
fn closing_quote(inside: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + inside[from..].find('"')?;
        if !inside[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// The delimiter under which the most cells are numbers. Of equals, the one least likely to be there by chance.
pub(super) fn find_delimiter(lines: &[Line<'_>]) -> u8 {
    let line_score = |line: &Line<'_>, delimiter| {
        let (mut numbers, mut others) = (0usize, 0);
        for kind in Split::new(line.text, delimiter).take(CELLS_TRIED).map(Kind::of) {
            numbers += usize::from(kind.is_value());
            others += usize::from(kind.is_text());
        }
        (2 * numbers).saturating_sub(others).max(numbers.min(1))
    };
    let score = |&delimiter: &u8| lines.iter().map(|line| line_score(line, delimiter)).sum::<usize>();
    match [SPACES, b',', b'|', b';', b'\t'].into_iter().max_by_key(score).unwrap_or(b',') {
        SPACES => [b'\t', b';', b'|'].into_iter().find(|&mark| divides_evenly(lines, mark)).unwrap_or(SPACES),
        delimiter => delimiter,
    }
}

/// Whether the spaces are all within labels, as in "Lot 7", whose numbers are no column of their own.
fn divides_evenly(lines: &[Line<'_>], delimiter: u8) -> bool {
    let is_row = |line: &&Line<'_>| {
        let cells = || Split::new(line.text, delimiter).take(CELLS_TRIED);
        let has_spaced_numbers =
            cells().any(|cell| cell.contains(' ') && Kind::of(cell) == Kind::Other && !is_date(cell));
        cells().nth(1).is_some() && cells().any(|cell| Kind::of(cell).is_value()) && !has_spaced_numbers
    };
    2 * lines.iter().filter(is_row).count() > lines.len()
}

/// Whether lines such as `1,5` are one column with decimal commas. No whole number is written `05` or `-0`.
pub(super) fn is_one_decimal_column(lines: &[Line<'_>]) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let mut shown = false;
    for text in lines.iter().map(|line| line.text.trim()).skip_while(|text| Kind::of(text) == Kind::Word) {
        let (text, _) = without_unit(text);
        let (whole, fraction) = text.split_once(',').unwrap_or((&text, "0"));
        let fraction = fraction.split(['e', 'E']).next().unwrap_or(fraction);
        if whole.contains('.') || Kind::of(whole) != Kind::Number || !digits(fraction) {
            return false;
        }
        shown |= text.starts_with("-0,") || (fraction.len() > 1 && fraction.starts_with('0'));
    }
    shown
}
