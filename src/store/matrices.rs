//! Stored matrices. Each is a tree of operators over blobs; most are one bare blob.

use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use super::blobs::{self, Staged};
use super::database::{Tx, retrying};
use super::owners::{Ledger, Usage};
use super::sql::{id_rows, params};
use super::{Error, Parts, Result, Store, StoredMatrix, new_id};
use crate::spec::Shape;

const SHORT_TREE: usize = 4096;
const EXPIRED_AT_ONCE: usize = 256;

pub struct NewMatrix {
    /// In its stored form.
    pub tree: String,
    pub parts: Parts,
    pub shape: Shape,
    pub kind: &'static str,
    pub format: &'static str,
    pub notes: Vec<String>,
    pub column_names: Option<Vec<String>>,
    /// How long it is kept without being used. `None` is until it is deleted.
    pub ttl: Option<Duration>,
    /// The same for an upload and its repeat.
    pub fingerprint: Option<String>,
}

/// What is cheap to learn of a stored matrix, whose tree may hold a mask or a kernel of any size.
pub struct MatrixOutline {
    pub shape: Shape,
    pub tree_bytes: usize,
    /// The tree in its stored form, if that is short.
    pub tree: Option<String>,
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
            let (id, tree, notes) = (new_id(), &matrix.tree, serde_json::to_string(&matrix.notes)?);
            let (Shape { rows, cols }, bytes) = (matrix.shape, staged.bytes() + tree.len());
            let column_names = matrix.column_names.as_ref().map(serde_json::to_string).transpose()?;
            let mut tx = self.db.begin_transfer(tree.len()).await?;
            let sql = format!(
                "INSERT INTO matrices (id, owner, row_count, column_count, bytes, kind, format, notes, tree,
                     ttl, fingerprint, column_names, created_at, expires_at)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, {{now}}, {{now}} + $10)
                 ON CONFLICT DO NOTHING RETURNING {}",
                StoredMatrix::COLUMNS
            );
            let values = params![
                &id,
                owner,
                rows,
                cols,
                bytes,
                matrix.kind,
                matrix.format,
                notes,
                tree,
                matrix.ttl,
                matrix.fingerprint.as_ref(),
                column_names.as_ref()
            ];
            let Some(stored) = tx.one(&sql, values).await? else {
                // The first upload may be in this very group of commits, and must be readable when we return.
                tx.commit().await?;
                return Err(Error::KeyTaken);
            };
            tx.end_transfer().await?;
            staged.attach(&mut tx, &id).await?;
            self.commit_within_quota(tx, owner, Usage { jobs: 0, bytes: bytes as i64 }).await?;
            Ok(stored)
        };
        self.with_staged(owner, &matrix.parts, 0, 0, record).await
    }

    pub async fn matrix(&self, owner: &str, id: &str) -> Result<Option<StoredMatrix>> {
        let sql = format!("SELECT {} FROM matrices WHERE id = $1 AND owner = $2", StoredMatrix::COLUMNS);
        self.db.one(&sql, params![id, owner]).await
    }

    /// The matrix that an upload with this fingerprint made, whose `ttl` starts again.
    pub async fn renew_upload(&self, owner: &str, fingerprint: &str) -> Result<Option<StoredMatrix>> {
        let sql =
            format!("SELECT {} FROM matrices WHERE owner = $1 AND fingerprint = $2", StoredMatrix::COLUMNS);
        // Most uploads are no repeats, and are spared the commit.
        let found: Option<StoredMatrix> = self.db.one(&sql, params![owner, fingerprint]).await?;
        let Some(StoredMatrix { id, expires_at: Some(_), .. }) = found else { return Ok(found) };
        let sql = format!(
            "UPDATE matrices SET expires_at = {{now}} + ttl WHERE id = $1 RETURNING {}",
            StoredMatrix::COLUMNS
        );
        let mut tx = self.db.begin().await?;
        let renewed = tx.one(&sql, params![&id]).await?;
        tx.commit().await?;
        Ok(renewed)
    }

    pub async fn matrix_outline(&self, owner: &str, id: &str) -> Result<Option<MatrixOutline>> {
        let sql = "SELECT row_count, column_count, CAST(octet_length(tree) AS BIGINT),
                       CASE WHEN octet_length(tree) <= $3 THEN tree END
                   FROM matrices WHERE id = $1 AND owner = $2";
        let row: Option<(i64, i64, i64, Option<String>)> =
            self.db.one(sql, params![id, owner, SHORT_TREE]).await?;
        Ok(row.map(|(rows, cols, tree_bytes, tree)| MatrixOutline {
            shape: Shape { rows: rows as usize, cols: cols as usize },
            tree_bytes: tree_bytes as usize,
            tree,
        }))
    }

    /// The tree in its stored form. The caller has its outline, and so has checked whose it is.
    pub async fn matrix_tree(&self, id: &str, outline: &MatrixOutline) -> Result<Option<String>> {
        let sql = "SELECT tree FROM matrices WHERE id = $1";
        Ok(self.db.all_sized(outline.tree_bytes, sql, params![id]).await?.pop().map(|(tree,)| tree))
    }

    /// Up to `limit` matrices that are older than the one with the id `before`.
    pub async fn matrices(&self, owner: &str, before: Option<&str>, limit: usize) -> Result<MatrixPage> {
        let sql = format!(
            "SELECT {} FROM matrices WHERE owner = $1 AND id < $2 ORDER BY id DESC LIMIT $3",
            StoredMatrix::listed_columns()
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
        retrying(|| async {
            let mut tx = self.db.begin().await?;
            let sql = "SELECT id FROM matrices WHERE id = $1 AND owner = $2 {for_update}";
            let found = tx.all(sql, params![id, owner]).await?;
            Ok(remove(tx, found).await? > 0)
        })
        .await
    }

    /// Removes some matrices that have gone unused for their `ttl`, and tells whether there may be more.
    pub async fn remove_expired_matrices(&self) -> Result<bool> {
        let mut tx = self.db.begin().await?;
        let sql = "SELECT id FROM matrices WHERE expires_at <= {now} LIMIT $1 {skip_locked}";
        let expired = tx.all(sql, params![EXPIRED_AT_ONCE]).await?;
        Ok(remove(tx, expired).await? == EXPIRED_AT_ONCE)
    }
}

/// Commits the removal of matrices that `tx` has locked, and returns their number.
async fn remove(mut tx: Tx, ids: Vec<(String,)>) -> Result<usize> {
    let (ids, mut ledger): (Vec<_>, _) = (ids.into_iter().map(|(id,)| id).collect(), Ledger::default());
    let sql = "DELETE FROM matrices WHERE id IN ({ids}) RETURNING owner, CAST(octet_length(tree) AS BIGINT)";
    for (owner, bytes) in tx.for_rows::<(String, i64)>(sql, &[], id_rows(&ids)).await? {
        ledger.of(&owner).bytes -= bytes;
    }
    blobs::detach(&mut tx, &ids).await?;
    ledger.commit(tx).await?;
    Ok(ids.len())
}
