//! Bringing a claim's inputs and matrix into memory, within the budget.
//!
//! Each step shows what the next one needs. If that does not fit, the job lets go of everything, waits for all of
//! it at once, and starts again.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use super::Pool;
use super::cache::Entry;
use super::memory::JobRoom;
use super::plan::{Footprint, Plan};
use super::run::Run;
use super::solve::solve;
use crate::store::{Claim, Ending, Error, blocking_for_job};

/// A value that is read from the database is held by its client, by the driver and by us for a moment.
const COPIES_TO_READ: usize = 3;
/// Inputs that take no more memory than this are read without changing thread.
const SMALL_INPUTS: usize = 256 << 10;

/// Inputs and their matrix in memory, with room to solve.
pub struct Workspace {
    inputs: Inputs,
    _room: JobRoom,
}

struct Inputs {
    plan: Plan,
    /// By job id.
    measurements: HashMap<String, Vec<u8>>,
    matrix: Arc<Entry>,
}

pub enum Obstacle {
    /// It takes at least this much memory in all.
    Memory(usize),
    Store(Error),
}

impl From<Error> for Obstacle {
    fn from(error: Error) -> Self {
        Self::Store(error)
    }
}

impl Workspace {
    /// Waits for memory. Only an amount that could never be had is an obstacle.
    pub async fn prepare(pool: &Pool, claim: &Claim) -> Result<Self, Obstacle> {
        let mut room = pool.memory.room_for_job();
        loop {
            match read_inputs(pool, claim, &mut room).await {
                Ok(inputs) => return Ok(Self { inputs, _room: room }),
                Err(Obstacle::Memory(needed)) if needed <= pool.memory.total() => {
                    pool.memory.wait_for_room(&mut room, needed).await;
                }
                Err(obstacle) => return Err(obstacle),
            }
        }
    }

    /// `None` unless the matrix and the memory are at hand.
    pub async fn at_hand(pool: &Pool, plan: Plan, job_id: &str, b: &[u8]) -> Option<Self> {
        let mut room = Some(pool.memory.room_for_job()).filter(|_| pool.memory.cache.has(&plan))?;
        let measurements = [(job_id.to_owned(), b.to_vec())].into();
        Some(Self { inputs: with_matrix(pool, plan, measurements, &mut room).await.ok()?, _room: room })
    }

    /// Blocks until the job has ended. A panic fails this job alone.
    pub fn solve(&self, pool: &Pool, run: &Run, queued: Duration, threads: usize) -> Ending {
        let Inputs { plan, measurements, matrix } = &self.inputs;
        let mut options = plan.settings.options();
        (options.time_limit, options.threads) = (options.time_limit.or(pool.config.time_limit), threads);
        // Missing input is left empty, so that its own job fails to decode it and the others go on.
        let b = measurements.get(&run.lease.job_id).map_or(&[][..], Vec::as_slice);
        let solve = || solve(plan, &matrix.prepared, b, &options, queued, &mut &*run);
        match catch_unwind(AssertUnwindSafe(solve)) {
            Ok(Ok((ending, elapsed))) => {
                pool.metrics.note_solve(queued, elapsed);
                ending
            }
            Ok(Err(cause)) => Ending::Failed(cause),
            Err(panic) => Ending::Failed(describe_panic(&*panic)),
        }
    }
}

impl Inputs {
    /// The most that any one of the solves takes. That depends on b too: a missing value has A copied.
    fn working_memory(&self) -> usize {
        let problems =
            self.measurements.values().filter_map(|b| self.plan.problem(&self.matrix.prepared, b).ok());
        problems.map(|problem| problem.working_memory()).max().unwrap_or(0)
    }
}

/// Runs `work` on inputs of this size, off the async threads unless they are small.
async fn reading<T: Send + 'static>(bytes: usize, work: impl FnOnce() -> T + Send + 'static) -> T {
    if bytes <= SMALL_INPUTS { work() } else { blocking_for_job(work).await }
}

fn grow(pool: &Pool, room: &mut JobRoom, bytes: usize) -> Result<(), Obstacle> {
    pool.memory.try_grow(room, bytes).then_some(()).ok_or(Obstacle::Memory(bytes))
}

async fn read_inputs(pool: &Pool, claim: &Claim, room: &mut JobRoom) -> Result<Inputs, Obstacle> {
    let b_bytes = claim.jobs.iter().map(|job| job.b_bytes).sum::<usize>();
    grow(pool, room, COPIES_TO_READ * (claim.recipe_bytes + b_bytes))?;
    let (recipe, measurements) = tokio::join!(pool.store.recipe(claim), pool.store.measurements(claim));
    let (recipe, measurements) = (recipe?, measurements?);
    let recipe_bytes = claim.recipe_bytes + Footprint::of_recipe(&recipe).reading;
    grow(pool, room, recipe_bytes + b_bytes)?;
    let plan = reading(recipe_bytes, move || Plan::read(&recipe)).await?;
    with_matrix(pool, plan, measurements, room).await
}

/// Leaves `room` at the size that solving takes.
async fn with_matrix(
    pool: &Pool,
    plan: Plan,
    measurements: HashMap<String, Vec<u8>>,
    room: &mut JobRoom,
) -> Result<Inputs, Obstacle> {
    let input_bytes = plan.bytes + measurements.values().map(Vec::len).sum::<usize>();
    let cache = &pool.memory.cache;
    let is_cached = cache.has(&plan);
    let matrix = match cache.get(&plan.key) {
        Some(matrix) => matrix,
        None => {
            // Making room must not evict the parts that it is counted on to have.
            let parts: Option<Vec<_>> = plan.blob_ids().map(|id| cache.get(id)).collect();
            let held = parts.iter().flatten().map(|part| part.bytes()).sum::<usize>();
            let unread = if parts.is_some() { 0 } else { plan.stored_bytes(&pool.store).await? };
            let needed = input_bytes + unread + plan.building_bytes();
            grow(pool, room, needed).map_err(|_| Obstacle::Memory(needed + held))?;
            cache.load(&pool.store, &plan, &mut room.reservation).await?
        }
    };
    let inputs = Inputs { plan, measurements, matrix };
    let (working, inputs) = reading(input_bytes, move || (inputs.working_memory(), inputs)).await;
    let solving = input_bytes.saturating_add(working);
    let whole = solving.saturating_add(inputs.matrix.bytes());
    grow(pool, room, solving).map_err(|_| Obstacle::Memory(whole))?;
    room.reservation.shrink_to(solving);
    room.ticket.hold(whole);
    cache.hits.inc_by(is_cached.into());
    Ok(inputs)
}

pub fn describe_panic(panic: &(dyn std::any::Any + Send)) -> String {
    let message =
        panic.downcast_ref::<&str>().copied().or(panic.downcast_ref::<String>().map(String::as_str));
    format!("the solver panicked, which is a bug in ampda: {}", message.unwrap_or("no message"))
}
