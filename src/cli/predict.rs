//! `ampda predict`: a saved fit, applied to new rows.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use super::exit::{Exit, Stop, finish};
use super::files::{Input, Output, print};
use super::limits::InputLimits;
use super::terminal::Verbosity;
use crate::formats::Wanted;
use crate::formats::advice::Advice;
use crate::spec::Fit;

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  ampda predict fit.json new.csv --output predicted.csv")]
pub struct Args {
    /// What `ampda fit --output fit.json` saved
    fit: PathBuf,
    /// The new rows, with the fit's columns by name: CSV, xlsx, ods, Parquet or JSON records
    table: PathBuf,
    /// Save the table with the column `predicted` added, as CSV [default: standard output]
    #[arg(short, long, value_name = "FILE", value_parser = Output::parse_table)]
    output: Option<Output>,
    #[command(flatten)]
    verbosity: Verbosity,
    #[command(flatten)]
    limits: InputLimits,
}

pub fn run(args: Args) -> ExitCode {
    finish(predict(args))
}

fn predict(args: Args) -> Result<Exit, Stop> {
    let (saved, limits) = (Input::read(&args.fit)?, args.limits.into());
    let fit = Fit::from_json(&saved.bytes).map_err(|error| saved.refuse(error))?;
    let table = Input::read(&args.table)?;
    let wanted = Wanted { advice: &Advice::FOR_PREDICTING, ..table.wanted("A") };
    let predictions = fit.predict_from(&table.bytes, wanted, &limits).map_err(|error| table.refuse(error))?;
    predictions.notes.iter().for_each(|note| args.verbosity.warn(format!("note: {}: {note}", table.label())));
    let csv = fit
        .table_with(&predictions.values, &table.bytes, wanted, &limits)
        .map_err(|error| table.refuse(error))?;
    match args.output {
        Some(output) => output.write(csv.as_bytes())?,
        None => print(|out| out.write_all(csv.strip_suffix('\n').unwrap_or(&csv).as_bytes()))?,
    }
    Ok(Exit::Success)
}
