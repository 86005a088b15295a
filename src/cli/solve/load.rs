//! A request from a job file, a table, a recording, or a matrix and a vector.

use std::path::{Path, PathBuf};

use super::table::{ColumnFlags, Table};
use crate::cli::exit::{Exit, Stop};
use crate::cli::files::Input;
use crate::cli::terminal::Verbosity;
use crate::formats::Wanted;
use crate::formats::error::quoted;
use crate::spec::{
    InputError, Limits, MatrixSpec, Regression, Request, Source, TRANSPOSE_FILE, TableJob, Upload, Vector,
    VectorUpload, parse_job_with,
};

#[derive(Debug, Default, clap::Args)]
pub(super) struct Files {
    /// A job in JSON, or - for standard input. Flags override its fields
    #[arg(required_unless_present_any = ["matrix", "rhs", "table"])]
    #[arg(conflicts_with_all = ["matrix", "rhs", "table", "drop", "categories", "row_names", "header"])]
    job: Option<PathBuf>,
    /// A table with named columns: CSV, xlsx, ods, Parquet or JSON records. FILE:SHEET picks a sheet
    #[arg(long, value_name = "FILE", requires = "response", conflicts_with_all = ["matrix", "rhs"])]
    table: Option<PathBuf>,
    /// The column of the table that is b. Its other columns of numbers are A
    #[arg(long, value_name = "NAME", requires = "table")]
    response: Option<String>,
    /// A, as a table, .npy, .npz, .mtx, .mat, HDF5, libsvm or JSON. FILE:NAME picks an array, sheet or column
    #[arg(long, value_name = "FILE", requires = "rhs")]
    matrix: Option<PathBuf>,
    /// b, as one row or one column in any of those formats, or as a WAV or greyscale PNG file
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// Where the signal is sparse: dct, fourier, haar, db2 to db8, or a file. Without --matrix, A is the identity
    #[arg(long, value_name = "NAME|FILE")]
    basis: Option<PathBuf>,
    /// Each row of --rhs is a frame, or each column if only those fit A. They share one support
    #[arg(long, requires = "matrix")]
    joint: bool,
    /// What each squared residual is multiplied by
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// What each entry of x is multiplied by in the ratio; 0 leaves it free
    #[arg(long, value_name = "FILE")]
    penalty: Option<PathBuf>,
    /// A starting point
    #[arg(long, value_name = "FILE")]
    x0: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Files {
    pub fn of_table(
        table: PathBuf,
        response: String,
        columns: ColumnFlags,
        weights: Option<PathBuf>,
    ) -> Self {
        Self { table: Some(table), response: Some(response), columns, weights, ..Self::default() }
    }

    /// Whether b is the signal itself, with no matrix between them.
    pub fn is_recording(&self) -> bool {
        self.rhs.is_some() && self.matrix.is_none()
    }

    /// Also gives the table, if the request is one's.
    pub fn load(
        &self,
        limits: &Limits,
        verbosity: Verbosity,
    ) -> Result<(Request, Option<(Table<'_>, Regression)>), Stop> {
        let mut source = None;
        let loader = Loader { files: self, limits, verbosity };
        let mut request = match (&self.job, &self.table, &self.matrix, &self.rhs) {
            (Some(job), ..) => loader.job(&Input::read(job)?)?,
            (_, Some(table), ..) => {
                let table = Table {
                    input: Input::read(table)?,
                    response: self.response.as_deref(),
                    columns: &self.columns,
                };
                let (request, regression) = loader.table(&table)?;
                source = Some((table, regression));
                request
            }
            (_, _, Some(matrix), Some(rhs)) => loader.system(&Input::read(matrix)?, &Input::read(rhs)?)?,
            (.., Some(rhs)) if self.basis.is_some() => loader.recording(&Input::read(rhs)?)?,
            _ => {
                return Err(
                    Exit::BadInput.because("--rhs needs --matrix FILE, or a basis such as --basis dct")
                );
            }
        };
        if let Some(x0) = &self.x0 {
            let x0 = Input::read(x0)?;
            request.warm_start = None;
            let read = if request.settings.model.is_joint() {
                VectorUpload::read_frames
            } else {
                VectorUpload::read
            };
            let VectorUpload { values, layout, .. } = loader.read_by(read, &x0, x0.wanted("x0"), &[])?;
            request.settings.start_from_vector(Vector { values, layout });
        }
        if let Some(weights) = &self.weights {
            request.settings.weights = Some(loader.reals(&Input::read(weights)?, "weights")?);
        }
        if let Some(penalty) = &self.penalty {
            request.settings.model.penalty = Some(loader.reals(&Input::read(penalty)?, "penalty")?);
        }
        Ok((request, source))
    }
}

type VectorReader = fn(&[u8], Wanted<'_>, &Limits) -> Result<VectorUpload, InputError>;

struct Loader<'a> {
    files: &'a Files,
    limits: &'a Limits,
    verbosity: Verbosity,
}

impl Loader<'_> {
    fn job(&self, input: &Input) -> Result<Request, Stop> {
        let mut request = parse_job_with(&input.bytes, self.files.columns.missing, self.limits).map_err(|mut error| {
            let is_json = input.bytes.trim_ascii_start().starts_with(b"{");
            if !is_json && Upload::read(&input.bytes, input.wanted("A"), self.limits).is_ok() {
                error = InputError::unusable(
                    "this is a matrix, not a job: use --table FILE --response NAME, or --matrix FILE --rhs FILE",
                );
            }
            input.refuse(error)
        })?;
        request.matrix = self.with_basis(request.matrix, None)?;
        Ok(request)
    }

    fn table(&self, table: &Table<'_>) -> Result<(Request, Regression), Stop> {
        let job = TableJob::read(&table.input.bytes, table.wanted(), self.limits);
        let TableJob { mut request, regression, notes } = job.map_err(|error| table.input.refuse(error))?;
        self.report(&table.input, &notes, &[]);
        request.matrix = self.with_basis(request.matrix, None)?;
        if request.matrix.has_basis() {
            request.settings.table.column_names = None;
        }
        Ok((request, regression))
    }

    /// Where a text file's first line could be a header or data, the other file's length decides.
    fn system(&self, a: &Input, b: &Input) -> Result<Request, Stop> {
        let (mut of_a, of_b) = (self.files.columns.columns_of(a, "A"), self.files.columns.rows_of(b, "b"));
        let first_try = VectorUpload::read(&b.bytes, of_b, self.limits).ok().filter(|_| !self.files.joint);
        of_a.rows = first_try.as_ref().map(|b| b.shape[0]);
        // A column of A's own table is its response, and no predictor.
        let own_column = first_try.filter(|b| of_a.name.is_none() || of_a.name == b.name.as_deref());
        let own_column = own_column.filter(|_| a.bytes == b.bytes).and_then(|b| Some((b.name, b.column?)));
        let response = own_column.as_ref().map(|(_, column)| format!("#{}", column + 1));
        if let Some((sheet, column)) = &own_column {
            (of_a.name, of_a.response) = (sheet.as_deref(), response.as_deref());
            self.report(a, &[format!("column {} was skipped, as it is b", column + 1)], &[]);
        }
        let matrix = self.matrix(a, of_a)?;
        let shape = matrix.matrix.inline_shape();
        let said = if a.bytes == b.bytes { &matrix.skipped[..] } else { &[] };
        let read = if self.files.joint { VectorUpload::read_frames } else { VectorUpload::read };
        let vector = self.read_by(read, b, Wanted { rows: shape.map(|shape| shape.0), ..of_b }, said)?;
        let length = vector.values.len() / vector.layout.width();
        if let Some((rows, cols)) = shape.filter(|&(rows, cols)| rows != length && cols == length) {
            let cause = format!(
                "A looks transposed: it is {rows} x {cols}, and b has {length} values; {TRANSPOSE_FILE}"
            );
            return Err(a.refuse(InputError::unusable(cause)));
        }
        self.report(b, vector_order_note(&matrix, &vector).as_slice(), &[]);
        self.request(Some(matrix), vector)
    }

    fn recording(&self, input: &Input) -> Result<Request, Stop> {
        let wanted = Wanted { may_be_picture: true, ..self.files.columns.columns_of(input, "b") };
        self.request(None, self.read_by(VectorUpload::read, input, wanted, &[])?)
    }

    fn request(&self, a: Option<Upload>, b: VectorUpload) -> Result<Request, Stop> {
        let identity = || (MatrixSpec::identity(b.shape.iter().product()), Default::default());
        let (matrix, mut names) = a.map_or_else(identity, |a| (a.matrix, a.names));
        let measurements = Vector { values: b.values, layout: b.layout };
        let mut request = Request::with_measurements(self.with_basis(matrix, Some(&b.shape))?, measurements);
        request.settings.table.missing = self.files.columns.missing;
        request.settings.table.recording = b.recording;
        names.rows = names.rows.or(b.row_names);
        request.inherit(names)?;
        Ok(request)
    }

    /// A basis by name has b's shape, where A leaves the signal that size. A file of that name comes first.
    fn with_basis(
        &self,
        a: MatrixSpec<Source>,
        shape_of_b: Option<&[usize]>,
    ) -> Result<MatrixSpec<Source>, Stop> {
        let Some(basis) = self.files.basis.as_deref() else { return Ok(a) };
        let name = basis.to_str().filter(|name| !Path::new(name).is_file() && MatrixSpec::is_basis(name));
        let Some(name) = name else {
            let input = Input::read(basis)?;
            return Ok(a.with_basis(self.matrix(&input, input.wanted("basis"))?.matrix));
        };
        let samples = a.signal_length(self.limits)?;
        let shape = shape_of_b.filter(|shape| shape.iter().product::<usize>() == samples);
        Ok(a.with_basis(MatrixSpec::basis(name, shape.map_or(vec![samples], <[usize]>::to_vec))))
    }

    fn matrix(&self, input: &Input, wanted: Wanted<'_>) -> Result<Upload, Stop> {
        let upload = Upload::read(&input.bytes, wanted, self.limits).map_err(|error| input.refuse(error))?;
        self.report(input, &upload.skipped, &[]);
        Ok(upload)
    }

    fn reals(&self, input: &Input, usual_name: &str) -> Result<Vec<f64>, Stop> {
        let upload = self.read_by(VectorUpload::read, input, input.wanted(usual_name), &[])?;
        Ok(upload.real().map_err(|error| input.refuse(error))?.values)
    }

    fn read_by(
        &self,
        read: VectorReader,
        input: &Input,
        wanted: Wanted<'_>,
        said: &[String],
    ) -> Result<VectorUpload, Stop> {
        let upload = read(&input.bytes, wanted, self.limits).map_err(|error| input.refuse(error))?;
        self.report(input, &upload.skipped, said);
        Ok(upload)
    }

    /// A file that is read twice gives the same notes twice, so those that were `said` are left out.
    fn report(&self, input: &Input, notes: &[String], said: &[String]) {
        for note in notes.iter().filter(|note| !said.contains(note)) {
            self.verbosity.warn(format!("note: {}: {note}", input.label()));
        }
    }
}

/// Rows are paired by their place, so files with the same labels in another order are paired wrongly.
fn vector_order_note(a: &Upload, b: &VectorUpload) -> Option<String> {
    let (of_a, of_b) = (a.names.rows.as_ref()?, b.row_names.as_ref()?);
    let row = of_a.iter().zip(of_b).position(|(in_a, in_b)| in_a != in_b)?;
    of_a.contains(&of_b[row]).then(|| {
        let (in_a, in_b) = (quoted(&of_a[row]), quoted(&of_b[row]));
        format!("its row {in_b} was paired with the matrix's row {in_a}: sort both files alike")
    })
}
