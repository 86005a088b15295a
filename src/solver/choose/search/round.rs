//! One round of moves: every column and row is weighed against its price, at a fixed variance of the noise.

use super::chains::search;
use super::pool::{Pool, Rows};
use super::prices::{Population, instability};
use super::scalar::Scalar;
use super::tableau::{Item, Role, Tableau};
use crate::solver::choose::validation::{Known, spare_reals};
use crate::solver::model::data::{Data, Point};
use crate::solver::model::entries::{inner, is_zero, size, sizes, span, support};
use crate::solver::model::loss::Loss;
use crate::solver::model::order::Largest;
use crate::solver::monitor::Monitor;

/// The most columns that are weighed together, with half as many rows. Their tableau stays in a core's cache.
pub(in crate::solver::choose) const BLOCK: usize = 256;
/// Outsiders weighed in a round, beyond one for each member.
const SPARE_CANDIDATES: usize = 32;

/// The Lasso's dual certificate: the residual that an L1 penalty on the members would leave, and each column's
/// correlation with it. It is near 1 or above for a row or column that could stand in for some of them.
pub(super) struct Rivalry {
    rows: Vec<f64>,
    columns: Vec<f64>,
}

pub(super) struct Round<'a> {
    data: &'a Data,
    variance: f64,
    /// In squared residual.
    column_price: f64,
    row_price: f64,
    /// Ax + intercept − b at the start, and Aᵀ times it without the outliers.
    residual: &'a [f64],
    correlations: Vec<f64>,
    /// The share of a column or row that the members span, on average.
    leverage: f64,
    rows: Rows,
    /// How many more columns, and rows, may join.
    room: [usize; 2],
    pub x: Vec<f64>,
    is_outlier: Vec<bool>,
    is_pooled: Vec<bool>,
    /// The degrees of freedom spent on choosing the columns.
    pub search_freedom: f64,
    /// Strong entries that a rival explanation does without.
    pub contested: Vec<usize>,
    /// Whether some columns were weighed apart from others.
    pub has_borders: bool,
    /// How an L1 penalty would move x and the outliers.
    shrinkage: (Vec<f64>, Vec<f64>),
}

/// The nonzeros, and the outliers.
fn populations(
    data: &Data,
    x: &[f64],
    residual: &[f64],
    outliers: &[usize],
    variance: f64,
) -> [Population; 2] {
    let (width, row_width) = (data.entry_width, data.row_width);
    let penalised = support(x, width).filter(|&j| !data.is_free(j));
    let entries = penalised.map(|j| size(&x[span(j, width)]) * data.design.norms[j * width]);
    let rows = outliers.iter().map(|&i| size(&residual[span(i, row_width)]));
    let square = |size: f64| size * size / variance;
    [
        Population { squares: entries.map(square).collect(), places: data.entries(), width },
        Population { squares: rows.map(square).collect(), places: data.measurements(), width: row_width },
    ]
}

/// The mean leverage of least squares on the support of `x`.
pub(super) fn leverage(data: &Data, x: &[f64], outliers: usize) -> f64 {
    1.0 - spare_reals(data, x, outliers) / (data.b.len() - outliers * data.row_width) as f64
}

impl<'a> Round<'a> {
    /// `loss` is at `point`, and holds the `outliers` out.
    pub fn new(
        data: &'a Data,
        known: &Known,
        point: &Point,
        (loss, outliers): (&'a Loss<'_>, &[usize]),
        variance: f64,
        rivalry: Option<&Rivalry>,
    ) -> Self {
        let (residual, measurements) = (loss.residual(), data.measurements());
        let [column_price, row_price] = populations(data, &point.x, residual, outliers, variance)
            .map(|population| population.price() * variance * known.copies);
        let mut is_outlier = vec![false; measurements];
        outliers.iter().for_each(|&i| is_outlier[i] = true);
        let suspicion = sizes(residual, data.row_width).zip(&is_outlier);
        let mut suspicion: Vec<f64> =
            suspicion.map(|(size, &is)| if is { 1.0 } else { (size * size / row_price).min(1.0) }).collect();
        for (suspicion, size) in
            suspicion.iter_mut().zip(sizes(rivalry.map_or(&[], |rivalry| &rivalry.rows), data.row_width))
        {
            *suspicion = suspicion.max(size * size).min(1.0);
        }
        // In a recording, an outlier may stand in for its neighbour.
        for neighbour in outliers.iter().flat_map(|&i| [i.saturating_sub(1), (i + 1).min(measurements - 1)]) {
            suspicion[neighbour] = suspicion[neighbour].max(0.5);
        }
        let mut correlations = vec![0.0; point.x.len()];
        data.design.adjoint(loss.kept(), &mut correlations);
        let most_rows = known.mu.unwrap_or((measurements - 1) / 2);
        let most_columns = known.max_nonzeros.unwrap_or(usize::MAX).min(measurements - outliers.len() - 1);
        Self {
            data,
            variance,
            column_price,
            row_price: (row_price / known.copies).max(known.ties.least_outlier()),
            residual,
            correlations,
            leverage: leverage(data, &point.x, outliers.len()),
            rows: Rows {
                is_outlier: is_outlier.clone(),
                outliers: outliers.to_vec(),
                suspicion,
                scratch: vec![0.0; measurements],
            },
            room: [
                most_columns.saturating_sub(data.nonzeros(&point.x)),
                most_rows.saturating_sub(outliers.len()),
            ],
            x: point.x.clone(),
            is_outlier,
            is_pooled: vec![false; measurements],
            search_freedom: 0.0,
            contested: Vec::new(),
            has_borders: false,
            shrinkage: (vec![0.0; point.x.len()], vec![0.0; data.b.len()]),
        }
    }

    fn entry(&self, j: usize) -> &[f64] {
        &self.x[span(j, self.data.entry_width)]
    }

    /// `None` for an entry that a bound holds, or that no measurement sees.
    fn item(&self, j: usize) -> Option<Item> {
        let (data, first) = (self.data, j * self.data.entry_width);
        let (lower, upper, member) = (data.lower[first], data.upper[first], !is_zero(self.entry(j)));
        let is_held = lower == upper || member && self.entry(j).iter().all(|&x| x == lower || x == upper);
        let is_free = lower > 0.0 || upper < 0.0 || data.is_free(j);
        let sign = if data.entry_width == 1 && !is_free {
            f64::from(lower == 0.0) - f64::from(upper == 0.0)
        } else {
            0.0
        };
        let role = if is_free { Role::Free } else { Role::Column };
        let price = self.column_price;
        (!is_held && data.design.norms[first] > 0.0).then_some(Item {
            role,
            member: member || is_free,
            price,
            sign,
        })
    }

    /// The `count` outsiders that best match a residual, given their `correlations` with it.
    fn best_outsiders(&self, correlations: &[f64], count: usize) -> Vec<usize> {
        let (data, mut best) = (self.data, Largest::default());
        let mut gains = vec![0.0; data.entries()];
        data.find_gains(&self.x, correlations, &mut gains);
        let scaled = |j: usize| gains[j] / data.design.norms[j * data.entry_width];
        best.choose(count, (0..gains.len()).filter(|&j| gains[j] > 0.0).map(|j| (scaled(j), j)));
        best.indices().collect()
    }

    /// Aᵀ times the directions of the outliers, which is large for a column whose effect they are.
    fn pull_of_outliers(&self) -> Vec<f64> {
        let (mut directions, mut pull) = (vec![0.0; self.residual.len()], vec![0.0; self.x.len()]);
        for row in self.rows.outliers.iter().map(|&i| span(i, self.data.row_width)) {
            let size = size(&self.residual[row.clone()]).max(f64::MIN_POSITIVE);
            row.for_each(|i| directions[i] = self.residual[i] / size);
        }
        self.data.design.screen(&directions, &mut pull);
        pull
    }

    /// Weighs each column as if it overlapped the members no more than the average one does.
    pub fn threshold_columns(&mut self) {
        let (data, width, noise) = (self.data, self.data.entry_width, self.variance.sqrt());
        let members: Vec<usize> = support(&self.x, width).collect();
        let outsiders = self.best_outsiders(&self.correlations, members.len() + SPARE_CANDIDATES);
        for j in members.into_iter().chain(outsiders) {
            let Some(Item { role: Role::Column, member, price, .. }) = self.item(j) else { continue };
            let energy = data.design.norms[j * width].powi(2) * (1.0 - self.leverage);
            let added: Vec<f64> = self.correlations[span(j, width)].iter().map(|c| -c / energy).collect();
            let strength = size(if member { self.entry(j) } else { &added }) * energy.sqrt();
            self.search_freedom += instability(price.sqrt() / noise, (strength - price.sqrt()) / noise);
            if member && strength < price.sqrt() {
                self.x[span(j, width)].fill(0.0);
            } else if !member && strength > price.sqrt() && self.room[0] > 0 {
                self.x[span(j, width)].copy_from_slice(&added);
                self.room[0] -= 1;
            }
        }
    }

    /// Weighs the members exactly, in blocks, against the outsiders that match the residual or stand in for
    /// them (`rivalry`). `shifted` moves the blocks' borders.
    pub fn search_blocks<T: Scalar>(
        &mut self,
        rivalry: Option<&Rivalry>,
        shifted: bool,
        monitor: &mut Monitor<'_>,
    ) {
        let data = self.data;
        let mut columns: Vec<usize> = support(&self.x, data.entry_width).collect();
        if data.entries() <= BLOCK && data.design.has_cheap_columns() {
            columns = (0..data.entries()).collect();
        } else {
            let count = columns.len() + SPARE_CANDIDATES;
            // A narrow column has rivals on both sides, and they cost little to weigh.
            let reach =
                if columns.first().and_then(|&j| data.design.listed_column(j)).is_some() { 4 } else { 1 };
            columns.extend(self.best_outsiders(&self.correlations, count));
            columns
                .extend(self.best_outsiders(&self.pull_of_outliers(), count.min(self.rows.outliers.len())));
            columns.extend(
                rivalry.map_or_else(Vec::new, |rivalry| self.best_outsiders(&rivalry.columns, count * reach)),
            );
        }
        columns.retain(|&j| self.item(j).is_some() && !data.is_free(j));
        columns.sort_unstable();
        columns.dedup();
        // Columns that share rows belong in one block.
        let centre = |&j: &usize| {
            let listed = data.design.listed_column(j).unwrap_or_default();
            listed.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map(|peak| peak.0)
        };
        let mut length = BLOCK;
        if columns.len() > BLOCK {
            columns.sort_by_cached_key(centre);
            (length, self.has_borders) = (BLOCK / 2, true);
        }
        // More free columns than a block holds keep their values for the round.
        let free: Vec<usize> =
            data.free_columns.iter().copied().filter(|&j| self.item(j).is_some()).take(BLOCK).collect();
        let (head, tail) = columns.split_at(if shifted && columns.len() > BLOCK { length / 2 } else { 0 });
        let start = self.x.clone();
        for block in head.chunks(length).chain(tail.chunks(length)) {
            if !monitor.may_go_on() {
                return;
            }
            self.search_block::<T>(&[&free, block].concat(), &start, monitor);
        }
    }

    fn search_block<T: Scalar>(&mut self, columns: &[usize], start: &[f64], monitor: &mut Monitor<'_>) {
        let (data, width) = (self.data, self.data.entry_width);
        let may_trim = self.room[1] + self.rows.outliers.len() > 0 && width == data.row_width;
        let Some(pool) =
            Pool::<T>::new(data, columns, &mut self.rows, if may_trim { BLOCK / 2 } else { 0 }, monitor)
        else {
            return;
        };

        let read = |reals: &[f64], factor: f64| {
            reals.chunks(T::PARTS).map(|parts| T::read(parts) * factor).collect::<Vec<_>>()
        };
        let (mut items, mut correlations, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for &j in columns {
            items.push(self.item(j).unwrap_or(Item {
                role: Role::Free,
                member: true,
                price: 0.0,
                sign: 0.0,
            }));
            correlations.extend(read(&self.correlations[span(j, width)], -1.0));
            values.extend(read(&start[span(j, width)], 1.0));
        }
        for &i in &pool.rows {
            let (member, residual) = (self.rows.is_outlier[i], &self.residual[span(i, width)]);
            items.push(Item { role: Role::Row, member, price: self.row_price, sign: 0.0 });
            correlations.extend(read(residual, -f64::from(!member)));
            values.extend(read(residual, -f64::from(member)));
        }
        let count = |role: Role, is_member: &dyn Fn(usize) -> bool| {
            (0..items.len()).filter(|&p| items[p].role == role && is_member(p)).count()
        };
        let roles = [Role::Column, Role::Row];
        let limits = roles.map(|role| self.room[role as usize] + count(role, &|p| items[p].member));
        let mut tableau = Tableau::new(pool.gram, &items, correlations, &values, limits);
        let contested = search(&mut tableau, self.variance, || monitor.interruption().is_some());
        self.contested.extend(contested.map(|p| columns[p]));

        self.room = roles.map(|role| limits[role as usize] - count(role, &|p| tableau.is_member(p)));
        self.search_freedom += tableau.search_freedom(self.variance.sqrt());
        let write = |values: &[T], reals: &mut [f64]| {
            values.iter().zip(reals.chunks_mut(T::PARTS)).for_each(|(value, parts)| value.write(parts));
        };
        for (p, rates) in tableau.shrinkage().chunks(width / T::PARTS).enumerate() {
            if let Some(&j) = columns.get(p) {
                write(rates, &mut self.shrinkage.0[span(j, width)]);
                self.x[span(j, width)].fill(0.0);
                write(
                    if tableau.is_member(p) { tableau.values(p) } else { &[] },
                    &mut self.x[span(j, width)],
                );
            } else {
                let i = pool.rows[p - columns.len()];
                write(rates, &mut self.shrinkage.1[span(i, width)]);
                self.is_pooled[i] = true;
                if tableau.is_member(p) != self.rows.is_outlier[i] {
                    self.is_outlier[i] = tableau.is_member(p);
                }
            }
        }
    }

    /// Weighs the rows that no block took, as if their leverage were the average.
    pub fn threshold_rows(&mut self) {
        let mut joining = Vec::new();
        for (i, residual) in self.residual.chunks_exact(self.data.row_width).enumerate() {
            let spread = (1.0 - self.leverage).powi(if self.is_outlier[i] { -1 } else { 1 });
            let gain = inner(residual, residual) / spread;
            match (self.is_pooled[i], self.is_outlier[i]) {
                (false, true) => self.is_outlier[i] = gain > self.row_price,
                (false, false) if gain > self.row_price => joining.push((gain, i)),
                _ => {}
            }
        }
        let mut worst = Largest::default();
        worst.choose(self.room[1], joining.into_iter());
        worst.indices().for_each(|i| self.is_outlier[i] = true);
    }

    pub fn outliers(&self) -> Vec<usize> {
        (0..self.is_outlier.len()).filter(|&i| self.is_outlier[i]).collect()
    }

    pub fn rivalry(mut self) -> Rivalry {
        let (data, width) = (self.data, self.data.row_width);
        let mut certificate = data.design.product(&self.shrinkage.0);
        certificate.iter_mut().zip(&self.shrinkage.1).for_each(|(sum, own)| *sum = -(*sum + own));
        self.outliers().into_iter().for_each(|i| certificate[span(i, width)].fill(0.0));
        if data.offsets.is_some() {
            let mean = certificate.iter().sum::<f64>() / certificate.len() as f64;
            certificate.iter_mut().for_each(|value| *value -= mean);
        }
        data.design.screen(&certificate, &mut self.correlations);
        Rivalry { rows: certificate, columns: self.correlations }
    }
}
