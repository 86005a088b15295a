//! A text into the lines of a table, and which of those are comments.

use super::split::{SPACES, Split};
use crate::formats::encoding::{Line, Lines};
use crate::formats::tables::cell::{Kind, is_overflow, is_spreadsheet_error};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Start {
    Blank,
    Plain,
    /// As a comment does. Only the table around it tells whether it is one.
    Marked,
}

/// Every line, with those that a quoted cell spans joined into one.
pub(super) fn records(text: &str) -> impl Iterator<Item = (Line<'_>, Start)> + Clone {
    let mut lines = Lines::new(text);
    std::iter::from_fn(move || {
        let line = lines.next()?;
        let trimmed = line.text.trim_start().trim_start_matches('\u{1A}');
        Some(if trimmed.is_empty() {
            (line, Start::Blank)
        } else if is_marked(trimmed) {
            (line, Start::Marked)
        } else {
            (joined(text, line, &mut lines), Start::Plain)
        })
    })
}

pub(super) fn starting(text: &str, start: Start) -> impl Iterator<Item = Line<'_>> + Clone {
    records(text).filter(move |record| record.1 == start).map(|(line, _)| line)
}

/// A spreadsheet's `#N/A` or `#DIV/0!` is a value gone wrong, and its row must not vanish.
fn is_marked(text: &str) -> bool {
    ["#", "%", "//", "```"].iter().any(|mark| text.starts_with(mark)) && !is_spreadsheet_error(text)
}

/// A spreadsheet saves a line break within a cell as it is, between quotes.
fn joined<'a>(text: &'a str, first: Line<'a>, lines: &mut Lines<'a>) -> Line<'a> {
    const MOST_LINES: usize = 20;
    const EDGES: [char; 4] = [',', ';', '\t', '|'];
    let is_odd = |line: &Line<'_>| memchr::memchr_iter(b'"', line.text.as_bytes()).count() % 2 == 1;
    if !is_odd(&first) {
        return first;
    }
    // An inch mark or a ditto mark opens nothing.
    let opens = first.text.rsplit_once('"').is_some_and(|(before, after)| {
        (before.is_empty() || before.ends_with(EDGES)) && !after.is_empty() && !after.starts_with(EDGES)
    });
    let mut ahead = lines.clone();
    let closes = |last: &Line<'_>| {
        last.text.split_once('"').is_some_and(|(_, after)| after.is_empty() || after.starts_with(EDGES))
    };
    let Some(last) = ahead.by_ref().take(MOST_LINES).find(|line| line.text.contains('"')) else {
        return first;
    };
    if !opens || !closes(&last) {
        return first;
    }
    *lines = ahead;
    let offset = |line: Line<'_>| line.text.as_ptr().addr() - text.as_ptr().addr();
    let both = Line { number: first.number, text: &text[offset(first)..offset(last) + last.text.len()] };
    // The row's next cell may span lines too. A row has few such cells, which bounds the depth.
    if last.number - first.number < MOST_LINES { joined(text, both, lines) } else { both }
}

/// What a marked line is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Marked {
    Comment,
    /// A row of numbers that someone has turned into a comment.
    DisabledRow,
    /// A row whose label, or broken first cell, happens to start with the mark.
    Row,
}

/// What tells the marked lines of one table apart.
#[derive(Clone, Copy)]
pub(super) struct Comments {
    pub delimiter: u8,
    pub width: usize,
    /// Whether the rows start with words.
    pub has_labels: bool,
    /// The number of the last line of a banner that opens the file, or 0.
    pub banner_end: usize,
}

impl Comments {
    pub fn judge(self, line: Line<'_>) -> Marked {
        let text = line.text.trim();
        let is_row = |text| {
            let kinds = || Split::new(text, self.delimiter).map(Kind::of);
            let is_full =
                kinds().count() >= self.width && kinds().skip(self.width).all(|kind| kind == Kind::Empty);
            is_full && kinds().skip(usize::from(self.width > 1)).any(Kind::is_value)
        };
        let first = Split::new(text, self.delimiter).next().unwrap_or_default();
        let rest = without_mark(text);
        let is_broken = is_overflow(first) && line.number > self.banner_end;
        let is_label = self.has_labels && self.width > 1 && !rest.starts_with(' ');
        if (is_broken && self.width == 1) || ((is_broken || is_label) && is_row(text)) {
            Marked::Row
        } else if is_row(rest) {
            Marked::DisabledRow
        } else {
            Marked::Comment
        }
    }

    /// The names in a marked line: `#,temp,flow` from a spreadsheet, or `# temp,flow` from NumPy.
    pub fn as_header(self, line: Line<'_>) -> Option<Line<'_>> {
        let whole = line.text.trim();
        let bare = whole.strip_prefix("# ").or(whole.strip_prefix("% ").filter(|_| self.delimiter == SPACES));
        let is_names = |text: &&str| {
            let mut kinds = Split::new(text, self.delimiter).map(Kind::of);
            kinds.clone().count() == self.width && kinds.all(Kind::is_text)
        };
        let text = bare.into_iter().chain([whole]).find(is_names).filter(|_| self.width > 1)?;
        Some(Line { text, ..line })
    }
}

fn without_mark(text: &str) -> &str {
    text.trim_start_matches(['#', '%', '/'])
}

/// Where the comments that open a file end, if any of them has words. Bars of `#` among those are a frame.
pub(super) fn banner_end(text: &str) -> usize {
    let opening = records(text).take_while(|(_, start)| *start != Start::Plain).map(|(line, _)| line);
    let is_worded = opening.clone().any(|line| without_mark(line.text.trim()).starts_with(' '));
    opening.last().filter(|_| is_worded).map_or(0, |line| line.number)
}
