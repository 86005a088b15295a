//! A request from a job file, or from a matrix and a vector.

use std::path::PathBuf;

use crate::cli::exit::Stop;
use crate::cli::files::Input;
use crate::cli::terminal::Verbosity;
use crate::spec::{InputError, Limits, MatrixSpec, Request, Source, Upload, VectorUpload, parse_job};

#[derive(Debug, clap::Args)]
pub(super) struct Files {
    /// A job in JSON, or - for standard input. Flags override its fields
    #[arg(required_unless_present_any = ["matrix", "rhs"], conflicts_with_all = ["matrix", "rhs"])]
    job: Option<PathBuf>,
    /// A, as .npy, .npz, .mtx, .mat, delimited text or JSON. FILE:NAME picks an array in a .mat or .npz
    #[arg(long, value_name = "FILE", requires = "rhs")]
    matrix: Option<PathBuf>,
    /// b, as one row or one column in any of those formats
    #[arg(long, value_name = "FILE", requires = "matrix")]
    rhs: Option<PathBuf>,
    /// A basis in which the signal is sparse: the model then uses A·basis
    #[arg(long, value_name = "FILE")]
    basis: Option<PathBuf>,
    /// A starting point
    #[arg(long, value_name = "FILE")]
    x0: Option<PathBuf>,
}

impl Files {
    pub fn load(&self, limits: &Limits, verbosity: Verbosity) -> Result<Request, Stop> {
        let loader = Loader { limits, verbosity };
        let mut request = match (&self.job, &self.matrix, &self.rhs) {
            (Some(job), ..) => loader.job(&Input::read(job)?)?,
            (_, Some(matrix), Some(rhs)) => loader.system(&Input::read(matrix)?, &Input::read(rhs)?)?,
            _ => unreachable!("clap requires a job, or a matrix and a vector"),
        };
        if let Some(basis) = &self.basis {
            request.matrix = request.matrix.with_basis(loader.matrix(&Input::read(basis)?, "basis", None)?);
        }
        if let Some(x0) = &self.x0 {
            request.warm_start = None;
            request.settings.start_from(loader.vector(&Input::read(x0)?, "x0", None)?);
        }
        Ok(request)
    }
}

struct Loader<'a> {
    limits: &'a Limits,
    verbosity: Verbosity,
}

impl Loader<'_> {
    fn job(&self, input: &Input) -> Result<Request, Stop> {
        parse_job(&input.bytes, self.limits).map_err(|mut error| {
            let is_json = input.bytes.trim_ascii_start().starts_with(b"{");
            if !is_json && Upload::read(&input.bytes, input.wanted("A", None), self.limits).is_ok() {
                error = InputError::unusable("this is a matrix, not a job: use --matrix FILE --rhs FILE");
            }
            input.refuse(error)
        })
    }

    /// Where a text file's first line could be a header or data, the other file's length decides.
    fn system(&self, a: &Input, b: &Input) -> Result<Request, Stop> {
        let length =
            VectorUpload::read(&b.bytes, b.wanted("b", None), self.limits).ok().map(|b| b.values.len());
        let matrix = self.matrix(a, "A", length)?;
        let rows = match matrix.leaves()[..] {
            [Source::Inline(array)] if matrix.kind().is_none() => Some(array.rows()),
            _ => None,
        };
        Ok(Request::new(matrix, self.vector(b, "b", rows)?))
    }

    fn matrix(
        &self,
        input: &Input,
        usual_name: &str,
        rows: Option<usize>,
    ) -> Result<MatrixSpec<Source>, Stop> {
        let upload = Upload::read(&input.bytes, input.wanted(usual_name, rows), self.limits);
        let upload = upload.map_err(|error| input.refuse(error))?;
        self.report(input, &upload.skipped);
        Ok(upload.matrix)
    }

    fn vector(&self, input: &Input, usual_name: &str, rows: Option<usize>) -> Result<Vec<f64>, Stop> {
        let upload = VectorUpload::read(&input.bytes, input.wanted(usual_name, rows), self.limits);
        let upload = upload.map_err(|error| input.refuse(error))?;
        self.report(input, &upload.skipped);
        Ok(upload.values)
    }

    fn report(&self, input: &Input, notes: &[String]) {
        notes.iter().for_each(|note| self.verbosity.warn(format!("note: {}: {note}", input.label())));
    }
}
