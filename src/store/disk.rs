//! Keeping some of the data folder's disk free.
//!
//! To SQLite a deletion is a write like any other. So if callers could take the last byte, neither they nor
//! retention could ever give one back, and accepted jobs would have no room for their results.

use std::path::Path;

use super::{Error, Result, Store};

/// What is kept free, or an eighth of a smaller disk.
const RESERVE: u64 = 256 << 20;

impl Store {
    /// Refuses new data that would eat into the reserve: `files` bytes of blobs, and `rows` in the database.
    pub async fn check_space(&self, files: usize, rows: usize) -> Result<()> {
        let is_embedded = self.config.database_url.is_none();
        let Some((free, size)) = is_embedded.then(|| space(&self.config.data_dir)).flatten() else {
            return Ok(());
        };
        let files = if self.config.blob_url.is_none() { files as u64 } else { 0 };
        // Rows are written twice: to the log, and then to the database.
        let needed = RESERVE.min(size / 8) + files + 2 * rows as u64;
        if free >= needed || (files == 0 && free + self.reusable_bytes().await? >= needed) {
            return Ok(());
        }
        Err(Error::DiskFull { free })
    }

    /// The database never shrinks, but reuses the pages of what was deleted.
    async fn reusable_bytes(&self) -> Result<u64> {
        let sql = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size";
        let (bytes,): (i64,) = self.db.one(sql, Vec::new()).await?.unwrap_or_default();
        Ok(bytes.unsigned_abs())
    }
}

/// The free and total bytes of the disk that holds `folder`, where the system tells.
#[cfg(unix)]
fn space(folder: &Path) -> Option<(u64, u64)> {
    let disk = rustix::fs::statvfs(folder).ok()?;
    Some((disk.f_bavail.saturating_mul(disk.f_frsize), disk.f_blocks.saturating_mul(disk.f_frsize)))
}

#[cfg(not(unix))]
fn space(_: &Path) -> Option<(u64, u64)> {
    None
}
