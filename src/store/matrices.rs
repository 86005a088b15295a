//! Stored matrices. Each is a tree of operators over blobs; most are one bare blob.

use serde::Serialize;
use utoipa::ToSchema;

use super::blobs::{self, Staged};
use super::database::retrying;
use super::owners::{Ledger, Usage};
use super::sql::params;
use super::{Parts, Result, Store, StoredMatrix, new_id};
use crate::spec::{BlobRef, MatrixSpec, Shape};

pub struct NewMatrix {
    pub tree: MatrixSpec<BlobRef>,
    pub parts: Parts,
    pub shape: Shape,
    pub kind: &'static str,
    pub format: &'static str,
    pub notes: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct MatrixPage {
    /// Newest first.
    pub matrices: Vec<StoredMatrix>,
    /// The `cursor` for the next page; null on the last.
    pub next_cursor: Option<String>,
}

impl Store {
    pub async fn add_matrix(&self, owner: &str, matrix: &NewMatrix) -> Result<StoredMatrix> {
        let record = async |staged: Staged<'_>| {
            let (id, tree, notes) =
                (new_id(), matrix.tree.to_stored(), serde_json::to_string(&matrix.notes)?);
            let (Shape { rows, cols }, bytes) = (matrix.shape, staged.bytes() + tree.len());
            let mut tx = self.db.begin().await?;
            staged.attach(&mut tx, &id).await?;
            let sql = format!(
                "INSERT INTO matrices (id, owner, row_count, column_count, bytes, kind, format, notes, tree, created_at)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, {{now}}) RETURNING {}",
                StoredMatrix::COLUMNS
            );
            let values = params![id, owner, rows, cols, bytes, matrix.kind, matrix.format, notes, tree];
            let stored = tx.one(&sql, values).await?.ok_or(sqlx::Error::RowNotFound)?;
            self.commit_within_quota(tx, owner, Usage { jobs: 0, bytes: bytes as i64 }).await?;
            Ok(stored)
        };
        self.with_staged(owner, &matrix.parts, 0, 0, record).await
    }

    pub async fn matrix(&self, owner: &str, id: &str) -> Result<Option<StoredMatrix>> {
        let sql = format!("SELECT {} FROM matrices WHERE id = $1 AND owner = $2", StoredMatrix::COLUMNS);
        self.db.one(&sql, params![id, owner]).await
    }

    pub async fn matrix_tree(&self, owner: &str, id: &str) -> Result<Option<MatrixSpec<BlobRef>>> {
        let sql = "SELECT tree FROM matrices WHERE id = $1 AND owner = $2";
        let row: Option<(String,)> = self.db.one(sql, params![id, owner]).await?;
        Ok(row.map(|(tree,)| MatrixSpec::from_stored(&tree)).transpose()?)
    }

    /// Up to `limit` matrices that are older than the one with the id `before`.
    pub async fn matrices(&self, owner: &str, before: Option<&str>, limit: usize) -> Result<MatrixPage> {
        let sql = format!(
            "SELECT {} FROM matrices WHERE owner = $1 AND id < $2 ORDER BY id DESC LIMIT $3",
            StoredMatrix::COLUMNS
        );
        let before = before.unwrap_or(super::jobs::AFTER_EVERY_ID);
        let mut matrices: Vec<StoredMatrix> = self.db.all(&sql, params![owner, before, limit + 1]).await?;
        let more = matrices.len() > limit;
        matrices.truncate(limit);
        let next_cursor = matrices.last().filter(|_| more).map(|last| last.id.clone());
        Ok(MatrixPage { matrices, next_cursor })
    }

    /// Tells whether there was such a matrix. Its blobs stay for as long as jobs use them.
    pub async fn delete_matrix(&self, owner: &str, id: &str) -> Result<bool> {
        retrying(|| self.try_delete_matrix(owner, id)).await
    }

    async fn try_delete_matrix(&self, owner: &str, id: &str) -> Result<bool> {
        let mut tx = self.db.begin().await?;
        let sql = "DELETE FROM matrices WHERE id = $1 AND owner = $2 RETURNING tree";
        let Some((tree,)) = tx.one::<(String,)>(sql, params![id, owner]).await? else { return Ok(false) };
        blobs::detach(&mut tx, &[id.to_owned()]).await?;
        let mut ledger = Ledger::default();
        ledger.of(owner).bytes -= tree.len() as i64;
        ledger.commit(tx).await?;
        Ok(true)
    }
}
