//! The stored form of matrices and vectors. All numbers are little-endian.
//!
//! | Form | Layout |
//! |---|---|
//! | Matrix | `\x89AMPDA`, version (u8), `D` or `S`, rows, columns and entries (u64), checksum (u32), 0 (u32) |
//! | then, if dense | the values (f64), column by column |
//! | then, if sparse | the values (f64), the column starts (u64), the row indices (u32) |
//! | Vector | `AMV`, version (u8), checksum (u32), the values (f64) |
//!
//! The checksum is the CRC-32 of the bytes before it and of everything after the header.

use std::io::Read;
use std::sync::Arc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use flate2::Crc;

use super::array::Array;
use crate::formats::error::Damaged;
use crate::linalg::{Dense, Sparse};

const _: () = assert!(cfg!(target_endian = "little"), "blobs are views of little-endian memory");

const VERSION: u8 = 1;
const MATRIX_MAGIC: &[u8] = b"\x89AMPDA";
const VECTOR_MAGIC: &[u8] = b"AMV";
const HEADER_BYTES: usize = 40;
const CHECKSUM_AT: usize = 32;

/// A run of a blob's bytes. The large ones are views of the matrix itself.
#[derive(Debug, Clone)]
pub struct BlobPart(Part);

#[derive(Debug, Clone)]
enum Part {
    Owned(Vec<u8>),
    Values(Array),
    RowIndices(Arc<Sparse>),
}

impl AsRef<[u8]> for BlobPart {
    fn as_ref(&self) -> &[u8] {
        match &self.0 {
            Part::Owned(bytes) => bytes,
            Part::Values(array) => cast_slice(array.values()),
            Part::RowIndices(sparse) => cast_slice(sparse.columns().rows),
        }
    }
}

impl Array {
    /// The blob's bytes, in order. Equal matrices give equal bytes.
    pub fn to_blob(&self) -> Vec<BlobPart> {
        let mut parts = vec![BlobPart(Part::Values(self.clone()))];
        if let Self::Sparse(sparse) = self {
            let starts = sparse.columns().starts.iter().flat_map(|&start| (start as u64).to_le_bytes());
            parts.extend([Part::Owned(starts.collect()), Part::RowIndices(sparse.clone())].map(BlobPart));
        }
        let kind = if matches!(self, Self::Dense(_)) { b'D' } else { b'S' };
        let mut header = [MATRIX_MAGIC, &[VERSION, kind]].concat();
        for size in [self.rows(), self.cols(), self.entries()] {
            header.extend((size as u64).to_le_bytes());
        }
        let sum = checksum([header.as_slice()].into_iter().chain(parts.iter().map(BlobPart::as_ref)));
        header.extend(sum.to_le_bytes());
        header.resize(HEADER_BYTES, 0);
        parts.insert(0, BlobPart(Part::Owned(header)));
        parts
    }

    /// Reads a blob of `length` bytes straight into the matrix's memory, and checks it.
    pub fn read_blob(reader: impl Read, length: u64) -> Result<Self, Damaged> {
        let mut blob = BlobReader { reader, crc: Crc::new() };
        let header: Vec<u8> = blob.read(CHECKSUM_AT as u64)?;
        let mut expected = [0; HEADER_BYTES - CHECKSUM_AT];
        blob.reader.read_exact(&mut expected).map_err(unreadable)?;
        check_start(&header, MATRIX_MAGIC)?;
        let (words, _) = header.as_chunks();
        let [rows, cols, entries] = [1, 2, 3].map(|i| u64::from_le_bytes(words[i]));
        let sparse = header[MATRIX_MAGIC.len() + 1] == b'S';
        let index_bytes = if sparse { 8 * (u128::from(cols) + 1) + 4 * u128::from(entries) } else { 0 };
        let needed = HEADER_BYTES as u128 + 8 * u128::from(entries) + index_bytes;
        if needed != u128::from(length) {
            return Err(Damaged(format!("it has {length} bytes, where its header calls for {needed}")));
        }

        let values = blob.read(entries)?;
        let indices = if sparse { Some((blob.read::<u64>(cols + 1)?, blob.read(entries)?)) } else { None };
        check_sum(blob.crc.sum().into(), u64::from_le_bytes(expected))?;
        let (rows, cols) = (rows as usize, cols as usize);
        let array = match indices {
            None => Dense::from_columns(rows, cols, values).map(Self::from),
            Some((starts, row_indices)) => {
                let starts = starts.into_iter().map(|start| start as usize).collect();
                Sparse::from_csc(rows, cols, starts, row_indices, values).map(Self::from)
            }
        };
        array.map_err(|error| Damaged(error.0))
    }
}

struct BlobReader<R> {
    reader: R,
    crc: Crc,
}

impl<R: Read> BlobReader<R> {
    fn read<T: Pod>(&mut self, count: u64) -> Result<Vec<T>, Damaged> {
        // Small enough to be summed while it is still in cache.
        const STEP: usize = 256 << 10;
        let mut items = vec![T::zeroed(); count as usize];
        for bytes in cast_slice_mut(&mut items).chunks_mut(STEP) {
            self.reader.read_exact(bytes).map_err(unreadable)?;
            self.crc.update(bytes);
        }
        Ok(items)
    }
}

pub fn encode_vector(values: &[f64]) -> Vec<u8> {
    let sum = checksum([VECTOR_MAGIC, &[VERSION], cast_slice(values)]);
    [VECTOR_MAGIC, &[VERSION], &sum.to_le_bytes(), cast_slice(values)].concat()
}

pub fn decode_vector(bytes: &[u8]) -> Result<Vec<f64>, Damaged> {
    let ([header, values @ ..], []) = bytes.as_chunks::<8>() else {
        return Err(Damaged(format!("{} bytes are not a whole vector", bytes.len())));
    };
    let [start @ .., a, b, c, d] = *header;
    check_start(&start, VECTOR_MAGIC)?;
    check_sum(checksum([&start, values.as_flattened()]).into(), u32::from_le_bytes([a, b, c, d]).into())?;
    Ok(values.iter().copied().map(f64::from_le_bytes).collect())
}

fn checksum<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> u32 {
    let mut crc = Crc::new();
    parts.into_iter().for_each(|part| crc.update(part));
    crc.sum()
}

fn check_start(header: &[u8], magic: &[u8]) -> Result<(), Damaged> {
    match header.strip_prefix(magic) {
        Some([VERSION, ..]) => Ok(()),
        Some([version, ..]) => Err(Damaged::unknown_version((*version).into())),
        _ => Err(Damaged("it does not start as it was written".into())),
    }
}

fn check_sum(found: u64, expected: u64) -> Result<(), Damaged> {
    if found == expected { Ok(()) } else { Err(Damaged("its checksum does not match its content".into())) }
}

fn unreadable(error: std::io::Error) -> Damaged {
    Damaged(format!("it cannot be read to its end: {error}"))
}
