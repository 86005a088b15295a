//! Dense and sparse arrays: in memory, in their stored form, and in the files of numerical software.

pub(crate) mod array;
pub(super) mod blob;
pub(super) mod complex;
pub(super) mod hdf5;
pub(super) mod libsvm;
pub(super) mod market;
pub(super) mod mat;
pub(super) mod npy;
pub(super) mod npz;
pub(super) mod octave;
pub(crate) mod scalar;
pub(crate) mod sparse;
