//! Lines into cells, and the delimiter that does it.

use super::number::Kind;
use crate::formats::encoding::{Line, Lines};

/// Stands for any run of spaces and tabs.
pub(super) const SPACES: u8 = b' ';

/// The lines that are neither blank nor comments.
pub(super) fn records(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    Lines::new(text).filter(|line| {
        let text = line.text.trim_start().trim_start_matches('\u{1A}');
        !text.is_empty() && !is_comment(text) && !["%", "//", "```"].iter().any(|mark| text.starts_with(mark))
    })
}

/// A spreadsheet's `#N/A` or `#DIV/0!` is a value gone wrong, and its row must not vanish.
fn is_comment(text: &str) -> bool {
    text.starts_with('#') && !is_spreadsheet_error(text)
}

pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(name) = text.strip_prefix('#') else { return false };
    let capitals = name.bytes().take_while(|byte| matches!(byte, b'A'..=b'Z' | b'/' | b'0')).count();
    let (name, after) = name.split_at(capitals);
    matches!(name, "N/A" | "NV") || (capitals >= 3 && after.starts_with(['!', '?']))
}

/// The cells of a line, without their quotes or the spaces around them.
#[derive(Clone)]
pub(super) struct Cells<'a> {
    rest: Option<&'a str>,
    delimiter: u8,
}

impl<'a> Cells<'a> {
    pub fn new(line: &'a str, delimiter: u8) -> Self {
        Self { rest: Some(line), delimiter }
    }

    fn find_delimiter(&self, text: &str) -> Option<usize> {
        match self.delimiter {
            SPACES => memchr::memchr2(b' ', b'\t', text.as_bytes()),
            delimiter => memchr::memchr(delimiter, text.as_bytes()),
        }
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let rest = self.rest.take()?;
        let text =
            if self.delimiter == b'\t' { rest.trim_start_matches(' ') } else { rest.trim_ascii_start() };
        if self.delimiter == SPACES && (text.is_empty() || is_comment(text)) {
            return None;
        }
        let quoted_length = text.strip_prefix('"').and_then(closing_quote).map_or(0, |inside| inside + 2);
        let end = self.find_delimiter(&text[quoted_length..]).map(|end| quoted_length + end);
        self.rest = end.map(|end| &text[end + 1..]);
        let mut cell = text[..end.unwrap_or(text.len())].trim();
        if end.is_none() && quoted_length == 0 {
            cell = cell.split_once(" # ").map_or(cell, |(before_comment, _)| before_comment.trim_end());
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
    const CELLS_TRIED: usize = 50;
    let line_score = |line: &Line<'_>, delimiter| {
        let (mut numbers, mut others) = (0usize, 0);
        for kind in Cells::new(line.text, delimiter).take(CELLS_TRIED).map(Kind::of) {
            numbers += usize::from(kind.is_value());
            others += usize::from(kind.is_text());
        }
        (2 * numbers).saturating_sub(others).max(numbers.min(1))
    };
    let score = |&delimiter: &u8| lines.iter().map(|line| line_score(line, delimiter)).sum::<usize>();
    [SPACES, b',', b'|', b';', b'\t'].into_iter().max_by_key(score).unwrap_or(b',')
}

/// Whether lines such as `1,5` are one column with decimal commas. No whole number is written `05` or `-0`.
pub(super) fn is_one_decimal_column(lines: &[Line<'_>]) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let mut shown = false;
    for text in lines.iter().map(|line| line.text.trim()).skip_while(|text| Kind::of(text) == Kind::Word) {
        let (whole, fraction) = text.split_once(',').unwrap_or((text, "0"));
        let fraction = fraction.split(['e', 'E']).next().unwrap_or(fraction);
        if whole.contains('.') || Kind::of(whole) != Kind::Number || !digits(fraction) {
            return false;
        }
        shown |= text.starts_with("-0,") || (fraction.len() > 1 && fraction.starts_with('0'));
    }
    shown
}
