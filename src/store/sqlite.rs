//! The embedded database: a pool of readers, and one writer that commits transactions in groups.
//!
//! A commit costs a sync of the disk, which takes longer than a small solve. So one task owns the writing
//! connection and lends it to each waiting transaction in turn, under a savepoint, then commits them together.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use reqwest::Url;
use sqlx::any::AnyPoolOptions;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AnyConnection, AnyPool, Connection};
use tokio::sync::{Mutex, OwnedMutexGuard, mpsc, oneshot};
use tokio::time::MissedTickBehavior;
use tokio_util::sync::CancellationToken;

use super::database::migrate;
use super::sql::Dialect;
use super::{Change, Changes, Error, Result, blocking};

const FILE_NAME: &str = "ampda.db";
const READERS: u32 = 4;
const LARGEST_GROUP: usize = 128;
/// How often to ask whether another process has written.
const FOREIGN_WRITE_POLL: Duration = Duration::from_millis(100);

const WRITER_SETTINGS: &str =
    "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
    PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY; PRAGMA cache_size = -16384;
    PRAGMA wal_autocheckpoint = 4096; PRAGMA journal_size_limit = 67108864;";

/// The URL of the database in a data directory, which is created if need be.
pub fn url_in(directory: &Path) -> Result<String> {
    let failed =
        |cause| Error::setup(format!("cannot use the data directory {}", directory.display()), cause);
    let absolute = fs::create_dir_all(directory).and_then(|()| directory.canonicalize()).map_err(failed)?;
    let file = Url::from_file_path(absolute.join(FILE_NAME)).expect("a canonical path is absolute");
    Ok(format!("sqlite://{}", file.path()))
}

/// The data directory and the database's URL, given either one, provided that the database exists.
pub fn find_embedded(place: &str) -> Option<(PathBuf, String)> {
    if place.starts_with("sqlite:") {
        let file = SqliteConnectOptions::from_str(place).ok()?.get_filename().canonicalize().ok()?;
        return Some((file.parent()?.to_owned(), place.to_owned()));
    }
    let directory = Some(Path::new(place)).filter(|directory| directory.join(FILE_NAME).is_file())?;
    Some((directory.to_owned(), url_in(directory).ok()?))
}

pub async fn open(url: &str, changes: Changes) -> Result<(AnyPool, Writer)> {
    if url.contains("memory") && !url.contains('/') {
        return Err(Error::Setup("the database must be a file, since accepted jobs have to last".into()));
    }
    let path = SqliteConnectOptions::from_str(url)?.get_filename().to_owned();
    let failed = |cause| Error::setup(format!("cannot open the database {}", path.display()), cause);
    let (lock, alone) = blocking({
        let path = path.clone();
        move || join(&path)
    })
    .await
    .map_err(failed)?;

    let mut connection = AnyConnection::connect(url).await?;
    sqlx::raw_sql(WRITER_SETTINGS).execute(&mut connection).await?;
    migrate(Dialect::Sqlite, &mut connection).await?;
    // Only now may others join: they found the lock taken, and wait for the schema.
    lock.lock_shared().map_err(failed)?;

    let readers = AnyPoolOptions::new().max_connections(READERS).test_before_acquire(false);
    let pool = readers.idle_timeout(None).max_lifetime(None).connect(url).await?;
    let (requests, queue) = mpsc::unbounded_channel();
    let closing = CancellationToken::new();
    let lender = Lender { connection: Arc::new(Mutex::new(connection)), queue, changes, _lock: lock };
    tokio::spawn(lender.run(closing.clone()));
    Ok((pool, Writer { requests, closing, alone }))
}

/// Creates the database file, and takes the lock that every process using it holds: exclusively, if there is
/// no other.
fn join(database: &Path) -> std::io::Result<(File, bool)> {
    if !database.exists() {
        File::options().append(true).create(true).open(database)?;
    }
    let lock = File::options().append(true).create(true).open(database.with_extension("lock"))?;
    let alone = lock.try_lock().is_ok();
    if !alone {
        lock.lock_shared()?;
    }
    Ok((lock, alone))
}

type Shared<T> = std::result::Result<T, Arc<sqlx::Error>>;
type Request = oneshot::Sender<Shared<Loan>>;

#[derive(Clone)]
pub struct Writer {
    requests: mpsc::UnboundedSender<Request>,
    closing: CancellationToken,
    alone: bool,
}

impl Writer {
    pub fn opened_alone(&self) -> bool {
        self.alone
    }

    pub async fn borrow(&self) -> Result<Loan> {
        let (request, reply) = oneshot::channel();
        self.requests.send(request).map_err(|_| sqlx::Error::PoolClosed)?;
        reply.await.map_err(|_| sqlx::Error::PoolClosed)?.map_err(Error::Database)
    }

    /// Closes the connection, which folds the write-ahead log into the database file.
    pub async fn close(&self) {
        self.closing.cancel();
        self.requests.closed().await;
    }
}

/// The writing connection, inside a transaction. What was written is undone unless [`Loan::commit`] is called.
pub struct Loan {
    pub connection: OwnedMutexGuard<AnyConnection>,
    verdict: oneshot::Sender<Commit>,
}

struct Commit {
    changes: Vec<Change>,
    reply: oneshot::Sender<Shared<()>>,
}

impl Loan {
    pub async fn commit(self, changes: Vec<Change>) -> Result<()> {
        let (reply, outcome) = oneshot::channel();
        drop(self.connection);
        self.verdict.send(Commit { changes, reply }).map_err(|_| sqlx::Error::PoolClosed)?;
        outcome.await.map_err(|_| sqlx::Error::PoolClosed)?.map_err(Error::Database)
    }
}

struct Lender {
    connection: Arc<Mutex<AnyConnection>>,
    queue: mpsc::UnboundedReceiver<Request>,
    changes: Changes,
    _lock: File,
}

impl Lender {
    async fn run(mut self, closing: CancellationToken) {
        let mut poll = tokio::time::interval(FOREIGN_WRITE_POLL);
        poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut version = self.data_version().await;
        loop {
            tokio::select! {
                request = self.queue.recv() => match request {
                    Some(request) => self.commit_group(request).await,
                    None => break,
                },
                _ = poll.tick() => {
                    let latest = self.data_version().await;
                    if std::mem::replace(&mut version, latest) != latest {
                        self.changes.publish([Change::Unknown]);
                    }
                }
                () = closing.cancelled() => break,
            }
        }
        if let Some(connection) = Arc::into_inner(self.connection)
            && let Err(error) = connection.into_inner().close().await
        {
            tracing::warn!(%error, "the database did not close cleanly");
        }
    }

    /// A number that changes when another connection commits.
    async fn data_version(&self) -> Option<i64> {
        sqlx::query_scalar("PRAGMA data_version").fetch_one(&mut *self.connection.lock().await).await.ok()
    }

    async fn commit_group(&mut self, first: Request) {
        if let Err(error) = self.execute("BEGIN IMMEDIATE").await {
            let _ = first.send(Err(error));
            return;
        }
        let mut group = Vec::new();
        let outcome = match self.lend(first).await {
            Some(commit) => {
                group.push(commit);
                self.fill_and_commit(&mut group).await
            }
            None => self.execute("ROLLBACK").await,
        };
        if outcome.is_err() {
            // After some errors SQLite has rolled back already, and then refuses to do it again.
            let _ = self.execute("ROLLBACK").await;
        }
        for commit in group {
            if outcome.is_ok() {
                self.changes.publish(commit.changes);
            }
            let _ = commit.reply.send(outcome.clone());
        }
    }

    async fn fill_and_commit(&mut self, group: &mut Vec<Commit>) -> Shared<()> {
        for _ in 1..LARGEST_GROUP {
            let Ok(request) = self.queue.try_recv() else { break };
            if let Err(error) = self.execute("SAVEPOINT member").await {
                let _ = request.send(Err(error.clone()));
                return Err(error);
            }
            match self.lend(request).await {
                Some(commit) => group.push(commit),
                None => self.execute("ROLLBACK TO member").await?,
            }
            self.execute("RELEASE member").await?;
        }
        self.execute("COMMIT").await
    }

    /// Waits until the borrower has finished, and returns its wish to commit, if any.
    async fn lend(&self, request: Request) -> Option<Commit> {
        let (verdict, decided) = oneshot::channel();
        drop(request.send(Ok(Loan { connection: self.connection.clone().lock_owned().await, verdict })));
        decided.await.ok()
    }

    async fn execute(&self, sql: &'static str) -> Shared<()> {
        sqlx::query(sql).execute(&mut *self.connection.lock().await).await.map(drop).map_err(Arc::new)
    }
}
