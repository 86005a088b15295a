//! A result in JSON, where the form of each vector depends on its layout.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::result::or_infinite;
use super::vector::{Entry, VectorView};
use super::{
    Coefficients, JobResult, Layouts, ModelUsed, Recording, ResultIntervals, ResultWarning, Timings,
    TuningCandidate, Vector,
};

/// The fields of a [`JobResult`] that are the same whatever its layouts.
#[derive(Serialize, Deserialize)]
#[serde(remote = "JobResult")]
struct Summary {
    #[serde(skip)]
    x: Vec<f64>,
    support: Vec<usize>,
    outliers: Vec<usize>,
    #[serde(skip)]
    outlier_values: Vec<f64>,
    objective: Option<f64>,
    ratio: Option<f64>,
    #[serde(deserialize_with = "or_infinite")]
    residual_norm: f64,
    #[serde(deserialize_with = "or_infinite")]
    stationarity: f64,
    termination: String,
    iterations: usize,
    passes: usize,
    timings: Timings,
    model: ModelUsed,
    warnings: Vec<ResultWarning>,
    #[serde(skip)]
    signal: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    signal_shape: Option<Vec<usize>>,
    #[serde(skip)]
    intercept: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    noise: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tuning: Option<Vec<TuningCandidate>>,
    refitted: bool,
    #[serde(skip)]
    x_model: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    coefficients: Option<Coefficients>,
    #[serde(skip_serializing_if = "Option::is_none")]
    outlier_names: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    recording: Option<Recording>,
    #[serde(skip_serializing)]
    intervals: Option<ResultIntervals>,
    #[serde(skip_serializing_if = "Option::is_none")]
    notes: Option<Vec<String>>,
    #[serde(skip)]
    layouts: Layouts,
    #[serde(skip)]
    intercepts: Option<Vec<f64>>,
}

#[derive(Serialize)]
struct Outgoing<'a> {
    x: VectorView<'a>,
    outlier_values: VectorView<'a>,
    #[serde(flatten, serialize_with = "Summary::serialize")]
    summary: &'a JobResult,
    #[serde(skip_serializing_if = "Option::is_none")]
    signal: Option<VectorView<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    intercept: Option<Entry<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    x_model: Option<VectorView<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    intervals: Option<&'a Option<ResultIntervals>>,
}

#[derive(Deserialize)]
struct Incoming {
    x: Vector,
    outlier_values: Vector,
    #[serde(flatten, with = "Summary")]
    summary: JobResult,
    signal: Option<Vector>,
    intercept: Option<Vector>,
    x_model: Option<Vector>,
}

impl JobResult {
    pub(crate) fn x_view(&self) -> VectorView<'_> {
        VectorView { values: &self.x, layout: self.layouts.x }
    }

    pub(crate) fn outlier_view(&self) -> VectorView<'_> {
        VectorView { values: &self.outlier_values, layout: self.layouts.residuals }
    }

    pub(crate) fn signal_view(&self) -> Option<VectorView<'_>> {
        self.signal.as_deref().map(|values| VectorView { values, layout: self.layouts.signal })
    }

    pub(crate) fn intercept_entry(&self) -> Option<Entry<'_>> {
        let values = self.intercept.as_ref().map(std::slice::from_ref).or(self.intercepts.as_deref())?;
        Some(Entry(VectorView { values, layout: self.layouts.residuals }))
    }
}

impl Serialize for JobResult {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let outgoing = Outgoing {
            x: self.x_view(),
            outlier_values: self.outlier_view(),
            summary: self,
            intervals: self.was_asked_for_intervals().then_some(&self.intervals),
            signal: self.signal_view(),
            intercept: self.intercept_entry(),
            x_model: self.x_model.as_deref().map(|values| VectorView { values, layout: self.layouts.x }),
        };
        outgoing.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for JobResult {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Incoming { x, outlier_values, mut summary, signal, intercept, x_model } =
            Incoming::deserialize(deserializer)?;
        let values = |vector: Vector| vector.values;
        let (intercepts, residuals) = (intercept.map(values), outlier_values.layout);
        let mut coefficients = summary.coefficients.take();
        coefficients.iter_mut().flat_map(|named| &mut named.0).for_each(|(_, value)| value.layout = x.layout);
        Ok(Self {
            layouts: Layouts {
                x: x.layout,
                residuals,
                signal: signal.as_ref().map_or(x.layout, |signal| signal.layout),
            },
            x: x.values,
            outlier_values: outlier_values.values,
            signal: signal.map(values),
            intercept: intercepts
                .as_ref()
                .filter(|_| residuals.width() == 1)
                .and_then(|parts| parts.first().copied()),
            intercepts,
            x_model: x_model.map(values),
            coefficients,
            ..summary
        })
    }
}
