//! Starting points.

use super::accelerated::{Accuracy, Exit, Inner, WorkingSet};
use crate::linalg::kernels::{dot, norm};
use crate::linalg::with_zero_imag;
use crate::solver::Termination;
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::entries::{is_zero, size, span};
use crate::solver::model::ratio::{Denominator, entry_gain};
use crate::solver::monitor::{Monitor, Phase};

/// A correlation this small, relative to the two norms, is rounding.
const NEGLIGIBLE: f64 = 1e-14;
/// A few free columns settle in a Newton step. Many settle in the descent that follows, if not in this many.
const FREE_STEPS: usize = 200;

/// The origin, with the free columns fitted: the best point that the ratio takes for 0.
pub(crate) fn null_fit(data: &Data, setting: &Setting<'_>, monitor: &mut Monitor<'_>) -> Point {
    with_free_columns_fitted(data, setting, data.origin(), monitor)
}

pub(crate) fn with_free_columns_fitted(
    data: &Data,
    setting: &Setting<'_>,
    mut point: Point,
    monitor: &mut Monitor<'_>,
) -> Point {
    if data.free_columns.is_empty() || !monitor.may_go_on() {
        return point;
    }
    let mut set =
        WorkingSet::new(data, &Setting { denominator: Denominator::One, lambda: 1.0, ..*setting }, &point);
    for i in (0..set.x.len()).filter(|i| !set.ratio.is_free(i / data.entry_width)) {
        (set.lower[i], set.upper[i]) = (set.x[i], set.x[i]);
    }
    set.correlate();
    set.assess();
    let accuracy = Accuracy::new(NEGLIGIBLE * norm(set.loss.kept()), f64::INFINITY);
    let mut inner = Inner::new(FREE_STEPS);
    monitor.during(
        Phase::Silent,
        |monitor| while inner.solve(&mut set, accuracy, monitor) == Exit::Unfinished {},
    );
    set.store(&mut point.x);
    Point { intercept: set.loss.intercept(), ..point }
}

/// The start (6.2)-(6.3), among the entries that the box lets move, so that it meets (4.12).
/// A box without 0 starts from its corner nearest to 0. `None` where nothing improves on x = 0.
pub(crate) fn cold(data: &Data, setting: &Setting<'_>, monitor: &mut Monitor<'_>) -> Option<Point> {
    let (design, mut point) = (&data.design, null_fit(data, setting, monitor));
    if data.nonzeros(&point.x) > 0 {
        return Some(point);
    }
    let loss = data.loss_at(setting, &point);
    if is_zero(loss.kept()) {
        return None;
    }
    // What the free columns leave of b is known no better than b itself.
    let measured = norm(loss.kept()) + norm(&point.x);
    let (mut column, mut seen) = (vec![0.0; design.rows()], vec![0.0; design.rows()]);
    let mut gains = vec![0.0; data.entries()];
    let mut best_entry = |correlations: &[f64]| {
        data.find_gains(&point.x, correlations, &mut gains);
        let j = (0..gains.len()).fold(0, |best, j| if gains[j] > gains[best] { j } else { best });
        let columns: Vec<usize> = span(j, data.entry_width).collect();
        let (lower, upper) = (data.lower[columns[0]], data.upper[columns[0]]);
        let mut entry: Vec<f64> =
            columns.iter().map(|&i| entry_gain(correlations[i], lower, upper)).collect();
        let gain = Some(size(&entry)).filter(|_| gains[j] > 0.0)?;
        entry.iter_mut().for_each(|value| *value /= gain);
        design.combine(&columns, &entry, &mut column);
        loss.project(&column, &mut seen);
        let exact = -dot(&seen, loss.kept());
        let length = exact / dot(&seen, &seen);
        entry.iter_mut().for_each(|value| *value = (*value * length).max(lower).min(upper));
        let is_real = exact.abs() > NEGLIGIBLE * measured * norm(&seen);
        (is_real && size(&entry).is_finite() && !is_zero(&entry)).then_some((j, entry))
    };
    let mut correlations = vec![0.0; design.cols()];
    let approximate = design.screen(loss.kept(), &mut correlations) > 0.0;
    let (j, entry) = best_entry(&correlations).or_else(|| {
        approximate.then(|| design.adjoint(loss.kept(), &mut correlations))?;
        best_entry(&correlations)
    })?;
    point.x[span(j, data.entry_width)].copy_from_slice(&entry);
    point.intercept = loss.intercept();
    Some(point)
}

/// The caller's start, moved into the box.
pub(crate) fn given(
    data: &Data,
    setting: &Setting<'_>,
    x0: &ndarray::Array1<f64>,
    monitor: &mut Monitor<'_>,
) -> Point {
    let (mut point, mut x0) = (data.origin(), x0.to_vec());
    if x0.len() < data.given_entries() * data.entry_width {
        x0 = with_zero_imag(&x0);
    }
    for (j, (x, given)) in point.x.iter_mut().zip(x0).enumerate() {
        *x = data.inward(j, given).max(data.lower[j]).min(data.upper[j]);
    }
    if data.intercept_columns.is_some() {
        with_free_columns_fitted(data, setting, point, monitor)
    } else {
        point
    }
}

/// The two terms of F at a point.
pub(crate) struct Terms {
    ratio: f64,
    squares: f64,
}

impl Terms {
    pub fn at(data: &Data, setting: &Setting<'_>, point: &Point) -> Self {
        let ratio = data.ratio_at(setting.denominator, &point.x).value();
        Self { ratio, squares: data.loss_at(setting, point).squares() }
    }

    /// F. It is not finite where x = 0 leaves the ratio undefined.
    pub fn objective(&self, setting: &Setting<'_>) -> f64 {
        self.ratio + setting.lambda / 2.0 * self.squares
    }

    /// The least lambda at which the point meets (4.12), so that a descent from it stays away from x = 0.
    /// It is infinite where the point fits no better than 0 does.
    pub fn least_lambda(&self, data: &Data, setting: &Setting<'_>, monitor: &mut Monitor<'_>) -> f64 {
        if !(self.ratio + self.squares).is_finite() {
            return f64::INFINITY;
        }
        if setting.denominator == Denominator::One || data.nonzeros(&data.origin().x) > 0 {
            return 0.0;
        }
        let gained = data.loss_at(setting, &null_fit(data, setting, monitor)).squares() - self.squares;
        if gained > 0.0 { 2.0 * (self.ratio - 1.0).max(0.0) / gained } else { f64::INFINITY }
    }
}

/// The outcome x = 0, but for the free columns.
pub(crate) fn no_signal(data: &Data, setting: &Setting<'_>, monitor: &mut Monitor<'_>) -> Outcome {
    let origin = null_fit(data, setting, monitor);
    let loss = data.loss_at(setting, &origin);
    Outcome {
        point: Point { intercept: loss.intercept(), ..origin },
        residual: loss.residual().to_vec(),
        outliers: loss.outliers(),
        objective: f64::INFINITY,
        stationarity: 0.0,
        termination: Termination::NoSignal,
    }
}
