//! One stream of what happens to all of a caller's jobs.
//!
//! One task gathers the changes, reads what changed and prints it, however many streams are open.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use serde::Serialize;
use serde_json::json;
use tokio::sync::broadcast::{self, error::RecvError};
use tokio_util::sync::CancellationToken;

use super::State;
use super::access::Caller;
use super::openapi::EventStream;
use super::problem::Result;
use super::sse::{Seat, write_event};
use crate::store::{self, Change, Listener, Store};

/// Changes to one job or batch within this time make one event.
const GATHER: Duration = Duration::from_millis(100);
/// How many rounds a subscriber may fall behind.
const BACKLOG: usize = 128;

/// The events of one round.
struct Round {
    /// Printed, for each owner. `None` if changes were missed.
    events: Option<HashMap<String, Bytes>>,
    last_id: u64,
}

pub struct Activity(broadcast::Sender<Arc<Round>>);

impl Activity {
    pub fn start(store: Store, stopping: CancellationToken) -> Self {
        let rounds = broadcast::Sender::new(BACKLOG);
        tokio::spawn(stopping.run_until_cancelled_owned(publish(store, rounds.clone())));
        Self(rounds)
    }
}

/// What changed during a round, as owners and ids.
#[derive(Default)]
struct Changed {
    jobs: BTreeSet<String>,
    batches: BTreeSet<(String, String)>,
    deleted: Vec<(String, String)>,
    missed: bool,
}

impl Changed {
    /// Waits for a change that subscribers care for.
    async fn add_next(&mut self, changes: &mut Listener) {
        loop {
            match changes.next().await {
                Change::Status { id, .. } => self.jobs.extend([id]),
                Change::Batch { owner, id } => self.batches.extend([(owner, id)]),
                Change::Deleted { owner, id } => self.deleted.push((owner, id)),
                Change::Unknown => self.missed = true,
                _ => continue,
            }
            return;
        }
    }

    async fn print(self, store: &Store, printer: &mut Printer) -> store::Result<()> {
        for job in store.jobs_by_id(&Vec::from_iter(self.jobs)).await? {
            printer.print(&job.owner, "status", &job);
        }
        for (owner, id) in self.batches {
            store.batch(&owner, &id).await?.inspect(|batch| printer.print(&owner, "batch", batch));
        }
        self.deleted.iter().for_each(|(owner, id)| printer.print(owner, "deleted", &json!({"id": id})));
        Ok(())
    }
}

struct Printer {
    last_id: u64,
    by_owner: HashMap<String, Vec<u8>>,
}

impl Printer {
    fn print(&mut self, owner: &str, name: &str, data: &impl Serialize) {
        self.last_id += 1;
        write_event(self.by_owner.entry(owner.to_owned()).or_default(), self.last_id, name, data);
    }
}

async fn publish(store: Store, rounds: broadcast::Sender<Arc<Round>>) {
    let (mut changes, mut printer) =
        (store.changes().listen(), Printer { last_id: 0, by_owner: HashMap::new() });
    loop {
        let mut changed = Changed::default();
        changed.add_next(&mut changes).await;
        let more = async {
            loop {
                changed.add_next(&mut changes).await;
            }
        };
        let _ = tokio::time::timeout(GATHER, more).await;
        if rounds.receiver_count() == 0 {
            continue;
        }
        // Ids follow the clock, so that they rise across restarts and say nothing of other keys' activity.
        printer.last_id = (printer.last_id + 1).max(jiff::Timestamp::now().as_microsecond().unsigned_abs());
        let complete = !changed.missed && changed.print(&store, &mut printer).await.is_ok();
        let events = printer.by_owner.drain().map(|(owner, events)| (owner, events.into())).collect();
        let _ = rounds.send(Arc::new(Round { events: complete.then_some(events), last_id: printer.last_id }));
    }
}

async fn next_events(rounds: &mut broadcast::Receiver<Arc<Round>>, owner: &str) -> Option<Bytes> {
    let mut fell_behind = false;
    loop {
        match rounds.recv().await {
            Ok(round) => match round.events.as_ref().filter(|_| !fell_behind).map(|events| events.get(owner))
            {
                Some(None) => {}
                Some(Some(events)) => return Some(events.clone()),
                None => {
                    let mut reset = Vec::new();
                    write_event(&mut reset, round.last_id, "reset", &json!({}));
                    return Some(reset.into());
                }
            },
            Err(RecvError::Lagged(_)) => fell_behind = true,
            Err(RecvError::Closed) => return None,
        }
    }
}

/// Follow all jobs
///
/// Server-sent events for dashboards: `status` (a job), `batch` (a batch, which stands for all its jobs),
/// `deleted` (`{"id"}`) and `reset`. Nothing is replayed: read the list again on connecting and on `reset`.
#[utoipa::path(get, path = "/v1/events", tag = "jobs",
    responses((status = 200, description = "The events", body = EventStream, content_type = "text/event-stream")))]
pub async fn follow_all(app: State, Caller(owner): Caller) -> Result<Response> {
    let seat = Seat::take(&app, &owner)?;
    let events = stream::unfold((app.activity.0.subscribe(), owner), async |(mut rounds, owner)| {
        Some((next_events(&mut rounds, &owner).await?, (rounds, owner)))
    });
    Ok(seat.respond(&app, events))
}
