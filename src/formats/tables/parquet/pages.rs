//! The pages of a Parquet file, whose claims are checked before the library allocates for them.

use bytes::{Buf, Bytes};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::formats::error::InputError;
use crate::formats::limits::{Limit, Limits};

/// The file, which refuses to serve a page that claims to inflate past the limits.
pub(super) struct CheckedFile {
    pub bytes: Bytes,
    pub limits: Limits,
}

impl Length for CheckedFile {
    fn len(&self) -> u64 {
        self.bytes.len() as u64
    }
}

impl ChunkReader for CheckedFile {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        let rest = self.get_bytes(start, self.len().saturating_sub(start) as usize)?;
        // A page's header starts with two Thrift integers, each behind 0x15: its type, and its inflated size.
        if let [0x15, _, 0x15, size @ ..] = &rest[..] {
            let length =
                size.iter().take(5).position(|&byte| byte < 0x80).map_or(size.len().min(5), |last| last + 1);
            let zigzag =
                size[..length].iter().rev().fold(0, |sum, &byte| sum << 7 | usize::from(byte & 0x7F));
            check(&self.limits, zigzag / 2 / size_of::<f64>())?;
        }
        Ok(rest.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.bytes.get_bytes(start, length)
    }
}

/// The pages of one column. A dictionary is allocated from the count that it claims.
pub(super) struct CheckedPages {
    pub pages: Box<dyn PageReader>,
    pub limits: Limits,
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        let page = self.pages.get_next_page()?;
        if let Some(Page::DictionaryPage { num_values, .. }) = page {
            check(&self.limits, num_values as usize)?;
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

fn check(limits: &Limits, entries: usize) -> Result<(), ParquetError> {
    limits.check(Limit::Entries, entries).map_err(|error| ParquetError::External(Box::new(error)))
}

pub(super) fn unreadable(error: ParquetError) -> InputError {
    match error {
        ParquetError::External(cause) if cause.is::<InputError>() => {
            *cause.downcast().expect("it is of this type")
        }
        _ => InputError::unreadable(format!(
            "the Parquet file is damaged, or compressed with other than Snappy, gzip or zstd: {error}"
        )),
    }
}
