//! Exact subset selection among a few hundred columns, with the sweep operator of stepwise regression.
//!
//! A swept Gram matrix tells at a glance what adding or dropping any one item does to the squared residual.

use super::prices::instability;
use super::scalar::Scalar;
use crate::linalg::kernels::vectorised;

/// A column with a smaller share of its energy outside the members' span is lost in the Gram matrix's rounding.
const DEPENDENT: f64 = 1e-10;
/// Of each diagonal entry. It only damps the correction to the start, and keeps rounding from growing without bound.
const RIDGE: f64 = DEPENDENT / 100.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Column,
    /// The column of the identity that makes a row an outlier.
    Row,
    /// Always a member.
    Free,
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub role: Role,
    pub member: bool,
    /// The squared residual that it must explain to be a member.
    pub price: f64,
    /// The sign that a bound demands of its value, or 0.
    pub sign: f64,
}

/// All of a tableau that a move is judged by.
#[derive(Clone)]
struct Margins<T> {
    items: Vec<Item>,
    /// For an outsider, its energy outside the members' span. For a member, minus the variance of its value.
    pivots: Vec<f64>,
    /// For each item and frame: a member's value, or an outsider's correlation with the residual.
    values: Vec<T>,
    frames: usize,
    /// How many more columns, and rows, may join.
    room: [isize; 2],
}

impl<T: Scalar> Margins<T> {
    fn values(&self, i: usize) -> &[T] {
        &self.values[i * self.frames..][..self.frames]
    }

    /// The squared residual that the item explains, or would explain.
    #[inline]
    fn gain(&self, i: usize) -> f64 {
        self.values(i).iter().map(|value| value.square()).sum::<f64>() / self.pivots[i].abs()
    }

    /// What flipping the item adds to the cost.
    #[inline]
    fn change(&self, i: usize) -> f64 {
        let surplus = self.gain(i) - self.items[i].price;
        if self.items[i].member { surplus } else { -surplus }
    }

    fn has_wrong_sign(&self, i: usize) -> bool {
        self.items[i].sign * self.values[i * self.frames].real() < 0.0
    }

    fn may_flip(&self, i: usize, floor: f64) -> bool {
        let Item { role, member, .. } = self.items[i];
        role != Role::Free && (member || self.pivots[i] > floor && !self.has_wrong_sign(i))
    }

    /// Of the members that a bound or a limit forbids, the cheapest to drop.
    fn weakest_excess(&self) -> Option<usize> {
        let is_excess = |&i: &usize| {
            let Item { role, member, .. } = self.items[i];
            member && role != Role::Free && (self.has_wrong_sign(i) || self.room[role as usize] < 0)
        };
        (0..self.items.len()).filter(is_excess).min_by(|&i, &j| self.change(i).total_cmp(&self.change(j)))
    }

    /// Flips item `k`, given its row of the tableau.
    fn flip(&mut self, k: usize, row: &[T]) {
        let (pivot, frames) = (self.pivots[k], self.frames);
        let inverse = pivot.recip();
        self.pivots.iter_mut().zip(row).for_each(|(other, entry)| *other -= entry.square() * inverse);
        for frame in 0..frames {
            let own = self.values[k * frames + frame] * inverse;
            let others = self.values[frame..].iter_mut().step_by(frames);
            others.zip(row).for_each(|(value, entry)| *value = *value - entry.conj() * own);
            self.values[k * frames + frame] = own * pivot.signum();
        }
        self.pivots[k] = -inverse;
        let item = &mut self.items[k];
        item.member = !item.member;
        if let Some(room) = self.room.get_mut(item.role as usize) {
            *room += if item.member { -1 } else { 1 };
        }
    }
}

pub(super) struct Tableau<T> {
    /// Hermitian, by rows.
    matrix: Vec<T>,
    /// The least pivot with which each item may join.
    floors: Vec<f64>,
    twins: Vec<bool>,
    margins: Margins<T>,
}

/// Applies the sweep on item `k`, whose row and pivot are given, to the row of item `i`.
#[inline(always)]
fn eliminate<T: Scalar>(row: &mut [T], i: usize, (k, pivot_row, pivot): (usize, &[T], f64)) {
    let factor = pivot_row[i].conj() / pivot;
    if i == k {
        row.iter_mut().for_each(|entry| *entry = *entry * pivot.abs().recip());
        row[k] = T::from(-pivot.recip());
    } else if factor.square() > 0.0 {
        row.iter_mut().zip(pivot_row).for_each(|(entry, &other)| *entry = *entry - factor * other);
        row[k] = factor * pivot.signum();
    }
}

impl<T: Scalar> Tableau<T> {
    /// Solves least squares on the members. `correlations` are those with the residual that `start` leaves, so
    /// that rounding spoils only the correction. `limits` are the most columns and rows that may be members.
    pub fn new(
        mut gram: Vec<T>,
        items: &[Item],
        correlations: Vec<T>,
        start: &[T],
        limits: [usize; 2],
    ) -> Self {
        let (size, frames) = (items.len(), start.len() / items.len());
        gram.iter_mut().step_by(size + 1).for_each(|diagonal| *diagonal = *diagonal * (1.0 + RIDGE));
        let pivots: Vec<f64> = (0..size).map(|i| gram[i * size + i].real()).collect();
        let is_twin =
            |i: usize, j: usize| gram[i * size + j].square() > (1.0 - DEPENDENT) * pivots[i] * pivots[j];
        let columns = || (0..size).filter(|&j| items[j].role == Role::Column);
        let mut tableau = Self {
            twins: (0..size)
                .map(|i| items[i].role == Role::Column && columns().any(|j| j != i && is_twin(i, j)))
                .collect(),
            matrix: gram,
            floors: pivots.iter().map(|pivot| (DEPENDENT * pivot).max(f64::MIN_POSITIVE)).collect(),
            margins: Margins {
                items: items.iter().map(|&item| Item { member: false, ..item }).collect(),
                pivots,
                values: correlations,
                frames,
                room: limits.map(|limit| limit as isize),
            },
        };
        for k in (0..size).filter(|&k| items[k].member) {
            if tableau.margins.pivots[k] > tableau.floors[k] {
                tableau.sweep(k);
            }
        }
        for (k, start) in start.chunks(frames).enumerate().filter(|&(k, _)| items[k].member) {
            let Margins { items, values, .. } = &mut tableau.margins;
            let row = &tableau.matrix[k * size..][..size];
            for (frame, &start) in start.iter().enumerate() {
                if items[k].member {
                    values[k * frames + frame] = values[k * frames + frame] + start;
                } else {
                    // The members that it depends on take over its value.
                    let others = values[frame..].iter_mut().step_by(frames);
                    others.zip(row).for_each(|(value, entry)| *value = *value + entry.conj() * start);
                }
            }
        }
        while let Some(k) = tableau.margins.weakest_excess() {
            tableau.sweep(k);
        }
        tableau
    }

    pub fn is_member(&self, i: usize) -> bool {
        self.margins.items[i].member
    }

    /// A member's value in each frame.
    pub fn values(&self, i: usize) -> &[T] {
        self.margins.values(i)
    }

    pub fn size(&self) -> usize {
        self.floors.len()
    }

    fn row(&self, i: usize) -> &[T] {
        &self.matrix[i * self.size()..][..self.size()]
    }

    pub fn sweep(&mut self, k: usize) {
        let (size, pivot, pivot_row) = (self.size(), self.margins.pivots[k], self.row(k).to_vec());
        self.margins.flip(k, &pivot_row);
        vectorised(
            #[inline(always)]
            || {
                for (i, row) in self.matrix.chunks_exact_mut(size).enumerate() {
                    eliminate(row, i, (k, &pivot_row, pivot));
                }
            },
        );
    }

    pub fn role(&self, i: usize) -> Role {
        self.margins.items[i].role
    }

    pub fn price(&self, i: usize) -> f64 {
        self.margins.items[i].price
    }

    pub fn change(&self, i: usize) -> f64 {
        self.margins.change(i)
    }

    pub fn may_flip(&self, i: usize) -> bool {
        self.margins.may_flip(i, self.floors[i])
    }

    /// Whether another column is a multiple of this one.
    pub fn has_twin(&self, i: usize) -> bool {
        self.twins[i]
    }

    /// The squared correlation of two members' values.
    pub fn leaning(&self, i: usize, j: usize) -> f64 {
        self.row(i)[j].square() / (self.margins.pivots[i] * self.margins.pivots[j])
    }

    pub fn tentative(&self) -> Tentative<'_, T> {
        Tentative { tableau: self, margins: self.margins.clone(), flips: Vec::new(), cost: 0.0 }
    }

    /// For each item and frame, how fast an L1 penalty on the columns would move the members. Rows of outsiders are 0.
    pub fn shrinkage(&self) -> Vec<T> {
        let Margins { items, frames, .. } = &self.margins;
        let members = || (0..self.size()).filter(|&i| items[i].member);
        let mut rates = vec![T::default(); self.margins.values.len()];
        for k in members().filter(|&k| items[k].role == Role::Column) {
            let size = self.values(k).iter().map(|value| value.square()).sum::<f64>().sqrt();
            let weight = (self.floors[k] / DEPENDENT).sqrt() / size.max(f64::MIN_POSITIVE);
            for i in members() {
                for (rate, &value) in rates[i * frames..].iter_mut().zip(self.values(k)) {
                    *rate = *rate - self.row(k)[i].conj() * value * weight;
                }
            }
        }
        rates
    }

    /// The degrees of freedom that choosing the columns has spent, for noise of this standard deviation: what
    /// each column near its price adds, and each outsider that nearly replaces a member.
    pub fn search_freedom(&self, noise: f64) -> f64 {
        let margins = &self.margins;
        let columns = || (0..self.size()).filter(|&i| margins.items[i].role == Role::Column);
        let mut freedom = 0.0;
        for j in columns().filter(|&j| self.may_flip(j)) {
            let (own, price) = (margins.gain(j).sqrt() / noise, margins.items[j].price.sqrt() / noise);
            freedom += instability(price, own - price);
            let variance = -margins.pivots[j];
            for rival in columns().filter(|&i| self.is_member(j) && !self.is_member(i)) {
                let coupling = self.row(j)[rival].conj() / variance;
                let shared = coupling.square() * variance;
                let pivot = margins.pivots[rival].max(0.0) + shared;
                let pulls = margins.values(rival).iter().zip(self.values(j)).map(|(&c, &x)| c + coupling * x);
                let theirs = (pulls.map(Scalar::square).sum::<f64>() / pivot).sqrt() / noise;
                let apart = (2.0 - 2.0 * (shared / pivot).sqrt()).sqrt();
                if theirs > price && theirs <= own && apart > 0.0 {
                    freedom += instability(own * apart, (own - theirs) / apart);
                }
            }
        }
        freedom
    }
}

/// Flips that are tried on the margins alone, each for the price of a row rather than of the whole tableau.
pub(super) struct Tentative<'a, T> {
    tableau: &'a Tableau<T>,
    margins: Margins<T>,
    /// Each item with its row and pivot at the time.
    flips: Vec<(usize, Vec<T>, f64)>,
    /// What they add to the squared residual and the prices.
    pub cost: f64,
}

impl<T: Scalar> Tentative<'_, T> {
    pub fn flip(&mut self, k: usize) {
        let (mut row, pivot) = (self.tableau.row(k).to_vec(), self.margins.pivots[k]);
        vectorised(
            #[inline(always)]
            || {
                for (earlier, its_row, its_pivot) in &self.flips {
                    eliminate(&mut row, k, (*earlier, its_row, *its_pivot));
                }
            },
        );
        self.cost += self.margins.change(k);
        self.margins.flip(k, &row);
        self.flips.push((k, row, pivot));
    }

    /// In order.
    pub fn flipped(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator {
        self.flips.iter().map(|flip| flip.0)
    }

    pub fn flips_of(&self, i: usize) -> usize {
        self.flipped().filter(|&k| k == i).count()
    }

    pub fn change(&self, i: usize) -> f64 {
        self.margins.change(i)
    }

    pub fn weakest_excess(&self) -> Option<usize> {
        self.margins.weakest_excess()
    }

    /// The flip that adds least to the cost, among those that `admits`.
    pub fn best_move(&self, admits: impl Fn(usize) -> bool) -> Option<usize> {
        let (mut best, mut least) = (None, f64::INFINITY);
        for (i, &floor) in self.tableau.floors.iter().enumerate() {
            let change = self.margins.change(i);
            if change < least && self.margins.may_flip(i, floor) && admits(i) {
                (best, least) = (Some(i), change);
            }
        }
        best
    }
}
