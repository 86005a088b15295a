//! Keeps the processes on one database to one blob store. A worker that looked in another would find every
//! matrix missing, and fail every job that it claimed.
//!
//! The store holds an empty object, the marker, whose name is in the database.

use sqlx::AnyConnection;

use super::relay::APPLICATION_NAME;
use crate::store::objects::Objects;
use crate::store::{Error, Result, new_id};

/// Checks that `objects` is this database's blob store, or makes it so if nothing depends on another.
/// Only one process at a time may call this.
pub async fn pair(connection: &mut AnyConnection, objects: &mut Objects) -> Result<()> {
    let known: Option<String> =
        sqlx::query_scalar("SELECT marker FROM blob_store").fetch_optional(&mut *connection).await?;
    if let Some(marker) = known {
        if objects.find_marker(&marker).await? {
            return Ok(());
        }
        if is_in_use(connection).await? {
            return Err(Error::Setup(format!(
                "{objects} is not the blob store of this database, since it lacks the file {marker}: \
                 give every node the same --blob-url"
            )));
        }
    }
    let marker = format!("ampda-{}", new_id());
    objects.write_marker(&marker).await?;
    let sql = "WITH old AS (DELETE FROM blob_store) INSERT INTO blob_store (marker) VALUES ($1)";
    sqlx::query(sql).bind(marker).execute(connection).await?;
    Ok(())
}

/// Whether the blob store holds anything, or another process may be about to write to it.
async fn is_in_use(connection: &mut AnyConnection) -> sqlx::Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM blobs JOIN blob_uses ON blob_id = id WHERE data IS NULL)
                   OR EXISTS (SELECT FROM pg_stat_activity
                              WHERE datname = current_database() AND application_name = $1)";
    sqlx::query_scalar(sql).bind(APPLICATION_NAME).fetch_one(connection).await
}
