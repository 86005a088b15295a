//! Exchanging weak members of the top k for stronger columns outside it.
//!
//! Under L1/S_K the k largest entries are free and a newcomer is not, so descent alone never lets a better
//! column displace one that got in early.

use super::set::WorkingSet;
use crate::solver::method::algorithm::Step;
use crate::solver::model::entries::{inner, is_zero, span};
use crate::solver::model::ratio::entry_gain;
use crate::solver::monitor::Monitor;

/// A newcomer must promise this many times what the member that it displaces gives.
pub(super) const ADVANTAGE: f64 = 2.5;

/// A member, the newcomer to replace it, and by how much that promises to lower F.
type Exchange = (usize, usize, f64);

/// The promising exchanges, best first. There are none under the other models.
fn promising(set: &WorkingSet<'_>) -> Vec<Exchange> {
    if set.ratio.denominator.k().is_none() {
        return Vec::new();
    }
    let (width, ratio) = (set.ratio.width, &set.ratio);
    let (x, square) = (|j: usize| &set.x[span(j, width)], |j: usize| set.squares[j * width]);
    let gain = |i: usize| entry_gain(set.dots[i], set.lower[i], set.upper[i]);
    let holds_zero = |j: usize| set.lower[j * width] <= 0.0 && set.upper[j * width] >= 0.0;
    let can_leave = |&j: &usize| !is_zero(x(j)) && ratio.is_among_largest(j) && holds_zero(j);
    let can_enter = |&j: &usize| is_zero(x(j)) && square(j) > 0.0 && !ratio.is_free(j);
    let places = || 0..set.entries.len();
    // Each is paired with what it is worth, in squared residual.
    let mut members: Vec<_> =
        places().filter(can_leave).map(|j| (inner(x(j), x(j)) * square(j), j)).collect();
    let worth = |j: usize| span(j, width).map(|i| gain(i).powi(2)).sum::<f64>() / square(j);
    let mut newcomers: Vec<_> = places().filter(can_enter).map(|j| (worth(j), j)).collect();
    members.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    newcomers.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let pairs = members.into_iter().zip(newcomers).take_while(|(old, new)| new.0 > ADVANTAGE * old.0);
    pairs.map(|(old, new)| (old.1, new.1, set.lambda / 2.0 * (new.0 - old.0))).collect()
}

/// By how much exchanges promise to lower F.
pub(super) fn promise(set: &WorkingSet<'_>) -> f64 {
    promising(set).iter().map(|exchange| exchange.2).sum()
}

/// Makes as many of the promising exchanges as together do lower F.
pub(super) fn step(set: &mut WorkingSet<'_>, monitor: &mut Monitor<'_>) -> Option<Step> {
    let exchanges = promising(set);
    let (mut count, mut step) = (exchanges.len(), Vec::new());
    while count > 0 && monitor.may_go_on() {
        step.clear();
        step.resize(set.x.len(), 0.0);
        let width = set.ratio.width;
        for (old, new) in
            exchanges[..count].iter().flat_map(|&(old, new, _)| span(old, width).zip(span(new, width)))
        {
            let value = entry_gain(set.dots[new], set.lower[new], set.upper[new]) / set.squares[new];
            (step[old], step[new]) = (-set.x[old], value.max(set.lower[new]).min(set.upper[new]));
        }
        set.trial.iter_mut().zip(set.x.iter().zip(&step)).for_each(|(trial, (x, step))| *trial = x + step);
        set.data.design.combine(&set.columns, &step, &mut set.change);
        if let Some(relative) = set.try_jump() {
            return Some(Step { relative, size: 1.0 });
        }
        count /= 2;
    }
    None
}
