//! `ampda solve` and `ampda fit`: one problem, in this process or on a server.

mod flags;
mod listing;
mod load;
mod run;
mod save;
mod table;

use std::io::{IsTerminal, Write, stdout};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use flags::SettingFlags;
pub(super) use flags::one_of;
use load::Files;
use reqwest::Url;
use table::ColumnFlags;

use super::client::{Client, Credentials, parse_server};
use super::exit::{EXIT_CODES, Exit, Stop, block_on, finish};
use super::files::{Format, Output, print, print_json};
use super::limits::InputLimits;
use super::terminal::Verbosity;

const EXAMPLES: &str = "\
Examples:
  ampda solve job.json
  ampda solve --table houses.csv --response price
  ampda solve --rhs clicks.wav --basis dct --signal clean.wav
  ampda solve --matrix A.npy --rhs b.csv --output x.npy
  ampda solve --matrix data.mat:Phi --rhs data.mat:y --lambda 5 --mu 6 --lower 0
  ampda solve job.json --server http://127.0.0.1:8080";

const FIT_EXAMPLES: &str = "\
Examples:
  ampda fit houses.csv --response price
  ampda fit houses.xlsx --response price --drop valuation --missing skip --rows marked.csv
  ampda fit cars.parquet --response mpg --categories auto,cylinders --output fit.json";

#[derive(Debug, clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{EXIT_CODES}"))]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Save x, as .npy, .csv, .txt or .json. For a table, with its names and the intercept
    #[arg(short, long, value_name = "FILE", value_parser = Output::parse)]
    output: Option<Output>,
    /// Save the signal, basis·x, in the same formats, or as the .wav or .png that b was
    #[arg(long, value_name = "FILE", value_parser = Output::parse_signal)]
    signal: Option<Output>,
    /// Add a 95% interval for every coefficient
    #[arg(long)]
    intervals: bool,
    #[command(flatten)]
    common: Common,
    /// Whether a JSON `output` is the fit that `ampda predict` reads.
    #[arg(skip)]
    saves_fit: bool,
}

/// `ampda fit` is `solve --table` with categories and intervals.
#[derive(Debug, clap::Args)]
#[command(after_help = format!("{FIT_EXAMPLES}\n\n{EXIT_CODES}"))]
pub struct FitArgs {
    /// A table with named columns: CSV, xlsx, ods, Parquet or JSON records. FILE:SHEET picks a sheet
    table: PathBuf,
    /// The column to explain
    #[arg(long, value_name = "NAME")]
    response: String,
    #[command(flatten)]
    columns: ColumnFlags,
    /// What each squared residual is multiplied by, such as FILE:COLUMN
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// Save the fit: as .json for `ampda predict`, or its coefficients as .csv or .npy
    #[arg(short, long, value_name = "FILE", value_parser = Output::parse)]
    output: Option<Output>,
    #[command(flatten)]
    common: Common,
}

impl From<FitArgs> for Args {
    fn from(FitArgs { table, response, mut columns, weights, output, common }: FitArgs) -> Self {
        if columns.categories.is_empty() {
            columns.categories.push("auto".into());
        }
        let files = Files::of_table(table, response, columns, weights);
        Self { files, output, signal: None, intervals: true, common, saves_fit: true }
    }
}

#[derive(Debug, clap::Args)]
struct Common {
    /// Save the table as CSV, with the columns `fitted`, `residual` and `outlier` added
    #[arg(long, value_name = "FILE", value_parser = Output::parse_table, requires = "table")]
    rows: Option<Output>,
    /// Print JSON even on a terminal, where a table or a recording gets only a readable answer
    #[arg(long)]
    json: bool,
    /// Solve on this server, not in this process
    #[arg(long, env = "AMPDA_SERVER", hide_env_values = true, value_name = "URL", value_parser = parse_place)]
    server: Option<Place>,
    #[command(flatten)]
    credentials: Credentials,
    /// The most threads to use in this process [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    verbosity: Verbosity,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    limits: InputLimits,
}

#[derive(Debug, Clone)]
enum Place {
    Here,
    Server(Url),
}

/// An empty value overrides the environment variable.
fn parse_place(text: &str) -> Result<Place, String> {
    if text.is_empty() { Ok(Place::Here) } else { parse_server(text).map(Place::Server) }
}

pub fn run(args: Args) -> ExitCode {
    finish(solve(args))
}

fn solve(Args { files, output, signal, intervals, common, saves_fit }: Args) -> Result<Exit, Stop> {
    let (limits, verbosity) = (common.limits.into(), common.verbosity);
    let (mut request, table) = files.load(&limits, verbosity)?;
    common.settings.apply(&mut request.settings);
    request.settings.intervals = intervals.then_some(true).or(request.settings.intervals);
    signal.iter().try_for_each(|output| save::check_signal(output, &request))?;
    let saves_fit = saves_fit && output.as_ref().is_some_and(|output| matches!(output.format, Format::Json));
    if let Some((table, regression)) = table.as_ref().filter(|_| saves_fit) {
        regression.require_names().map_err(|error| table.input.refuse(error))?;
    }
    let column_names = request.settings.table.column_names.clone();
    let mut result = match common.server {
        Some(Place::Server(server)) => {
            block_on(run::on_server(&Client::new(server, &common.credentials)?, request, verbosity))?
        }
        Some(Place::Here) | None => block_on(run::in_process(request, &limits, common.threads, verbosity))?,
    };
    if let Some((table, regression)) = &table {
        table.warn_of_skipped_categories(regression, &mut result, &limits);
    }

    // Printing first means that a file which cannot be written does not cost the answer.
    let regression = table.as_ref().map(|(_, regression)| regression);
    let is_for_person = (table.is_some() || files.is_recording()) && !common.json && stdout().is_terminal();
    if !is_for_person {
        print_json(&result)?;
    }
    verbosity.summarise(&result);
    let listing = || listing::lines(&result, regression);
    match (table.is_some(), is_for_person) {
        (true, true) => print(|out| write!(out, "\n{}", listing().join("\n")))?,
        (true, false) => listing().iter().for_each(|line| verbosity.warn(line)),
        _ if column_names.is_some() => listing().iter().for_each(|line| verbosity.inform(line)),
        _ => {}
    }
    match (&output, regression) {
        (Some(output), Some(regression)) if saves_fit => {
            output.write(regression.fit(&result)?.to_json().as_bytes())?
        }
        (Some(output), Some(_)) => save::coefficients(output, &result, column_names, verbosity)?,
        (Some(output), None) => save::x(output, &result, verbosity)?,
        (None, _) => {}
    }
    if let (Some(output), Some((table, regression))) = (&common.rows, &table) {
        table.save_rows(output, regression, &result, &limits)?;
    }
    signal.iter().try_for_each(|output| save::signal(output, &result, files.is_recording()))?;
    Ok(Exit::for_termination(&result.termination))
}
