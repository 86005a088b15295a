//! What cannot be brought about through the HTTP interface.

use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::linalg::{Dense, Operator};
use crate::spec::{BlobRef, MatrixSpec, Settings};
use crate::store::tests::{self, OWNER, Site, submission};
use crate::store::{Job, Status, Submission};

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

/// A job on the 1 x 1 matrix that the cache holds under `key`.
async fn submit(store: &Store, key: &str) -> String {
    let tree = MatrixSpec::leaf(BlobRef { key: key.into(), rows: 1, cols: 1 });
    tests::submit(store, Submission { recipe: Plan::new(tree, Settings::default()).1, ..submission() }).await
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
    let site = Site::sqlite();
    let (store, memory) = (site.open().await, Memory::new(1 << 30, 1 << 30));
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
