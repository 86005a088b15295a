//! A request from a job file, or from a matrix and a vector.

use std::path::{Path, PathBuf};

use crate::cli::exit::Stop;
use crate::cli::files::Input;
use crate::cli::terminal::Verbosity;
use crate::spec::{Limits, MatrixSpec, Request, Source, Upload, VectorUpload, parse_job};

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
            (Some(job), ..) => {
                let job = Input::read(job)?;
                parse_job(&job.bytes, limits).map_err(|error| job.refuse(error))?
            }
            (_, Some(matrix), Some(rhs)) => loader.system(&Input::read(matrix)?, &Input::read(rhs)?)?,
            _ => unreachable!("clap requires a job, or a matrix and a vector"),
        };
        if let Some(basis) = &self.basis {
            request.matrix = request.matrix.with_basis(loader.matrix(&Input::read(basis)?, "basis", None)?);
        }
        if let Some(x0) = &self.x0 {
            request.warm_start = None;
            request.settings.start_from(loader.start(x0)?);
        }
        Ok(request)
    }
}

struct Loader<'a> {
    limits: &'a Limits,
    verbosity: Verbosity,
}

impl Loader<'_> {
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

    fn start(&self, path: &Path) -> Result<Vec<f64>, Stop> {
        self.vector(&Input::read(path)?, "x0", None)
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
