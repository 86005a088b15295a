//! The Gram matrix of some columns, and of the rows that most nearly compete with them.

use super::scalar::Scalar;
use crate::linalg::kernels::dot;
use crate::solver::model::data::Data;
use crate::solver::model::entries::span;
use crate::solver::model::order::Largest;
use crate::solver::monitor::Monitor;

/// Columns of A, then columns of the identity.
pub(super) struct Pool<T> {
    pub rows: Vec<usize>,
    /// On every measurement but the outliers that are not among `rows`, and centred if there is an intercept.
    pub gram: Vec<T>,
}

/// How the rows stand in this round.
pub(super) struct Rows {
    pub is_outlier: Vec<bool>,
    pub outliers: Vec<usize>,
    /// From 0 to 1: how near each is to being an outlier.
    pub suspicion: Vec<f64>,
    /// Zeros, one for each row.
    pub scratch: Vec<f64>,
}

impl<T: Scalar> Pool<T> {
    /// Takes up to `room` rows. `None` if it is interrupted.
    pub fn new(
        data: &Data,
        columns: &[usize],
        rows: &mut Rows,
        room: usize,
        monitor: &mut Monitor<'_>,
    ) -> Option<Self> {
        let listed: Option<Vec<_>> = columns.iter().map(|&j| data.design.listed_column(j)).collect();
        let mut gram = match &listed {
            Some(listed) => Gram::of_lists(listed, rows, room),
            None => Gram::of_products(data, columns, rows, room, monitor)?,
        };
        let size = gram.sums.len();
        for row in columns.len()..size {
            (gram.lower[row * size + row], gram.sums[row]) = (T::from(1.0), 1.0);
        }
        let Gram { rows: pooled, lower: mut gram, sums } = gram;
        let masked = rows.outliers.len() - pooled.iter().filter(|&&i| rows.is_outlier[i]).count();
        let share = f64::from(data.offsets.is_some()) / (data.measurements() - masked) as f64;
        for p in 0..size {
            for q in 0..=p {
                gram[p * size + q] = gram[p * size + q] - T::from(share * sums[p] * sums[q]);
                gram[q * size + p] = gram[p * size + q].conj();
            }
        }
        Some(Self { rows: pooled, gram })
    }
}

struct Gram<T> {
    rows: Vec<usize>,
    lower: Vec<T>,
    /// Of each column, which an intercept would take out.
    sums: Vec<f64>,
}

impl<T: Scalar> Gram<T> {
    /// Empty, with the suspect rows on which the columns have the most of their energy, given as (energy, row).
    fn new(columns: usize, energies: impl Iterator<Item = (f64, usize)>, rows: &Rows, room: usize) -> Self {
        let mut chosen = Largest::default();
        chosen.choose(
            room,
            energies
                .map(|(energy, i)| (energy.sqrt() * rows.suspicion[i].powi(2), i))
                .filter(|row| row.0 > 0.0),
        );
        let mut rows: Vec<usize> = chosen.indices().collect();
        rows.sort_unstable();
        let size = columns + rows.len();
        Self { rows, lower: vec![T::default(); size * size], sums: vec![0.0; size] }
    }

    /// From columns listed as (row, value), at a cost that does not grow with the rows that they miss.
    fn of_lists(columns: &[Vec<(usize, f64)>], rows: &mut Rows, room: usize) -> Self {
        let mut touched = Vec::new();
        for column in columns {
            let energy: f64 = column.iter().map(|(_, value)| value * value).sum();
            for &(i, value) in column.iter().filter(|&&(_, value)| value * value > 0.0) {
                touched.extend((rows.scratch[i] == 0.0).then_some(i));
                rows.scratch[i] += value * value / energy;
            }
        }
        let mut gram = Self::new(columns.len(), touched.iter().map(|&i| (rows.scratch[i], i)), rows, room);
        touched.iter().for_each(|&i| rows.scratch[i] = 0.0);

        let size = gram.sums.len();
        let ends =
            |column: &[(usize, f64)]| column.first().zip(column.last()).map_or((1, 0), |(a, b)| (a.0, b.0));
        for (p, column) in columns.iter().enumerate() {
            for &(i, value) in column {
                let place = gram.rows.binary_search(&i);
                place
                    .iter()
                    .for_each(|place| gram.lower[(columns.len() + place) * size + p] = T::from(value));
                if place.is_ok() || !rows.is_outlier[i] {
                    rows.scratch[i] = value;
                    gram.sums[p] += value;
                }
            }
            let (first, last) = ends(column);
            for (q, other) in columns[..=p].iter().enumerate() {
                if ends(other).0 <= last && first <= ends(other).1 {
                    gram.lower[p * size + q] =
                        T::from(other.iter().map(|&(i, value)| value * rows.scratch[i]).sum());
                }
            }
            column.iter().for_each(|&(i, _)| rows.scratch[i] = 0.0);
        }
        gram
    }

    fn of_products(
        data: &Data,
        columns: &[usize],
        rows: &Rows,
        room: usize,
        monitor: &mut Monitor<'_>,
    ) -> Option<Self> {
        let (design, width, row_width) = (&data.design, data.entry_width, data.row_width);
        let mut column = vec![0.0; design.rows()];
        // A transform spreads its columns evenly, and measuring that would cost a product for each.
        let mut energies = vec![f64::from(!design.has_cheap_columns()); data.measurements()];
        for &j in columns.iter().filter(|_| design.has_cheap_columns() && room > 0) {
            monitor.may_go_on().then_some(())?;
            design.combine(&[j * width], &[design.norms[j * width].recip()], &mut column);
            let values = column.chunks_exact(row_width).map(T::read);
            energies.iter_mut().zip(values).for_each(|(energy, value)| *energy += value.square());
        }
        let mut gram = Self::new(columns.len(), energies.into_iter().zip(0..), rows, room);

        let size = gram.sums.len();
        let masked: Vec<usize> =
            rows.outliers.iter().copied().filter(|i| gram.rows.binary_search(i).is_err()).collect();
        let coordinates: Vec<usize> = columns.iter().flat_map(|&j| span(j, width)).collect();
        let (mut dots, ones) = (vec![0.0; coordinates.len()], vec![1.0; column.len()]);
        for (p, &j) in columns.iter().enumerate() {
            if monitor.interruption().is_some() {
                return None;
            }
            design.combine(&[j * width], &[1.0], &mut column);
            masked.iter().for_each(|&i| column[span(i, row_width)].fill(0.0));
            design.dots(&coordinates[..(p + 1) * width], &column, &mut dots[..(p + 1) * width]);
            (0..=p).for_each(|q| gram.lower[p * size + q] = T::read(&dots[q * width..]).conj());
            for (place, &i) in gram.rows.iter().enumerate() {
                gram.lower[(columns.len() + place) * size + p] = T::read(&column[i * row_width..]);
            }
            gram.sums[p] = dot(&column, &ones);
        }
        Some(gram)
    }
}
