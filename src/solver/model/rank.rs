//! Whether the rows that are kept still determine x.

use super::data::Data;
use super::entries::support;
use super::order::median;
use crate::linalg::Orthonormal;

/// The multiplications that a choice of parameters may spend on factorising a table, about a hundredth of a second.
pub(crate) const FACTORISED: usize = 1 << 25;

impl Data {
    /// A column in use that sets mostly outliers apart, as the indicator of a category may, so that x follows a few rows.
    /// Or one that only the `outliers` tell from the others, unless `x` is sparse, which then determines it.
    /// `None` too if finding out would take more multiplications than `most`.
    pub fn undetermined_without(&self, x: &[f64], outliers: &[usize], most: usize) -> Option<usize> {
        let (rows, columns) = (self.measurements(), self.entries());
        if outliers.is_empty()
            || self.row_width > 1
            || 2 * columns > rows
            || rows.saturating_mul(columns) > most
        {
            return None;
        }
        let is_outvoted = |&j: &usize| {
            let column = self.design.column(j);
            let usual = median(column.iter().copied());
            2 * outliers.iter().filter(|&&i| column[i] != usual).count()
                > column.iter().filter(|&&a| a != usual).count() + 1
        };
        let outvoted = support(x, 1).find(is_outvoted);
        if outvoted.is_some() || 2 * support(x, 1).count() <= columns || rows * columns * columns > most {
            return outvoted;
        }
        let dependent = |without: &[usize]| {
            let mut span = Orthonormal::default();
            let mut is_new = |mut column: Vec<f64>| {
                without.iter().for_each(|&i| column[i] = 0.0);
                span.push(column).is_some()
            };
            is_new(vec![f64::from(self.offsets.is_some()); rows]);
            (0..columns).filter(|&j| !is_new(self.design.column(j))).collect::<Vec<_>>()
        };
        let lost = Some(dependent(outliers)).filter(|lost| !lost.is_empty())?;
        let anyway = dependent(&[]);
        lost.into_iter().find(|j| !anyway.contains(j))
    }
}
