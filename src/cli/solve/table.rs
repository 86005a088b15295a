//! The flags that choose a table's columns, and the table behind a job.

use super::flags::one_of;
use crate::cli::exit::Stop;
use crate::cli::files::{Input, Output};
use crate::formats::Wanted;
use crate::spec::{JobResult, Limits, Missing, Regression, marked_table};

#[derive(Debug, Default, clap::Args)]
pub(super) struct ColumnFlags {
    /// Columns to encode as 0s and 1s. auto is those of words with few levels [default: auto for fit, else none]
    #[arg(long, value_name = "auto|none|NAME,...")]
    pub categories: Vec<String>,
    /// Columns to leave out, by header or by number from 1
    #[arg(long, value_name = "NAME,...")]
    drop: Vec<String>,
    /// The column that labels the rows [default: the first of words or ids]
    #[arg(long, value_name = "NAME")]
    row_names: Option<String>,
    /// What a row with a missing value does [default: refuse]
    #[arg(long, value_parser = one_of(&Missing::NAMES))]
    pub missing: Option<Missing>,
    /// Whether a first line of numbers names the columns
    #[arg(long, value_name = "true|false", hide_possible_values = true)]
    header: Option<bool>,
}

impl ColumnFlags {
    /// For a file of which only the rows matter.
    pub fn rows_of<'a>(&self, input: &'a Input, usual_name: &'a str) -> Wanted<'a> {
        let keep_missing = self.missing == Some(Missing::Skip);
        Wanted { keep_missing, header: self.header, ..input.wanted(usual_name) }
    }

    pub fn columns_of<'a>(&'a self, input: &'a Input, usual_name: &'a str) -> Wanted<'a> {
        let Self { drop, categories, row_names, .. } = self;
        Wanted { drop, categories, row_names: row_names.as_deref(), ..self.rows_of(input, usual_name) }
    }
}

/// The file of `--table`, and how it was read.
pub(super) struct Table<'a> {
    pub input: Input,
    pub response: Option<&'a str>,
    pub columns: &'a ColumnFlags,
}

impl Table<'_> {
    pub fn wanted(&self) -> Wanted<'_> {
        Wanted { response: self.response, ..self.columns.columns_of(&self.input, "A") }
    }

    pub fn warn_of_skipped_categories(
        &self,
        regression: &Regression,
        result: &mut JobResult,
        limits: &Limits,
    ) {
        // The answer stands even if a second look at the file goes over a limit.
        let warnings = regression.skipped_categories(result, (&self.input.bytes, self.wanted()), limits);
        result.warnings.extend(warnings.unwrap_or_default());
    }

    pub fn save_rows(
        &self,
        output: &Output,
        regression: &Regression,
        result: &JobResult,
        limits: &Limits,
    ) -> Result<(), Stop> {
        let csv = regression.fitted_and_residuals(result).and_then(|(fitted, residuals)| {
            marked_table(&self.input.bytes, self.wanted(), (&fitted, &residuals, &result.outliers), limits)
        });
        output.write(csv.map_err(|error| self.input.refuse(error))?.as_bytes())
    }
}
