//! The `ampda` program: flags, start-up and terminal output.

mod client;
mod exit;
mod files;
mod flags;
mod generate;
mod jobs;
mod limits;
mod machine;
mod migrate;
mod predict;
mod serve;
mod solve;
mod terminal;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Sparse signal recovery from measurements of which some are grossly wrong.
#[derive(Parser)]
#[command(name = "ampda", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the API, the dashboard and workers
    Serve(Box<serve::ServeArgs>),
    /// Run workers only, on the storage of a server
    Worker(Box<serve::WorkerArgs>),
    /// Copy a data folder to PostgreSQL and a shared blob store
    Migrate(migrate::Args),
    /// Explain one column of a table by the others, and find its wrong rows
    Fit(Box<solve::FitArgs>),
    /// Add a saved fit's predictions to a table
    Predict(Box<predict::Args>),
    /// Solve one problem from files, here or on a server
    Solve(Box<solve::Args>),
    /// List, show, watch and cancel the jobs on a server
    Jobs(Box<jobs::Args>),
    /// Print a job for the paper's experiment
    Generate(generate::Args),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    // This fails only if a program that embeds us has installed a provider of its own, which serves as well.
    #[allow(deprecated, reason = "sqlx and object_store use ring too, and one provider is enough")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    match Cli::parse().command {
        Command::Serve(args) => serve::serve(*args),
        Command::Worker(args) => serve::worker(*args),
        Command::Migrate(args) => migrate::run(args),
        Command::Fit(args) => solve::run((*args).into()),
        Command::Predict(args) => predict::run(*args),
        Command::Solve(args) => solve::run(*args),
        Command::Jobs(args) => jobs::run(*args),
        Command::Generate(args) => generate::run(args),
    }
}
