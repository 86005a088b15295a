//! Which jobs to claim, and how many.
//!
//! A claim costs a commit, which takes longer than a small solve. So the jobs of a batch that has proved quick
//! are claimed ahead, about [`HORIZON`] of work for each slot. Any other job counts as a whole slot.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::{Pool, lock, run};
use crate::store::{Lane, Result};

const HORIZON: Duration = Duration::from_millis(50);
/// The weight of a job that fills a slot. The lightest weighs 1.
const SLOT: usize = 128;
/// The fallback for a wake-up that never came, and the pause after an error.
const POLL: Duration = Duration::from_secs(1);
/// The pause when another process has locked the jobs that were next in line.
const CONTENDED: Duration = Duration::from_millis(5);
const MOST_PACES: usize = 256;

/// How much more this process can take on.
pub struct Capacity {
    load: watch::Sender<Load>,
    /// The recent solve time of each batch in hand.
    paces: Mutex<HashMap<String, Duration>>,
}

#[derive(Clone, Copy)]
struct Load {
    limit: usize,
    /// The weight of the jobs that are claimed and not yet solved.
    held: usize,
    /// How often work has been announced, and how often when the queue was last found empty.
    announced: u64,
    found_empty: u64,
}

impl Load {
    fn free(&self) -> usize {
        self.limit.saturating_sub(self.held)
    }

    fn has_room(&self) -> bool {
        self.free() >= SLOT / 2
    }

    fn expects_work(&self) -> bool {
        self.announced != self.found_empty
    }
}

/// One job's share of the capacity, returned on drop.
pub struct Place {
    load: watch::Sender<Load>,
    weight: usize,
}

impl Place {
    /// Whether this job has the process to itself.
    pub fn is_alone(&self) -> bool {
        self.weight == SLOT && self.load.borrow().held == SLOT
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.load.send_if_modified(|load| {
            load.held -= self.weight;
            load.has_room() && load.expects_work()
        });
    }
}

impl Capacity {
    pub fn new(slots: usize) -> Self {
        let load = Load { limit: slots * SLOT, held: 0, announced: 1, found_empty: 0 };
        Self { load: watch::Sender::new(load), paces: Mutex::default() }
    }

    pub fn expect_work(&self) {
        self.load.send_modify(|load| load.announced += 1);
    }

    pub fn close(&self) {
        self.load.send_modify(|load| load.limit = 0);
    }

    /// A whole slot for a job that has not been through the queue, provided that it would pass no other.
    pub fn take_idle_slot(&self) -> Option<Place> {
        self.take(SLOT, |load| usize::from(!load.expects_work() && load.free() >= SLOT)).pop()
    }

    pub fn note_pace(&self, batch_id: &str, solve_time: Duration) {
        let mut paces = lock(&self.paces);
        if paces.len() > MOST_PACES {
            paces.clear();
        }
        let pace = paces.entry(batch_id.to_owned()).or_insert(solve_time);
        *pace = (*pace * 3 + solve_time) / 4;
    }

    /// Places for as many of the lane's jobs as there is room for.
    fn take_for(&self, lane: &Lane) -> Vec<Place> {
        let pace = lock(&self.paces).get(&lane.submission_id).copied().filter(|_| !lane.suspect);
        let weight = pace.map_or(SLOT, |pace| (pace.div_duration_f64(HORIZON) * SLOT as f64) as usize);
        let weight = weight.clamp(1, SLOT);
        self.take(weight, |load| match load.has_room() {
            false => 0,
            // If it kills this process too, it should take few others with it.
            true if lane.suspect => 1,
            // At most one slot's worth of a batch, so that the other lanes soon get their turn.
            true if lane.batched => (load.free().min(SLOT) / weight).max(1),
            true => 1,
        })
    }

    fn take(&self, weight: usize, how_many: impl FnOnce(&Load) -> usize) -> Vec<Place> {
        let mut count = 0;
        self.load.send_if_modified(|load| {
            count = how_many(load);
            load.held += count * weight;
            false
        });
        (0..count).map(|_| Place { load: self.load.clone(), weight }).collect()
    }
}

/// Owners take turns, whatever their priorities. Within one owner the higher priority wins, and at the same
/// priority single jobs and batches take turns.
#[derive(Default)]
struct Turns {
    clock: u64,
    /// When each owner was last served, and whether from its batches.
    served: HashMap<String, (u64, bool)>,
}

impl Turns {
    fn pick(&mut self, lanes: Vec<Lane>) -> Option<Lane> {
        let order = |lane: &Lane| {
            let (when, batched) = self.served.get(&lane.owner).copied().unwrap_or((0, true));
            (when, lane.owner.clone(), Reverse(lane.priority), lane.batched == batched)
        };
        let lane = lanes.into_iter().min_by_key(order)?;
        self.clock += 1;
        self.served.insert(lane.owner.clone(), (self.clock, lane.batched));
        Some(lane)
    }
}

pub async fn run(pool: Arc<Pool>, stop: CancellationToken) {
    let (mut load, mut turns) = (pool.capacity.load.subscribe(), Turns::default());
    loop {
        let wanted = async { load.wait_for(|load| load.has_room() && load.expects_work()).await.map(drop) };
        if stop.run_until_cancelled(tokio::time::timeout(POLL, wanted)).await.is_none() {
            return;
        }
        if let Err(error) = claim_next(&pool, &mut turns).await {
            tracing::warn!(%error, "cannot claim jobs");
            stop.run_until_cancelled(tokio::time::sleep(POLL)).await;
        }
    }
}

async fn claim_next(pool: &Arc<Pool>, turns: &mut Turns) -> Result<()> {
    // Read before looking, so that work announced during the look is not forgotten.
    let before = *pool.capacity.load.borrow();
    if !before.has_room() {
        return Ok(());
    }
    let Some(lane) = turns.pick(pool.store.lanes().await?) else {
        pool.capacity.load.send_modify(|load| load.found_empty = before.announced);
        return Ok(());
    };
    pool.capacity.expect_work();
    let mut places = pool.capacity.take_for(&lane);
    if !places.is_empty() {
        let claims = pool.store.claim(&lane, places.len()).await?;
        if claims.is_empty() {
            tokio::time::sleep(CONTENDED).await;
        }
        for claim in claims {
            let theirs = places.drain(..claim.jobs.len()).collect();
            run::spawn_claimed(pool, claim, theirs, lane.batched.then_some(&lane.submission_id)).await;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lane(owner: &str, batched: bool, priority: i32) -> Lane {
        Lane { owner: owner.into(), batched, priority, submission_id: String::new(), suspect: false }
    }

    fn picks(lanes: &[Lane], count: usize) -> Vec<(String, bool)> {
        let mut turns = Turns::default();
        (0..count)
            .map(|_| turns.pick(lanes.to_vec()).unwrap())
            .map(|lane| (lane.owner, lane.batched))
            .collect()
    }

    #[test]
    fn a_high_priority_does_not_take_another_owners_turn() {
        let owners: Vec<_> =
            picks(&[lane("a", false, 100), lane("b", false, 0)], 4).into_iter().map(|p| p.0).collect();
        assert_eq!(owners, ["a", "b", "a", "b"]);
    }

    #[test]
    fn single_jobs_and_batches_alternate_unless_one_has_priority() {
        let batched = |lanes: &[Lane]| picks(lanes, 4).into_iter().map(|pick| pick.1).collect::<Vec<_>>();
        assert_eq!(batched(&[lane("a", true, 0), lane("a", false, 0)]), [false, true, false, true]);
        assert_eq!(batched(&[lane("a", true, 1), lane("a", false, 0)]), [true; 4]);
    }
}
