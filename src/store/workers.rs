//! The list of processes that solve. It informs people; the queue does not depend on it.

use std::time::Duration;

use serde::Serialize;
use sqlx::any::AnyRow;
use sqlx::{FromRow, Row};
use utoipa::ToSchema;

use super::model::number;
use super::sql::params;
use super::{Result, Store, Time};

/// A process drops off the list after this long without a report.
const SILENCE: Duration = Duration::from_secs(15);

/// A process with workers.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct WorkerNode {
    pub id: String,
    pub host: String,
    pub version: String,
    /// How many jobs it can solve at once.
    pub slots: usize,
    pub busy: usize,
    pub started_at: Time,
    pub seen_at: Time,
}

impl FromRow<'_, AnyRow> for WorkerNode {
    fn from_row(row: &AnyRow) -> sqlx::Result<Self> {
        Ok(Self {
            id: row.try_get("id")?,
            host: row.try_get("host")?,
            version: row.try_get("version")?,
            slots: number(row, "slots")?,
            busy: number(row, "busy")?,
            started_at: Time(row.try_get("started_at")?),
            seen_at: Time(row.try_get("seen_at")?),
        })
    }
}

impl Store {
    pub async fn report_worker(&self, id: &str, host: &str, slots: usize, busy: usize) -> Result<()> {
        let mut tx = self.db.begin().await?;
        let sql = "INSERT INTO workers (id, host, version, slots, busy, started_at, seen_at)
                   VALUES ($1, $2, $3, $4, $5, {now}, {now})
                   ON CONFLICT (id) DO UPDATE SET busy = $5, seen_at = {now}";
        tx.execute(sql, params![id, host, env!("CARGO_PKG_VERSION"), slots, busy]).await?;
        let sql = "DELETE FROM workers WHERE id = ANY (ARRAY(
                       SELECT id FROM workers WHERE seen_at < {now} - $1 {skip_locked}))";
        tx.execute(sql, params![SILENCE * 100]).await?;
        tx.commit().await
    }

    pub async fn remove_worker(&self, id: &str) -> Result<()> {
        self.db.write("DELETE FROM workers WHERE id = $1", params![id]).await
    }

    pub async fn workers(&self) -> Result<Vec<WorkerNode>> {
        let sql = "SELECT id, host, version, slots, busy, started_at, seen_at FROM workers
                   WHERE seen_at >= {now} - $1 ORDER BY id";
        self.db.all(sql, params![SILENCE]).await
    }
}
