//! Reads each JSON form of a matrix.

use super::complex::finite;
use super::json::{Field, Object, Value, require_finite};
use super::matrix::{Extent, Node, Source, Transform};
use super::missing::Missing;
use super::schema::ConvolutionOutput;
use crate::formats::arrays::array::Order;
use crate::formats::arrays::scalar::Scalar;
use crate::formats::arrays::sparse::{Layout, check_range};
use crate::formats::error::{InputError, Result, counted};
use crate::formats::limits::{Budget, Limit};
use crate::formats::{Array, Numbers};

#[derive(Clone, Copy)]
enum Form {
    Dense,
    Coo,
    Csr,
    Csc,
    Stored,
    Identity,
    Select,
    Dct,
    Wavelet,
    Convolution,
    Product,
    HStack,
    VStack,
    Adjoint,
    Interleaved,
    Fourier,
    Diagonal,
}

/// Each `type`, with its keys.
const FORMS: [(&str, (Form, &[&str])); 17] = [
    ("dense", (Form::Dense, &["type", "rows", "cols", "order", "data", "base64", "dtype"])),
    ("coo", (Form::Coo, &["type", "rows", "cols", "row", "col", "data"])),
    ("csr", (Form::Csr, &["type", "rows", "cols", "indptr", "indices", "data"])),
    ("csc", (Form::Csc, &["type", "rows", "cols", "indptr", "indices", "data"])),
    ("stored", (Form::Stored, &["type", "id"])),
    ("identity", (Form::Identity, &["type", "size"])),
    ("select", (Form::Select, &["type", "size", "rows"])),
    ("dct", (Form::Dct, &["type", "shape"])),
    ("wavelet", (Form::Wavelet, &["type", "shape", "name", "levels"])),
    ("convolution", (Form::Convolution, &["type", "size", "shape", "kernel", "mode"])),
    ("product", (Form::Product, &["type", "factors"])),
    ("hstack", (Form::HStack, &["type", "blocks"])),
    ("vstack", (Form::VStack, &["type", "blocks"])),
    ("adjoint", (Form::Adjoint, &["type", "of"])),
    ("fourier", (Form::Fourier, &["type", "shape"])),
    ("diagonal", (Form::Diagonal, &["type", "values"])),
    ("interleaved", (Form::Interleaved, &["type", "of"])),
];

/// Each `dtype`, with its scalar and whether two of them make a value.
const DTYPES: [(&str, (Scalar, bool)); 4] = [
    ("f64", (Scalar::F64, false)),
    ("f32", (Scalar::F32, false)),
    ("c128", (Scalar::F64, true)),
    ("c64", (Scalar::F32, true)),
];

pub(super) const WAVELETS: [&str; 9] = ["haar", "db1", "db2", "db3", "db4", "db5", "db6", "db7", "db8"];

pub(super) struct MatrixReader<'a> {
    budget: Budget<'a>,
    operators: usize,
    /// Set only for a dense `A` that is not within an operator, whose rows are the measurements.
    missing: Option<Missing>,
}

impl<'a> MatrixReader<'a> {
    pub fn new(budget: Budget<'a>) -> Self {
        Self { budget, operators: 0, missing: None }
    }

    /// `rows` is the number of rows that the matrix should have, if that is known.
    pub fn read(&mut self, field: Field<'_>, rows: Option<usize>) -> Result<Node<Source>> {
        self.read_with(field, rows, None)
    }

    /// With [`Missing::Skip`], a dense matrix may hold NaN.
    pub fn read_with(
        &mut self,
        field: Field<'_>,
        rows: Option<usize>,
        missing: Option<Missing>,
    ) -> Result<Node<Source>> {
        self.missing = missing;
        self.node(field, rows, 0)
    }

    fn entries(&self, field: Field<'_>) -> Result<Vec<f64>> {
        match self.missing {
            Some(missing) => missing.vector(field),
            None => field.vector(),
        }
    }

    fn table(&self, table: Array, pointer: &str) -> Result<Array> {
        let (Some(missing), Array::Dense(dense)) = (self.missing, &table) else {
            return finite_table(table, pointer);
        };
        let rows = table.rows();
        missing.check(dense.values(), |i| format!("{pointer}/{}/{}", i % rows, i / rows))?;
        Ok(table)
    }

    fn node(&mut self, field: Field<'_>, rows: Option<usize>, depth: usize) -> Result<Node<Source>> {
        let (pointer, limits) = (field.pointer.clone(), self.budget.limits);
        // Errors from the limits and the arrays know only their place within this matrix.
        let here = |error: InputError| if error.pointer.is_none() { error.under(&pointer) } else { error };
        self.operators += 1;
        self.missing = self.missing.filter(|_| depth == 0);
        limits
            .check(Limit::Operators, self.operators)
            .and(limits.check(Limit::Nesting, depth))
            .map_err(here)?;
        let node = match field.value {
            _ if field.is_complex() => self.complex(field, rows).map(Node::from),
            Value::Object(_) => self.typed(field.object()?, rows, depth),
            _ => self.lists(field, rows).map(Node::from),
        };
        let node = node.map_err(here)?;
        if let Some(numbers) = node.numbers() {
            limits.check_shape(numbers.rows(), numbers.array.cols()).map_err(here)?;
        }
        Ok(node)
    }

    fn lists(&self, field: Field<'_>, rows: Option<usize>) -> Result<Numbers> {
        match field.value {
            Value::Table(table) => self.table(table, &field.pointer).map(Numbers::from),
            Value::List(_) => self.irregular_rows(field),
            Value::Numbers(_) | Value::Number(_) => flat(self.entries(field)?, rows).map(Numbers::from),
            _ => Err(field.expected("a matrix: a list of rows, or an object with a \"type\"")),
        }
    }

    fn complex(&self, field: Field<'_>, rows: Option<usize>) -> Result<Numbers> {
        let part = |part: Field<'_>| {
            let (pointer, nested) =
                (part.pointer.clone(), part.invalid("expected real numbers, found complex ones"));
            let here =
                |error: InputError| if error.pointer.is_none() { error.under(&pointer) } else { error };
            Some(self.lists(part, rows).map_err(here)?).filter(|part| !part.complex).ok_or(nested)
        };
        let [real, imag] = field.parts()?;
        let pointer = imag.pointer.clone();
        Numbers::from_parts(&part(real)?.array, &part(imag)?.array).map_err(|error| error.under(&pointer))
    }

    fn interleaved(&mut self, object: &mut Object<'_>, depth: usize) -> Result<Numbers> {
        self.missing = None;
        let numbers = self.node(object.required("of")?, None, depth + 1)?.numbers();
        let real = numbers.filter(|numbers| !numbers.complex && numbers.rows().is_multiple_of(2));
        let detail = "must be a real matrix, dense or sparse, with two rows for each complex one";
        Ok(Numbers { complex: true, ..real.ok_or_else(|| object.invalid("of", detail))? })
    }

    fn typed(&mut self, mut object: Object<'_>, rows: Option<usize>, depth: usize) -> Result<Node<Source>> {
        let Some(kind) = object.optional("type") else {
            let types = FORMS.map(|(name, _)| name).join(", ");
            return Err(
                object.invalid("type", format!("a matrix is a list of rows, or has a \"type\": {types}"))
            );
        };
        let (form, keys) = kind.choice(&FORMS)?;
        object.allow(keys)?;
        let object = &mut object;
        Ok(match form {
            Form::Dense => self.dense(object)?.into(),
            Form::Coo | Form::Csr | Form::Csc => self.sparse(object, form)?.into(),
            Form::Stored => {
                let id = object.required("id")?;
                Node::Leaf(Source::Stored {
                    pointer: id.pointer.clone(),
                    id: super::request::short_text(id)?,
                })
            }
            Form::Identity => Node::Transform(Transform::Identity { size: self.size(object, "size")? }),
            Form::Select => Node::Transform(self.select(object)?),
            Form::Dct => Node::Transform(Transform::Dct { shape: grid(object)? }),
            Form::Wavelet => Node::Transform(Transform::Wavelet {
                shape: grid(object)?,
                name: object
                    .required("name")?
                    .choice(&WAVELETS.map(|name| (name, name)))?
                    .replace("db1", "haar"),
                levels: object.read("levels", Field::count)?,
            }),
            Form::Convolution => Node::Transform(self.convolution(object)?),
            Form::Fourier => Node::Transform(fourier(object)?),
            Form::Diagonal => {
                let values =
                    Some(object.required("values")?.values(&finite)?).filter(|values| values.entries() > 0);
                Node::Transform(Transform::Diagonal {
                    values: values.ok_or_else(|| object.invalid("values", "is empty"))?,
                })
            }
            Form::Adjoint => {
                Node::Adjoint { of: Box::new(self.node(object.required("of")?, None, depth + 1)?) }
            }
            Form::Interleaved => self.interleaved(object, depth)?.into(),
            // A flat list among them is one row.
            Form::VStack => {
                Node::VStack { blocks: self.parts(object.required("blocks")?, |_| Some(1), depth)? }
            }
            Form::Product => Node::Product {
                factors: self.parts(object.required("factors")?, |i| rows.filter(|_| i == 0), depth)?,
            },
            Form::HStack => Node::HStack { blocks: self.parts(object.required("blocks")?, |_| rows, depth)? },
        })
    }

    fn parts(
        &mut self,
        list: Field<'_>,
        rows_of: impl Fn(usize) -> Option<usize>,
        depth: usize,
    ) -> Result<Vec<Node<Source>>> {
        let parts = list.items(self.budget.limits, Limit::Operators)?.into_iter().enumerate();
        parts.map(|(i, part)| self.node(part, rows_of(i), depth + 1)).collect()
    }

    fn size(&self, object: &mut Object<'_>, key: &str) -> Result<usize> {
        let field = object.required(key)?;
        let pointer = field.pointer.clone();
        match field.count()? {
            0 => Err(InputError::invalid(pointer, "must be at least 1")),
            size => {
                self.budget.limits.check(Limit::Dimension, size).map(|()| size).map_err(|e| e.under(&pointer))
            }
        }
    }

    /// Rows that the parser could not take as a table, which nearly always means a mistake to point at.
    fn irregular_rows(&self, field: Field<'_>) -> Result<Numbers> {
        // The frames of a vector lie in it as the rows of a matrix do in its columns.
        let rows = field.frames("row", &|row| self.entries(row), self.budget.limits, Limit::Dimension)?;
        Numbers::dense(
            rows.layout.frame_count(),
            rows.entries(),
            Order::Columns,
            rows.values,
            rows.layout.complex,
        )
    }

    fn dense(&mut self, object: &mut Object<'_>) -> Result<Numbers> {
        let (rows, cols) = (self.size(object, "rows")?, self.size(object, "cols")?);
        let order = object
            .read("order", |order| order.choice(&[("row", Order::Rows), ("column", Order::Columns)]))?;
        let (scalar, is_paired) = object.read("dtype", |dtype| dtype.choice(&DTYPES))?.unwrap_or(DTYPES[0].1);
        let (key, values, complex) = match (object.optional("data"), object.optional("base64")) {
            (Some(data), None) => {
                let data = data.values(&|part| self.entries(part))?;
                ("data", data.values, data.layout.complex)
            }
            (None, Some(text)) => ("base64", self.base64(text, scalar)?, is_paired),
            _ => return Err(object.invalid("data", "a dense matrix needs either \"data\" or \"base64\"")),
        };
        let (parts, needed) = (1 + usize::from(complex), rows.saturating_mul(cols));
        if needed.checked_mul(parts) != Some(values.len()) {
            let found = values.len() / parts;
            let is_multiple = |more: usize, fewer: usize| {
                [2, 4].iter().any(|&times| fewer.checked_mul(times) == Some(more))
            };
            let is_misread = is_multiple(found, needed) || is_multiple(needed, found) || found == needed;
            let hint = if key == "base64" && is_misread { ": check \"dtype\"" } else { "" };
            let found = counted(found, "value");
            return Err(object.invalid(key, format!("has {found}, but {rows} x {cols} needs {needed}{hint}")));
        }
        let numbers = Numbers::dense(rows, cols, order.unwrap_or(Order::Rows), values, complex)?;
        match (key, self.missing) {
            ("base64", Some(missing)) => missing.array(numbers),
            ("base64", None) => numbers.array.require_finite().map(|array| Numbers { array, complex }),
            _ => Ok(numbers),
        }
        .map_err(|error| object.invalid(key, error.detail))
    }

    fn base64(&mut self, field: Field<'_>, scalar: Scalar) -> Result<Vec<f64>> {
        // A whole number of base64 groups and of values, and small enough to stay in cache.
        const STEP: usize = 32 << 10;
        let invalid = InputError::invalid(
            &field.pointer,
            "is not base64 of whole little-endian values: check \"dtype\"",
        );
        let mut text = field.text()?;
        // R and the base64 command break the text into lines.
        if memchr::memchr3(b'\n', b'\r', b' ', text.as_bytes()).is_some() {
            text.to_mut().retain(|c| !c.is_ascii_whitespace());
        }
        let text = text.trim_end_matches('=').as_bytes();
        let count = text.len() * 3 / 4 / scalar.size();
        self.budget.spend(count)?;
        let (mut values, mut bytes) = (Vec::with_capacity(count), Vec::new());
        for piece in text.chunks(STEP) {
            bytes.clear();
            if base64_simd::STANDARD_NO_PAD.decode_append(piece, &mut bytes).is_err()
                || bytes.len() % scalar.size() != 0
            {
                return Err(invalid);
            }
            scalar.widen(&bytes, &mut values);
        }
        Ok(values)
    }

    fn sparse(&mut self, object: &mut Object<'_>, form: Form) -> Result<Numbers> {
        let (rows, cols) = (self.size(object, "rows")?, self.size(object, "cols")?);
        // Even an empty column takes memory.
        self.budget.spend(cols)?;
        let mut indices = |key| object.required(key)?.indices();
        let layout = match form {
            Form::Csr => Layout::Csr { indptr: indices("indptr")?, indices: indices("indices")? },
            Form::Csc => Layout::Csc { indptr: indices("indptr")?, indices: indices("indices")? },
            _ => Layout::Coo { row: indices("row")?, col: indices("col")? },
        };
        let data = object.required("data")?.values(&finite)?;
        layout
            .assemble_numbers(rows, cols, data.values, data.layout.complex)
            .map_err(|error| error.under(&object.pointer))
    }

    fn select(&self, object: &mut Object<'_>) -> Result<Transform> {
        let size = self.size(object, "size")?;
        let rows = object.required("rows")?.indices()?;
        if rows.is_empty() {
            return Err(object.invalid("rows", "is empty"));
        }
        check_range("/rows", &rows, (size, "sample")).map_err(|error| error.under(&object.pointer))?;
        Ok(Transform::Select { size, rows })
    }

    fn convolution(&self, object: &mut Object<'_>) -> Result<Transform> {
        use ConvolutionOutput::{Circular, Full, Same};
        let has = |object: &Object<'_>, name| object.keys().any(|key| key == name);
        let input = match (has(object, "size"), has(object, "shape")) {
            (true, true) => {
                return Err(object.invalid("shape", "give either \"size\" or \"shape\", not both"));
            }
            (_, false) => Extent::Size(self.size(object, "size")?),
            _ => match grid(object)?[..] {
                [height, width] => Extent::Shape([height, width]),
                ref length => Extent::Size(length[0]),
            },
        };
        let kernel = object.required("kernel")?;
        let kernel = match input {
            Extent::Size(_) => kernel.values(&finite)?,
            Extent::Shape(_) if kernel.is_flat_list() => {
                return Err(kernel.expected("a list of rows, as the shape has two sides"));
            }
            Extent::Shape(_) => kernel.frames("row", &finite, self.budget.limits, Limit::Dimension)?,
        };
        if kernel.values.is_empty() {
            return Err(object.invalid("kernel", "is empty"));
        }
        let mode = object
            .read("mode", |mode| mode.choice(&[("full", Full), ("same", Same), ("circular", Circular)]))?;
        Ok(Transform::Convolution { input, kernel, mode: mode.unwrap_or(Full) })
    }
}

fn fourier(object: &mut Object<'_>) -> Result<Transform> {
    let shape = object.required("shape")?.indices()?;
    if !(1..=3).contains(&shape.len()) || shape.contains(&0) {
        return Err(object.invalid("shape", "must have 1 to 3 sides, each at least 1"));
    }
    Ok(Transform::Fourier { shape })
}

fn finite_table(table: Array, pointer: &str) -> Result<Array> {
    if let Some((row, col, value)) = table.find_non_finite() {
        require_finite(value).map_err(|error| error.under(&format!("{pointer}/{row}/{col}")))?;
    }
    Ok(table)
}

/// MATLAB writes one row and one column alike, so the rows that are needed settle the shape.
fn flat(values: Vec<f64>, rows: Option<usize>) -> Result<Array> {
    match (rows, values.len()) {
        (_, 0) => Err(InputError::unusable("the matrix is empty")),
        (Some(1), length) => Array::dense(1, length, Order::Rows, values),
        (Some(rows), length) if rows != length => Err(InputError::unusable(format!(
            "a flat list is one row or one column, but this has {} and b has {rows}: send a list of rows, \
             or a matrix of type \"dense\"",
            counted(length, "value")
        ))),
        (_, length) => Array::dense(length, 1, Order::Columns, values),
    }
}

fn grid(object: &mut Object<'_>) -> Result<Vec<usize>> {
    let shape = object.required("shape")?.indices()?;
    if !matches!(shape[..], [1..=usize::MAX] | [1..=usize::MAX, 1..=usize::MAX]) {
        return Err(object.invalid("shape", "must be [length] or [height, width], each at least 1"));
    }
    Ok(shape)
}
