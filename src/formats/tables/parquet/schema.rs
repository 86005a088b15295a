//! What each column of a Parquet file holds, by its type and by what pandas wrote about it.

use std::collections::HashMap;

use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::{ColumnDescriptor, Type};
use serde::Deserialize;

use crate::formats::tables::columns::Role;

pub(super) fn is_nested(field: &Type) -> bool {
    field.is_group() || field.get_basic_info().repetition() == Repetition::REPEATED
}

pub(super) fn roles(file: &FileMetaData) -> Vec<Role> {
    let known = by_pandas(file).unwrap_or_default();
    let role = |column: &ColumnDescriptor| known.get(column.name()).copied().unwrap_or(by_type(column));
    file.schema_descr().columns().iter().map(|column| role(column)).collect()
}

/// Older files have only a converted type, and newer types only a logical one.
fn by_type(column: &ColumnDescriptor) -> Role {
    use ConvertedType::{DATE, DECIMAL, TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS};
    match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
        (Some(LogicalType::Unknown), ..) => Role::Unfilled,
        (Some(LogicalType::Float16), ..) | (_, DECIMAL, _) => Role::Numbers,
        (Some(LogicalType::Time(_) | LogicalType::Timestamp(_)), ..)
        | (_, DATE | TIME_MILLIS | TIME_MICROS | TIMESTAMP_MILLIS | TIMESTAMP_MICROS, _)
        | (.., Physical::INT96) => Role::Text,
        (.., Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => Role::Codes,
        _ => Role::Numbers,
    }
}

/// The part of pandas' metadata that Parquet's own types do not tell.
#[derive(Deserialize)]
struct Frame {
    /// Names, or the description of a range that has no column.
    index_columns: Vec<serde_json::Value>,
    columns: Vec<Series>,
}

#[derive(Deserialize)]
struct Series {
    field_name: String,
    pandas_type: String,
    numpy_type: String,
}

fn by_pandas(file: &FileMetaData) -> Option<HashMap<String, Role>> {
    let json = file.key_value_metadata()?.iter().find(|pair| pair.key == "pandas")?.value.as_ref()?;
    let Frame { index_columns, columns } = serde_json::from_str(json).ok()?;
    let as_integers = columns.into_iter().filter_map(|Series { field_name, pandas_type, numpy_type }| {
        let is_time = numpy_type.starts_with("timedelta") || numpy_type.starts_with("period");
        let role =
            if is_time { Some(Role::Text) } else { (pandas_type == "categorical").then_some(Role::Codes) };
        Some((field_name, role?))
    });
    let index = index_columns.iter().filter_map(|name| Some((name.as_str()?.to_owned(), Role::Index)));
    Some(as_integers.chain(index).collect())
}
