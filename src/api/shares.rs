//! How much of a node one key's requests may take up, so that other keys find threads and memory free.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::problem::{Problem, Result};
use crate::store::Turns;
use crate::worker::lock;

/// A reply holds memory for as long as its client takes to read it. One key's may hold the budget over this.
const REPLIES_DIVISOR: usize = 4;
/// A semaphore counts in 32 bits, so a permit stands for this many bytes.
const PERMIT_BYTES: usize = 1024;

pub(super) struct Shares {
    reply_permits: u32,
    by_key: Mutex<HashMap<String, Arc<Share>>>,
}

/// What one key may use.
pub(super) struct Share {
    pub turns: Turns,
    replies: Arc<Semaphore>,
    reply_permits: u32,
}

/// The part of a key's share that one reply takes, until it is dropped.
pub(super) struct ReplyPermit(OwnedSemaphorePermit);

fn permits_for(bytes: usize) -> u32 {
    bytes.div_ceil(PERMIT_BYTES).try_into().unwrap_or(u32::MAX)
}

impl Shares {
    pub fn new(memory_budget: usize) -> Self {
        Self { reply_permits: permits_for(memory_budget / REPLIES_DIVISOR), by_key: Mutex::default() }
    }

    pub fn of(&self, owner: &str) -> Arc<Share> {
        let new = || {
            let replies = Arc::new(Semaphore::new(self.reply_permits as usize));
            Arc::new(Share { turns: Turns::default(), replies, reply_permits: self.reply_permits })
        };
        lock(&self.by_key).entry(owner.to_owned()).or_insert_with(new).clone()
    }
}

impl Share {
    /// Waits for the key's earlier replies to be read, if need be. One that is larger than the share takes it all.
    pub async fn admit_reply(&self, bytes: usize, patience: Duration) -> Result<ReplyPermit> {
        let permits = self.replies.clone().acquire_many_owned(permits_for(bytes).min(self.reply_permits));
        let permits = timeout(patience, permits).await.map_err(|_| {
            Problem::over_quota(format!(
                "this key's unread replies hold its {} bytes of the server's memory (--memory-budget): read \
                 them, or close their connections",
                self.reply_permits as usize * PERMIT_BYTES
            ))
        })?;
        Ok(ReplyPermit(permits.expect("the semaphore is never closed")))
    }
}

impl ReplyPermit {
    pub fn shrink_to(&mut self, bytes: usize) {
        let spare = self.0.num_permits().saturating_sub(permits_for(bytes) as usize);
        drop(self.0.split(spare));
    }
}
