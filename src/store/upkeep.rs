//! Removing what is no longer needed, a little at a time so that other writers get their turn.

use std::time::Duration;

use super::ending::remove_submissions;
use super::owners::Ledger;
use super::sql::{id_rows, params};
use super::{Result, Store, blobs};

const SUBMISSIONS_AT_ONCE: usize = 256;
/// A round ends with the submission that brings it to this many jobs.
const JOBS_AT_ONCE: i64 = 1000;

/// The first few of `candidates`, given with their numbers of jobs, and whether any were left over.
fn one_round(candidates: Vec<(String, i64)>) -> (Vec<String>, bool) {
    let (found, mut jobs) = (candidates.len(), 0);
    let fitting = candidates.into_iter().take_while(|(_, size)| {
        jobs += size;
        jobs - size < JOBS_AT_ONCE
    });
    let ids: Vec<_> = fitting.map(|(id, _)| id).collect();
    let more = ids.len() < found || found == SUBMISSIONS_AT_ONCE;
    (ids, more)
}

impl Store {
    /// Drops the inputs of some submissions that have ended, and tells whether there may be more.
    pub async fn drop_spent_inputs(&self) -> Result<bool> {
        let (mut tx, mut ledger) = (self.db.begin().await?, Ledger::default());
        let sql = "SELECT id, size FROM submissions WHERE unfinished = 0 AND input_bytes > 0 LIMIT $1 {skip_locked}";
        let (ids, more) = one_round(tx.all(sql, params![SUBMISSIONS_AT_ONCE]).await?);
        let sql = "SELECT owner, input_bytes FROM submissions WHERE id IN ({ids})";
        for (owner, bytes) in tx.for_rows::<(String, i64)>(sql, &[], id_rows(&ids)).await? {
            ledger.of(&owner).bytes -= bytes;
        }
        for sql in [
            "UPDATE submissions SET input_bytes = 0 WHERE id IN ({ids})",
            "DELETE FROM recipes WHERE submission_id IN ({ids})",
            "DELETE FROM measurements WHERE job_id = ANY (ARRAY(SELECT id FROM jobs WHERE submission_id IN ({ids})))",
        ] {
            tx.execute_rows(sql, id_rows(&ids)).await?;
        }
        blobs::detach(&mut tx, &ids).await?;
        ledger.commit(tx).await?;
        Ok(more)
    }

    /// Removes some jobs and batches that ended more than `age` ago, and tells whether there may be more.
    pub async fn remove_older_than(&self, age: Duration) -> Result<bool> {
        let (mut tx, mut ledger) = (self.db.begin().await?, Ledger::default());
        let sql = "SELECT id, size FROM submissions WHERE finished_at < {now} - $1 LIMIT $2 {skip_locked}";
        let (ids, more) = one_round(tx.all(sql, params![age, SUBMISSIONS_AT_ONCE]).await?);
        remove_submissions(&mut tx, &mut ledger, &ids).await?;
        ledger.commit(tx).await?;
        Ok(more)
    }

    /// With no other process alive, there is no need to wait for leases and uploads to run out.
    pub(super) async fn forget_dead_processes(&self) -> Result<()> {
        let mut tx = self.db.begin().await?;
        for sql in [
            "UPDATE jobs SET lease_until = 0 WHERE status = 'running'",
            "UPDATE blobs SET check_at = 0 WHERE check_at IS NOT NULL",
            "UPDATE outbox SET due_at = {now}",
            "DELETE FROM workers",
        ] {
            tx.execute(sql, Vec::new()).await?;
        }
        tx.commit().await?;
        self.expire_leases().await.map(drop)
    }
}
