//! The progress of a job, packed as eight little-endian words for each iteration.

use std::time::Duration;

use super::database::Tx;
use super::sql::params;
use super::{Lease, Result, Store};
use crate::solver::Progress;
use crate::spec::ProgressReport;

pub const STEP_BYTES: usize = 64;

pub(super) fn encode(steps: &[Progress]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(steps.len() * STEP_BYTES);
    for step in steps {
        let words = [
            step.iteration as u64,
            step.objective.to_bits(),
            step.relative_step.to_bits(),
            step.step_size.to_bits(),
            step.nonzeros as u64,
            step.lambda.to_bits(),
            step.elapsed.as_nanos() as u64,
            u64::from(step.tuning),
        ];
        bytes.extend_from_slice(words.map(u64::to_le_bytes).as_flattened());
    }
    bytes
}

pub(super) fn decode(bytes: &[u8]) -> impl Iterator<Item = ProgressReport> {
    bytes.as_chunks::<STEP_BYTES>().0.iter().map(|step| {
        let word = |index: usize| u64::from_le_bytes(step.as_chunks().0[index]);
        ProgressReport::from(&Progress {
            iteration: word(0) as usize,
            objective: f64::from_bits(word(1)),
            relative_step: f64::from_bits(word(2)),
            step_size: f64::from_bits(word(3)),
            nonzeros: word(4) as usize,
            lambda: f64::from_bits(word(5)),
            elapsed: Duration::from_nanos(word(6)),
            tuning: word(7) != 0,
        })
    })
}

/// Appends steps to the history of attempts that the transaction has found to be current.
pub(super) async fn append(tx: &mut Tx, chunks: Vec<(&Lease, &[Progress])>) -> Result<()> {
    let rows = chunks.into_iter().filter_map(|(lease, steps)| {
        Some(params![&lease.job_id, lease.attempt, steps.last()?.iteration, encode(steps)])
    });
    // A worker repeats a write whose outcome it never learned.
    let sql = "INSERT INTO history (job_id, attempt, last_iteration, steps) {rows} ON CONFLICT DO NOTHING";
    tx.execute_rows(sql, rows.collect()).await
}

impl Store {
    /// The kept iterations that follow `(attempt, iteration)`, each with its attempt, in order.
    pub async fn history(&self, job_id: &str, mut after: (u32, usize)) -> Result<Vec<(u32, ProgressReport)>> {
        let sql =
            "SELECT attempt, steps FROM history WHERE job_id = $1 AND (attempt, last_iteration) > ($2, $3)
                   ORDER BY attempt, last_iteration";
        let chunks: Vec<(i64, Vec<u8>)> = self.db.all(sql, params![job_id, after.0, after.1]).await?;
        let mut steps = Vec::new();
        for (attempt, bytes) in chunks {
            for step in decode(&bytes) {
                let place = (attempt as u32, step.iteration);
                if place > after {
                    after = place;
                    steps.push((place.0, step));
                }
            }
        }
        Ok(steps)
    }
}
