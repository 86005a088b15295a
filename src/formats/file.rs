//! Tells the formats apart by their content.

use std::borrow::Cow;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use flate2::bufread::MultiGzDecoder;

use super::arrays::complex::Numbers;
use super::arrays::scalar::read_error;
use super::arrays::{hdf5, libsvm, market, mat, npy, npz, octave};
use super::choice::Wanted;
use super::details::Details;
use super::encoding::{to_text, to_utf8};
use super::error::{InputError, Result};
use super::limits::{Limit, Limits, Stoppable};
use super::recordings::{png, wav};
use super::tables::{TableFile, parquet, records, workbook};

/// What a file holds, before any columns are chosen.
pub(crate) enum Content<'a> {
    Array(Numbers),
    Table(TableFile<'a>),
    /// UTF-8 that is not parsed yet, since it may describe operators.
    Json(Cow<'a, [u8]>),
}

/// Files that people mistake for one that can be read, by their first bytes.
const FOREIGN: [(&[u8], &str); 22] = [
    (b"Octave-1-", "in Octave's own binary format: save it with save -v7"),
    (b"\xD0\xCF\x11\xE0", "a workbook in the old xls format, or one with a password: save it as xlsx or CSV"),
    (b"ARROW1", "an Arrow file: save the table as Parquet or CSV"),
    (b"\x80\x04\x95", "a Python pickle: save the matrix with numpy.save"),
    (b"\x80\x05\x95", "a Python pickle: save the matrix with numpy.save"),
    (b"CDF\x01", "in netCDF's classic format: convert it with nccopy -k nc4"),
    (b"CDF\x02", "in netCDF's classic format: convert it with nccopy -k nc4"),
    (b"CDF\x05", "in netCDF's classic format: convert it with nccopy -k nc4"),
    (b"RDX", "R data: save the matrix with write.csv or Matrix::writeMM"),
    (b"X\n\0\0", "R data: save the matrix with write.csv or Matrix::writeMM"),
    (b"\xFF\xD8\xFF", "a JPEG image: save it as a greyscale PNG"),
    (b"II*\0", "a TIFF image: save it as a greyscale PNG"),
    (b"MM\0*", "a TIFF image: save it as a greyscale PNG"),
    (b"fLaC\0", "a FLAC recording: save it as WAV"),
    (b"OggS\0", "an Ogg recording: save it as WAV"),
    (b"ID3\x03", "an MP3 recording: save it as WAV"),
    (b"ID3\x04", "an MP3 recording: save it as WAV"),
    (b"%PDF-", "a PDF document: copy its table into a spreadsheet"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd: decompress it, or send it with Content-Encoding: zstd"),
    (b"\xFD7zXZ", "compressed with xz: decompress it first"),
    (b"BZh91AY", "compressed with bzip2: decompress it first"),
    (b"\x1F\x8B", "compressed twice: decompress it first"),
];

const GZIP: &[u8] = b"\x1F\x8B";

/// The most memory that reading `bytes` takes for each entry that its limits allow. A reader holds a number twice,
/// as read and in the solver's order, and a file within gzip is held inflated beside that.
pub(crate) fn memory_per_entry(bytes: &[u8]) -> usize {
    (2 + usize::from(bytes.starts_with(GZIP))) * size_of::<f64>()
}

/// The file within any gzip around it.
pub(crate) fn decompress<'a>(bytes: &'a [u8], limits: &Limits) -> Result<Cow<'a, [u8]>> {
    // The inflated file may take the memory that the largest matrix could, and a header's worth more.
    const HEADER: usize = 4096;
    if !bytes.starts_with(GZIP) {
        return Ok(Cow::Borrowed(bytes));
    }
    let most = limits.max_entries.saturating_mul(size_of::<f64>()).saturating_add(HEADER);
    let mut inflated = Vec::new();
    let mut reader = Stoppable(MultiGzDecoder::new(bytes)).take((most as u64).saturating_add(1));
    reader.read_to_end(&mut inflated).map_err(read_error)?;
    let doubles = inflated.len().saturating_sub(HEADER).div_ceil(size_of::<f64>());
    limits.check(Limit::Entries, doubles).map_err(|error| error.within("the decompressed file"))?;
    Ok(Cow::Owned(inflated))
}

pub(crate) fn recognise<'a>(
    bytes: &'a [u8],
    wanted: Wanted<'_>,
    limits: &Limits,
) -> Result<(Content<'a>, Details)> {
    let is_zip = bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06");
    let mut details = Details::default();
    let content = if bytes.starts_with(npy::MAGIC) {
        details.format = "npy";
        Content::Array(npy::read(bytes, limits)?)
    } else if let Some(format) = is_zip.then(|| workbook::format(bytes)).flatten() {
        Content::Table(TableFile::Sheet(by_library(|| {
            workbook::read(bytes, wanted, limits, details.of(format))
        })?))
    } else if is_zip {
        Content::Array(npz::read(bytes, wanted, limits, details.of("npz"))?)
    } else if bytes.starts_with(hdf5::MAGIC) || mat::is_hdf5(bytes) {
        let format = if mat::is_hdf5(bytes) { "mat" } else { "hdf5" };
        Content::Array(by_library(|| hdf5::read(bytes, wanted, limits, details.of(format)))?)
    } else if wav::is_wav(bytes) {
        let (samples, recording) = wav::read(bytes, limits)?;
        details.of("wav").recording = Some(recording);
        Content::Array(samples.into())
    } else if bytes.starts_with(png::MAGIC) {
        let (pixels, recording) = by_library(|| png::read(bytes, limits))?;
        details.of("png").recording = Some(recording);
        Content::Array(pixels.into())
    } else if bytes.starts_with(parquet::MAGIC) && bytes.get(4).is_some_and(u8::is_ascii_control) {
        details.format = "parquet";
        Content::Table(TableFile::Typed(by_library(|| parquet::read(bytes, limits))?))
    } else if mat::is_mat(bytes) {
        Content::Array(mat::read(bytes, wanted, limits, details.of("mat"))?)
    } else if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(InputError::unreadable(format!("the file is {what}")));
    } else {
        recognise_text(to_utf8(bytes)?, wanted, limits, &mut details)?
    };
    Ok((content, details))
}

fn recognise_text<'a>(
    bytes: Cow<'a, [u8]>,
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Content<'a>> {
    if is_json(&bytes) {
        details.format = "json";
        return Ok(match records::is_records(&bytes) {
            true => Content::Table(TableFile::Sheet(records::read(&bytes, limits)?)),
            false => Content::Json(bytes),
        });
    }
    refuse_other_text(&bytes)?;
    // Each byte that is not UTF-8 grows when it is converted.
    let (length, text) = (bytes.len(), to_text(bytes));
    Ok(if market::is_market(&text) {
        details.format = "mtx";
        Content::Array(market::read(&text, limits)?)
    } else if octave::is_octave(&text) {
        Content::Array(octave::read(&text, wanted, limits, details.of("octave"))?.into())
    } else if libsvm::is_libsvm(&text) {
        Content::Array(libsvm::read(&text, wanted, limits, details.of("libsvm"))?.into())
    } else {
        details.format = "text";
        if text.len() > length {
            details.notes.push("the text is not UTF-8, so its names were read as Windows-1252".into());
        }
        Content::Table(TableFile::Text(text))
    })
}

/// The libraries for these formats panic on some damaged files.
fn by_library<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| {
        Err(InputError::unreadable("the file is damaged, or uses a feature that cannot be read"))
    })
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
    } else if 100 * start.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count() > start.len() {
        "the format is not recognised: send delimited text, xlsx, ods, Parquet, JSON, .npy, .npz, .mat, HDF5, \
         Matrix Market, libsvm, WAV or PNG"
    } else {
        return Ok(());
    };
    Err(InputError::unreadable(cause))
}
