//! Seeded mutation fuzzing of each parser, for panics, overflow, hangs and runaway allocation.
//!
//! An input that draws a new kind of message has reached new code, so it joins the corpus.
//! `cargo test` runs a fixed number of cases. `fuzz/run` sets `AMPDA_FUZZ_SECONDS` and `AMPDA_FUZZ_SEED`.

mod memory;
mod mutate;
mod targets;

use std::collections::HashSet;
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

const SHORT_RUN: usize = 10_000;
const MAX_CORPUS: usize = 2000;

/// Inputs have at most 4 KiB, and the targets' limits allow 100,000 numbers.
const MAX_MEMORY: usize = 16 << 20;

/// A case takes microseconds, so even a starved machine finishes one in this time.
const HANG: Duration = Duration::from_secs(120);

/// Parses the bytes, checks what it accepts, and describes the outcome.
type Target = fn(&[u8]) -> String;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("a whole number"))
}

fn fuzz(name: &'static str, target: Target, seeds: Vec<Vec<u8>>) {
    for seed in &seeds {
        assert!(target(seed).starts_with("accepted"), "{}: {}", seed.escape_ascii(), target(seed));
    }
    // The runner hands over each input before it tries it, so the latest is the one to blame.
    let latest = Arc::new(Mutex::new(Vec::new()));
    let (heartbeat, beats) = sync_channel(1);
    let runner = std::thread::spawn({
        let latest = latest.clone();
        move || run(name, target, seeds, |input| input.clone_into(&mut latest.lock().unwrap()), &heartbeat)
    });
    let end = std::iter::repeat_with(|| beats.recv_timeout(HANG)).find_map(Result::err);
    let failure = match end {
        Some(RecvTimeoutError::Timeout) => "hangs",
        _ if runner.join().is_err() => "fails",
        _ => return,
    };
    panic!("{name} {failure} on b\"{}\"", latest.lock().unwrap().escape_ascii());
}

fn run(
    name: &str,
    target: Target,
    mut corpus: Vec<Vec<u8>>,
    announce: impl Fn(&[u8]),
    heartbeat: &SyncSender<()>,
) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(setting("AMPDA_FUZZ_SEED").unwrap_or(0));
    let deadline = setting("AMPDA_FUZZ_SECONDS").map(|seconds| Instant::now() + Duration::from_secs(seconds));
    let (seeds, mut outcomes) = (corpus.len(), HashSet::new());
    let (mut cases, mut accepted, mut most_memory) = (0, 0, 0);
    while deadline.map_or(cases < SHORT_RUN, |deadline| Instant::now() < deadline) {
        let parents = if rng.random() { &corpus[..seeds] } else { &corpus[..] };
        let mut input = parents.choose(&mut rng).unwrap().clone();
        for _ in 0..1 << rng.random_range(0..3) {
            mutate::mutate(&mut input, corpus.choose(&mut rng).unwrap(), &mut rng);
        }
        announce(&input);
        let (outcome, memory) = memory::peak_of(|| target(&input));
        assert!(memory <= MAX_MEMORY, "{memory} bytes were allocated");
        most_memory = most_memory.max(memory);
        accepted += usize::from(outcome.starts_with("accepted"));
        if corpus.len() < MAX_CORPUS && outcomes.insert(without_particulars(&outcome)) {
            corpus.push(input);
        }
        cases += 1;
        if cases % 1000 == 0 {
            heartbeat.try_send(()).ok();
        }
    }
    let (kinds, kilobytes) = (outcomes.len(), most_memory >> 10);
    println!("{name}: {cases} cases, {accepted} accepted, {kinds} kinds of outcome, at most {kilobytes} KiB");
}

/// The message without its numbers and quotations.
fn without_particulars(message: &str) -> String {
    let unescaped = message.replace("\\\\", "").replace("\\\"", "");
    unescaped.split('"').step_by(2).flat_map(str::chars).filter(char::is_ascii_alphabetic).collect()
}
