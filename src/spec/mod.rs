//! Requests, turned into a valid problem or a precise error, and the result that answers them.
//!
//! ```
//! use ampda::spec::{Limits, parse_job};
//!
//! let json = br#"{"A": [[1, 0, 0.6], [0, 1, 0.8]], "b": [1.2, 1.6], "model": {"lambda": 5, "mu": 0}}"#;
//! let mut request = parse_job(json, &Limits::default())?;
//! let prepared = request.prepare(&Limits::default())?;
//! let problem = request.settings.problem(&prepared, request.b.remove(0));
//! let solution = ampda::solver::solve(&problem, &request.settings.options(), &mut ())?;
//! assert_eq!(solution.support, [2]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "service")]
mod basis;
mod complex;
#[cfg(feature = "service")]
mod export;
mod fit;
mod forms;
mod intervals;
mod json;
mod matrix;
mod missing;
mod names;
#[cfg(feature = "service")]
mod preview;
mod request;
mod result;
mod result_json;
mod rows;
pub(crate) mod schema;
pub(crate) mod settings;
mod shape;
mod skipped;
mod stored;
mod table;
mod upload;
mod vector;
mod write;

pub use fit::{Fit, Predictions};
pub use intervals::ResultIntervals;
pub use matrix::{BlobRef, MatrixSpec, Prepared, Source};
pub use names::{Coefficients, MatrixNames};
pub use request::{Request, parse_batch, parse_job};
pub use result::{JobResult, Layouts, ModelUsed, ProgressReport, ResultWarning, Timings, TuningCandidate};
pub use settings::{ModelType, Settings};
pub use shape::Shape;
pub use table::{Regression, TableJob, parse_table};
pub use upload::{Upload, VectorUpload, parse_complex_vector, parse_upload, parse_vector};
pub use vector::Vector;
#[cfg(feature = "service")]
pub(crate) use vector::VectorView;
#[cfg(feature = "service")]
pub(crate) use {
    export::INTERCEPT, missing::Missing, preview::TablePreview, request::TRANSPOSE_FILE,
    request::parse_job_with, rows::marked_table,
};

pub use crate::formats::Recording;
pub use crate::formats::error::{ErrorKind, InputError, Position};
pub use crate::formats::limits::{Limit, Limits};
