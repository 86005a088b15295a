//! What a request says besides its data: bounds, model, solver and refit.
//!
//! The serde form of these types is the request's own. It is what gets stored, and what the schema shows.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::complex::finite;
use super::json::{Field, Object, is_null};
use super::names::TableSettings;
use super::schema::{Auto, CountOrAuto, NumberOrAuto, Values};
use super::vector::StoredLayout;
use super::{Limit, Limits, Prepared, Shape, Vector};
use crate::formats::error::{InputError, Result, counted};
use crate::linalg::{Layout, Matrix, Zeros};
use crate::solver::{Bound, Method, Model, ModelKind, Options, Problem, Refit};

pub(super) const BOUNDS_KEYS: &[&str] = &["lower", "upper"];
pub(super) const MODEL_KEYS: &[&str] = &[
    "type",
    "lambda",
    "mu",
    "k",
    "intercept",
    "standardize",
    "noise",
    "max_nonzeros",
    "real",
    "joint",
    "penalty",
];
pub(super) const SOLVER_KEYS: &[&str] = &[
    "method",
    "tol",
    "max_iter",
    "time_limit_s",
    "alpha_min",
    "alpha_max",
    "sigma",
    "gamma",
    "x0",
    "warm_start",
    "starts",
];

/// The settings of a job, or of every job in a batch.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub(crate) bounds: Bounds,
    pub(crate) model: ModelSettings,
    pub(crate) solver: SolverSettings,
    pub(crate) refit: Option<RefitSetting>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) weights: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) intervals: Option<bool>,
    /// Of b, which is stored as reals. A request shows it by the form of b instead.
    #[serde(default, with = "StoredLayout", skip_serializing_if = "is_real")]
    pub(crate) layout: Layout,
    #[serde(flatten)]
    pub(crate) table: TableSettings,
}

fn is_real(layout: &Layout) -> bool {
    *layout == Layout::REAL
}

/// The box that x must lie in. A side that is absent or null is open.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Bounds {
    pub lower: Option<Side>,
    pub upper: Option<Side>,
}

/// One number for all columns, or one for each, where null is unbounded.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = Bound)]
pub(crate) enum Side {
    All(f64),
    Each(Vec<Option<f64>>),
}

/// The model to fit. A parameter that is absent or "auto" is chosen from the data.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ModelSettings {
    #[serde(rename = "type")]
    pub kind: Option<ModelType>,
    /// The weight of the squared residual, above 0.
    #[schema(value_type = Option<NumberOrAuto>)]
    pub lambda: Option<f64>,
    /// How many measurements to set aside as outliers: fewer than the rows.
    #[schema(value_type = Option<CountOrAuto>)]
    pub mu: Option<usize>,
    /// For `l1_sk`: how many of the largest entries to sum, from 1 to the number of columns.
    #[schema(value_type = Option<CountOrAuto>)]
    pub k: Option<usize>,
    /// Fit an unpenalised constant. Default false.
    pub intercept: Option<bool>,
    /// Penalise the columns as if they had equal norms. Default false when lambda is given, else chosen.
    pub standardize: Option<bool>,
    /// The standard deviation of the ordinary noise in b, if known. lambda and mu then follow from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<f64>,
    /// The most nonzeros that the refit keeps, at least 1. It implies a refit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_nonzeros: Option<usize>,
    /// x is real although A or b is complex. Only then may a complex problem have bounds. Default false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub real: Option<bool>,
    /// b is a list of frames, which share one support and one set of outliers. Default false.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub joint: Option<bool>,
    /// For each column, at least 0: the ratio is taken of penalty·x. A column with 0 is fitted freely.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub penalty: Option<Vec<f64>>,
}

/// What divides the L1 norm of x: its L2 norm, the sum of its k largest magnitudes, or 1. `auto` is `l1_l2`
/// unless another does better on the data, and never appears in a result. Default `l1_l2` when lambda is given,
/// else `auto`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub enum ModelType {
    #[serde(rename = "l1_l2")]
    L1L2,
    #[serde(rename = "l1_sk")]
    L1Sk,
    #[serde(rename = "l1")]
    L1,
    #[serde(rename = "auto")]
    Auto,
}

/// How to solve. The defaults suit nearly every problem.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SolverSettings {
    pub method: Option<SolverMethod>,
    /// The relative step at which to stop; 0 turns that test off.
    #[schema(minimum = 0)]
    pub tol: Option<f64>,
    pub max_iter: Option<usize>,
    /// Seconds, after which the best iterate so far is the result.
    pub time_limit_s: Option<f64>,
    /// The smallest trial step size.
    pub alpha_min: Option<f64>,
    /// The largest trial step size.
    pub alpha_max: Option<f64>,
    /// The decrease that the line search demands.
    pub sigma: Option<f64>,
    /// The factor by which the line search shrinks a step.
    pub gamma: Option<f64>,
    /// A starting point, in the form of a result's x.
    #[schema(value_type = Option<Values>)]
    pub x0: Option<Vector>,
    /// The id of a job whose x to start from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warm_start: Option<String>,
    /// How many seeded starting points to try. The lowest objective wins.
    pub starts: Option<usize>,
}

/// `accelerated` is the default. `paper` is Algorithm 1 as published, iterate for iterate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SolverMethod {
    Accelerated,
    Paper,
}

/// Whether least squares on the support replaces x. Default false when lambda is given, else "auto".
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum RefitSetting {
    Fixed(bool),
    Auto(Auto),
}

impl ModelType {
    pub(crate) const NAMES: [(&str, Self); 4] =
        [("l1_l2", Self::L1L2), ("l1_sk", Self::L1Sk), ("l1", Self::L1), ("auto", Self::Auto)];
}

impl SolverMethod {
    pub(crate) const NAMES: [(&str, Self); 2] = [("accelerated", Self::Accelerated), ("paper", Self::Paper)];
}

impl From<ModelType> for ModelKind {
    fn from(kind: ModelType) -> Self {
        match kind {
            ModelType::L1L2 => Self::L1L2,
            ModelType::L1Sk => Self::L1Sk,
            ModelType::L1 => Self::L1,
            ModelType::Auto => Self::Auto,
        }
    }
}

impl From<ModelKind> for ModelType {
    fn from(kind: ModelKind) -> Self {
        match kind {
            ModelKind::L1L2 => Self::L1L2,
            ModelKind::L1Sk => Self::L1Sk,
            ModelKind::L1 => Self::L1,
            ModelKind::Auto => Self::Auto,
        }
    }
}

impl From<RefitSetting> for Refit {
    fn from(refit: RefitSetting) -> Self {
        match refit {
            RefitSetting::Fixed(true) => Self::Always,
            RefitSetting::Fixed(false) => Self::Never,
            RefitSetting::Auto(_) => Self::Auto,
        }
    }
}

impl Settings {
    pub(super) fn read(request: &mut Object<'_>, model: ModelSettings, limits: &Limits) -> Result<Self> {
        let refit = |field: Field<'_>| match field.unless_auto("true, false")? {
            Some(flag) => flag.flag().map(RefitSetting::Fixed),
            None => Ok(RefitSetting::Auto(Auto::Auto)),
        };
        Ok(Self {
            bounds: request.read("bounds", Bounds::read)?.unwrap_or_default(),
            solver: request
                .read("solver", |solver| SolverSettings::read(solver, model.is_joint(), limits))?
                .unwrap_or_default(),
            model,
            weights: request.read("weights", Field::vector)?,
            intervals: request.read("intervals", Field::flag)?,
            layout: Layout::REAL,
            refit: request.read("refit", refit)?,
            table: TableSettings::default(),
        })
    }

    /// Sets the starting point, as when a `warm_start` has been looked up.
    pub fn start_from(&mut self, x: Vec<f64>) {
        self.start_from_vector(Vector::real(x));
    }

    /// The same, for a start that may be complex or have frames.
    pub fn start_from_vector(&mut self, x: Vector) {
        self.solver.x0 = Some(x);
    }

    /// How the request's b, and that of [`Self::problem`], is laid out.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Without what is as long as x.
    pub(super) fn without_columns(&self) -> Self {
        let model = ModelSettings { penalty: None, ..self.model.clone() };
        let table = TableSettings { missing: self.table.missing, ..TableSettings::default() };
        Self { model, table, weights: self.weights.clone(), layout: self.layout, ..Self::default() }
    }

    pub fn problem(&self, prepared: &Prepared, b: Vec<f64>) -> Problem {
        self.problem_on(prepared.a.clone(), b)
    }

    fn problem_on(&self, a: Matrix, b: Vec<f64>) -> Problem {
        let (lower, upper) = self.bounds.sides();
        self.table.without_missing_rows(Problem {
            lower,
            upper,
            model: self.model.to_model(),
            layout: self.layout,
            weights: self.weights.clone().map(Into::into),
            penalty: self.model.penalty.clone().map(Into::into),
            refit: self.refit.map(Into::into),
            column_names: self.table.column_names.clone(),
            ..Problem::new(a, b.into())
        })
    }

    pub fn options(&self) -> Options {
        // Thirty years is as good as for ever, and overflows no clock.
        const LONGEST: f64 = 1e9;
        let (given, default) = (&self.solver, Options::default());
        Options {
            method: given.method.map_or(default.method, |method| match method {
                SolverMethod::Accelerated => Method::Accelerated,
                SolverMethod::Paper => Method::Paper,
            }),
            tol: given.tol.unwrap_or(default.tol),
            max_iter: given.max_iter.unwrap_or(default.max_iter),
            time_limit: given
                .time_limit_s
                .and_then(|limit| Duration::try_from_secs_f64(limit.clamp(0.0, LONGEST)).ok()),
            alpha_min: given.alpha_min.unwrap_or(default.alpha_min),
            alpha_max: given.alpha_max.unwrap_or(default.alpha_max),
            sigma: given.sigma.unwrap_or(default.sigma),
            gamma: given.gamma.unwrap_or(default.gamma),
            x0: given.x0.as_ref().map(|x0| x0.values.clone().into()),
            starts: given.starts.unwrap_or(default.starts),
            ..default
        }
    }

    /// The problem on a matrix of zeros, which stands for any of that shape.
    pub(crate) fn outline(&self, Shape { rows, cols }: Shape, complex: bool, b: Vec<f64>) -> Problem {
        self.problem_on(Arc::new(Zeros { rows, cols, complex }), b)
    }

    pub(super) fn check(&self, shape: Shape, complex: bool, b: &[f64]) -> Result<()> {
        if let Some(detail) = self.solver.x0.as_ref().and_then(|x0| self.misfit_of(x0, shape, complex)) {
            return Err(InputError::invalid("/solver/x0", format!("x0 {detail}")));
        }
        Ok(self.outline(shape, complex, b.to_vec()).validate(&self.options())?)
    }

    /// Why `start` cannot start a job with these settings on such a matrix, if it cannot.
    pub(crate) fn misfit_of(&self, start: &Vector, shape: Shape, complex: bool) -> Option<String> {
        misfit(start, shape.cols, self.outline(shape, complex, Vec::new()).x_layout())
    }
}

fn misfit(start: &Vector, cols: usize, x: Layout) -> Option<String> {
    let frames = |layout: Layout| counted(layout.frame_count(), "frame");
    if start.entries() != cols {
        Some(format!("has {} entries, but this job has {cols} columns", start.entries()))
    } else if start.layout.frame_count() != x.frame_count() {
        Some(format!("has {}, but this job has {}", frames(start.layout), frames(x)))
    } else {
        (start.layout.complex && !x.complex).then(|| "is complex, but this job's x is real".into())
    }
}

impl Bounds {
    fn read(field: Field<'_>) -> Result<Self> {
        let mut object = field.object_with(BOUNDS_KEYS)?;
        Ok(Self {
            lower: object.read("lower", |side| Side::read(side, f64::NEG_INFINITY))?.flatten(),
            upper: object.read("upper", |side| Side::read(side, f64::INFINITY))?.flatten(),
        })
    }

    fn sides(&self) -> (Bound, Bound) {
        let bound = |side: &Option<Side>, open: f64| match side {
            None => Bound::All(open),
            Some(Side::All(value)) => Bound::All(*value),
            Some(Side::Each(values)) => {
                Bound::Each(values.iter().map(|value| value.unwrap_or(open)).collect())
            }
        };
        (bound(&self.lower, f64::NEG_INFINITY), bound(&self.upper, f64::INFINITY))
    }
}

impl Side {
    /// `open` is the infinity that leaves this side unbounded.
    fn read(field: Field<'_>, open: f64) -> Result<Option<Self>> {
        let pointer_to = field.element_pointer();
        let bound = |(i, value): (usize, f64)| match value {
            _ if value.is_finite() => Ok(Some(value)),
            _ if value == open || is_null(value) => Ok(None),
            _ => {
                let detail = format!("a bound of {value} admits no value: use null or {open} for no bound");
                Err(InputError::invalid(pointer_to(i), detail.replace("inf", "Infinity")))
            }
        };
        let values = field.any_vector()?.into_iter().enumerate().map(bound).collect::<Result<Vec<_>>>()?;
        Ok(match values[..] {
            [only] => only.map(Self::All),
            _ => Some(Self::Each(values)),
        })
    }
}

impl ModelSettings {
    pub(super) fn read(field: Field<'_>) -> Result<Self> {
        let mut object = field.object_with(MODEL_KEYS)?;
        let number = |field: Field<'_>| field.unless_auto("a number")?.map(Field::number).transpose();
        let count = |field: Field<'_>| field.unless_auto("a whole number")?.map(Field::count).transpose();
        Ok(Self {
            kind: object.read("type", |kind| kind.choice(&ModelType::NAMES))?,
            lambda: object.read("lambda", number)?.flatten(),
            mu: object.read("mu", count)?.flatten(),
            k: object.read("k", count)?.flatten(),
            intercept: object.read("intercept", Field::flag)?,
            standardize: object.read("standardize", Field::flag)?,
            noise: object.read("noise", number)?.flatten(),
            max_nonzeros: object.read("max_nonzeros", count)?.flatten(),
            real: object.read("real", Field::flag)?,
            joint: object.read("joint", Field::flag)?,
            penalty: object.read("penalty", Field::vector)?,
        })
    }

    pub(crate) fn is_joint(&self) -> bool {
        self.joint == Some(true)
    }

    fn to_model(&self) -> Model {
        let default = if self.lambda.is_some() { Model::default() } else { Model::automatic() };
        Model {
            kind: self.kind.map_or(default.kind, Into::into),
            lambda: self.lambda,
            mu: self.mu,
            k: self.k,
            intercept: self.intercept.unwrap_or(false),
            standardize: self.standardize.unwrap_or(false),
            choose_standardize: default.choose_standardize && self.standardize.is_none(),
            real: self.real.unwrap_or(false),
            noise: self.noise,
            max_nonzeros: self.max_nonzeros,
        }
    }
}

impl SolverSettings {
    fn read(field: Field<'_>, is_joint: bool, limits: &Limits) -> Result<Self> {
        let x0 = |x0: Field<'_>| {
            if is_joint { x0.frames("frame", &finite, limits, Limit::Batch) } else { x0.values(&finite) }
        };
        let mut object = field.object_with(SOLVER_KEYS)?;
        let settings = Self {
            method: object.read("method", |method| method.choice(&SolverMethod::NAMES))?,
            tol: object.read("tol", Field::number)?,
            max_iter: object.read("max_iter", Field::count)?,
            time_limit_s: object.read("time_limit_s", Field::number)?,
            alpha_min: object.read("alpha_min", Field::number)?,
            alpha_max: object.read("alpha_max", Field::number)?,
            sigma: object.read("sigma", Field::number)?,
            gamma: object.read("gamma", Field::number)?,
            x0: object.read("x0", x0)?,
            warm_start: object.read("warm_start", super::request::short_text)?,
            starts: object.read("starts", Field::count)?,
        };
        if settings.x0.is_some() && settings.warm_start.is_some() {
            return Err(object.invalid("warm_start", "give either \"x0\" or \"warm_start\", not both"));
        }
        Ok(settings)
    }
}
