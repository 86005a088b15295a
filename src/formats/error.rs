//! Why input was refused, and where.

use std::fmt;

use crate::linalg::ShapeError;
use crate::solver::InvalidProblem;

pub(crate) type Result<T, E = InputError> = std::result::Result<T, E>;

/// A request or file that cannot be used as written.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct InputError {
    pub kind: ErrorKind,
    /// The place in a JSON document (RFC 6901), such as `/A/3/7`.
    pub pointer: Option<String>,
    /// The cause and the way out. It includes any line, column or limit.
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    /// Not well formed.
    Unreadable {
        position: Option<Position>,
    },
    /// Well formed, but not a problem or matrix that can be solved.
    Invalid,
    TooLarge(Limit),
}

/// One of the [`Limits`](crate::spec::Limits).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    Dimension,
    Entries,
    Nesting,
    Operators,
    Labels,
    Batch,
}

impl Limit {
    /// The command-line flag that raises this limit.
    pub fn flag(self) -> &'static str {
        match self {
            Self::Dimension => "--max-dimension",
            Self::Entries => "--max-entries",
            Self::Nesting => "--max-nesting",
            Self::Operators => "--max-operators",
            Self::Labels => "--max-labels",
            Self::Batch => "--max-batch",
        }
    }
}

/// A place in a text. Both numbers count from 1, as editors do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl InputError {
    pub fn invalid(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Invalid, pointer: Some(pointer.into()), detail: detail.into() }
    }

    /// A well-formed file whose content cannot be used.
    pub(crate) fn unusable(detail: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Invalid, pointer: None, detail: detail.into() }
    }

    pub(crate) fn unreadable(detail: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Unreadable { position: None }, pointer: None, detail: detail.into() }
    }

    pub(crate) fn unreadable_at(position: Position, cause: impl fmt::Display) -> Self {
        let kind = ErrorKind::Unreadable { position: Some(position) };
        Self { kind, pointer: None, detail: format!("{position}: {cause}") }
    }

    /// Moves an error about one part of a document to that part's place in the whole.
    pub(crate) fn under(self, parent: &str) -> Self {
        Self { pointer: Some(format!("{parent}{}", self.pointer.unwrap_or_default())), ..self }
    }

    /// Names the part of a file that the error is about. Files have no JSON pointers.
    pub(crate) fn within(self, part: impl fmt::Display) -> Self {
        let detail = format!("{part}{}: {}", self.pointer.unwrap_or_default(), self.detail);
        Self { kind: self.kind, pointer: None, detail }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pointer.as_deref() {
            None | Some("") => f.write_str(&self.detail),
            Some(pointer) => write!(f, "{}: {}", pointer.escape_debug(), self.detail),
        }
    }
}

impl std::error::Error for InputError {}

impl From<InvalidProblem> for InputError {
    fn from(problem: InvalidProblem) -> Self {
        Self::invalid(problem.field, problem.detail)
    }
}

impl From<ShapeError> for InputError {
    fn from(error: ShapeError) -> Self {
        Self::unusable(error.0)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// Stored data that fails its checks, or that a later version wrote.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Damaged(pub String);

impl Damaged {
    pub(crate) fn unknown_version(version: u32) -> Self {
        Self(format!("it is in format version {version}, which this release of ampda does not read"))
    }
}

/// The caller's text as a message shows it: quoted, escaped and short.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
