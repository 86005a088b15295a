//! The tagged elements that a `.mat` file is made of, read as a stream so that inflation stays bounded.

use std::io::{self, Read};

use crate::formats::arrays::scalar::{Endian, Scalar, read_bytes, read_error};
use crate::formats::arrays::sparse::to_indices;
use crate::formats::error::{InputError, Result};
use crate::formats::limits::Budget;

pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

/// The most bytes in a variable's flags, dimensions or name.
const MAX_HEADER_ELEMENT: usize = 4096;

pub(super) struct Tag {
    pub kind: u32,
    pub length: usize,
}

pub(super) struct Elements<R> {
    reader: R,
    endian: Endian,
    /// The bytes between the latest element's data and the next tag.
    padding: usize,
}

pub(super) fn damaged() -> InputError {
    InputError::unreadable("the .mat file is damaged")
}

impl<R: Read> Elements<R> {
    pub fn new(reader: R, endian: Endian) -> Self {
        Self { reader, endian, padding: 0 }
    }

    pub fn tag(&mut self) -> Result<Tag> {
        read_bytes(&mut self.reader, std::mem::take(&mut self.padding))?;
        let first = self.word()?;
        // Up to four bytes of data share eight with a short tag, whose upper half is their length.
        let (tag, unit) = match first >> 16 {
            0 => (Tag { kind: first, length: self.word()? as usize }, 8),
            length @ 1..=4 => (Tag { kind: first & 0xFFFF, length: length as usize }, 4),
            _ => return Err(damaged()),
        };
        if tag.kind != MATRIX {
            self.padding = (unit - tag.length % unit) % unit;
        }
        Ok(tag)
    }

    /// MATLAB stores doubles as the narrowest type that holds them, so the tag decides, not the class.
    pub fn numbers(&mut self, budget: &mut Budget<'_>) -> Result<Vec<f64>> {
        let tag = self.tag()?;
        let scalar = scalar(tag.kind)?;
        budget.spend(tag.length / scalar.size())?;
        self.data(scalar, tag.length)
    }

    pub fn few_integers(&mut self) -> Result<Vec<usize>> {
        let tag = self.short_tag()?;
        to_indices(self.data(scalar(tag.kind)?, tag.length)?).map_err(|_| damaged())
    }

    pub fn name(&mut self) -> Result<String> {
        let length = self.short_tag()?.length;
        Ok(String::from_utf8_lossy(&read_bytes(&mut self.reader, length)?).into_owned())
    }

    /// The names of a struct's fields, which are padded with zeros to one length.
    pub fn field_names(&mut self) -> Result<Vec<String>> {
        const MOST_BYTES: usize = 1 << 16;
        let each = self.few_integers()?.first().copied().filter(|&length| length > 0).ok_or_else(damaged)?;
        let length = Some(self.tag()?.length).filter(|&length| length <= MOST_BYTES).ok_or_else(damaged)?;
        let name = |padded: &[u8]| String::from_utf8_lossy(padded).trim_end_matches('\0').to_owned();
        Ok(read_bytes(&mut self.reader, length)?.chunks(each).map(name).collect())
    }

    /// Lends the content of the next element, whose length is `length`, and then moves past it.
    pub fn nested<T>(
        &mut self,
        length: usize,
        read: impl FnOnce(Elements<Box<dyn Read + '_>>) -> Result<T>,
    ) -> Result<T> {
        let mut content = self.reader.by_ref().take(length as u64);
        let value = read(Elements::new(Box::new(&mut content), self.endian))?;
        io::copy(&mut content, &mut io::sink()).map_err(read_error)?;
        Ok(value)
    }

    pub fn skip(&mut self, budget: &mut Budget<'_>) -> Result<()> {
        let length = self.tag()?.length;
        budget.spend(length / size_of::<f64>())?;
        self.discard(length)
    }

    /// Reads past the last padding, which is what makes a compressed stream test its checksum.
    pub fn finish(mut self) -> Result<()> {
        self.discard(MAX_HEADER_ELEMENT)
    }

    fn discard(&mut self, length: usize) -> Result<()> {
        io::copy(&mut self.reader.by_ref().take(length as u64), &mut io::sink()).map(drop).map_err(read_error)
    }

    fn short_tag(&mut self) -> Result<Tag> {
        Some(self.tag()?).filter(|tag| tag.length <= MAX_HEADER_ELEMENT).ok_or_else(damaged)
    }

    fn data(&mut self, scalar: Scalar, length: usize) -> Result<Vec<f64>> {
        if !length.is_multiple_of(scalar.size()) {
            return Err(damaged());
        }
        scalar.read(&mut self.reader, self.endian, length / scalar.size())
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.reader.read_exact(&mut bytes).map_err(read_error)?;
        Ok(match self.endian {
            Endian::Little => u32::from_le_bytes(bytes),
            Endian::Big => u32::from_be_bytes(bytes),
        })
    }
}

fn scalar(kind: u32) -> Result<Scalar> {
    Ok(match kind {
        1 => Scalar::I8,
        2 => Scalar::U8,
        3 => Scalar::I16,
        4 => Scalar::U16,
        5 => Scalar::I32,
        6 => Scalar::U32,
        7 => Scalar::F32,
        9 => Scalar::F64,
        12 => Scalar::I64,
        13 => Scalar::U64,
        _ => return Err(damaged()),
    })
}
