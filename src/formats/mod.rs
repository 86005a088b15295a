//! Files, recognised by their content, and the stored form of matrices and vectors.
//!
//! `file` tells the formats apart, and hands each to a reader in `arrays`, `tables` or `recordings`.

#![cfg_attr(not(feature = "service"), allow(dead_code, reason = "only the service previews a file"))]

pub(crate) mod advice;
pub(crate) mod arrays;
pub(crate) mod choice;
pub(crate) mod details;
pub(crate) mod encoding;
pub(crate) mod error;
mod extract;
mod file;
pub(crate) mod limits;
mod recordings;
pub(crate) mod tables;

pub use arrays::array::Array;
pub use arrays::blob::{BlobPart, decode_vector, encode_vector};
pub(crate) use arrays::complex::Numbers;
pub(crate) use arrays::npy::npy_header_of;
pub use arrays::npy::{npy_header, write_npy};
pub(crate) use choice::{Purpose, Wanted};
pub use error::Damaged;
pub(crate) use file::{Content, decompress, memory_per_entry, recognise};
pub use recordings::Recording;
