//! Order statistics.

use std::cmp::Reverse;

/// Finds the entries of largest magnitude, again and again in a vector that changes little.
#[derive(Default)]
pub(crate) struct Largest {
    /// A magnitude's bits order as it does, and compare faster.
    ranked: Vec<(Reverse<u64>, usize)>,
}

impl Largest {
    /// Chooses `count` of the `candidates`, given as (magnitude, index). Ties go to the lower index.
    pub fn choose(&mut self, count: usize, candidates: impl Iterator<Item = (f64, usize)>) {
        self.ranked.clear();
        if count == 0 {
            return;
        }
        candidates.for_each(|(magnitude, index)| self.ranked.push((Reverse(magnitude.to_bits()), index)));
        if count < self.ranked.len() {
            self.ranked.select_nth_unstable(count);
            self.ranked.truncate(count);
        }
    }

    /// The chosen indices, in no particular order.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> {
        self.ranked.iter().map(|&(_, index)| index)
    }
}

/// The places of the `count` largest `magnitudes`, ascending.
pub(crate) fn largest(count: usize, magnitudes: &[f64]) -> Vec<usize> {
    let mut chosen = Largest::default();
    chosen.choose(count, magnitudes.iter().copied().zip(0..));
    let mut places: Vec<usize> = chosen.indices().collect();
    places.sort_unstable();
    places
}

/// The places of `values`, from the least to the greatest.
pub(crate) fn ascending(values: &[f64]) -> Vec<usize> {
    let mut pairs: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs.into_iter().map(|pair| pair.1).collect()
}

/// The entry that would stand at `rank` if `values` were sorted upwards.
pub(crate) fn ranked(values: impl Iterator<Item = f64>, rank: usize) -> f64 {
    *values.collect::<Vec<_>>().select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The upper median, or 0 for no values.
pub(crate) fn median(values: impl Iterator<Item = f64> + Clone) -> f64 {
    match values.clone().count() {
        0 => 0.0,
        count => ranked(values, count / 2),
    }
}
