//! Local search on a tableau.
//!
//! Where columns are alike, no single move helps but a chain does: two neighbours give way to the column between
//! them, or an outlier and a later spike to the spike that explains both. So each member in turn is forced out,
//! alone and with the members that it leans on, and the best moves follow, as in Lin and Kernighan's search.

use super::scalar::Scalar;
use super::tableau::{Role, Tableau, Tentative};
use crate::solver::model::order::Largest;

/// The most members that are forced out together, and the most moves that follow.
const CLUSTER: usize = 6;
/// Members whose values have a larger squared correlation lean on each other.
const LEANING: f64 = 0.1;
/// In variances of the noise: a rival that costs no more than this has odds of 1 in 10 or better.
const NEAR_TIE: f64 = 4.6;

struct Search<'a, T> {
    tableau: &'a mut Tableau<T>,
    variance: f64,
    /// Rounding could let a nearly dependent item go in and out for ever.
    flips_left: usize,
    /// A strong column that a rival explanation does without.
    contested: Option<usize>,
}

/// Lowers the squared residual plus the members' prices, until no chain does or `interrupted` says so.
/// Returns a column that explains much, and yet could be replaced at hardly any cost.
pub(super) fn search<T: Scalar>(
    tableau: &mut Tableau<T>,
    variance: f64,
    mut interrupted: impl FnMut() -> bool,
) -> Option<usize> {
    let mut search = Search { flips_left: 4 * tableau.size(), tableau, variance, contested: None };
    loop {
        while let Some(k) = search.tableau.tentative().best_move(|_| true) {
            if interrupted() || !search.try_chain(&[k], &[]) {
                break;
            }
        }
        search.contested = None;
        let mut improved = false;
        for k in (0..search.tableau.size()).take_while(|_| !interrupted()) {
            improved |= search.challenge(k);
        }
        if !improved {
            return search.contested;
        }
    }
}

impl<T: Scalar> Search<'_, T> {
    fn challenge(&mut self, k: usize) -> bool {
        let tableau = &*self.tableau;
        if !tableau.may_flip(k) {
            return false;
        } else if !tableau.is_member(k) {
            return tableau.change(k) < 0.0 && self.try_chain(&[k], &[]);
        }
        let mut nearest = Largest::default();
        let members = (0..tableau.size()).filter(|&i| tableau.is_member(i) && tableau.may_flip(i));
        nearest
            .choose(CLUSTER, members.map(|i| (tableau.leaning(k, i), i)).filter(|member| member.0 > LEANING));
        let cluster: Vec<usize> = nearest.indices().collect();
        // Greed alone takes whichever kind explains most at first, so other orders get their turn.
        let orders: [&[Role]; 2] = [&[Role::Column], &[Role::Row, Role::Row]];
        self.try_chain(&[k], &[])
            || self.try_chain(&[k], &[Role::Column, Role::Row])
            || cluster.len() > 1 && orders.into_iter().any(|leaders| self.try_chain(&cluster, leaders))
    }

    /// Flips `forced`, then makes the best moves, of which the first add `leaders`. Keeps as many as lower the
    /// cost most, if any do.
    fn try_chain(&mut self, forced: &[usize], leaders: &[Role]) -> bool {
        let tableau = &*self.tableau;
        let mut chain = tableau.tentative();
        forced.iter().for_each(|&k| chain.flip(k));
        let mut best = (-1e-3 * self.variance, 0);
        for moves in 0..=CLUSTER {
            let excess = chain.weakest_excess();
            if excess.is_none() && chain.cost < best.0 {
                best = (chain.cost, chain.flipped().len());
            } else if excess.is_none() && chain.cost < NEAR_TIE * self.variance {
                self.contested = self.contested.or(displaced(tableau, &chain));
            }
            let is_leading = |i: usize| {
                leaders.get(moves).is_none_or(|&role| !tableau.is_member(i) && tableau.role(i) == role)
            };
            // Members of a cluster may come back, but not at once.
            let may_return = |i: usize| moves > 0 && forced.len() > 1 && forced.contains(&i);
            let admits = |i: usize| is_leading(i) && chain.flips_of(i) <= usize::from(may_return(i));
            let Some(next) = excess.or_else(|| chain.best_move(admits)).filter(|_| moves < CLUSTER) else {
                break;
            };
            // Once the replacements are in, a chain can win back little more than a price with each move.
            let hope = (CLUSTER - moves) as f64 * tableau.price(forced[0]);
            if moves > 0
                && excess.is_none()
                && chain.change(next) > 0.0
                && chain.cost + chain.change(next) > best.0 + hope
            {
                break;
            }
            chain.flip(next);
        }
        let flips: Vec<usize> = chain.flipped().take(best.1.min(self.flips_left)).collect();
        self.flips_left -= flips.len();
        let is_whole = flips.len() == best.1 && best.1 > 0;
        flips.into_iter().filter(|_| is_whole).for_each(|k| self.tableau.sweep(k));
        is_whole
    }
}

/// A column that stands well clear of its price and that `chain` does without, unless it has a twin.
fn displaced<T: Scalar>(tableau: &Tableau<T>, chain: &Tentative<'_, T>) -> Option<usize> {
    let is_strong = |k: usize| tableau.is_member(k) && tableau.change(k) > 3.0 * tableau.price(k);
    chain.flipped().find(|&k| {
        tableau.role(k) == Role::Column && is_strong(k) && chain.flips_of(k) == 1 && !tableau.has_twin(k)
    })
}
