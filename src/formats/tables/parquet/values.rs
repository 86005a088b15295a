//! The values of one Parquet column.

use parquet::basic::{LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;

use super::pages::{CheckedPages, unreadable};
use crate::formats::error::Result;
use crate::formats::limits::{Budget, check_wanted};
use crate::formats::tables::table::{Column, Words};

/// The values that are decoded at once.
const NUMBERS_AT_ONCE: usize = 4096;
/// Each of these may be as long as its page.
const TEXTS_AT_ONCE: usize = 64;
/// Above this, a double cannot hold every integer.
const LARGEST_EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

/// A column is numbers, until it meets a value that a double does not spell.
pub(super) struct Builder<'a> {
    field: &'a ColumnDescPtr,
    numbers: Vec<f64>,
    words: Option<Box<Words>>,
}

impl<'a> Builder<'a> {
    pub fn new(field: &'a ColumnDescPtr) -> Self {
        Self { field, numbers: Vec::new(), words: None }
    }

    pub fn finish(self) -> Column {
        self.words.map_or(Column::Numbers(self.numbers), Column::Words)
    }

    /// Adds the `rows` values of one row group. `budget` has been charged a number for each.
    pub fn append(&mut self, pages: CheckedPages, rows: usize, budget: &mut Budget<'_>) -> Result<()> {
        let field = self.field;
        let bytes = |value: &ByteArray| Field::convert_byte_array(field, value.clone());
        match get_column_reader(field.clone(), Box::new(pages)) {
            ColumnReader::BoolColumnReader(from) => {
                self.copy(from, rows, budget, |&flag| Ok(Field::Bool(flag)))
            }
            ColumnReader::Int32ColumnReader(from) => {
                self.copy(from, rows, budget, |&value| Ok(Field::convert_int32(field, value)))
            }
            ColumnReader::Int64ColumnReader(from) => {
                self.copy(from, rows, budget, |&value| Ok(long(field, value)))
            }
            ColumnReader::Int96ColumnReader(from) => {
                self.copy(from, rows, budget, |&time| Ok(Field::convert_int96(field, time)))
            }
            ColumnReader::FloatColumnReader(from) => {
                self.copy(from, rows, budget, |&value| Ok(Field::Float(value)))
            }
            ColumnReader::DoubleColumnReader(from) => {
                self.copy(from, rows, budget, |&value| Ok(Field::Double(value)))
            }
            ColumnReader::ByteArrayColumnReader(from) => self.copy(from, rows, budget, bytes),
            ColumnReader::FixedLenByteArrayColumnReader(from) => {
                self.copy(from, rows, budget, |value| bytes(value))
            }
        }
    }

    fn copy<T: DataType>(
        &mut self,
        mut from: ColumnReaderImpl<T>,
        mut rows: usize,
        budget: &mut Budget<'_>,
        convert: impl Fn(&T::T) -> Result<Field, ParquetError>,
    ) -> Result<()> {
        let batch = if std::mem::needs_drop::<T::T>() { TEXTS_AT_ONCE } else { NUMBERS_AT_ONCE };
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        while rows > 0 {
            levels.clear();
            values.clear();
            let (read, ..) = from
                .read_records(batch.min(rows), Some(&mut levels), None, &mut values)
                .map_err(unreadable)?;
            if read == 0 {
                return Err(unreadable(ParquetError::EOF("a column has fewer values than rows".into())));
            }
            // A column that cannot hold nulls has no levels.
            levels.resize(read, 1);
            let mut values = values.iter();
            for &level in &levels {
                let value = if level > 0 { values.next() } else { None };
                self.push(value.map_or(Ok(Field::Null), &convert).map_err(unreadable)?, budget)?;
            }
            check_wanted()?;
            rows -= read;
        }
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, value: Field, budget: &mut Budget<'_>) -> Result<()> {
        match as_double(&value) {
            Some(number) if self.words.is_none() => self.numbers.push(number),
            _ => return self.push_word(value, budget),
        }
        Ok(())
    }

    fn push_word(&mut self, value: Field, budget: &mut Budget<'_>) -> Result<()> {
        let (words, earlier) = (self.words.get_or_insert_default(), std::mem::take(&mut self.numbers));
        let earlier = earlier
            .into_iter()
            .map(|number| if number.is_nan() { String::new() } else { number.to_string() });
        for word in earlier.chain([spell(value)]) {
            budget.spend(word.len().div_ceil(size_of::<f64>()))?;
            words.push(&word);
        }
        Ok(())
    }
}

/// The library takes nanoseconds, and times of no zone, for plain integers.
fn long(field: &ColumnDescPtr, value: i64) -> Field {
    let micros = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => value.saturating_mul(1000),
        TimeUnit::MICROS => value,
        TimeUnit::NANOS => value.div_euclid(1000),
    };
    match field.logical_type_ref() {
        Some(LogicalType::Timestamp(time)) => Field::TimestampMicros(micros(&time.unit)),
        Some(LogicalType::Time(time)) => Field::TimeMicros(micros(&time.unit)),
        _ => Field::convert_int64(field, value),
    }
}

#[inline(always)]
fn as_double(value: &Field) -> Option<f64> {
    Some(match *value {
        Field::Null => f64::NAN,
        Field::Double(number) => number,
        Field::Float(number) => number.into(),
        Field::Float16(number) => number.to_f64(),
        Field::Byte(number) => number.into(),
        Field::Short(number) => number.into(),
        Field::Int(number) => number.into(),
        Field::UByte(number) => number.into(),
        Field::UShort(number) => number.into(),
        Field::UInt(number) => number.into(),
        Field::Long(number) if number.unsigned_abs() <= LARGEST_EXACT => number as f64,
        Field::ULong(number) if number <= LARGEST_EXACT => number as f64,
        _ => return None,
    })
}

fn spell(value: Field) -> String {
    match value {
        Field::Null => String::new(),
        Field::Str(text) => text,
        Field::Bytes(bytes) => match bytes.as_utf8() {
            Ok(text) => text.into(),
            Err(_) => bytes.data().iter().map(|byte| format!("{byte:02x}")).collect(),
        },
        Field::TimeMillis(_)
        | Field::TimeMicros(_)
        | Field::TimestampMillis(_)
        | Field::TimestampMicros(_) => {
            // The library prints every digit, and UTC for a time of no zone.
            let time = value.to_string();
            let time = time.trim_end_matches(" +00:00").trim_end_matches('0').trim_end_matches('.');
            time.trim_end_matches(" 00:00:00").into()
        }
        _ => value.to_string(),
    }
}
