//! A text's delimiter, and which of its lines are comments.

use super::comments::{Comments, Start, banner_end, starting};
use super::header::NAMES_TRIED;
use super::line;
use super::row::{Row, filled, sample, usual_width};
use super::split::{SPACES, Split, find_delimiter, is_one_decimal_column};
use crate::formats::choice::Predictor;
use crate::formats::encoding::Line;
use crate::formats::error::Result;
use crate::formats::limits::Limits;

/// Also tells whether the table is one column with decimal commas.
pub(super) fn find(text: &str, predictors: &[Predictor<'_>], limits: &Limits) -> Result<(Comments, bool)> {
    let first = |start| -> Result<_> {
        let lines = sample(starting(text, start), |line| line.text.len());
        let delimiter = by_names(&lines, predictors, find_delimiter(&lines));
        check_widths(&lines, delimiter, limits).map(|()| (lines, delimiter))
    };
    let (mut lines, mut delimiter) = first(Start::Plain)?;
    if predictors.is_empty() && usual_width(&split(&lines, delimiter)).is_none() {
        // Every row may have a label such as "#1".
        (lines, delimiter) = first(Start::Marked)?;
    }
    // A single column gets a delimiter that it lacks, so that each line stays one cell.
    let is_comma_column = delimiter == b',' && is_one_decimal_column(&lines);
    if is_comma_column {
        delimiter = b';';
    } else if delimiter == SPACES && usual_width(&split(&lines, SPACES)) == Some(1) && predictors.len() < 2 {
        delimiter = b'\t';
    }
    let rows = split(&lines, delimiter);
    let with_values = || rows.iter().filter(|row| row.has_value());
    let has_labels = 2 * with_values().filter(|row| row.kind(0).is_text()).count() > with_values().count();
    let (width, banner_end) = (usual_width(&rows).unwrap_or(1), banner_end(text));
    Ok((Comments { delimiter, width, has_labels, banner_end }, is_comma_column))
}

/// The delimiter that brings out the most names. Rows to predict may have no numbers to go by.
fn by_names(lines: &[Line<'_>], predictors: &[Predictor<'_>], guess: u8) -> u8 {
    let found = |&delimiter: &u8| {
        let in_line = |line: &Line<'_>| {
            let is_there = |predictor: &&Predictor<'_>| {
                Split::new(line.text, delimiter).any(|cell| predictor.is_named(cell))
            };
            predictors.iter().take(NAMES_TRIED).filter(is_there).count()
        };
        lines.iter().map(in_line).max()
    };
    // The last of equals wins.
    [SPACES, b'|', b';', b',', b'\t', guess].into_iter().max_by_key(found).unwrap_or(guess)
}

/// Judging the layout takes memory for each cell. One of them may be an index.
fn check_widths(lines: &[Line<'_>], delimiter: u8, limits: &Limits) -> Result<()> {
    let long = lines.iter().filter(|line| line.text.len() > limits.max_dimension.min(limits.max_entries));
    let widest = long.map(|line| Split::new(line.text, delimiter).count().saturating_sub(1)).max();
    widest.map_or(Ok(()), |width| limits.check_dense(1, width.max(1)).map(drop))
}

fn split<'a>(lines: &[Line<'a>], delimiter: u8) -> Vec<Row<'a>> {
    filled(lines.iter().map(|&text| line::Line::of_text(text, delimiter)))
}
