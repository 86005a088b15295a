//! `ampda migrate`: from one machine to several.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::exit::{self, Exit, Stop};
use super::terminal::say;
use crate::store::{self, Quotas, Transferred};

#[derive(clap::Args)]
pub struct Args {
    /// The data folder of a server that has been stopped, or sqlite://FILE. It is left as it is
    #[arg(long, value_name = "DIR")]
    from: String,
    /// The --blob-url that this server had, if any
    #[arg(long, value_name = "URL")]
    from_blob_url: Option<String>,
    /// postgres://..., a database that holds no jobs or matrices
    #[arg(long, env = "AMPDA_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    to: String,
    /// s3://BUCKET/PREFIX or file:///FOLDER, for the blobs
    #[arg(
        long,
        visible_alias = "to-blob-url",
        env = "AMPDA_BLOB_URL",
        hide_env_values = true,
        value_name = "URL"
    )]
    blob_url: String,
}

pub fn run(args: Args) -> ExitCode {
    exit::finish(exit::block_on(migrate(args)))
}

async fn migrate(Args { from, from_blob_url, to, blob_url }: Args) -> Result<Exit, Stop> {
    if !to.starts_with("postgres") {
        return Err(Exit::BadInput.because("--to takes a postgres:// URL"));
    }
    let (data_dir, database_url) = store::find_embedded(&from).ok_or_else(|| {
        Exit::BadInput.because("--from names no data folder or SQLite database that exists")
    })?;
    let source = place(data_dir, database_url, from_blob_url);
    let copied = store::transfer(source, place(PathBuf::new(), to, Some(blob_url))).await;
    let Transferred { jobs, matrices, objects } = copied.map_err(|error| Exit::Failure.because(error))?;
    say(format!("copied everything (jobs: {jobs}, stored matrices: {matrices}, blobs: {objects})"));
    Ok(Exit::Success)
}

/// A copy runs no jobs and accepts none, so the rules for those never apply.
fn place(data_dir: PathBuf, database_url: String, blob_url: Option<String>) -> store::Config {
    store::Config {
        data_dir,
        database_url: Some(database_url),
        blob_url,
        connections: 1,
        lease: Duration::MAX,
        max_attempts: u32::MAX,
        quotas: Quotas { unfinished_jobs: u64::MAX, stored_bytes: u64::MAX },
    }
}
