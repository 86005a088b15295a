//! Telling outliers from ordinary noise by the sizes of prediction errors.

use libm::lgamma;

/// Student's degrees of freedom for noise that is as good as normal.
pub(crate) const NORMAL: &[usize] = &[200];
/// What a model leaves of a real signal is seldom normal. 3 is the heaviest tail that has a variance.
pub(crate) const ANY_TAIL: &[usize] = &[200, 8, 3];
/// Errors whose squares are this far apart belong to different populations.
pub(crate) const CLEAR_GAP: f64 = 4.0;
const FITTING_ROUNDS: usize = 4;
/// Squares within this factor are weighed as one, so that a fit costs the same for any number of rows.
const BAND: f64 = 1.04;

/// The squared errors of all rows, largest first.
#[derive(Clone)]
pub(crate) struct Errors {
    squares: Vec<f64>,
    /// The reals in a row.
    width: usize,
}

impl Errors {
    pub fn new(mut squares: Vec<f64>, width: usize) -> Self {
        // They are not negative, so their bits order as they do, and compare faster.
        squares.sort_unstable_by_key(|square| !square.to_bits());
        Self { squares, width }
    }

    pub fn squares(&self) -> &[f64] {
        &self.squares
    }

    pub fn reals(&self) -> usize {
        self.squares.len() * self.width
    }

    /// The variance of one real, without the `trimmed` largest rows.
    pub fn variance(&self, trimmed: usize) -> f64 {
        let kept = &self.squares[trimmed.min(self.squares.len() - 1)..];
        kept.iter().sum::<f64>() / (kept.len() * self.width) as f64
    }

    /// The same from the median, by Wilson and Hilferty's formula for that of χ².
    pub fn median_variance(&self) -> f64 {
        let width = self.width as f64;
        self.squares[self.squares.len() / 2] / (width * (1.0 - 2.0 / (9.0 * width)).powi(3))
    }

    /// How many of the `count` largest lie beyond a clear gap.
    pub fn beyond_gap(&self, count: usize) -> usize {
        (1..=count)
            .rev()
            .find(|&count| self.squares[count - 1] > CLEAR_GAP * self.squares[count])
            .unwrap_or(0)
    }

    /// How many rows are outliers, under half of them, in the likeliest mixture of two populations: Student's
    /// noise with one of `tails` and a variance of at least `floor`, and outliers of any order of magnitude.
    pub fn outliers(&self, tails: &[usize], floor: f64) -> usize {
        let bands = bands(&self.squares);
        let fits = tails.iter().map(|&tail| self.fit_mixture(&bands, tail, floor));
        fits.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |fit| fit.1)
    }

    /// The mixture's negative log likelihood, and its number of outliers.
    fn fit_mixture(&self, bands: &[(usize, f64)], tail: usize, floor: f64) -> (f64, usize) {
        let (rows, width, freedom) = (self.squares.len(), self.width as f64, tail as f64);
        let log_beta = lgamma(width / 2.0) + lgamma(freedom / 2.0) - lgamma((width + freedom) / 2.0);
        let (mut scale, mut count, mut cost) = (self.median_variance().max(floor), 0, 0.0);
        for round in 1..=FITTING_ROUNDS {
            let base = width / 2.0 * (freedom * scale).ln() + log_beta - std::f64::consts::LN_2;
            let as_noise =
                |square: f64| base + (freedom + width) / 2.0 * (square / (freedom * scale)).ln_1p();
            let log_range = |least: f64| (1.0 + (self.squares[0] / least).max(1.0).ln() / 2.0).ln();
            // Outliers spread evenly over their own orders of magnitude, which could have been any.
            let for_range = log_range(scale);
            let (mut saved, mut before, mut outlying_bands) = (0.0, 0, 0);
            (count, cost) = (0, 0.0);
            let ordinary = super::ordinary(self.width).powi(2) * scale;
            for (band, &(size, square)) in bands.iter().enumerate() {
                if square <= ordinary || before + size > (rows - 1) / 2 {
                    break;
                }
                let middle = before as f64 + (size - 1) as f64 / 2.0;
                let places = ((rows as f64 - middle) / (middle + 1.0)).ln();
                saved += size as f64 * (as_noise(square) - (width / 2.0 * square.ln() + places));
                before += size;
                let total = for_range + before as f64 * log_range(square) - saved;
                if total < cost {
                    (count, cost, outlying_bands) = (before, total, band + 1);
                }
            }
            if round == FITTING_ROUNDS {
                cost += bands.iter().map(|&(size, square)| size as f64 * as_noise(square)).sum::<f64>();
                break;
            }
            let (mut weighted, mut weights) = (0.0, 0.0);
            for &(size, square) in &bands[outlying_bands..] {
                let weight = size as f64 / (freedom + square / scale);
                (weighted, weights) = (weighted + weight * square, weights + weight);
            }
            scale = (weighted / (weights * width)).max(floor);
        }
        (cost, count)
    }
}

/// Falling `squares` as (how many, the middle one), in bands of nearly the same size. None spans a gap.
fn bands(mut squares: &[f64]) -> Vec<(usize, f64)> {
    let mut bands = Vec::new();
    while let Some(first) = squares.first() {
        let rows = squares.partition_point(|square| square * BAND >= *first).max(1);
        bands.push((rows, squares[rows / 2]));
        squares = &squares[rows..];
    }
    bands
}
