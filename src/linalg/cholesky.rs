//! A Cholesky factor that gains and loses one row at a time, as an active-set method needs.

use super::kernels::{axpy, dot};

/// The lower factor L of a Gram matrix L·Lᵀ, packed by rows.
#[derive(Default)]
pub(crate) struct Cholesky {
    size: usize,
    packed: Vec<f64>,
    rotations: Vec<(f64, f64)>,
}

fn row_start(i: usize) -> usize {
    i * (i + 1) / 2
}

impl Cholesky {
    /// Appends a row, given its Gram entries with the earlier rows and with itself.
    /// A pivot that rounding takes under `floor` is raised to it.
    pub fn push(&mut self, entries: impl Iterator<Item = f64>, diagonal: f64, floor: f64) {
        let start = self.packed.len();
        self.packed.extend(entries);
        let (factor, row) = self.packed.split_at_mut(start);
        solve_lower(factor, row);
        let pivot = (diagonal - dot(row, row)).max(floor).sqrt();
        self.packed.push(pivot);
        self.size += 1;
    }

    /// Removes row and column `gone`, restoring the triangle with Givens rotations.
    pub fn remove(&mut self, gone: usize) {
        self.rotations.clear();
        for i in gone + 1..self.size {
            let row = &mut self.packed[row_start(i)..row_start(i + 1)];
            for (j, &(cos, sin)) in (gone..).zip(&self.rotations) {
                (row[j], row[j + 1]) = (cos * row[j] + sin * row[j + 1], cos * row[j + 1] - sin * row[j]);
            }
            let length = (row[i - 1] * row[i - 1] + row[i] * row[i]).sqrt();
            self.rotations.push((row[i - 1] / length, row[i] / length));
            row[i - 1] = length;
            self.packed.copy_within(row_start(i)..row_start(i) + i, row_start(i - 1));
        }
        self.size -= 1;
        self.packed.truncate(row_start(self.size));
    }

    /// Overwrites `v` with (L·Lᵀ)⁻¹·v.
    pub fn solve(&self, v: &mut [f64]) {
        solve_lower(&self.packed, v);
        for i in (0..self.size).rev() {
            let row = &self.packed[row_start(i)..row_start(i + 1)];
            v[i] /= row[i];
            axpy(-v[i], &row[..i], &mut v[..i]);
        }
    }
}

fn solve_lower(packed: &[f64], v: &mut [f64]) {
    for i in 0..v.len() {
        let row = &packed[row_start(i)..row_start(i + 1)];
        v[i] = (v[i] - dot(&row[..i], &v[..i])) / row[i];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_the_smaller_system_after_any_removal() {
        let gram = |i: usize, j: usize| 0.6_f64.powi(i.abs_diff(j) as i32) * ((i + 1) * (j + 1)) as f64;
        for gone in 0..6 {
            let mut factor = Cholesky::default();
            (0..6).for_each(|i| factor.push((0..i).map(|j| gram(i, j)), gram(i, i), 0.0));
            factor.remove(gone);
            let left: Vec<usize> = (0..6).filter(|&i| i != gone).collect();
            let mut v: Vec<f64> =
                left.iter().map(|&i| left.iter().map(|&j| gram(i, j) * j as f64).sum()).collect();
            factor.solve(&mut v);
            assert!(v.iter().zip(&left).all(|(v, &j)| (v - j as f64).abs() < 1e-12), "{v:?}");
        }
    }
}
