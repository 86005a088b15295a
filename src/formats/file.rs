//! Tells the formats apart by their content.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::MultiGzDecoder;

use super::encoding::{to_text, to_utf8};
use super::error::{InputError, Result};
use super::limits::{Limit, Limits};
use super::scalar::read_error;
use super::{Array, Wanted, delimited, market, mat, npy, npz};

pub(crate) enum Content<'a> {
    File(File),
    /// UTF-8 that is not parsed yet, since it may describe operators.
    Json(Cow<'a, [u8]>),
}

pub(crate) struct File {
    /// Not empty, and all finite.
    pub array: Array,
    pub format: &'static str,
    pub name: Option<String>,
    pub skipped: Vec<String>,
}

/// Files that people mistake for one that can be read, by their first bytes.
const FOREIGN: [(&[u8], &str); 15] = [
    (b"\x89HDF", "an HDF5 file: save the matrix with numpy.save, or in Octave with save -v7"),
    (b"Octave-1-", "in Octave's own binary format: save it with save -v7"),
    (b"\xD0\xCF\x11\xE0", "a spreadsheet: save the sheet as CSV"),
    (b"PAR1", "a Parquet file: save the matrix with numpy.save, or as CSV"),
    (b"ARROW1", "an Arrow file: save the matrix with numpy.save, or as CSV"),
    (b"\x80\x04\x95", "a Python pickle: save the matrix with numpy.save"),
    (b"\x80\x05\x95", "a Python pickle: save the matrix with numpy.save"),
    (b"RDX", "R data: save the matrix with write.csv or Matrix::writeMM"),
    (b"X\n\0\0", "R data: save the matrix with write.csv or Matrix::writeMM"),
    (b"\x89PNG", "an image: save its pixels with numpy.save"),
    (b"\xFF\xD8\xFF", "an image: save its pixels with numpy.save"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd: decompress it, or send it with Content-Encoding: zstd"),
    (b"\xFD7zXZ", "compressed with xz: decompress it first"),
    (b"BZh91AY", "compressed with bzip2: decompress it first"),
    (b"\x1F\x8B", "compressed twice: decompress it first"),
];

pub(crate) fn recognise<'a>(bytes: &'a [u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Content<'a>> {
    if !bytes.starts_with(b"\x1F\x8B") {
        return recognise_plain(bytes, wanted, limits);
    }
    Ok(match recognise_plain(&gunzip(bytes, limits)?, wanted, limits)? {
        Content::File(file) => Content::File(file),
        Content::Json(text) => Content::Json(Cow::Owned(text.into_owned())),
    })
}

fn recognise_plain<'a>(bytes: &'a [u8], wanted: Wanted<'_>, limits: &Limits) -> Result<Content<'a>> {
    let mut skipped = Vec::new();
    let (format, (array, name)) = if bytes.starts_with(npy::MAGIC) {
        ("npy", (npy::Npy::open(bytes)?.into_array(limits)?, None))
    } else if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06") {
        ("npz", npz::read(bytes, wanted, limits)?)
    } else if mat::is_mat(bytes) {
        ("mat", mat::read(bytes, wanted, limits)?)
    } else if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(InputError::unreadable(format!("the file is {what}")));
    } else {
        let bytes = to_utf8(bytes)?;
        if is_json(&bytes) {
            return Ok(Content::Json(bytes));
        }
        refuse_other_text(&bytes)?;
        let text = to_text(&bytes);
        if market::is_market(&text) {
            ("mtx", (market::read(&text, limits)?, None))
        } else {
            ("text", (delimited::read(&text, wanted.rows, limits, &mut skipped)?, None))
        }
    };
    Ok(Content::File(File { array: array.require_finite()?, format, name, skipped }))
}

/// A table may start with a bracket too, as in the header `[mV],[s]`.
fn is_json(text: &[u8]) -> bool {
    match text.trim_ascii_start() {
        [b'{', ..] => true,
        [b'[', rest @ ..] => {
            let rest = rest.trim_ascii_start();
            let words = ["null", "true", "false", "NaN", "Inf"];
            !rest.first().is_some_and(u8::is_ascii_alphabetic)
                || words.iter().any(|w| rest.starts_with(w.as_bytes()))
        }
        _ => false,
    }
}

fn refuse_other_text(text: &[u8]) -> Result<()> {
    let start = &text[..text.len().min(1024)];
    let cause = if text.trim_ascii().is_empty() {
        "the file is empty"
    } else if start.starts_with(b"--") && memchr::memmem::find(start, b"form-data").is_some() {
        "this is a multipart form: send the file itself as the body, as curl --data-binary @FILE does"
    } else if start.iter().any(|byte| matches!(byte, 0..=8 | 14..=25)) {
        "the format is not recognised: send JSON, .npy, .npz, Matrix Market, MATLAB .mat or delimited text"
    } else {
        return Ok(());
    };
    Err(InputError::unreadable(cause))
}

fn gunzip(bytes: &[u8], limits: &Limits) -> Result<Vec<u8>> {
    // The inflated file may take the memory that the largest matrix could, and a header's worth more.
    const HEADER: usize = 4096;
    let most = limits.max_entries.saturating_mul(size_of::<f64>()).saturating_add(HEADER);
    let mut inflated = Vec::new();
    let mut reader = MultiGzDecoder::new(bytes).take((most as u64).saturating_add(1));
    reader.read_to_end(&mut inflated).map_err(read_error)?;
    let doubles = inflated.len().saturating_sub(HEADER).div_ceil(size_of::<f64>());
    limits.check(Limit::Entries, doubles).map_err(|error| error.within("the decompressed file"))?;
    Ok(inflated)
}
