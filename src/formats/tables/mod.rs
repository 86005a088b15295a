//! Tables, from any file that holds one to a matrix with names.
//!
//! A reader first tells its `Columns`, the caller selects among them, and the reader then yields those as a typed
//! `Table`. Whatever is skipped is reported, and whatever could be read in two ways is refused.

mod categories;
mod cell;
pub(super) mod columns;
mod copy;
mod file;
mod grid;
mod levels;
mod matrix;
mod number;
pub(super) mod parquet;
pub(super) mod records;
mod roles;
mod summary;
mod table;
mod typed;
pub(super) mod workbook;

pub(crate) use categories::Encoded;
#[cfg(feature = "service")]
pub(crate) use copy::text_cell;
pub(crate) use copy::{Added, OwnTable};
pub(crate) use file::TableFile;
pub(crate) use levels::EMPTY_LEVEL;
pub(crate) use matrix::tell_apart;
