//! What this process's workers have done.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::store::Ending;

type Counters<const LABELS: usize> = Family<[(&'static str, &'static str); LABELS], Counter>;

pub struct Metrics {
    queue_wait: Histogram,
    solve_time: Histogram,
    ended: Counters<2>,
    webhooks: Counters<1>,
}

/// Buckets from a quarter of a millisecond to about an hour.
pub fn duration_histogram() -> Histogram {
    Histogram::new(exponential_buckets(0.000_25, 4.0, 13))
}

impl Default for Metrics {
    fn default() -> Self {
        let (queue_wait, solve_time) = (duration_histogram(), duration_histogram());
        Self { queue_wait, solve_time, ended: Family::default(), webhooks: Family::default() }
    }
}

impl Metrics {
    pub fn register(&self, registry: &mut Registry) {
        registry.register(
            "queue_wait_seconds",
            "From a job's acceptance to its start",
            self.queue_wait.clone(),
        );
        registry.register("solve_seconds", "The time in the solver", self.solve_time.clone());
        registry.register("jobs_ended", "Jobs that this process ran to their end", self.ended.clone());
        registry.register("webhook_calls", "Webhook calls, by outcome", self.webhooks.clone());
    }

    pub(super) fn note_solve(&self, queued: Duration, solving: Duration) {
        self.queue_wait.observe(queued.as_secs_f64());
        self.solve_time.observe(solving.as_secs_f64());
    }

    pub(super) fn note_ending(&self, ending: &Ending) {
        let labels =
            [("status", ending.status().as_str()), ("termination", ending.termination().unwrap_or("none"))];
        self.ended.get_or_create(&labels).inc();
    }

    pub(super) fn note_webhook(&self, outcome: &'static str) {
        self.webhooks.get_or_create(&[("outcome", outcome)]).inc();
    }
}
