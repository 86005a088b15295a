//! Measurements that are exactly equal, which noise would not make them: b was rounded, or a sensor stuck.

use crate::solver::model::data::Data;
use crate::solver::model::order::ascending;

pub(crate) struct Ties {
    /// The step to which b was rounded, or 0.
    step: f64,
    /// The rows whose value recurs far more than the values next to it, as where b is clipped or lost. Ascending.
    pub stuck: Vec<usize>,
    pub are_absent: bool,
}

impl Ties {
    pub fn of(data: &Data) -> Self {
        let values: Vec<f64> = data.b.chunks_exact(data.row_width).map(|row| row.iter().sum()).collect();
        let order = ascending(&values);
        let groups: Vec<&[usize]> = order.chunk_by(|&i, &j| values[i] == values[j]).collect();

        let tied: Vec<f64> =
            groups.iter().filter(|group| group.len() > 1).map(|group| values[group[0]]).collect();
        let gaps = tied.windows(2).map(|pair| pair[1] - pair[0]);
        let least = gaps.clone().fold(f64::INFINITY, f64::min);
        // A step shows in at least two gaps, which are equal but for the rounding of decimals.
        let is_step = gaps.filter(|&gap| gap < 1.001 * least).count() > 1;

        let beside = |k: usize| groups.get(k).map_or(1, |group| group.len());
        let is_stuck = |&k: &usize| groups[k].len() > 2 * beside(k.wrapping_sub(1)).max(beside(k + 1));
        let mut stuck: Vec<usize> =
            (0..groups.len()).filter(is_stuck).flat_map(|k| groups[k]).copied().collect();
        stuck.sort_unstable();
        Self { step: if is_step { least } else { 0.0 }, stuck, are_absent: tied.is_empty() }
    }

    /// A squared error under this may be one step of noise and half a step of rounding.
    pub fn least_outlier(&self) -> f64 {
        (1.5 * self.step).powi(2)
    }
}
