//! What a job reports: its progress, and its result.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::schema::{EntryValue, Values};
use super::{Coefficients, ModelType, Prepared, Recording, ResultIntervals};
use crate::linalg::{Expanded, Layout, Operator};
use crate::solver::{Candidate, Parameters, Progress, Solution, Warning};

/// The answer to a job.
#[derive(Debug, Clone, PartialEq, ToSchema)]
#[non_exhaustive]
#[schema(examples(json!({
    "x": [0.0, 0.0, 2.0], "support": [2], "outliers": [], "outlier_values": [], "objective": 1.0, "ratio": 1.0,
    "residual_norm": 0.0, "stationarity": 0.0, "termination": "converged", "iterations": 1, "passes": 3,
    "timings": {"queued_s": 0.0004, "solve_s": 0.00002}, "warnings": [], "refitted": false,
    "model": {"type": "l1_l2", "lambda": 5.0, "mu": 0, "k": null, "intercept": false, "standardize": false}
})))]
pub struct JobResult {
    /// The estimate.
    #[schema(value_type = Values)]
    pub x: Vec<f64>,
    /// The indices of the nonzeros of x.
    pub support: Vec<usize>,
    /// The mu measurements that were set aside, ascending.
    pub outliers: Vec<usize>,
    /// b − Ax at the outliers.
    #[schema(value_type = Values)]
    pub outlier_values: Vec<f64>,
    /// F. It is null where x = 0.
    #[schema(required)]
    pub objective: Option<f64>,
    /// f/g, the measure of sparsity within F.
    #[schema(required)]
    pub ratio: Option<f64>,
    /// The norm of the residual without the outliers.
    #[schema(value_type = Option<f64>, required)]
    pub residual_norm: f64,
    /// How far x is from a critical point: free of units, and 0 at one.
    #[schema(value_type = Option<f64>, required)]
    pub stationarity: f64,
    /// `converged`, `stalled`, `max_iter`, `time_limit`, `cancelled` or `no_signal`.
    pub termination: String,
    pub iterations: usize,
    /// Products with the whole of A or its transpose.
    pub passes: usize,
    pub timings: Timings,
    pub model: ModelUsed,
    pub warnings: Vec<ResultWarning>,
    /// basis·x, where the job has a basis.
    #[schema(value_type = Option<Values>)]
    pub signal: Option<Vec<f64>>,
    /// `[length]` of `signal`, or the sides of the row-major image or volume that it is.
    pub signal_shape: Option<Vec<usize>>,
    #[schema(value_type = Option<EntryValue>)]
    pub intercept: Option<f64>,
    /// The standard deviation of the ordinary noise in b: as given, or as estimated in choosing parameters.
    pub noise: Option<f64>,
    /// The candidates tried, where anything was chosen from the data.
    pub tuning: Option<Vec<TuningCandidate>>,
    /// Whether least squares on the support replaced the model's solution.
    pub refitted: bool,
    /// After a refit: the model's own solution, which `objective` and `stationarity` describe.
    #[schema(value_type = Option<Values>)]
    pub x_model: Option<Vec<f64>>,
    /// With `column_names`: the nonzeros of x, by name.
    #[schema(value_type = Option<std::collections::BTreeMap<String, EntryValue>>)]
    pub coefficients: Option<Coefficients>,
    /// With `"intervals": true`. It is null where none would be honest, and the warning `no_intervals` says why.
    pub intervals: Option<ResultIntervals>,
    /// With `row_names`: the name of each of `outliers`.
    pub outlier_names: Option<Vec<String>>,
    /// With `"missing": "skip"`: the rows that were left out. Their residuals are null.
    pub skipped: Option<Vec<usize>>,
    /// The job's own.
    pub notes: Option<Vec<String>>,
    /// The job's own, which `?format=wav` or `png` encodes the signal by.
    pub recording: Option<Recording>,
    /// Whether each vector above is complex or has frames. JSON shows that by their forms.
    #[schema(ignore, value_type = ())]
    pub layouts: Layouts,
    /// The intercept of any job, as one entry laid out as the residuals are. Only a real one is in `intercept`.
    #[schema(ignore, value_type = ())]
    pub intercepts: Option<Vec<f64>>,
}

/// How the vectors of a [`JobResult`] are laid out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Layouts {
    /// Of `x` and `x_model`.
    pub x: Layout,
    /// Of `outlier_values` and the residuals.
    pub residuals: Layout,
    pub signal: Layout,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Timings {
    /// Seconds from acceptance to the start.
    pub queued_s: f64,
    /// Seconds from A being in memory to the answer.
    pub solve_s: f64,
}

/// The parameters used, chosen ones included. It can be sent back as another job's `model`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ModelUsed {
    #[serde(rename = "type")]
    pub kind: ModelType,
    pub lambda: f64,
    pub mu: usize,
    pub k: Option<usize>,
    pub intercept: bool,
    pub standardize: bool,
    /// Present where x is real although A or b is complex.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub real: bool,
    /// Present for joint frames.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub joint: bool,
}

/// Something that looks wrong, and what to change.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ResultWarning {
    pub code: String,
    pub message: String,
}

/// One setting that tuning tried.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct TuningCandidate {
    /// Absent from results stored in format 1.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<ModelType>,
    pub lambda: f64,
    pub mu: usize,
    pub k: Option<usize>,
    pub refit: bool,
    pub nonzeros: usize,
    /// The robust error on held-out measurements, in the units of b. Lower is better.
    #[serde(deserialize_with = "or_infinite")]
    #[schema(value_type = Option<f64>, required)]
    pub score: f64,
    pub chosen: bool,
}

/// The state after one iteration. A number that is not finite is null.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ProgressReport {
    /// Counts from 1, through tuning, stages and starts alike.
    pub iteration: usize,
    /// F at this iteration's `lambda`.
    #[serde(deserialize_with = "or_infinite")]
    #[schema(value_type = Option<f64>, required)]
    pub objective: f64,
    #[serde(deserialize_with = "or_infinite")]
    #[schema(value_type = Option<f64>, required)]
    pub relative_step: f64,
    #[serde(deserialize_with = "or_infinite")]
    #[schema(value_type = Option<f64>, required)]
    pub step_size: f64,
    pub nonzeros: usize,
    #[serde(deserialize_with = "or_infinite")]
    #[schema(value_type = Option<f64>, required)]
    pub lambda: f64,
    pub elapsed_s: f64,
    /// Whether this iteration belongs to the choice of parameters rather than to the final solve.
    pub tuning: bool,
}

/// serde_json writes null for a number that is not finite.
pub(super) fn or_infinite<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::INFINITY))
}

impl JobResult {
    pub fn new(solution: &Solution, prepared: &Prepared, queued: Duration) -> Self {
        let tuning: Vec<_> = solution.tuning.iter().map(TuningCandidate::from).collect();
        let (x, residuals) = (solution.x_layout, solution.residual_layout);
        let signal = Layout {
            complex: x.complex || prepared.basis.as_ref().is_some_and(|basis| basis.is_complex()),
            ..x
        };
        let row =
            |&i: &usize| (i * residuals.width()..).take(residuals.width()).map(|i| solution.residual[i]);
        Self {
            layouts: Layouts { x, residuals, signal },
            intercepts: solution.intercepts.as_ref().map(|parts| parts.to_vec()),
            x: solution.x.to_vec(),
            support: solution.support.clone(),
            outliers: solution.outliers.clone(),
            outlier_values: solution.outliers.iter().flat_map(row).collect(),
            objective: solution.objective,
            ratio: solution.ratio,
            residual_norm: solution.residual_norm,
            stationarity: solution.stationarity,
            termination: solution.termination.as_str().into(),
            iterations: solution.iterations,
            passes: solution.passes,
            timings: Timings { queued_s: queued.as_secs_f64(), solve_s: solution.elapsed.as_secs_f64() },
            model: ModelUsed {
                real: residuals.complex && !x.complex,
                joint: x.frames.is_some(),
                ..solution.model.into()
            },
            warnings: solution.warnings.iter().map(ResultWarning::from).collect(),
            signal: prepared
                .basis
                .as_ref()
                .map(|basis| Expanded::new(basis, x, false).dot(solution.x.view()).to_vec()),
            signal_shape: prepared.signal_shape.clone(),
            intercept: solution.intercept,
            noise: solution.noise,
            tuning: (!tuning.is_empty()).then_some(tuning),
            refitted: solution.x_model.is_some(),
            x_model: solution.x_model.as_ref().map(|x| x.to_vec()),
            coefficients: None,
            intervals: None,
            notes: None,
            outlier_names: None,
            skipped: None,
            recording: None,
        }
    }
}

impl From<Parameters> for ModelUsed {
    fn from(Parameters { kind, lambda, mu, k, intercept, standardize, .. }: Parameters) -> Self {
        Self { kind: kind.into(), lambda, mu, k, intercept, standardize, real: false, joint: false }
    }
}

impl From<&Warning> for ResultWarning {
    fn from(warning: &Warning) -> Self {
        Self { code: warning.code.into(), message: warning.message.clone() }
    }
}

impl From<&Candidate> for TuningCandidate {
    fn from(&Candidate { kind, lambda, mu, k, refit, nonzeros, score, chosen, .. }: &Candidate) -> Self {
        Self { kind: Some(kind.into()), lambda, mu, k, refit, nonzeros, score, chosen }
    }
}

impl From<&Progress> for ProgressReport {
    fn from(progress: &Progress) -> Self {
        let Progress { iteration, objective, relative_step, step_size, nonzeros, lambda, tuning, .. } =
            *progress;
        let elapsed_s = progress.elapsed.as_secs_f64();
        Self { iteration, objective, relative_step, step_size, nonzeros, lambda, elapsed_s, tuning }
    }
}
