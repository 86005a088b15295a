//! What cannot be brought about through the HTTP interface.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::formats::encode_vector;
use crate::linalg::{Dense, Operator};
use crate::spec::{BlobRef, MatrixSpec, Settings, Shape};
use crate::store::{self, Beat, Job, Outcome, Parts, Quotas, Status, Submission};

const OWNER: &str = "owner";

struct Panicking;

impl Operator for Panicking {
    fn rows(&self) -> usize {
        1
    }

    fn cols(&self) -> usize {
        1
    }

    fn apply(&self, _: &[f64], _: &mut [f64], _: &mut [f64]) {
        panic!("a faulty kernel");
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.apply(r, out, scratch);
    }

    fn bytes(&self) -> usize {
        0
    }
}

async fn open(folder: &tempfile::TempDir, lease: Duration) -> Store {
    let quotas = Quotas { unfinished_jobs: 10, stored_bytes: 1 << 20 };
    let (data_dir, database_url, blob_url) = (folder.path().into(), None, None);
    Store::open(store::Config { data_dir, database_url, blob_url, lease, max_attempts: 3, quotas })
        .await
        .unwrap()
}

/// A job on the 1 x 1 matrix that the cache holds under `key`.
async fn submit(store: &Store, key: &str) -> String {
    let id = new_id();
    let tree = MatrixSpec::leaf(BlobRef { key: key.into(), rows: 1, cols: 1 });
    let submission = Submission {
        id: id.clone(),
        owner: OWNER.into(),
        batched: false,
        jobs: vec![(id.clone(), encode_vector(&[1.0]))],
        recipe: Plan::new(tree, Settings::default()).1,
        parts: Parts::default(),
        shape: Shape { rows: 1, cols: 1 },
        name: None,
        labels: BTreeMap::new(),
        priority: 0,
        webhook_url: None,
        idempotency: None,
        claimed: false,
    };
    store.submit(submission).await.unwrap();
    id
}

async fn ended(store: &Store, id: &str) -> Job {
    let mut watch = store.changes().watch(id);
    loop {
        match store.job(OWNER, id).await.unwrap().unwrap() {
            job if job.status.has_ended() => return job,
            _ => watch.changed().await,
        }
    }
}

#[tokio::test]
async fn a_panic_in_a_solve_fails_that_job_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (store, memory) = (open(&folder, Duration::from_secs(60)).await, Memory::new(1 << 30, 1 << 30));
    memory.cache.insert("faulty", Entry::of_matrix(Arc::new(Panicking), &mut memory.nothing()));
    memory.cache.adopt("sound", &Dense::from_columns(1, 1, vec![2.0]).unwrap().into(), &mut memory.nothing());
    let (faulty, sound) = (submit(&store, "faulty").await, submit(&store, "sound").await);
    let config = Config {
        slots: 1,
        threads: 1,
        time_limit: None,
        drain: Duration::ZERO,
        retention: None,
        webhooks: None,
    };
    let _running = Pool::start(store.clone(), memory, config);

    let job = ended(&store, &faulty).await;
    assert!(job.status == Status::Failed && job.error.unwrap().contains("a faulty kernel"));
    assert_eq!(ended(&store, &sound).await.status, Status::Completed);
}

#[tokio::test]
async fn a_worker_that_lost_its_lease_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(&folder, Duration::ZERO).await;
    let id = submit(&store, "unused").await;
    let claim =
        async || store.claim(&store.lanes().await.unwrap()[0], 1).await.unwrap().remove(0).jobs.remove(0).0;
    let stale = claim().await;
    while store.expire_leases().await.unwrap() == 0 {}
    let current = claim().await;

    let beat = |lease: &Lease| Beat { lease: lease.clone(), steps: Vec::new(), latest: None };
    let failure = |lease, error: &str| Outcome {
        beat: beat(lease),
        ending: Ending::Failed(error.into()),
        history_bytes: 0,
    };
    assert!(store.heartbeat(&[beat(&stale)]).await.unwrap().is_empty());
    store.hand_back(std::slice::from_ref(&stale)).await.unwrap();
    store.finish(&[failure(&stale, "stale"), failure(&current, "current")]).await.unwrap();
    store.finish(&[failure(&current, "repeated")]).await.unwrap();
    assert_eq!(ended(&store, &id).await.error.as_deref(), Some("current"));
    assert_eq!(store.backlog(None).await.unwrap().queued, 0);
}
