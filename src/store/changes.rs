//! Wake-ups. A change says only where to look: the database holds the truth, so a lost one costs time at most.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::{broadcast, watch};

/// How long a watcher sleeps before it looks unprompted.
const FALLBACK_POLL: Duration = Duration::from_secs(5);
const BACKLOG: usize = 4096;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// There are jobs to claim.
    Queued,
    /// Something that only a job's own watchers care for: progress, or the status of one job of a batch.
    Job { id: String },
    /// The status of a single job.
    Status { owner: String, id: String },
    /// The counts of a batch.
    Batch { owner: String, id: String },
    /// A job or a batch is gone.
    Deleted { owner: String, id: String },
    /// The worker that runs this job should stop.
    Cancel { id: String },
    /// A blob is gone, so caches can drop it.
    Reclaimed { id: String },
    /// There are webhooks to call.
    Outbox,
    /// Anything may have changed.
    Unknown,
}

/// Hands each change to this process's listeners.
#[derive(Clone)]
pub struct Changes {
    everything: broadcast::Sender<Change>,
    watched: Arc<Mutex<HashMap<String, watch::Sender<()>>>>,
}

impl Default for Changes {
    fn default() -> Self {
        Self { everything: broadcast::Sender::new(BACKLOG), watched: Arc::default() }
    }
}

impl Changes {
    pub fn publish(&self, changes: impl IntoIterator<Item = Change>) {
        let watched = self.watched();
        for change in changes {
            match &change {
                Change::Job { id }
                | Change::Status { id, .. }
                | Change::Batch { id, .. }
                | Change::Deleted { id, .. } => watched.get(id).into_iter().for_each(|w| w.send_replace(())),
                Change::Unknown => watched.values().for_each(|watchers| watchers.send_replace(())),
                _ => {}
            }
            if !matches!(change, Change::Job { .. }) {
                let _ = self.everything.send(change);
            }
        }
    }

    /// Every change but [`Change::Job`]. A listener that falls behind gets [`Change::Unknown`].
    pub fn listen(&self) -> Listener {
        Listener(self.everything.subscribe())
    }

    /// Changes to one job or batch. Watch first and read second, so that nothing falls in between.
    pub fn watch(&self, id: &str) -> Watch {
        let receiver = self.watched().entry(id.to_owned()).or_default().subscribe();
        Watch { id: id.to_owned(), receiver: Some(receiver), changes: self.clone() }
    }

    fn watched(&self) -> MutexGuard<'_, HashMap<String, watch::Sender<()>>> {
        self.watched.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Listener(broadcast::Receiver<Change>);

impl Listener {
    pub async fn next(&mut self) -> Change {
        match self.0.recv().await {
            Ok(change) => change,
            Err(broadcast::error::RecvError::Lagged(_)) => Change::Unknown,
            Err(broadcast::error::RecvError::Closed) => std::future::pending().await,
        }
    }
}

pub struct Watch {
    id: String,
    /// Taken on drop, so that the last watcher can tell that it is the last.
    receiver: Option<watch::Receiver<()>>,
    changes: Changes,
}

impl Watch {
    /// Returns when it is worth looking again.
    pub async fn changed(&mut self) {
        if let Some(receiver) = &mut self.receiver {
            let _ = tokio::time::timeout(FALLBACK_POLL, receiver.changed()).await;
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut watched = self.changes.watched();
        self.receiver = None;
        if watched.get(&self.id).is_some_and(watch::Sender::is_closed) {
            watched.remove(&self.id);
        }
    }
}
