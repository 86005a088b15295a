//! Binary numbers of any width and byte order, widened to doubles.

use std::io::{self, Read};

use crate::formats::error::{InputError, Result};
use crate::formats::limits::Stoppable;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scalar {
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F16,
    F32,
    F64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Endian {
    Little,
    Big,
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// The result grows as the data arrives, so a header that lies about `count` costs nothing.
    pub fn read(self, mut reader: impl Read, endian: Endian, count: usize) -> Result<Vec<f64>> {
        const STEP: usize = 8192;
        let mut buffer = vec![0; count.min(STEP) * self.size()];
        let mut values = Vec::new();
        while values.len() < count {
            let step = STEP.min(count - values.len());
            let bytes = &mut buffer[..step * self.size()];
            Stoppable(&mut reader).read_exact(bytes).map_err(read_error)?;
            if endian == Endian::Big {
                bytes.chunks_exact_mut(self.size()).for_each(<[u8]>::reverse);
            }
            if values.capacity() < values.len() + step {
                values.reserve_exact(values.len().clamp(step, count - values.len()));
            }
            self.widen(bytes, &mut values);
        }
        Ok(values)
    }

    /// Appends the little-endian numbers in `bytes`.
    pub fn widen(self, bytes: &[u8], values: &mut Vec<f64>) {
        fn each<const N: usize>(bytes: &[u8], values: &mut Vec<f64>, convert: impl Fn([u8; N]) -> f64) {
            values.extend(bytes.as_chunks().0.iter().copied().map(convert));
        }
        match self {
            Self::I8 => each(bytes, values, |b| i8::from_le_bytes(b).into()),
            Self::I16 => each(bytes, values, |b| i16::from_le_bytes(b).into()),
            Self::I32 => each(bytes, values, |b| i32::from_le_bytes(b).into()),
            Self::I64 => each(bytes, values, |b| i64::from_le_bytes(b) as f64),
            Self::U8 => each(bytes, values, |b| u8::from_le_bytes(b).into()),
            Self::U16 => each(bytes, values, |b| u16::from_le_bytes(b).into()),
            Self::U32 => each(bytes, values, |b| u32::from_le_bytes(b).into()),
            Self::U64 => each(bytes, values, |b| u64::from_le_bytes(b) as f64),
            Self::F16 => each(bytes, values, |b| half_to_double(u16::from_le_bytes(b))),
            Self::F32 => each(bytes, values, |b| f32::from_le_bytes(b).into()),
            Self::F64 => each(bytes, values, f64::from_le_bytes),
        }
    }
}

/// IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction.
fn half_to_double(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3FF);
    let magnitude = match (bits >> 10) & 0x1F {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(i32::from(exponent) - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// Reads `length` bytes, allocating only for those that exist.
pub(super) fn read_bytes(reader: impl Read, length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    Stoppable(reader).take(length as u64).read_to_end(&mut bytes).map_err(read_error)?;
    if bytes.len() < length {
        return Err(read_error(io::ErrorKind::UnexpectedEof.into()));
    }
    Ok(bytes)
}

pub(in crate::formats) fn read_error(error: io::Error) -> InputError {
    InputError::unreadable(match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            "the file ends before its data does: it is cut short or damaged".into()
        }
        _ => format!("the file is damaged: {error}"),
    })
}
