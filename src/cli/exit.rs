//! How `solve`, `generate` and `jobs` end: the exit code, and the message if they fail.

use std::fmt::Display;
use std::process::ExitCode;

use crate::spec::InputError;

pub(super) const EXIT_CODES: &str = "\
Exit codes:
  0    converged, or b holds no signal
  1    a failure: the server, the network or the disk
  2    bad input
  3    no convergence: the result is the best iterate
  130  cancelled";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    Success = 0,
    Failure = 1,
    /// The code that clap gives to bad flags.
    BadInput = 2,
    NotConverged = 3,
    /// As shells report an interrupt.
    Cancelled = 130,
}

impl Exit {
    pub fn for_termination(termination: &str) -> Self {
        match termination {
            "converged" | "no_signal" => Self::Success,
            "cancelled" => Self::Cancelled,
            _ => Self::NotConverged,
        }
    }

    pub fn because(self, message: impl Display) -> Stop {
        Stop { exit: self, message: message.to_string() }
    }
}

/// An early end, and its reason.
#[derive(Debug)]
pub(super) struct Stop {
    pub exit: Exit,
    pub message: String,
}

impl From<InputError> for Stop {
    fn from(error: InputError) -> Self {
        Exit::BadInput.because(error)
    }
}

pub(super) fn finish(outcome: Result<Exit, Stop>) -> ExitCode {
    let exit = outcome.unwrap_or_else(|Stop { exit, message }| {
        super::terminal::say(format!("error: {message}"));
        exit
    });
    ExitCode::from(exit as u8)
}

pub(super) fn block_on<T>(work: impl Future<Output = Result<T, Stop>>) -> Result<T, Stop> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Exit::Failure.because(error))?;
    let outcome = runtime.block_on(work);
    // After a second Ctrl-C, a solve may still be running.
    runtime.shutdown_background();
    outcome
}
