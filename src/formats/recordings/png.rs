//! Greyscale PNG files, as a matrix of their pixels.

use std::io::Cursor;

use png::{BitDepth, ColorType, Decoder, DecodingError, Encoder, EncodingError, Transformations};

use super::recording::Recording;
use crate::formats::arrays::array::{Array, Order};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::Limits;

pub(in crate::formats) const MAGIC: &[u8] = b"\x89PNG";

/// A grey picture may be saved with colour channels. A pixel that is wholly transparent is missing.
pub(in crate::formats) fn read(bytes: &[u8], limits: &Limits) -> Result<(Array, Recording)> {
    let damaged = |error: DecodingError| {
        InputError::unreadable(format!("the PNG file is cut short or damaged: {error}"))
    };
    let mut decoder = Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    let (rows, cols) = (height as usize, width as usize);
    limits.check_dense(rows, cols)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let mut buffer = vec![0; reader.output_buffer_size().unwrap_or_default()];
    let frame = reader.next_frame(&mut buffer).map_err(damaged)?;

    let (size, channels) =
        (if frame.bit_depth == BitDepth::Sixteen { 2 } else { 1 }, frame.color_type.samples());
    let colours = if channels < 3 { 1 } else { 3 };
    let level = |pixel: &[u8]| {
        let (colour, alpha) = pixel.split_at(colours * size);
        let grey = &colour[..size];
        let level = grey.iter().fold(0.0, |level, &byte| 256.0 * level + f64::from(byte));
        let is_hidden = !alpha.is_empty() && alpha.iter().all(|&byte| byte == 0);
        if is_hidden {
            Some(f64::NAN)
        } else {
            colour.chunks(size).all(|other| other == grey).then_some(level)
        }
    };
    let values =
        buffer[..frame.buffer_size()].chunks_exact(channels * size).map(level).collect::<Option<Vec<_>>>();
    let values =
        values.ok_or_else(|| InputError::unusable("the PNG file is in colour: convert it to greyscale"))?;
    drop(buffer);
    Ok((Array::dense(rows, cols, Order::Rows, values)?, Recording::Png { bits: 8 * size as u8 }))
}

pub(super) fn write(
    bits: u8,
    (height, width): (usize, usize),
    levels: &[f64],
) -> Result<Vec<u8>, EncodingError> {
    let mut file = Vec::new();
    let mut encoder = Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(ColorType::Grayscale);
    encoder.set_depth(if bits == 16 { BitDepth::Sixteen } else { BitDepth::Eight });
    // A cast from a float saturates.
    let pixels: Vec<u8> = match bits {
        16 => levels.iter().flat_map(|level| (level.round() as u16).to_be_bytes()).collect(),
        _ => levels.iter().map(|level| level.round() as u8).collect(),
    };
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(file)
}
