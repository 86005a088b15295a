//! Slows the guessing of keys, for each address.
//!
//! Beyond a burst of wrong keys, an address gets one try at a time, right or wrong: an answer that came sooner
//! for a right key would tell it from the others. Keys that it has already shown are exempt, so that one
//! caller's mistakes do not lock out the others at its address.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::BuildHasher;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::worker::lock;

/// What each wrong key costs, and how much of that is free.
const PENALTY: Duration = Duration::from_millis(500);
const FREE: Duration = Duration::from_secs(10);
const LONGEST_WAIT: Duration = Duration::from_secs(1);
const MOST_ADDRESSES: usize = 1 << 16;
/// For each address, which takes 32 MiB at the very most.
const REMEMBERED_WRONG_KEYS: usize = 64;

#[derive(Default)]
struct Record {
    /// When its penalties will have run out.
    clear_at: Option<Instant>,
    /// The hashes of its latest wrong keys. A client with a stale key repeats it, and that is no guess.
    wrong: VecDeque<u64>,
    shown: HashSet<[u8; 32]>,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Answer,
    /// Answer after this long. A wrong key is then told that it is throttled.
    Delay(Duration),
    Refuse,
}

#[derive(Default)]
pub struct Throttle(Mutex<HashMap<IpAddr, Record>>);

impl Throttle {
    /// `key` is the hash of the key that `attempt` proves, if any.
    pub fn judge(&self, address: IpAddr, attempt: &str, key: Option<[u8; 32]>, now: Instant) -> Verdict {
        let mut records = lock(&self.0);
        if records.len() >= MOST_ADDRESSES {
            records.retain(|_, record| record.clear_at.is_some_and(|clear_at| clear_at > now + FREE));
            if records.len() >= MOST_ADDRESSES / 2 {
                records.clear();
            }
        }
        // The hasher has a secret key, so nobody can make up guesses that pass for repeats.
        let attempt = records.hasher().hash_one(attempt);
        let record = records.entry(subscriber(address)).or_default();
        if key.map_or(record.wrong.contains(&attempt), |key| record.shown.contains(&key)) {
            return Verdict::Answer;
        }
        let clear_at = record.clear_at.map_or(now, |clear_at| clear_at.max(now));
        let wait = clear_at.saturating_duration_since(now + FREE);
        if wait > LONGEST_WAIT {
            return Verdict::Refuse;
        }
        match key {
            Some(key) => record.shown.extend([key]),
            None => {
                record.clear_at = Some(clear_at + PENALTY);
                record.wrong.truncate(REMEMBERED_WRONG_KEYS - 1);
                record.wrong.push_front(attempt);
            }
        }
        if wait.is_zero() { Verdict::Answer } else { Verdict::Delay(wait) }
    }
}

/// One IPv6 subscriber has a whole /64.
fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_guesses_learns_nothing_and_spares_others() {
        let (throttle, now) = (Throttle::default(), Instant::now());
        let judge = |address: &str, attempt: &str, key, now| {
            throttle.judge(address.parse().unwrap(), attempt, key, now)
        };
        let (shown, new) = (Some([1; 32]), Some([2; 32]));
        assert_eq!(judge("fd00::1", "shown", shown, now), Verdict::Answer);
        assert!((0..100).all(|_| judge("fd00::1", "stale", None, now) == Verdict::Answer));
        let tried =
            (0..1000).filter(|n| judge(&format!("fd00::{n}"), &n.to_string(), None, now) != Verdict::Refuse);
        assert_eq!(tried.count(), 22);

        assert_eq!(judge("fd00::1", "new", new, now), Verdict::Refuse);
        assert_eq!(judge("fd00::1", "shown", shown, now), Verdict::Answer);
        assert_eq!(judge("fd00:1::1", "new", new, now), Verdict::Answer);
        assert_eq!(judge("fd00::1", "new", new, now + PENALTY), Verdict::Delay(LONGEST_WAIT));
    }
}
