//! Parquet files, a column at a time.

mod pages;
mod schema;
mod values;

use bytes::Bytes;
use pages::{CheckedFile, CheckedPages, unreadable};
use parquet::file::reader::{FileReader, SerializedFileReader};
use values::Builder;

use super::table::Table;
use super::typed::Typed;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limits};

pub(in crate::formats) const MAGIC: &[u8] = b"PAR1";

pub(in crate::formats) fn read(bytes: &[u8], limits: &Limits) -> Result<Typed> {
    let file = CheckedFile { bytes: Bytes::copy_from_slice(bytes), limits: *limits };
    let reader = SerializedFileReader::new(file).map_err(unreadable)?;
    let metadata = reader.metadata().file_metadata();
    if let Some(nested) = metadata.schema().get_fields().iter().find(|field| schema::is_nested(field)) {
        let name = quoted(nested.name());
        return Err(InputError::unusable(format!(
            "the column {name} is nested: give each value a column of its own"
        )));
    }
    let (groups, fields) = (reader.metadata().row_groups(), metadata.schema_descr().columns());
    let lengths = groups.iter().map(|group| usize::try_from(group.num_rows()).unwrap_or(usize::MAX));
    let rows = lengths.clone().fold(0, usize::saturating_add);
    let mut budget = Budget::new(limits);
    budget.spend(limits.check_dense(rows, fields.len())?)?;

    let mut columns: Vec<_> = fields.iter().map(Builder::new).collect();
    for (group, length) in lengths.enumerate() {
        let group = reader.get_row_group(group).map_err(unreadable)?;
        for (index, column) in columns.iter_mut().enumerate() {
            let pages = group.get_column_page_reader(index).map_err(unreadable)?;
            column.append(CheckedPages { pages, limits: *limits }, length, &mut budget)?;
        }
    }
    let names: Vec<_> = fields.iter().map(|field| field.name()).collect();
    let table = Table {
        rows,
        columns: columns.into_iter().map(Builder::finish).collect(),
        has_decimal_commas: false,
    };
    Ok(Typed::new(&names, schema::roles(metadata), table))
}
