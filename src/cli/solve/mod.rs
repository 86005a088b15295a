//! `ampda solve`: one problem, in this process or on a server.

mod flags;
mod load;
mod run;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use flags::SettingFlags;
pub(super) use flags::one_of;
use load::Files;
use reqwest::Url;

use super::client::{Client, Credentials, parse_server};
use super::exit::{EXIT_CODES, Exit, Stop, block_on, finish};
use super::files::{Output, print_json};
use super::limits::InputLimits;
use super::terminal::Verbosity;

const EXAMPLES: &str = "\
Examples:
  ampda solve job.json
  ampda solve --matrix A.npy --rhs b.csv --output x.npy
  ampda solve --matrix data.mat:Phi --rhs data.mat:y --lambda 5 --mu 6 --lower 0
  ampda solve job.json --server http://127.0.0.1:8080";

#[derive(Debug, clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{EXIT_CODES}"))]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Save x, as .npy, .csv, .txt or .json
    #[arg(short, long, value_name = "FILE", value_parser = Output::parse)]
    output: Option<Output>,
    /// Save the signal, basis·x, in the same formats
    #[arg(long, value_name = "FILE", value_parser = Output::parse)]
    signal: Option<Output>,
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

fn solve(args: Args) -> Result<Exit, Stop> {
    let limits = args.limits.into();
    let mut request = args.files.load(&limits, args.verbosity)?;
    args.settings.apply(&mut request.settings);
    if args.signal.is_some() && !request.matrix.has_basis() {
        return Err(Exit::BadInput.because("--signal needs a basis: without one, x is the signal"));
    }
    let result = match args.server {
        Some(Place::Server(server)) => {
            block_on(run::on_server(&Client::new(server, &args.credentials)?, request, args.verbosity))?
        }
        Some(Place::Here) | None => {
            block_on(run::in_process(request, &limits, args.threads, args.verbosity))?
        }
    };
    // Printing first means that a file which cannot be written does not cost the answer.
    print_json(&result)?;
    args.verbosity.summarise(&result);
    if let Some(output) = args.output {
        output.save(&[result.x.len()], &result.x)?;
    }
    if let (Some(output), Some(signal), Some(shape)) = (args.signal, &result.signal, &result.signal_shape) {
        output.save(shape, signal)?;
    }
    Ok(Exit::for_termination(&result.termination))
}
