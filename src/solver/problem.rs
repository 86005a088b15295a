//! A recovery problem and the options for solving it.

use std::time::Duration;

use ndarray::{Array1, Array2};

use crate::linalg::{Complex64, Layout, Matrix, Storage};

/// Measurements b ≈ A·x, and the model to fit to them.
#[derive(Clone)]
#[non_exhaustive]
pub struct Problem {
    pub a: Matrix,
    /// `layout.width()` reals for each row of A.
    pub b: Array1<f64>,
    /// Whether b is complex, and how many frames it holds. Frames share one support and one set of outliers.
    pub layout: Layout,
    /// For each row, what its squared residual is multiplied by. A row of weight 0 is never read, so it may
    /// hold NaN in b, or in a dense or sparse A.
    pub weights: Option<Array1<f64>>,
    /// For each column, what its entry is multiplied by in the ratio. A column with 0 is fitted freely.
    pub penalty: Option<Array1<f64>>,
    pub lower: Bound,
    pub upper: Bound,
    pub model: Model,
    /// `None` is [`Refit::Never`] when lambda is given, else [`Refit::Auto`].
    pub refit: Option<Refit>,
    /// What warnings call the columns.
    pub column_names: Option<Vec<String>>,
}

impl Problem {
    /// Whether the solver decides on standardizing. It leaves an operator's columns as they are: they share the
    /// units of one signal, and measuring them costs a product each.
    pub(crate) fn leaves_scaling_open(&self) -> bool {
        let is_stored = !matches!(self.a.interleaved().unwrap_or(&self.a).storage(), Storage::Implicit);
        self.model.choose_standardize && self.model.lambda.is_none() && is_stored
    }

    /// The L1/L2 model without bounds, its parameters chosen from the data.
    pub fn new(a: Matrix, b: Array1<f64>) -> Self {
        let (lower, upper) = (Bound::All(f64::NEG_INFINITY), Bound::All(f64::INFINITY));
        let model = Model::default();
        let (weights, penalty, refit, column_names) = (None, None, None, None);
        Self { a, b, layout: Layout::REAL, weights, penalty, lower, upper, model, refit, column_names }
    }

    /// Like [`Self::new`], for complex measurements.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use ampda::linalg::{Complex64, Fourier};
    /// use ampda::solver::{Options, Problem, solve};
    ///
    /// let tone = (0..16).map(|t| Complex64::cis(std::f64::consts::TAU * 3.0 * f64::from(t) / 16.0));
    /// let mut problem = Problem::complex(Arc::new(Fourier::new(&[16])?), tone.collect());
    /// (problem.model.lambda, problem.model.mu) = (Some(10.0), Some(0));
    /// let solution = solve(&problem, &Options::default(), &mut ())?;
    /// assert_eq!(solution.support, [3]);
    /// assert!((solution.complex_x()[[0, 3]] - 4.0).norm() < 1e-6);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn complex(a: Matrix, b: Array1<Complex64>) -> Self {
        Self { layout: Layout::COMPLEX, ..Self::new(a, b.iter().flat_map(|b| [b.re, b.im]).collect()) }
    }

    /// Frames that share one support. Each row of `frames` is one.
    pub fn joint(a: Matrix, frames: Array2<f64>) -> Self {
        let layout = Layout { complex: false, frames: Some(frames.nrows()) };
        Self { layout, ..Self::new(a, frames.t().iter().copied().collect()) }
    }

    pub fn complex_joint(a: Matrix, frames: Array2<Complex64>) -> Self {
        let layout = Layout { complex: true, frames: Some(frames.nrows()) };
        Self { layout, ..Self::complex(a, frames.t().iter().copied().collect()) }
    }

    /// Of the residual and the intercept: complex if A or b is.
    pub fn residual_layout(&self) -> Layout {
        Layout { complex: self.layout.complex || self.a.is_complex(), ..self.layout }
    }

    /// Of x, and of a start.
    pub fn x_layout(&self) -> Layout {
        Layout { complex: self.residual_layout().complex && !self.model.real, ..self.layout }
    }
}

/// One side of the box. An infinite value leaves that side open.
#[derive(Debug, Clone, PartialEq)]
pub enum Bound {
    All(f64),
    Each(Array1<f64>),
}

impl Bound {
    pub fn at(&self, column: usize) -> f64 {
        match self {
            Self::All(value) => *value,
            Self::Each(values) => values[column],
        }
    }
}

/// What divides ‖x‖₁ in the objective.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum ModelKind {
    /// ‖x‖₂: model (1.2).
    #[default]
    L1L2,
    /// The sum of the k largest magnitudes: model (1.3).
    L1Sk,
    /// 1: the Lasso, when mu is 0.
    L1,
    /// [`Self::L1L2`], unless another model does better on the data. A solution names the one used.
    Auto,
}

/// A parameter left at `None` is chosen from the data.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Model {
    pub kind: ModelKind,
    /// The weight of the squared residual.
    pub lambda: Option<f64>,
    /// How many measurements are set aside as outliers.
    pub mu: Option<usize>,
    /// Only for [`ModelKind::L1Sk`].
    pub k: Option<usize>,
    /// Fit an unpenalised constant.
    pub intercept: bool,
    /// Penalise the columns as if they had equal norms.
    pub standardize: bool,
    /// x is real although A or b is complex.
    pub real: bool,
    /// Decide from the data whether to standardize, whatever `standardize` says.
    pub choose_standardize: bool,
    /// The standard deviation of the ordinary noise in b, if it is known.
    pub noise: Option<f64>,
    /// The most nonzeros that the refit keeps. It implies a refit.
    pub max_nonzeros: Option<usize>,
}

impl Model {
    /// Leaves everything to the data, the kind of model and the columns' scales included.
    pub fn automatic() -> Self {
        Self { kind: ModelKind::Auto, choose_standardize: true, ..Self::default() }
    }
}

/// Whether least squares on the support replaces the model's solution.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refit {
    Never,
    Always,
    /// Only where it predicts held-out measurements better.
    Auto,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Method {
    #[default]
    Accelerated,
    /// Algorithm 1 and section 6 of the paper, iterate for iterate.
    Paper,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    pub method: Method,
    /// The relative step at which to stop; 0 turns that test off.
    pub tol: f64,
    pub max_iter: usize,
    pub time_limit: Option<Duration>,
    pub alpha_min: f64,
    pub alpha_max: f64,
    pub sigma: f64,
    pub gamma: f64,
    /// Laid out as [`Problem::x_layout`] says, or so without imaginary parts. It is moved into the box if it lies outside.
    pub x0: Option<Array1<f64>>,
    /// How many seeded starting points to try.
    pub starts: usize,
    /// The most threads to use. The answer does not depend on it.
    pub threads: usize,
}

impl Options {
    /// The largest stationarity that counts as converged.
    pub fn stationarity_bound(&self) -> f64 {
        (1000.0 * self.tol).max(1e-3)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            tol: 1e-6,
            max_iter: 10_000,
            time_limit: None,
            alpha_min: 1e-4,
            alpha_max: 1e4,
            sigma: 1e-5,
            gamma: 0.5,
            x0: None,
            starts: 1,
            threads: 1,
        }
    }
}

/// Why a problem cannot be solved as written.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {detail}")]
#[non_exhaustive]
pub struct InvalidProblem {
    /// The place, as a path such as `/model/mu` or `/bounds/lower/3`.
    pub field: String,
    pub detail: String,
}
