//! The OpenAPI description of requests. The readers accept more: see docs/inputs.md.

#![allow(dead_code, reason = "most of these types exist only for their schemas")]

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Recording;
use super::missing::Missing;
use super::settings::{Bounds, ModelSettings, RefitSetting, SolverSettings};

/// Jobs and batches differ only in `b`. One flat object each keeps generated clients simple.
macro_rules! request_schema {
    ($(#[$attribute:meta])* $name:ident { $(#[$b_attribute:meta])* b: $($b:tt)+ }) => {
        #[derive(Serialize, ToSchema)]
        #[serde(deny_unknown_fields)]
        $(#[$attribute])*
        pub(crate) struct $name {
            #[serde(rename = "A")]
            a: MatrixForm,
            $(#[$b_attribute])*
            b: $($b)+,
            /// For each measurement, at least 0: what its squared residual is multiplied by. 0 leaves it out.
            weights: Option<Vec<f64>>,
            bounds: Option<Bounds>,
            model: Option<ModelSettings>,
            solver: Option<SolverSettings>,
            refit: Option<RefitSetting>,
            /// Whether the result adds a 95% interval for every entry of x. Default false.
            intervals: Option<bool>,
            /// With a basis, the model uses A·basis, and the result adds `signal` = basis·x.
            basis: Option<MatrixForm>,
            /// A different name for each entry of x. The result then adds `coefficients`.
            column_names: Option<Vec<String>>,
            /// A name for each measurement. The result then adds `outlier_names`.
            row_names: Option<Vec<String>>,
            missing: Option<Missing>,
            recording: Option<Recording>,
            /// What was said of the job's files as they were read, up to 1,024 bytes each. The result repeats them.
            notes: Option<Vec<String>>,
            #[schema(max_length = 256)]
            name: Option<String>,
            /// Text to filter jobs by.
            labels: Option<BTreeMap<String, String>>,
            /// Jobs with a higher priority start first. Default 0.
            priority: Option<i32>,
            webhook: Option<Webhook>,
        }
    };
}

request_schema! {
    /// Measurements b ≈ Ax, of which some may be grossly wrong. Only `A` and `b` are required.
    #[schema(examples(json!({
        "A": [[1, 0, 0.6], [0, 1, 0.8]], "b": [1.2, 1.6], "bounds": {"lower": -5, "upper": 5},
        "model": {"type": "l1_l2", "lambda": 5, "mu": 0}, "name": "frame 17", "labels": {"sensor": "north"}
    })))]
    JobRequest {
        /// The measurements: one for each row of A. A null needs `"missing": "skip"`. With
        /// `model.joint`, a list of such vectors.
        b: Measurements
    }
}

request_schema! {
    /// One job for each vector in `b`, all with the same matrix and settings.
    #[schema(examples(json!({
        "A": [[1, 0, 0.6], [0, 1, 0.8]], "b": [[1.2, 1.6], [3, 0]], "model": {"lambda": 5, "mu": 0}
    })))]
    BatchRequest {
        /// The vectors, each with one value for each row of A.
        b: Frames
    }
}

/// Called when the job ends. The server must allow the host.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Webhook {
    pub url: String,
}

/// A matrix: a list of rows, or an object with a `type`. Indices start at 0.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(examples(json!([[1, 0, 0.6], [0, 1, 0.8]])))]
pub(crate) enum MatrixForm {
    Rows(Vec<Vec<Option<f64>>>),
    Complex(ComplexRows),
    Typed(TypedMatrix),
    Product(ProductOperator),
    Hstack(HstackOperator),
    Vstack(VstackOperator),
    Adjoint(AdjointOperator),
    Interleaved(InterleavedMatrix),
}

#[derive(Serialize, ToSchema)]
pub(crate) struct ComplexNumber {
    real: f64,
    imag: f64,
}

/// The parts of a complex vector, of one length. A null stands for a missing value.
#[derive(Serialize, ToSchema)]
pub(crate) struct ComplexVector {
    real: Vec<Option<f64>>,
    imag: Vec<Option<f64>>,
}

/// The parts of a complex matrix, or of several vectors, of one shape.
#[derive(Serialize, ToSchema)]
pub(crate) struct ComplexRows {
    real: Vec<Vec<Option<f64>>>,
    imag: Vec<Vec<Option<f64>>>,
}

/// A real or complex number, or for joint frames one for each.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum EntryValue {
    Real(f64),
    Complex(ComplexNumber),
    RealFrames(Vec<f64>),
    ComplexFrames(Vec<ComplexNumber>),
}

/// A real or complex vector, or for joint frames one for each.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Values {
    Real(Vec<f64>),
    Complex(ComplexVector),
    RealFrames(RealFrames),
    ComplexFrames(ComplexFrames),
}

/// A vector for each frame. An empty list is a real vector instead.
#[derive(Serialize, ToSchema)]
#[schema(min_items = 1)]
pub(crate) struct RealFrames(Vec<Vec<f64>>);

/// A complex vector for each frame.
#[derive(Serialize, ToSchema)]
#[schema(min_items = 1)]
pub(crate) struct ComplexFrames(Vec<ComplexVector>);

/// Like `Values`, where null stands for a missing one.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Measurements {
    Real(Vec<Option<f64>>),
    Complex(ComplexVector),
    Frames(Frames),
}

/// Several vectors of one length.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Frames {
    Real(Vec<Vec<Option<f64>>>),
    Complex(Vec<ComplexVector>),
    Parts(ComplexRows),
}

/// Real or complex numbers.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum NumberList {
    Real(Vec<f64>),
    Complex(ComplexVector),
}

/// A list for a signal, and a list of rows for an image.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Kernel {
    Signal(NumberList),
    Image(Frames),
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum TypedMatrix {
    /// Flat values: either `data`, or `base64` of little-endian numbers.
    #[schema(title = "DenseMatrix")]
    Dense {
        rows: usize,
        cols: usize,
        order: Option<DenseOrder>,
        data: Option<NumberList>,
        base64: Option<String>,
        dtype: Option<DenseDtype>,
    },
    /// SciPy's coordinate layout. Entries come in any order, and duplicates add.
    #[schema(title = "CooMatrix")]
    Coo { rows: usize, cols: usize, row: Vec<usize>, col: Vec<usize>, data: NumberList },
    /// SciPy's compressed rows.
    #[schema(title = "CsrMatrix")]
    Csr { rows: usize, cols: usize, indptr: Vec<usize>, indices: Vec<usize>, data: NumberList },
    /// SciPy's compressed columns.
    #[schema(title = "CscMatrix")]
    Csc { rows: usize, cols: usize, indptr: Vec<usize>, indices: Vec<usize>, data: NumberList },
    /// A matrix from `POST /v1/matrices`.
    #[schema(title = "StoredMatrixReference")]
    Stored { id: String },
    #[schema(title = "IdentityOperator")]
    Identity { size: usize },
    /// Some rows of the identity: the samples that were measured.
    #[schema(title = "SelectOperator")]
    Select { size: usize, rows: Vec<usize> },
    /// `scipy.fft.idctn(norm="ortho")`. `shape` is `[length]`, or `[height, width]` of a row-major image.
    #[schema(title = "DctOperator")]
    Dct { shape: Vec<usize> },
    /// PyWavelets' `waverecn(mode="periodization")`. `name` is `haar`, or `db2` to `db8`.
    #[schema(title = "WaveletOperator")]
    Wavelet { shape: Vec<usize>, name: String, levels: Option<usize> },
    /// Convolution of a signal of `size` samples with `kernel`, or of a row-major image of `shape` as in
    /// `scipy.signal.convolve`.
    #[schema(title = "ConvolutionOperator")]
    Convolution {
        size: Option<usize>,
        shape: Option<Vec<usize>>,
        kernel: Kernel,
        mode: Option<ConvolutionOutput>,
    },
    /// `scipy.fft.ifftn(norm="ortho")`. `shape` has 1 to 3 sides of any length.
    #[schema(title = "FourierOperator")]
    Fourier { shape: Vec<usize> },
    #[schema(title = "DiagonalOperator")]
    Diagonal { values: NumberList },
}

// Client generators can follow a cycle through a named object, but not through a union.

/// The product of the factors as written, left to right.
#[derive(Serialize, ToSchema)]
pub(crate) struct ProductOperator {
    #[schema(inline)]
    r#type: ProductTag,
    #[schema(no_recursion)]
    factors: Vec<MatrixForm>,
}

/// Blocks side by side.
#[derive(Serialize, ToSchema)]
pub(crate) struct HstackOperator {
    #[schema(inline)]
    r#type: HstackTag,
    #[schema(no_recursion)]
    blocks: Vec<MatrixForm>,
}

/// Blocks one above the other.
#[derive(Serialize, ToSchema)]
pub(crate) struct VstackOperator {
    #[schema(inline)]
    r#type: VstackTag,
    #[schema(no_recursion)]
    blocks: Vec<MatrixForm>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum VstackTag {
    Vstack,
}

/// The conjugate transpose.
#[derive(Serialize, ToSchema)]
pub(crate) struct AdjointOperator {
    #[schema(inline)]
    r#type: AdjointTag,
    #[schema(no_recursion)]
    of: Box<MatrixForm>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum AdjointTag {
    Adjoint,
}

/// A complex matrix, whose row i has rows 2i and 2i + 1 of a real dense or sparse one as its parts.
#[derive(Serialize, ToSchema)]
pub(crate) struct InterleavedMatrix {
    #[schema(inline)]
    r#type: InterleavedTag,
    #[schema(no_recursion)]
    of: Box<MatrixForm>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum InterleavedTag {
    Interleaved,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum ProductTag {
    Product,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum HstackTag {
    Hstack,
}

/// Whether the values come row by row (the default) or column by column.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DenseOrder {
    Row,
    Column,
}

/// The numbers within `base64`. Default `f64`. `c128` and `c64` are pairs of those, the real part first.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DenseDtype {
    F64,
    F32,
    C128,
    C64,
}

/// `full` (the default) and `same` are as in `numpy.convolve`. `circular` wraps around.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ConvolutionOutput {
    Full,
    Same,
    Circular,
}

/// Chosen from the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Auto {
    Auto,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum NumberOrAuto {
    Number(f64),
    Auto(Auto),
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum CountOrAuto {
    Count(usize),
    Auto(Auto),
}
