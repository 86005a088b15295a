//! WAV files, with a column for each channel.
//!
//! hound writes them. It misreads samples that are narrower than their container, and refuses RF64, doubles and
//! streams of unknown length, so the chunks are walked here.

use std::io::Cursor;

use hound::{SampleFormat, WavSpec, WavWriter};

use super::recording::Recording;
use crate::formats::arrays::array::{Array, Order};
use crate::formats::arrays::scalar::{Endian, Scalar};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::Limits;

const PCM: u64 = 1;
const FLOAT: u64 = 3;
/// The true format is then the start of a GUID further on.
const EXTENSIBLE: u64 = 0xFFFE;
/// Into a pipe, ffmpeg, sox and arecord write a length of about 2 or 4 GiB, as they cannot come back to it.
const UNKNOWN_LENGTH: u64 = 0x7FFF_0000;

pub(in crate::formats) fn is_wav(bytes: &[u8]) -> bool {
    matches!(bytes.first_chunk(), Some(b"RIFF" | b"RF64" | b"BW64")) && bytes.get(8..12) == Some(b"WAVE")
}

pub(in crate::formats) fn read(bytes: &[u8], limits: &Limits) -> Result<(Array, Recording)> {
    let (description, data) = chunks(bytes).ok_or_else(|| damaged("it ends before its samples do"))?;
    let Format { is_float, channels, sample_rate, size, bits } = Format::read(description)?;
    let rows = data.len() / (size * channels);
    let count = limits.check_dense(rows, channels)?;
    let values = match (is_float, size) {
        (true, 4) => Scalar::F32.read(data, Endian::Little, count)?,
        (true, _) => Scalar::F64.read(data, Endian::Little, count)?,
        (false, 1) => data[..count].iter().map(|&sample| f64::from(sample) - 128.0).collect(),
        (false, _) => {
            // The valid bits are the highest of their container.
            let step = f64::from(1u32 << (32 - bits));
            let level = |sample: &[u8]| {
                let mut word = [0; 4];
                word[4 - size..].copy_from_slice(sample);
                f64::from(i32::from_le_bytes(word)) / step
            };
            data.chunks_exact(size).take(count).map(level).collect()
        }
    };
    let recording = Recording::Wav { sample_rate, bits, float: is_float }.checked()?;
    Ok((Array::dense(rows, channels, Order::Rows, values)?, recording))
}

/// The contents of the chunks `fmt ` and `data`.
fn chunks(file: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_finished = field(file, 4, 4)? + 8 == file.len() as u64;
    let (mut rest, mut description, mut long_length) = (file.get(12..)?, &[][..], None);
    loop {
        let (id, length, content) = (rest.first_chunk()?, field(rest, 4, 4)?, rest.get(8..)?);
        if id == b"data" {
            let is_open = match long_length {
                Some(length) => length == 0 || length == u64::MAX,
                None => length >= UNKNOWN_LENGTH || (length == 0 && !is_finished),
            };
            let length = usize::try_from(long_length.unwrap_or(length)).ok().filter(|&length| length > 0);
            let data = length.and_then(|length| content.get(..length));
            return Some((description, data.or(is_open.then_some(content))?));
        }
        let (content, after) = content.split_at_checked(length as usize)?;
        match id {
            b"fmt " => description = content,
            b"ds64" => long_length = field(content, 8, 8),
            _ => {}
        }
        // A chunk of odd length is followed by a 0, which some writers forget.
        rest = after.strip_prefix(&[0]).filter(|_| length % 2 == 1).unwrap_or(after);
    }
}

struct Format {
    is_float: bool,
    channels: usize,
    sample_rate: u32,
    /// The bytes that hold a sample.
    size: usize,
    /// The depth that the samples are scaled to, and written back in.
    bits: u16,
}

impl Format {
    fn read(description: &[u8]) -> Result<Self> {
        let field = |at, size| field(description, at, size).ok_or_else(|| damaged("its format is not given"));
        let (channels, sample_rate, frame) = (field(2, 2)?, field(4, 4)? as u32, field(12, 2)?);
        let (tag, valid_bits) = match field(0, 2)? {
            EXTENSIBLE => (field(24, 2)?, field(18, 2)?),
            tag => (tag, field(14, 2)?),
        };
        if !matches!(tag, PCM | FLOAT) {
            return Err(InputError::unreadable("the WAV file is compressed: save it as PCM or as floats"));
        }
        let size = frame.checked_div(channels).filter(|size| size * channels == frame).unwrap_or(0);
        let valid_size = if valid_bits == 0 { size } else { valid_bits.div_ceil(8) };
        let bits = match (tag, size) {
            (PCM, 1..=4) if valid_size <= size => 8 * valid_size as u16,
            (FLOAT, 4 | 8) => 32,
            _ => return Err(damaged("its samples are neither integers of up to 32 bits nor floats")),
        };
        Ok(Self {
            is_float: tag == FLOAT,
            channels: channels as usize,
            sample_rate,
            size: size as usize,
            bits,
        })
    }
}

/// The little-endian integer of `size` bytes at `at`.
fn field(bytes: &[u8], at: usize, size: usize) -> Option<u64> {
    Some(bytes.get(at..at + size)?.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

fn damaged(cause: &str) -> InputError {
    InputError::unreadable(format!("the WAV file is cut short or damaged: {cause}"))
}

pub(super) fn write(sample_rate: u32, bits: u16, float: bool, samples: &[f64]) -> hound::Result<Vec<u8>> {
    let sample_format = if float { SampleFormat::Float } else { SampleFormat::Int };
    let mut file = Cursor::new(Vec::new());
    let mut writer = WavWriter::new(
        &mut file,
        WavSpec { channels: 1, sample_rate, bits_per_sample: bits, sample_format },
    )?;
    let full_scale = f64::from(1u32 << (bits - 1));
    for &sample in samples {
        match float {
            true => writer.write_sample(sample as f32)?,
            false => writer.write_sample(sample.round().clamp(-full_scale, full_scale - 1.0) as i32)?,
        }
    }
    writer.finalize()?;
    Ok(file.into_inner())
}
