//! The zip archive and the XML that both kinds of workbook are made of.

use std::io::{self, Cursor, Read};
use std::ops::{ControlFlow, Range};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipArchive;

use crate::formats::choice::{MAX_ARRAYS, too_many_arrays};
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Limit, Limits, Stoppable, check_wanted};
use crate::formats::tables::cell::Cell;

pub(super) type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// Is given some equal rows, and cells of theirs that are not empty, each with the columns that it fills.
pub(super) type Visit<'v> =
    &'v mut dyn FnMut(Range<usize>, &[(Range<usize>, Cell<'_>)]) -> Result<ControlFlow<()>>;

pub(super) trait Workbook {
    /// Each sheet's name, and whether it is visible.
    fn sheets(&self) -> Vec<(String, bool)>;

    fn walk(&mut self, sheet: &str, visit: Visit<'_>) -> Result<()>;
}

pub(super) fn text_of(archive: &mut Archive<'_>, part: &str) -> Result<String> {
    let mut xml = String::new();
    Stoppable(archive.by_name(part).map_err(damaged)?).read_to_string(&mut xml).map_err(damaged)?;
    Ok(xml)
}

pub(super) fn next_event<'a>(reader: &mut Reader<&'a [u8]>) -> Result<Event<'a>> {
    check_wanted()?;
    reader.read_event().map_err(damaged)
}

pub(super) fn attribute(element: &BytesStart<'_>, key: &str) -> Result<Option<String>> {
    let Some(found) = element.try_get_attribute(key).map_err(damaged)? else { return Ok(None) };
    Ok(Some(found.normalized_value(XmlVersion::default()).map_err(damaged)?.into_owned()))
}

/// Any part may end up in memory, so each counts as the numbers that would fill it.
pub(super) fn check_size(archive: &mut Archive<'_>, limits: &Limits) -> Result<()> {
    /// The themes and styles of an empty workbook.
    const FREE_ENTRIES: u64 = 1 << 14;
    /// An element of the shared strings or the styles becomes a structure, however short it is.
    const ENTRIES_FOR_ELEMENT: u64 = 2;
    let check = |entries: u64| {
        let entries = entries.saturating_sub(FREE_ENTRIES).try_into().unwrap_or(usize::MAX);
        limits.check(Limit::Entries, entries).map_err(|error| error.within("the decompressed workbook"))
    };
    if archive.len() > MAX_ARRAYS {
        return Err(too_many_arrays());
    }
    let mut entries = 0u64;
    for index in 0..archive.len() {
        entries = entries.saturating_add(archive.by_index(index).map_err(damaged)?.size() / 8);
        check(entries)?;
    }
    // The sizes are only claims until the parts have been inflated.
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let is_held =
            part.name().is_ok_and(|name| name.ends_with("Strings.xml") || name.ends_with("styles.xml"));
        let (claimed, mut elements) = (part.size(), Elements(0));
        if io::copy(&mut Stoppable(part).take(claimed + 1), &mut elements).map_err(damaged)? > claimed {
            return Err(damaged("a part is longer than it says"));
        }
        entries += if is_held { elements.0 * ENTRIES_FOR_ELEMENT } else { 0 };
        check(entries)?;
    }
    Ok(())
}

/// Counts the tags in the XML that is written to it.
struct Elements(u64);

impl io::Write for Elements {
    fn write(&mut self, xml: &[u8]) -> io::Result<usize> {
        self.0 += memchr::memchr_iter(b'<', xml).count() as u64;
        Ok(xml.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> InputError {
    InputError::unreadable(format!(
        "the workbook is cut short or damaged ({}): save the sheet as CSV",
        quoted(&cause.to_string())
    ))
}
