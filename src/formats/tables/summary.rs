//! Rows that sum up the others, and so are no measurements.

use std::fmt::Display;

use crate::formats::error::{InputError, Result, quoted};

const TOTALS: [&str; 12] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "totale",
    "totaal",
    "somme",
    "合計",
    "合计",
];
/// These may also be categories, or names: they count only in the last rows.
const STATISTICS: [&str; 12] = [
    "mean",
    "average",
    "avg",
    "median",
    "std",
    "stdev",
    "stddev",
    "variance",
    "mittelwert",
    "moyenne",
    "promedio",
    "durchschnitt",
];
const AFTER_STATISTICS: [&str; 11] =
    ["25%", "50%", "75%", "min", "max", "minimum", "maximum", "sd", "count", "n", "all"];

/// Watches the labels that start the rows. `Place` is where one stands in its file.
pub(super) struct Summaries<'a, Place> {
    /// The first of the latest run of rows that are labelled as statistics.
    run: Option<(&'a str, Place)>,
    /// Whether such a label has been followed by an ordinary one.
    are_categories: bool,
}

impl<'a, Place: Display + Copy> Summaries<'a, Place> {
    pub fn new() -> Self {
        Self { run: None, are_categories: false }
    }

    pub fn check(&mut self, label: &'a str, position: Place) -> Result<()> {
        let is_among =
            |word: &str, words: &[&str]| words.iter().any(|other| word.eq_ignore_ascii_case(other));
        let word = label.trim_end_matches([':', '.', ' ']);
        let is_total = is_among(word, &TOTALS)
            // "Grand Total", and a spreadsheet's subtotals such as "North Total".
            || word.rsplit_once([' ', '-']).is_some_and(|(_, last)| is_among(last, &TOTALS[..2]))
            || word.eq_ignore_ascii_case("total général");
        if is_total {
            return Err(refusal(label, position, "totals"));
        }
        if is_among(word, &STATISTICS) {
            self.run.get_or_insert((label, position));
        } else if !is_among(word, &AFTER_STATISTICS) {
            self.are_categories |= self.run.take().is_some();
        }
        Ok(())
    }

    pub fn finish(&self) -> Result<()> {
        match self.run {
            Some((label, position)) if !self.are_categories => Err(refusal(label, position, "statistics")),
            _ => Ok(()),
        }
    }
}

fn refusal(label: &str, position: impl Display, what: &str) -> InputError {
    InputError::unusable(format!(
        "{position}: {} starts a row of {what}, which is no measurement: delete the line, or change its label \
         if it is one",
        quoted(label)
    ))
}

/// Whatever its label, whether the last row is the sum or the mean of the others in every column.
pub(super) fn of_last_row(columns: &[&[f64]]) -> Option<&'static str> {
    const FEWEST_ROWS: usize = 5;
    /// A summary is often printed with four digits.
    const ROUNDING: f64 = 1e-3;
    let (rows, cols) = (columns.first()?.len().checked_sub(1)?, columns.len());
    let is_sum_over = |divisor: f64| {
        columns.iter().all(|column| {
            let (others, value) = (&column[..rows], column[rows]);
            let expected = others.iter().sum::<f64>() / divisor;
            // One column alone agrees by chance too often.
            let tolerance = if cols == 1 { ROUNDING * ROUNDING } else { ROUNDING };
            (value - expected).abs() < tolerance * value.abs() && others.iter().any(|&other| other != value)
        })
    };
    [("sum", 1.0), ("mean", rows as f64)]
        .into_iter()
        .find_map(|(what, divisor)| (rows >= FEWEST_ROWS && is_sum_over(divisor)).then_some(what))
}
