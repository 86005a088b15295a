//! `ampda jobs`: the jobs on a server.

use std::io::{IsTerminal, Write, stdout};
use std::process::ExitCode;

use reqwest::{Method, Url};
use serde_json::{Value, json};

use super::client::{Client, Credentials, parse_server};
use super::exit::{Exit, Stop, block_on, finish};
use super::files::{print, print_json};
use super::terminal::{Verbosity, printable};
use crate::solver::Options;

const EXAMPLES: &str = "\
Examples:
  ampda jobs list --status running --label sensor=north
  ampda jobs watch ID
  ampda jobs show ID --result | jq .support
  AMPDA_API_KEY=secret ampda jobs cancel ID --server https://solver.example.com";

/// The most jobs that a server lists in one page.
const PAGE: usize = 1000;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// The server to ask
    #[arg(long, env = "AMPDA_SERVER", default_value = "http://127.0.0.1:8080", value_name = "URL")]
    #[arg(value_parser = parse_server, global = true, hide_env_values = true)]
    server: Url,
    #[command(flatten)]
    credentials: Credentials,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List jobs, newest first: a table on a terminal, else JSON
    List(Filter),
    /// Print a job as JSON
    Show {
        id: String,
        /// Print the job's result instead
        #[arg(long)]
        result: bool,
    },
    /// Follow a job to its end, print it, and exit as `solve` would. Ctrl-C leaves the job running
    Watch {
        id: String,
        #[command(flatten)]
        verbosity: Verbosity,
    },
    /// Cancel jobs, and print each. A running job keeps its best iterate as its result
    Cancel {
        #[arg(required = true, value_name = "ID")]
        ids: Vec<String>,
    },
}

#[derive(Debug, clap::Args)]
struct Filter {
    /// Only jobs with this status
    #[arg(long, value_parser = ["queued", "running", "completed", "failed", "cancelled"])]
    status: Option<String>,
    /// Only jobs with this label; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    label: Vec<String>,
    /// Only the jobs of this batch
    #[arg(long, value_name = "ID")]
    batch: Option<String>,
    /// The most jobs to list
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
    /// Print JSON on a terminal too
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> ExitCode {
    finish(block_on(act(args)))
}

async fn act(args: Args) -> Result<Exit, Stop> {
    let client = Client::new(args.server, &args.credentials)?;
    match args.action {
        Action::List(filter) => list(&client, &filter).await?,
        Action::Show { id, result: false } => {
            print_job(&client.json(client.request(Method::GET, &[&id])).await?)?
        }
        Action::Show { id, result: true } => print_json(&client.result(&id).await?)?,
        Action::Watch { id, verbosity } => return watch(&client, &id, verbosity).await,
        Action::Cancel { ids } => {
            for id in ids {
                print_job(&client.cancel(&id).await?)?;
            }
        }
    }
    Ok(Exit::Success)
}

fn print_job(job: &Value) -> Result<(), Stop> {
    print(|out| write!(out, "{job:#}"))
}

async fn watch(client: &Client, id: &str, verbosity: Verbosity) -> Result<Exit, Stop> {
    let job = client.follow(id, verbosity.meter(Options::default().tol)).await?;
    print_job(&job)?;
    Ok(Exit::for_termination(termination(&job)?))
}

/// How the solve of an ended job stopped, or why there is no result.
pub(super) fn termination(job: &Value) -> Result<&str, Stop> {
    match (job["status"].as_str(), job["termination"].as_str()) {
        (Some("failed"), _) => {
            Err(Exit::Failure
                .because(format!("the job failed: {}", job["error"].as_str().unwrap_or_default())))
        }
        (_, Some(termination)) if !job["started_at"].is_null() => Ok(termination),
        _ => Err(Exit::Cancelled.because("the job was cancelled before it had a result")),
    }
}

async fn list(client: &Client, filter: &Filter) -> Result<(), Stop> {
    let mut query: Vec<_> = filter.label.iter().map(|label| ("label", label)).collect();
    query.extend(filter.status.iter().map(|status| ("status", status)));
    query.extend(filter.batch.iter().map(|batch| ("batch_id", batch)));
    let (mut jobs, mut cursor) = (Vec::new(), None);
    loop {
        let wanted = (filter.limit as usize).saturating_sub(jobs.len());
        let request = client.request(Method::GET, &[]).query(&query).query(&[("limit", wanted.min(PAGE))]);
        let mut page: Value = client.json(request.query(&[("cursor", &cursor)])).await?;
        cursor = page["next_cursor"].as_str().map(String::from);
        let found = page.get_mut("jobs").and_then(Value::as_array_mut).ok_or_else(|| client.not_ampda())?;
        let is_last = cursor.is_none() || found.len() >= wanted;
        jobs.append(found);
        if is_last {
            break;
        }
    }
    if filter.json || !stdout().is_terminal() {
        print_job(&json!({"jobs": jobs, "next_cursor": cursor}))
    } else {
        print(|out| out.write_all(table(&jobs).as_bytes()))
    }
}

fn table(jobs: &[Value]) -> String {
    if jobs.is_empty() {
        return "no jobs".into();
    }
    let cells = |job: &Value| {
        let text = |key: &str| printable(job[key].as_str().unwrap_or("-"));
        let created = text("created_at").replace('T', " ").chars().take(19).collect();
        let size = format!("{} x {}", job["rows"], job["cols"]);
        [text("id"), text("status"), text("termination"), size, created, text("name")]
    };
    let header = ["ID", "STATUS", "TERMINATION", "SIZE", "CREATED (UTC)", "NAME"].map(String::from);
    let rows: Vec<_> = [header].into_iter().chain(jobs.iter().map(cells)).collect();
    let widths: [usize; 6] = std::array::from_fn(|i| rows.iter().map(|row| row[i].len()).max().unwrap_or(0));
    let line = |row: &[String; 6]| {
        let padded: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        padded.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_aligned_and_cannot_steer_the_terminal() {
        let job = json!({
            "id": "0123", "status": "queued", "termination": null, "rows": 2, "cols": 3,
            "created_at": "2026-01-02T03:04:05.678Z", "name": "red\u{1b}[31m"
        });
        let expected = [
            "ID    STATUS  TERMINATION  SIZE   CREATED (UTC)        NAME",
            "0123  queued  -            2 x 3  2026-01-02 03:04:05  red\u{FFFD}[31m",
        ];
        assert_eq!(table(&[job]), expected.join("\n"));
    }
}
