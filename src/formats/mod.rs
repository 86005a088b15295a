//! Matrix files, recognised by their content, and the stored form of matrices and vectors.

pub(crate) mod array;
mod blob;
mod choice;
mod delimited;
pub(crate) mod encoding;
pub(crate) mod error;
mod file;
pub(crate) mod limits;
mod market;
mod mat;
mod npy;
mod npz;
pub(crate) mod scalar;
pub(crate) mod sparse;

pub use array::Array;
pub use blob::{BlobPart, decode_vector, encode_vector};
pub(crate) use choice::Wanted;
pub use error::Damaged;
pub(crate) use file::{Content, File, recognise};
pub use npy::{npy_header, write_npy};
