//! Writes the outcomes of jobs. Whatever piled up during one commit shares the next. A large outcome, or one that
//! could not be written, gets a task of its own, so that it holds up no other.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::JoinSet;

use super::budget::Reservation;
use super::run::Run;
use super::{Pool, lock};
use crate::store::{Beat, Ending, LARGE_TRANSFER, Outcome, STEP_BYTES};

/// How long the results of a batch are gathered while more are on their way.
const GATHER: Duration = Duration::from_millis(40);
const RETRY: Duration = Duration::from_millis(500);
const MOST_AT_ONCE: usize = 256;

/// A job that has ended, with the memory that its result takes until it is stored.
pub struct Ended {
    pub run: Arc<Run>,
    pub ending: Ending,
    pub room: Reservation,
}

/// Outcomes for one transaction.
#[derive(Default)]
struct Group {
    outcomes: Vec<Outcome>,
    rooms: Vec<Reservation>,
    bytes: usize,
}

pub async fn run(pool: Arc<Pool>, mut inbox: UnboundedReceiver<Ended>) {
    let (mut ended, mut apart) = (Vec::new(), JoinSet::new());
    while inbox.recv_many(&mut ended, MOST_AT_ONCE).await > 0 {
        gather(&pool, &mut inbox, &mut ended).await;
        while apart.try_join_next().is_some() {}
        for group in in_groups(ended.drain(..)).await {
            if group.bytes > LARGE_TRANSFER || !write(&pool, &group.outcomes).await {
                apart.spawn(persist(pool.clone(), group));
            }
        }
    }
}

/// Waits a moment for more of a batch's results, until a turn ends or somebody may be waiting for a single job's.
/// It does not listen meanwhile, since being woken by each result would cost a tenth of a small solve.
async fn gather(pool: &Pool, inbox: &mut UnboundedReceiver<Ended>, ended: &mut Vec<Ended>) {
    if ended.len() < MOST_AT_ONCE && ended.iter().all(|job| job.run.batched) {
        let _ = tokio::time::timeout(GATHER, pool.flush.notified()).await;
    }
    let room = MOST_AT_ONCE - ended.len();
    ended.extend(std::iter::from_fn(|| inbox.try_recv().ok()).take(room));
}

/// Only a group of one can be large.
async fn in_groups(ended: impl Iterator<Item = Ended>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for Ended { run, ending, room } in ended {
        let outcome = outcome(&run, ending).await;
        let mut group =
            groups.pop_if(|last| last.bytes + outcome.bytes() <= LARGE_TRANSFER).unwrap_or_default();
        group.bytes += outcome.bytes();
        group.outcomes.push(outcome);
        group.rooms.push(room);
        groups.push(group);
    }
    groups
}

async fn outcome(run: &Run, ending: Ending) -> Outcome {
    let _reporting = run.reporting.lock().await;
    let mut recorder = lock(&run.recorder);
    let (steps, latest) = recorder.report(true);
    let beat = Beat { lease: run.lease.clone(), steps, latest };
    Outcome { beat, ending, history_bytes: recorder.kept() * STEP_BYTES }
}

/// Writes each outcome by itself, since one of them may be at fault, until all are written.
async fn persist(pool: Arc<Pool>, Group { mut outcomes, rooms: _rooms, .. }: Group) {
    while let Some(last) = outcomes.last() {
        if write(&pool, std::slice::from_ref(last)).await {
            outcomes.pop();
        } else {
            outcomes.rotate_left(1);
            tokio::time::sleep(RETRY).await;
        }
    }
}

/// Tells whether it could.
async fn write(pool: &Pool, outcomes: &[Outcome]) -> bool {
    let written = pool.store.finish(outcomes).await;
    match &written {
        Ok(()) => outcomes.iter().for_each(|outcome| retire(pool, outcome)),
        Err(error) => {
            tracing::warn!(%error, jobs = outcomes.len(), "cannot store results; keeping them to try again")
        }
    }
    written.is_ok()
}

fn retire(pool: &Pool, Outcome { beat, ending, .. }: &Outcome) {
    pool.runs().remove(&beat.lease);
    pool.metrics.note_ending(ending);
    match ending {
        Ending::Failed(error) => tracing::warn!(job = beat.lease.job_id, error, "the job failed"),
        _ => tracing::debug!(job = beat.lease.job_id, termination = ending.termination(), "the job ended"),
    }
}
