//! The user's table again, with what a fit says of each row.

use crate::formats::details::Details;
use crate::formats::error::{InputError, Result, counted};
use crate::formats::limits::Limits;
use crate::formats::tables::{Added, OwnTable, TableFile};
use crate::formats::{Content, Purpose, Wanted, decompress, recognise};

/// As CSV, with `fitted`, `residual` and `outlier`. `wanted` must be what the job's table was read with.
#[cfg_attr(not(feature = "service"), allow(dead_code, reason = "only the program calls it"))]
pub(crate) fn marked_table(
    bytes: &[u8],
    wanted: Wanted<'_>,
    (fitted, residuals, outliers): (&[f64], &[f64], &[usize]),
    limits: &Limits,
) -> Result<String> {
    let (table, _) = own_table(bytes, Wanted { purpose: Purpose::Copy, ..wanted }, limits)?;
    if table.rows() != fitted.len() {
        let (found, needed) = (counted(table.rows(), "row"), fitted.len());
        return Err(InputError::unusable(format!(
            "the table has {found}, but the job has {needed}: give the job's own file, with the same options"
        )));
    }
    let flags: Vec<_> = (0..table.rows()).map(|row| outliers.binary_search(&row).is_ok()).collect();
    Ok(table.to_csv(&[
        ("fitted", Added::Numbers(fitted)),
        ("residual", Added::Numbers(residuals)),
        ("outlier", Added::Flags(&flags)),
    ]))
}

/// Also gives the notes on it.
pub(super) fn own_table(
    bytes: &[u8],
    wanted: Wanted<'_>,
    limits: &Limits,
) -> Result<(OwnTable, Vec<String>)> {
    with_table(bytes, wanted, limits, |file, mut details| {
        Ok((file.own(wanted, limits, &mut details)?, details.notes))
    })
}

pub(super) fn with_table<T>(
    bytes: &[u8],
    wanted: Wanted<'_>,
    limits: &Limits,
    read: impl FnOnce(TableFile<'_>, Details) -> Result<T>,
) -> Result<T> {
    match recognise(&decompress(bytes, limits)?, wanted, limits)? {
        (Content::Table(file), details) => read(file, details),
        _ => Err(InputError::unusable("this is not a table: give CSV, xlsx, ods, Parquet or JSON records")),
    }
}
