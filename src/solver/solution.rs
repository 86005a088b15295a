//! What a solve reports, on the way and at the end.

use std::time::Duration;

use ndarray::{Array1, Array2};

use super::ModelKind;
use crate::linalg::{Complex64, Layout};

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// `x_layout.width()` reals for each column. See [`Self::complex_x`] and [`Self::real_x`].
    pub x: Array1<f64>,
    pub x_layout: Layout,
    pub support: Vec<usize>,
    /// The mu measurements that were set aside, ascending.
    pub outliers: Vec<usize>,
    /// b − A·x (less the intercept) for every measurement.
    pub residual: Array1<f64>,
    pub residual_layout: Layout,
    /// `None` where x = 0 leaves the ratio undefined.
    pub objective: Option<f64>,
    pub ratio: Option<f64>,
    /// The weighted norm of the residual without the outliers.
    pub residual_norm: f64,
    /// The largest violation of (3.17), times g(x): free of units, and 0 at a critical point.
    pub stationarity: f64,
    pub termination: Termination,
    pub iterations: usize,
    /// Products with the whole of A or its transpose.
    pub passes: usize,
    pub elapsed: Duration,
    pub model: Parameters,
    pub warnings: Vec<Warning>,
    /// Of a real problem with one frame.
    pub intercept: Option<f64>,
    /// Of any problem: one entry, laid out as the residual's.
    pub intercepts: Option<Array1<f64>>,
    /// The standard deviation of the ordinary noise in b: as given, or as estimated in choosing parameters.
    pub noise: Option<f64>,
    /// The candidates tried, when anything was chosen from the data.
    pub tuning: Vec<Candidate>,
    /// When a refit replaced `x`: the model's own solution, which `objective` and `stationarity` describe.
    pub x_model: Option<Array1<f64>>,
}

impl Solution {
    /// x, with one row for each frame.
    pub fn complex_x(&self) -> Array2<Complex64> {
        let layout = self.x_layout;
        Array2::from_shape_fn((layout.frame_count(), self.x.len() / layout.width()), |(frame, j)| {
            let at = j * layout.width() + frame * layout.parts();
            Complex64::new(self.x[at], if layout.complex { self.x[at + 1] } else { 0.0 })
        })
    }

    /// x, with one row for each frame, unless it is complex.
    pub fn real_x(&self) -> Option<Array2<f64>> {
        (!self.x_layout.complex).then(|| self.complex_x().mapv(|x| x.re))
    }
}

/// The parameters used, chosen ones included.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    pub kind: ModelKind,
    pub lambda: f64,
    pub mu: usize,
    pub k: Option<usize>,
    pub intercept: bool,
    pub standardize: bool,
}

/// One setting that tuning tried.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    pub kind: ModelKind,
    pub lambda: f64,
    pub mu: usize,
    pub k: Option<usize>,
    pub refit: bool,
    pub nonzeros: usize,
    /// The robust root-mean-square error on held-out measurements, in the units of b.
    pub score: f64,
    pub chosen: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// Stationarity is at most max(1e-3, 1000·tol).
    Converged,
    /// The steps became too small first.
    Stalled,
    MaxIter,
    TimeLimit,
    Cancelled,
    /// x = 0: b holds nothing but outliers, or nothing that A can explain.
    NoSignal,
}

impl Termination {
    /// Steps that became small mean convergence only at a stationary point.
    pub(super) fn checked(self, stationarity: f64, bound: f64) -> Self {
        if self == Self::Stalled && stationarity <= bound { Self::Converged } else { self }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::MaxIter => "max_iter",
            Self::TimeLimit => "time_limit",
            Self::Cancelled => "cancelled",
            Self::NoSignal => "no_signal",
        }
    }
}

/// Something that looks wrong, and what to change.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}

impl Warning {
    pub(super) fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

/// The state after one iteration.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Counts from 1, through tuning, stages and starts alike.
    pub iteration: usize,
    /// F at this iteration's `lambda`.
    pub objective: f64,
    pub relative_step: f64,
    pub step_size: f64,
    pub nonzeros: usize,
    pub lambda: f64,
    pub elapsed: Duration,
    /// Whether this iteration belongs to the choice of parameters or of a start, not to the final solve.
    pub tuning: bool,
}

/// Watches a solve from the solving thread, so both methods should return at once.
pub trait Observer {
    fn progress(&mut self, _progress: &Progress) {}

    /// Asked after every iteration. A cancelled solve returns its best iterate.
    fn cancelled(&self) -> bool {
        false
    }
}

/// Watches nothing.
impl Observer for () {}
