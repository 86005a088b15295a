//! Matrix Market: a banner, a line of sizes, then one entry on each line. Its indices start at 1.

use super::array::{Array, Order};
use super::complex::Numbers;
use super::sparse::Layout;
use crate::formats::encoding::{Line, Lines};
use crate::formats::error::{InputError, Position, Result, counted, quoted};
use crate::formats::limits::{Budget, Limit, Limits, check_wanted};

const BANNER: &str = "MatrixMarket";

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    /// The imaginary part of a Hermitian matrix: skew, but listed with its diagonal.
    Conjugate,
}

impl Symmetry {
    /// The entry across the diagonal from `value`, where the file implies one.
    fn mirror(self, value: f64) -> Option<f64> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(value),
            Self::Skew | Self::Conjugate => Some(-value),
        }
    }
}

/// What each entry holds.
#[derive(Clone, Copy, PartialEq)]
enum Field {
    Pattern,
    Real,
    /// Two numbers, of which the one at this place is read.
    Complex(usize),
}

pub(in crate::formats) fn is_market(text: &str) -> bool {
    let after_marks = text.trim_start().strip_prefix('%').map(|rest| rest.trim_start_matches(['%', ' ']));
    after_marks
        .and_then(|rest| rest.get(..BANNER.len()))
        .is_some_and(|word| word.eq_ignore_ascii_case(BANNER))
}

pub(in crate::formats) fn read(text: &str, limits: &Limits) -> Result<Numbers> {
    let mut lines = Lines::new(text).filter(|line| !line.text.trim().is_empty());
    let banner = lines.next().map(|line| line.text.to_ascii_lowercase()).unwrap_or_default();
    let words: Vec<_> = banner.trim().trim_start_matches('%').split_ascii_whitespace().take(6).collect();
    let unknown = || {
        InputError::unreadable(
            "the Matrix Market banner must name a matrix, then coordinate or array, then real, integer, \
             complex or pattern, then general, symmetric, skew-symmetric or hermitian",
        )
    };
    let (layout, field, symmetry) = match words[..] {
        [_, "matrix", layout, field, symmetry] => (layout, field, symmetry),
        _ => return Err(unknown()),
    };
    let mut budget = Budget::new(limits);
    Numbers::by_parts(field == "complex", |part| {
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "hermitian" if part == 1 => Symmetry::Conjugate,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => return Err(unknown()),
        };
        let field = match field {
            "real" | "double" | "integer" | "unsigned-integer" => Field::Real,
            "complex" => Field::Complex(part),
            "pattern" if layout == "coordinate" => Field::Pattern,
            _ => return Err(unknown()),
        };
        let mut records =
            lines.clone().filter(|line| !line.text.trim_start().starts_with('%')).map(Record::new);
        let sizes =
            records.next().ok_or_else(|| InputError::unreadable("the file ends before its line of sizes"))?;
        match layout {
            "array" => read_array(sizes, records, symmetry, field, &mut budget),
            "coordinate" => read_coordinates(sizes, records, symmetry, field, &mut budget),
            _ => Err(unknown()),
        }
    })
}

fn read_shape(sizes: &mut Record<'_>, symmetry: Symmetry, limits: &Limits) -> Result<(usize, usize)> {
    let (rows, cols) = (sizes.count("the number of rows")?, sizes.count("the number of columns")?);
    limits.check_shape(rows, cols)?;
    if symmetry != Symmetry::General && rows != cols {
        return Err(sizes.error(format!("a matrix with symmetry must be square, not {rows} x {cols}")));
    }
    Ok((rows, cols))
}

fn read_array<'a>(
    mut sizes: Record<'a>,
    records: impl Iterator<Item = Record<'a>>,
    symmetry: Symmetry,
    field: Field,
    budget: &mut Budget<'_>,
) -> Result<Array> {
    let limits = budget.limits;
    let (rows, cols) = read_shape(&mut sizes, symmetry, limits)?;
    sizes.end()?;
    let entries = limits.check_dense(rows, cols)?;
    budget.spend(entries)?;
    // With symmetry, each column is listed from the diagonal down, or from just below it.
    let gap = usize::from(symmetry == Symmetry::Skew);
    let listed = if symmetry == Symmetry::General { entries } else { (entries + rows) / 2 - gap * rows };
    let mut values = Vec::new();
    for mut record in records {
        while record.has_more() {
            check_wanted()?;
            values.push(record.entry(field)?);
            if values.len() > listed {
                return Err(record.surplus(listed));
            }
        }
    }
    check_complete(values.len(), listed)?;
    if symmetry != Symmetry::General {
        let places = (0..cols).flat_map(|j| (j + gap..rows).map(move |i| (i, j)));
        for ((i, j), value) in places.zip(std::mem::replace(&mut values, vec![0.0; entries])) {
            values[i * rows + j] = symmetry.mirror(value).unwrap_or(value);
            values[j * rows + i] = value;
        }
    }
    Array::dense(rows, cols, Order::Columns, values)
}

fn read_coordinates<'a>(
    mut sizes: Record<'a>,
    records: impl Iterator<Item = Record<'a>>,
    symmetry: Symmetry,
    field: Field,
    budget: &mut Budget<'_>,
) -> Result<Array> {
    let limits = budget.limits;
    let (rows, cols) = read_shape(&mut sizes, symmetry, limits)?;
    let listed = sizes.count("the number of entries")?;
    sizes.end()?;
    limits.check(Limit::Entries, listed)?;
    budget.spend(cols)?;
    let mut triplets = (Vec::new(), Vec::new(), Vec::new());
    let (mut found, mut first_is_below) = (0, None);
    for mut record in records {
        let (i, j) = (record.index("row", rows)?, record.index("column", cols)?);
        let value = record.entry(field)?;
        record.end()?;
        found += 1;
        if found > listed {
            return Err(record.surplus(listed));
        }
        if i == j && symmetry == Symmetry::Skew && value != 0.0 {
            return Err(record.error("a skew-symmetric matrix has only zeros on its diagonal"));
        }
        let mirrored = symmetry.mirror(value).filter(|_| i != j).map(|value| (j, i, value));
        if mirrored.is_some() && *first_is_below.get_or_insert(i > j) != (i > j) {
            return Err(
                record.error("with symmetry, only one triangle is listed: write general in the banner")
            );
        }
        // An entry is a row, a column and a value.
        budget.spend(if mirrored.is_some() { 6 } else { 3 })?;
        triplets.extend([(i, j, value)].into_iter().chain(mirrored));
    }
    check_complete(found, listed)?;
    let (row, col, values) = triplets;
    Layout::Coo { row, col }.assemble(rows, cols, values)
}

fn check_complete(found: usize, listed: usize) -> Result<()> {
    if found == listed {
        return Ok(());
    }
    let found = counted(found, "value");
    Err(InputError::unreadable(format!(
        "the file ends after {found} of the {listed} that its sizes call for"
    )))
}

/// The words of one line.
struct Record<'a> {
    line: Line<'a>,
    rest: &'a str,
    /// Where the latest word starts.
    offset: usize,
}

impl<'a> Record<'a> {
    fn new(line: Line<'a>) -> Self {
        Self { line, rest: line.text, offset: 0 }
    }

    fn has_more(&mut self) -> bool {
        self.rest = self.rest.trim_ascii_start();
        !self.rest.is_empty() && !self.rest.starts_with('%')
    }

    fn word(&mut self, what: &str) -> Result<&'a str> {
        let has_more = self.has_more();
        self.offset = self.line.text.len() - self.rest.len();
        if !has_more {
            return Err(self.error(format!("expected {what}, but the line ends")));
        }
        let length = self.rest.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(self.rest.len());
        let word;
        (word, self.rest) = self.rest.split_at(length);
        Ok(word)
    }

    fn count(&mut self, what: &str) -> Result<usize> {
        let word = self.word(what)?;
        word.parse().map_err(|_| self.error(format!("expected {what}, found {}", quoted(word))))
    }

    fn index(&mut self, axis: &str, size: usize) -> Result<usize> {
        match self.count("an index")? {
            index if (1..=size).contains(&index) => Ok(index - 1),
            index => Err(self.error(format!("{axis} {index} is outside 1 to {size}"))),
        }
    }

    fn entry(&mut self, field: Field) -> Result<f64> {
        Ok(match field {
            Field::Pattern => 1.0,
            Field::Real => self.value()?,
            Field::Complex(part) => [self.value()?, self.value()?][part],
        })
    }

    fn value(&mut self) -> Result<f64> {
        let word = self.word("a value")?;
        // Fortran writes 1.5D+02.
        match fast_float2::parse(word)
            .or_else(|_| fast_float2::parse::<f64, _>(word.replace(['D', 'd'], "e")))
        {
            Ok(value) if value.is_finite() => Ok(value),
            Ok(value) => Err(InputError::unusable(format!(
                "{}: the value is {value}, but all must be finite",
                self.position()
            ))),
            Err(_) => Err(self.error(format!("expected a value, found {}", quoted(word)))),
        }
    }

    fn end(&mut self) -> Result<()> {
        if !self.has_more() {
            return Ok(());
        }
        let word = self.word("more")?;
        Err(self.error(format!("expected the line to end, found {}", quoted(word))))
    }

    fn surplus(&self, listed: usize) -> InputError {
        self.error(format!("there are more values than the {listed} that the sizes call for"))
    }

    fn position(&self) -> Position {
        Position { line: self.line.number, column: self.line.text[..self.offset].chars().count() + 1 }
    }

    fn error(&self, cause: impl std::fmt::Display) -> InputError {
        InputError::unreadable_at(self.position(), cause)
    }
}
