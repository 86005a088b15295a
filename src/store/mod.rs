//! Jobs in SQL and matrices as blobs. The database is also the queue.
//!
//! Every statement is written once, for SQLite and PostgreSQL alike. A transaction locks jobs, then
//! submissions, then blobs, and the owner's totals last. Where rows can still be locked in two orders, the
//! caller's transaction runs under [`database::retrying`], and a chore simply waits for its next round.

mod aws_profile;
mod batches;
mod blobs;
mod changes;
mod database;
mod disk;
mod ending;
mod error;
mod history;
mod jobs;
mod lease;
mod matrices;
mod model;
mod objects;
mod outbox;
mod owners;
mod postgres;
mod queue;
mod results;
mod s3;
mod sql;
mod sqlite;
mod steps;
mod submit;
#[cfg(test)]
pub mod tests;
mod threads;
mod transfer;
mod upkeep;
mod warnings;
mod workers;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use batches::BatchPage;
pub use blobs::{NewBlob, Parts};
pub use changes::{Change, Changes, Listener};
pub use database::LARGE_TRANSFER;
pub use ending::Target;
pub use error::{Error, Result};
pub use jobs::{Cursor, Filter, JobPage};
pub use lease::Lease;
pub use matrices::{MatrixOutline, MatrixPage, NewMatrix};
pub use model::{Batch, Job, Status, StoredMatrix, Time, is_id, new_id};
pub use outbox::Delivery;
pub use owners::{Backlog, Quotas};
pub use queue::{Beat, Claim, Ending, Lane, Outcome, Recipe};
pub use results::{Answer, Packed};
pub use sqlite::find_embedded;
pub use steps::STEP_BYTES;
pub use submit::{Idempotency, Submission};
pub use threads::{Turns, blocking, blocking_for_job, blocking_sized};
pub use transfer::{Transferred, transfer};
pub use workers::WorkerNode;

use database::Database;
use objects::Objects;

/// Where the data lives, and the rules that hold for it.
#[derive(Clone)]
pub struct Config {
    /// Holds whichever of the database and the blobs has no URL of its own.
    pub data_dir: PathBuf,
    pub database_url: Option<String>,
    pub blob_url: Option<String>,
    /// The size of the pool for PostgreSQL.
    pub connections: u32,
    /// How long a job stays with a worker that has gone silent.
    pub lease: Duration,
    /// How many leases a job may lose before it fails.
    pub max_attempts: u32,
    pub quotas: Quotas,
}

/// A cheap handle to everything that is stored.
#[derive(Clone)]
pub struct Store {
    db: Database,
    objects: Objects,
    config: Arc<Config>,
}

impl Store {
    /// Connects, creating or upgrading the schema as needed.
    pub async fn open(config: Config) -> Result<Self> {
        let store = Self::connect(config).await?;
        if store.db.opened_alone() {
            match store.forget_dead_processes().await {
                // That only saves waiting for their leases, and reads must not depend on it.
                Err(error) if error.is_disk_full() => tracing::warn!(%error, "starting on a full disk"),
                outcome => outcome?,
            }
        }
        Ok(store)
    }

    async fn connect(config: Config) -> Result<Self> {
        let mut objects = Objects::open(config.blob_url.as_deref(), &config.data_dir)?;
        let url = match &config.database_url {
            Some(url) => url.clone(),
            None => sqlite::url_in(&config.data_dir)?,
        };
        let db = Database::open(&url, &config, &mut objects).await?;
        Ok(Self { db, objects, config: Arc::new(config) })
    }

    pub fn changes(&self) -> &Changes {
        self.db.changes()
    }

    pub fn lease(&self) -> Duration {
        self.config.lease
    }

    /// Fails while the database cannot be read.
    pub async fn ping(&self) -> Result<()> {
        self.db.one::<(String,)>("SELECT name FROM owners LIMIT 1", Vec::new()).await.map(drop)
    }

    pub async fn close(&self) {
        // What was committed is safe in any case, so a database that hangs is not waited for.
        let _ = tokio::time::timeout(Duration::from_secs(2), self.db.close()).await;
    }
}
