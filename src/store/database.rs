//! Connections and transactions.

use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::migrate::MigrateError;
use sqlx::{Any, AnyConnection, AnyPool, Transaction};

use super::sql::{Dialect, Param, Record, in_groups};
use super::sqlite::{self, Loan, Writer};
use super::{Change, Changes, Error, Result};

const POSTGRES_CONNECTIONS: u32 = 8;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Database {
    dialect: Dialect,
    pool: AnyPool,
    /// SQLite's only writing connection. PostgreSQL writes through the pool.
    writer: Option<Writer>,
    changes: Changes,
}

impl Database {
    pub async fn open(url: &str) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let changes = Changes::default();
        let (dialect, pool, writer) = match url.split_once(':') {
            Some(("sqlite", _)) => {
                let (pool, writer) = sqlite::open(url, changes.clone()).await?;
                (Dialect::Sqlite, pool, Some(writer))
            }
            Some(("postgres" | "postgresql", _)) => {
                let options = AnyPoolOptions::new().max_connections(POSTGRES_CONNECTIONS);
                let pool = options.acquire_timeout(CONNECT_TIMEOUT).connect(url).await?;
                migrate(Dialect::Postgres, &mut *pool.acquire().await?).await?;
                (Dialect::Postgres, pool, None)
            }
            _ => return Err(Error::Setup("the database URL must start with sqlite: or postgres:".into())),
        };
        Ok(Self { dialect, pool, writer, changes })
    }

    pub fn changes(&self) -> &Changes {
        &self.changes
    }

    /// Whether it is certain that no other process had the database open when this one opened it.
    pub fn opened_alone(&self) -> bool {
        self.writer.as_ref().is_some_and(Writer::opened_alone)
    }

    pub async fn all<T: Record>(&self, sql: &str, params: Vec<Param>) -> Result<Vec<T>> {
        fetch(self.dialect, &mut *self.pool.acquire().await?, sql, params).await
    }

    pub async fn one<T: Record>(&self, sql: &str, params: Vec<Param>) -> Result<Option<T>> {
        Ok(self.all(sql, params).await?.pop())
    }

    /// Runs a query that holds `{rows}`.
    pub async fn for_rows<T: Record>(&self, sql: &str, rows: Vec<Vec<Param>>) -> Result<Vec<T>> {
        fetch_groups(self.dialect, &mut *self.pool.acquire().await?, sql, &[], rows).await
    }

    /// Starts a transaction that writes. Dropping it rolls it back.
    pub async fn begin(&self) -> Result<Tx> {
        let link = match &self.writer {
            Some(writer) => Link::Lent(writer.borrow().await?),
            None => Link::Pooled(self.pool.begin().await?, self.changes.clone()),
        };
        Ok(Tx { dialect: self.dialect, link, changes: Vec::new() })
    }

    /// Runs one statement in a transaction of its own.
    pub async fn write(&self, sql: &str, params: Vec<Param>) -> Result<()> {
        let mut tx = self.begin().await?;
        tx.execute(sql, params).await?;
        tx.commit().await
    }

    pub async fn close(&self) {
        self.pool.close().await;
        if let Some(writer) = &self.writer {
            writer.close().await;
        }
    }
}

pub async fn migrate(dialect: Dialect, connection: &mut AnyConnection) -> Result<()> {
    dialect.migrator().run_direct(None, connection, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(_) => {
            Error::Setup("the database was written by a newer version of ampda; upgrade this one".into())
        }
        error => Error::setup("cannot bring the database's schema up to date", error),
    })
}

pub struct Tx {
    dialect: Dialect,
    link: Link,
    changes: Vec<Change>,
}

enum Link {
    Lent(Loan),
    Pooled(Transaction<'static, Any>, Changes),
}

impl Tx {
    fn connection(&mut self) -> &mut AnyConnection {
        match &mut self.link {
            Link::Lent(loan) => &mut loan.connection,
            Link::Pooled(transaction, _) => transaction,
        }
    }

    pub async fn execute(&mut self, sql: &str, params: Vec<Param>) -> Result<()> {
        self.all::<()>(sql, params).await.map(drop)
    }

    pub async fn all<T: Record>(&mut self, sql: &str, params: Vec<Param>) -> Result<Vec<T>> {
        fetch(self.dialect, self.connection(), sql, params).await
    }

    pub async fn one<T: Record>(&mut self, sql: &str, params: Vec<Param>) -> Result<Option<T>> {
        Ok(self.all(sql, params).await?.pop())
    }

    /// Runs a statement that holds `{rows}`, whose values are numbered after `params`.
    pub async fn for_rows<T: Record>(
        &mut self,
        sql: &str,
        params: &[Param],
        rows: Vec<Vec<Param>>,
    ) -> Result<Vec<T>> {
        fetch_groups(self.dialect, self.connection(), sql, params, rows).await
    }

    pub async fn execute_rows(&mut self, sql: &str, rows: Vec<Vec<Param>>) -> Result<()> {
        self.for_rows::<()>(sql, &[], rows).await.map(drop)
    }

    /// Has `change` published if, and once, the transaction commits.
    pub fn announce(&mut self, change: Change) {
        if self.changes.last() != Some(&change) {
            self.changes.push(change);
        }
    }

    /// Returns once the transaction is on disk.
    pub async fn commit(self) -> Result<()> {
        match self.link {
            Link::Lent(loan) => loan.commit(self.changes).await,
            Link::Pooled(transaction, listeners) => {
                transaction.commit().await?;
                listeners.publish(self.changes);
                Ok(())
            }
        }
    }
}

async fn fetch<T: Record>(
    dialect: Dialect,
    connection: &mut AnyConnection,
    sql: &str,
    params: Vec<Param>,
) -> Result<Vec<T>> {
    let rows = dialect.statement(sql, params).fetch_all(connection).await?;
    Ok(rows.iter().map(T::from_row).collect::<sqlx::Result<_>>()?)
}

async fn fetch_groups<T: Record>(
    dialect: Dialect,
    connection: &mut AnyConnection,
    sql: &str,
    params: &[Param],
    rows: Vec<Vec<Param>>,
) -> Result<Vec<T>> {
    let mut records = Vec::new();
    for (sql, params) in in_groups(sql, params, rows) {
        records.extend(fetch(dialect, connection, &sql, params).await?);
    }
    Ok(records)
}
