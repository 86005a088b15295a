//! A server to test, a client for it, and jobs to send.

mod client;
mod server;

use std::time::Duration;

use serde_json::{Value, json};

pub use client::{Client, Event, Reply};
pub use server::{Server, refused_start};

/// Only a hang takes this long, however loaded the machine is.
pub const PATIENCE: Duration = Duration::from_secs(90);
pub const NO_SUCH_ID: &str = "01900000-0000-7000-8000-000000000000";

/// A job whose answer is x = (0, 0, 2).
pub fn tiny() -> Value {
    json!({"A": [[1, 0, 0.6], [0, 1, 0.8]], "b": [1.2, 1.6], "model": {"lambda": 5, "mu": 0}})
}

/// `base` with the top-level keys of `changes` replaced.
pub fn with(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

/// A fixed matrix with no pattern to speak of.
pub fn scrambled(rows: usize, cols: usize) -> Vec<Vec<f64>> {
    (0..rows)
        .map(|i| (0..cols).map(|j| (((i * cols + j + 1) as f64).powi(2) * 0.37).sin()).collect())
        .collect()
}

/// A job that takes some dozens of iterations.
pub fn medium() -> Value {
    let a = scrambled(20, 40);
    let b: Vec<_> = a.iter().map(|row| 2.0 * row[3] - row[17] + 0.5 * row[30]).collect();
    json!({"A": a, "b": b, "model": {"lambda": 5, "mu": 1}, "solver": {"method": "paper"}})
}

/// A job that runs until it is stopped.
pub fn endless() -> Value {
    with(medium(), json!({"solver": {"method": "paper", "tol": 0, "max_iter": 100_000_000_000u64}}))
}

/// A batch of `size` tiny jobs. The answer to the one at index i is x = (0, 0, i + 1).
pub fn tiny_batch(size: usize) -> Value {
    let b: Vec<_> = (1..=size).map(|scale| [0.6 * scale as f64, 0.8 * scale as f64]).collect();
    with(tiny(), json!({"b": b}))
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

/// One field of each object in a list.
pub fn column(list: &Value, key: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[track_caller]
pub fn assert_close(actual: &Value, expected: &[f64]) {
    let actual: Vec<f64> = serde_json::from_value(actual.clone()).unwrap();
    let close =
        actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, e)| (a - e).abs() < 1e-6);
    assert!(close, "{actual:?} is not {expected:?}");
}

/// Asks until `probe` holds.
pub async fn eventually(what: &str, mut probe: impl AsyncFnMut() -> bool) {
    let polling = async {
        while !probe().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(PATIENCE, polling).await.unwrap_or_else(|_| panic!("gave up waiting until {what}"));
}
