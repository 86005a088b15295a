//! Writes what the solves report. One task does it all, so a job's progress is stored before its end, and
//! whatever piled up during one commit shares the next.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::MissedTickBehavior;

use super::run::Run;
use super::{Pool, lock};
use crate::store::{Beat, Ending, Outcome, STEP_BYTES};

const TICK: Duration = Duration::from_millis(50);
/// The least time between two reports of one job. Most jobs end sooner, and are written once.
const REPORT_INTERVAL: Duration = Duration::from_millis(100);
/// How long the results of a batch are gathered while more are on their way.
const GATHER: Duration = Duration::from_millis(15);
const RETRY: Duration = Duration::from_millis(500);
const MOST_AT_ONCE: usize = 256;

pub async fn run(pool: Arc<Pool>, mut inbox: UnboundedReceiver<(Arc<Run>, Ending)>) {
    let mut tick = tokio::time::interval(TICK);
    tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut ended, mut unwritten) = (Vec::new(), Vec::new());
    loop {
        let mut healthy = true;
        tokio::select! {
            _ = inbox.recv_many(&mut ended, MOST_AT_ONCE) => gather(&pool, &mut inbox, &mut ended).await,
            _ = tick.tick() => healthy = heartbeat(&pool).await,
        }
        unwritten.extend(ended.drain(..).map(|(run, ending)| outcome(&run, ending)));
        finish(&pool, &mut unwritten).await;
        if !healthy || !unwritten.is_empty() {
            tokio::time::sleep(RETRY).await;
        }
    }
}

/// Waits a moment for more of a batch's results, unless somebody may be waiting for a single job's.
async fn gather(
    pool: &Pool,
    inbox: &mut UnboundedReceiver<(Arc<Run>, Ending)>,
    ended: &mut Vec<(Arc<Run>, Ending)>,
) {
    let more = async {
        while ended.iter().all(|(run, _)| run.batched) && ended.len() < pool.runs().len().min(MOST_AT_ONCE) {
            inbox.recv_many(ended, MOST_AT_ONCE).await;
        }
    };
    let _ = tokio::time::timeout(GATHER, more).await;
}

fn outcome(run: &Run, ending: Ending) -> Outcome {
    let mut recorder = lock(&run.recorder);
    let (steps, latest) = recorder.report(true);
    let beat = Beat { lease: run.lease.clone(), steps, latest };
    Outcome { beat, ending, history_bytes: recorder.kept() * STEP_BYTES }
}

/// Leaves in `outcomes` those that could not be written.
async fn finish(pool: &Pool, outcomes: &mut Vec<Outcome>) {
    if outcomes.is_empty() {
        return;
    }
    let Err(error) = pool.store.finish(outcomes).await else {
        return outcomes.drain(..).for_each(|outcome| retire(pool, &outcome));
    };
    tracing::warn!(%error, jobs = outcomes.len(), "cannot store results; keeping them to try again");
    // One outcome may be at fault, and must not hold up the rest: try singly, and start elsewhere next time.
    outcomes.rotate_left(1);
    while !outcomes.is_empty() && pool.store.finish(&outcomes[..1]).await.is_ok() {
        retire(pool, &outcomes.remove(0));
    }
}

fn retire(pool: &Pool, Outcome { beat, ending, .. }: &Outcome) {
    pool.runs().remove(&beat.lease);
    pool.metrics.note_ending(ending);
    match ending {
        Ending::Failed(error) => tracing::warn!(job = beat.lease.job_id, error, "the job failed"),
        _ => tracing::debug!(job = beat.lease.job_id, termination = ending.termination(), "the job ended"),
    }
}

/// Reports progress, renews leases, and stops the solves that are no longer wanted. Tells whether it could.
async fn heartbeat(pool: &Pool) -> bool {
    let is_due = |run: &&Arc<Run>| {
        let silence = lock(&run.renewed_at).elapsed();
        silence >= pool.store.lease() / 4 || (silence >= REPORT_INTERVAL && lock(&run.recorder).has_news())
    };
    let runs: Vec<_> = pool.runs().values().filter(is_due).cloned().collect();
    if runs.is_empty() {
        return true;
    }
    let beat = |run: &Arc<Run>| {
        let (steps, latest) = lock(&run.recorder).report(false);
        Beat { lease: run.lease.clone(), steps, latest }
    };
    let (beats, now): (Vec<_>, _) = (runs.iter().map(beat).collect(), Instant::now());
    match pool.store.heartbeat(&beats).await {
        Ok(held) => {
            for run in runs {
                *lock(&run.renewed_at) = now;
                if held.get(&run.lease).is_none_or(|cancelled| *cancelled) {
                    run.stop.cancel();
                }
            }
            true
        }
        Err(error) => {
            tracing::warn!(%error, "cannot renew leases");
            runs.iter().zip(beats).for_each(|(run, beat)| lock(&run.recorder).restore(beat.steps));
            false
        }
    }
}
