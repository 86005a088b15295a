//! Reading the files that flags name, and writing results.

use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::exit::{Exit, Stop};
use crate::formats::Wanted;
use crate::formats::advice::Advice;
use crate::linalg::Layout;
use crate::spec::{InputError, VectorView};

/// `FILE`, `FILE:NAME` for one array, sheet or column, or `-` for standard input.
pub(super) struct Input {
    path: PathBuf,
    name: Option<String>,
    pub bytes: Vec<u8>,
}

impl Input {
    pub fn read(argument: &Path) -> Result<Self, Stop> {
        // Either part may have a colon of its own.
        let text = argument.to_str().filter(|_| !argument.exists()).unwrap_or_default();
        let mut splits =
            text.rmatch_indices(':').map(|(at, _)| (Path::new(&text[..at]), Some(&text[at + 1..])));
        let (path, name) =
            splits.find(|(path, _)| path.is_file() || *path == "-").unwrap_or((argument, None));
        let bytes = if path == "-" {
            let mut bytes = Vec::new();
            io::stdin().read_to_end(&mut bytes).map(|_| bytes)
        } else {
            std::fs::read(path)
        };
        let bytes = bytes
            .map_err(|error| Exit::BadInput.because(format!("cannot read {}: {error}", path.display())))?;
        Ok(Self { path: path.into(), name: name.map(String::from), bytes })
    }

    pub fn wanted<'a>(&'a self, usual_name: &'a str) -> Wanted<'a> {
        Wanted {
            name: self.name.as_deref(),
            usual_name: Some(usual_name),
            advice: &Advice::FLAGS,
            ..Wanted::default()
        }
    }

    pub fn label(&self) -> String {
        if self.path == Path::new("-") { "standard input".into() } else { self.path.display().to_string() }
    }

    pub fn refuse(&self, error: InputError) -> Stop {
        Exit::BadInput.because(format!("{}: {error}", self.label()))
    }
}

/// A file to save numbers in, in the format that its extension names.
#[derive(Debug, Clone)]
pub(super) struct Output {
    path: PathBuf,
    pub format: Format,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Format {
    Npy,
    Json,
    Text,
    /// `wav` or `png`.
    Recording(&'static str),
}

impl Output {
    /// Refuses a path now that would only fail once the work is done.
    pub fn parse(argument: &str) -> Result<Self, String> {
        match Self::parse_signal(argument)? {
            Self { format: Format::Recording(_), .. } => {
                Err("only --signal saves a .wav or .png file".into())
            }
            output => Ok(output),
        }
    }

    /// For the user's own table, which is written as CSV.
    pub fn parse_table(argument: &str) -> Result<Self, String> {
        let is_text =
            |end: &std::ffi::OsStr| end.eq_ignore_ascii_case("csv") || end.eq_ignore_ascii_case("txt");
        match Path::new(argument).extension().is_some_and(is_text) {
            true => Self::parse_signal(argument),
            false => Err("a table is saved as CSV, so the name must end in .csv or .txt".into()),
        }
    }

    /// Also takes the name of a recording.
    pub fn parse_signal(argument: &str) -> Result<Self, String> {
        let path = PathBuf::from(argument);
        let format = match path.extension().map(|end| end.to_string_lossy().to_lowercase()).as_deref() {
            Some("npy") => Format::Npy,
            Some("json") | None => Format::Json,
            Some("csv" | "txt") => Format::Text,
            Some("wav") => Format::Recording("wav"),
            Some("png") => Format::Recording("png"),
            Some(_) => {
                return Err(
                    "the name must end in .npy, .csv, .txt or .json, or for a signal .wav or .png".into()
                );
            }
        };
        match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            Some(folder) => Err(format!("there is no folder {}", folder.display())),
            None => Ok(Self { path, format }),
        }
    }

    /// `shape` is that of each frame: `[length]`, or the sides of a row-major image.
    pub fn save(&self, shape: &[usize], vector: VectorView<'_>) -> Result<(), Stop> {
        let (layout, values) = (vector.layout, vector.by_frames().collect::<Vec<_>>());
        // A frame takes a line, unless it is an image, whose rows do.
        let columns = if shape.len() > 1 || layout.frames.is_some() { shape[shape.len() - 1] } else { 1 };
        let rows = values.chunks(columns * layout.parts());
        let line = |row: &[f64]| row.chunks(layout.parts()).map(cell).collect::<Vec<_>>().join(",");
        let bytes = match self.format {
            Format::Npy | Format::Recording(_) => vector.to_npy(shape),
            Format::Text => rows.map(|row| line(row) + "\n").collect::<String>().into(),
            Format::Json if layout != Layout::REAL => {
                (serde_json::to_string(&vector).expect("every key is text") + "\n").into()
            }
            Format::Json if shape.len() == 1 => format!("[{}]\n", line(&values)).into(),
            Format::Json => format!("[[{}]]\n", rows.map(line).collect::<Vec<_>>().join("],[")).into(),
        };
        self.write(&bytes)
    }

    pub fn write(&self, bytes: &[u8]) -> Result<(), Stop> {
        std::fs::write(&self.path, bytes)
            .map_err(|error| Exit::Failure.because(format!("cannot write {}: {error}", self.path.display())))
    }
}

/// A real number, or a complex one as NumPy and MATLAB read it.
pub(super) fn cell(value: &[f64]) -> String {
    match value {
        [real, imag] => format!("{real:?}{imag:+?}j"),
        _ => format!("{:?}", value[0]),
    }
}

pub(super) fn print_json(value: &impl Serialize) -> Result<(), Stop> {
    print(|out| Ok(serde_json::to_writer(out, value)?))
}

/// Writes one line, or more, to standard output.
pub(super) fn print(
    write: impl FnOnce(&mut BufWriter<io::StdoutLock<'_>>) -> io::Result<()>,
) -> Result<(), Stop> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| writeln!(out)).and_then(|()| out.flush()) {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Exit::Failure.because(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
