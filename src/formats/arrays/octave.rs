//! The text that Octave's `save` writes by default: each variable under lines such as `# name: A`.

use super::array::{Array, Order};
use super::sparse::{Layout, to_indices};
use crate::formats::choice::{Entry, MAX_ARRAYS, Wanted, describe_shape, matrix_shape, too_many_arrays};
use crate::formats::details::Details;
use crate::formats::encoding::{Line, Lines};
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limits};

/// Bounds the length of a field's name.
const DEEPEST: usize = 16;
const LONGEST_NAME: usize = 64;

pub(in crate::formats) fn is_octave(text: &str) -> bool {
    let head = || Lines::new(text).take(4).map(|line| line.text);
    head()
        .zip(head().skip(1))
        .any(|(name, kind)| name.starts_with("# name: ") && kind.starts_with("# type: "))
}

pub(in crate::formats) fn read(
    text: &str,
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Array> {
    let (entries, variables): (Vec<_>, Vec<_>) = list(text)?.into_iter().unzip();
    let index = wanted.choose(&entries, details)?;
    let Entry { name, description, is_numeric } = &entries[index];
    let array = match is_numeric {
        true => variables[index].array(limits),
        false => Err(InputError::unusable(format!(
            "this is {description}, which cannot be read: save it with save -v7"
        ))),
    };
    array.map_err(|error| error.within(quoted(name)))
}

/// Every variable, with the fields of a struct in its place.
fn list(text: &str) -> Result<Vec<(Entry, Variable<'_>)>> {
    // The structs and cells that are open: the prefix of a field, if it can be named, and the members to come.
    let mut open: Vec<(Option<String>, usize)> = Vec::new();
    let (mut lines, mut found) = (Lines::new(text), Vec::new());
    while let Some(line) = lines.next() {
        let Some(name) = line.text.strip_prefix("# name: ").map(str::trim) else { continue };
        while open.pop_if(|(_, left)| *left == 0).is_some() {}
        let name = &name[..name.floor_char_boundary(LONGEST_NAME)];
        let name = match open.last_mut() {
            None => Some(name.to_owned()),
            Some((prefix, left)) => {
                *left -= 1;
                prefix.as_ref().map(|prefix| format!("{prefix}.{name}"))
            }
        };
        let variable = Variable { lines: lines.clone() };
        let kind = variable.kind();
        let members = match kind {
            "scalar struct" | "struct" => variable.count("length"),
            "cell" => variable.shape().map(|shape| shape.into_iter().fold(1, usize::saturating_mul)),
            _ => None,
        };
        if open.len() > DEEPEST || found.len() > MAX_ARRAYS {
            return Err(too_many_arrays());
        }
        open.extend(members.map(|members| (name.clone().filter(|_| kind == "scalar struct"), members)));
        if let Some(name) = name.filter(|_| kind != "scalar struct") {
            let is_numeric = ["matrix", "scalar", "bool", "range"].iter().any(|end| kind.ends_with(end))
                && !["complex", "permutation", "null"].iter().any(|word| kind.contains(word));
            let shape = variable.shape().filter(|_| is_numeric);
            let description =
                shape.map_or_else(|| format!("of type {}", quoted(kind)), |shape| describe_shape(&shape));
            found.push((Entry { name, description, is_numeric }, variable));
        }
    }
    Ok(found)
}

struct Variable<'a> {
    /// From the one after its name.
    lines: Lines<'a>,
}

impl<'a> Variable<'a> {
    fn own_lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        self.lines.clone().take_while(|line| !line.text.starts_with("# name: "))
    }

    fn property(&self, key: &str) -> Option<&'a str> {
        const HEADER_LINES: usize = 5;
        let value = |line: Line<'a>| line.text.strip_prefix("# ")?.strip_prefix(key)?.strip_prefix(':');
        self.own_lines().take(HEADER_LINES).find_map(value).map(str::trim)
    }

    fn kind(&self) -> &'a str {
        self.property("type").unwrap_or_default().trim_start_matches("global ")
    }

    fn count(&self, key: &str) -> Option<usize> {
        self.property(key)?.parse().ok()
    }

    fn words(&self) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        let lines = self.own_lines().filter(|line| !line.text.starts_with('#'));
        lines.flat_map(|line| line.text.split_ascii_whitespace().map(move |word| (line.number, word)))
    }

    /// Under `ndims`, the sides come before the values.
    fn shape(&self) -> Option<Vec<usize>> {
        const MOST_AXES: usize = 32;
        match self.count("ndims") {
            Some(axes @ ..=MOST_AXES) => self.words().take(axes).map(|(_, side)| side.parse().ok()).collect(),
            Some(_) => None,
            None => Some(vec![self.count("rows")?, self.count("columns")?]),
        }
    }

    fn array(&self, limits: &Limits) -> Result<Array> {
        let (kind, axes, mut budget) = (self.kind(), self.count("ndims"), Budget::new(limits));
        let mut values = Vec::new();
        for (line, word) in self.words().skip(axes.unwrap_or(0)) {
            budget.spend(1)?;
            let value = if word == "NA" { Ok(f64::NAN) } else { fast_float2::parse(word) };
            values.push(value.map_err(|_| {
                InputError::unreadable(format!("line {line}: {} is not a number", quoted(word)))
            })?);
        }
        let damaged = || {
            InputError::unreadable("its size and its values do not agree: the file is cut short or damaged")
        };
        let (rows, cols) = match (self.shape(), &values[..]) {
            (Some(shape), _) => matrix_shape(&shape)?,
            (None, &[base, limit, step, ..]) if kind.ends_with("range") => {
                return range(base, limit, step, limits);
            }
            (None, [_]) => (1, 1),
            _ => return Err(damaged()),
        };
        limits.check_shape(rows, cols)?;
        let (layout, data) = if kind.starts_with("sparse") {
            let (entries, []) = values.as_chunks::<3>() else { return Err(damaged()) };
            let from_one = |axis: usize| to_indices(entries.iter().map(|entry| entry[axis] - 1.0).collect());
            if self.count("nnz") != Some(entries.len()) {
                return Err(damaged());
            }
            (
                Layout::Coo { row: from_one(0)?, col: from_one(1)? },
                entries.iter().map(|entry| entry[2]).collect(),
            )
        } else if kind.contains("diagonal") && values.len() == rows.min(cols) {
            (Layout::Coo { row: (0..values.len()).collect(), col: (0..values.len()).collect() }, values)
        } else if values.len() == rows.saturating_mul(cols) {
            return Array::dense(
                rows,
                cols,
                if axes.is_some() { Order::Columns } else { Order::Rows },
                values,
            );
        } else {
            return Err(damaged());
        };
        budget.spend(cols)?;
        layout.assemble(rows, cols, data)
    }
}

fn range(base: f64, limit: f64, step: f64, limits: &Limits) -> Result<Array> {
    // The limit belongs to the range even if rounding puts it a hair short.
    let count = ((limit - base) / step * (1.0 + 4.0 * f64::EPSILON) + 1.0).floor() as usize;
    limits.check_dense(1, count)?;
    Array::dense(1, count, Order::Rows, (0..count).map(|i| base + step * i as f64).collect())
}
