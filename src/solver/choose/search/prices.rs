//! What a nonzero or an outlier must explain to be believed, and what searching for them costs.

use crate::solver::model::order::median;
use crate::solver::noise::by_chance;

/// The width, in standard deviations, of the kernel that counts the decisions which noise could reverse. A
/// wider one would count the bulk of the useless columns.
const BANDWIDTH: f64 = 0.5;

/// How many members of a sort are expected where no other has been seen.
const UNSEEN: f64 = 0.2;

/// The members of one kind, entries of x or outliers, as a population with a frequency and a size of its own.
pub(super) struct Population {
    /// The members' squared sizes in b, over the variance of the noise.
    pub squares: Vec<f64>,
    /// How many could be members.
    pub places: usize,
    /// The reals in a member.
    pub width: usize,
}

impl Population {
    /// The median member's variance over the noise's.
    fn contrast(&self) -> f64 {
        median(self.squares.iter().copied()).max(by_chance(self.places, self.width).powi(2))
            / self.width as f64
    }

    /// The squared residual, over the noise's variance, at which one more member is as likely as not: twice
    /// the log odds against its place, and Occam's factor for its size.
    pub fn price(self) -> f64 {
        let (contrast, count, width) = (self.contrast(), self.squares.len() as f64, self.width as f64);
        let odds = (self.places as f64 / ((count - 1.0).max(0.0) + UNSEEN)).max(1.0);
        let price = (2.0 * odds.ln() + width * contrast.ln()) / (1.0 - contrast.recip());

        // That is for normal sizes. Members that are all large make a small one less likely, and the other way
        // about, so it is corrected by the count between the undoubted and half the median.
        let (low, high) = ((price.sqrt() + 1.0).powi(2), contrast * width / 4.0);
        let found = self.squares.iter().filter(|square| (low..high).contains(square)).count() as f64;
        let share_under = |square: f64| 0.5 * (square / (contrast * width)).powf(width / 2.0);
        let expected = count * (share_under(high) - share_under(low)).max(0.0);
        price + 2.0 * ((expected + UNSEEN) / (found + UNSEEN)).max(1.0).ln()
    }
}

/// The degrees of freedom in a decision that moves the fit by `jump`, and that noise of `margin` would reverse,
/// both in standard deviations. By Stein's lemma they are the jump times the density of the data at the
/// boundary (Tibshirani, "Degrees of freedom and model search").
pub(super) fn instability(jump: f64, margin: f64) -> f64 {
    let density = (-(margin / BANDWIDTH).powi(2) / 2.0).exp() / (BANDWIDTH * std::f64::consts::TAU.sqrt());
    if density > 0.0 { jump * density } else { 0.0 }
}
