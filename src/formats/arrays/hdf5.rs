//! HDF5 files, those that MATLAB (`-v7.3`) and Octave (`-hdf5`) save included.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, DType, Dataset, Datatype, DatatypeByteOrder, File, FormatError, Group};

use super::array::Order;
use super::complex::Numbers;
use super::scalar::{Endian, Scalar};
use super::sparse::{Layout, to_indices};
use crate::formats::choice::{Entry, MAX_ARRAYS, Wanted, describe_shape, matrix_shape, too_many_arrays};
use crate::formats::details::Details;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limit, Limits};

pub(in crate::formats) const MAGIC: &[u8] = b"\x89HDF\r\n\x1A\n";

/// Groups may be linked in a circle.
const DEEPEST: usize = 16;

/// Every value is compared with each marker of a gap.
const MOST_MARKERS: usize = 16;

type Attributes = HashMap<String, AttrValue>;

enum Stored {
    /// MATLAB and Octave list the axes in reverse, which makes their columns HDF5's rows.
    Dense(Dataset, Order),
    /// MATLAB's compressed columns, and how many rows they have.
    Sparse(Group, usize),
}

pub(in crate::formats) fn read(
    bytes: &[u8],
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Numbers> {
    // The library keeps its own copy of the file, and the matrix may be as large again.
    let copy = bytes.len().saturating_sub(64 << 10) / (2 * size_of::<f64>());
    limits.check(Limit::Entries, copy).map_err(|error| error.within("the whole file"))?;
    let file = File::from_bytes(bytes.to_vec()).map_err(damaged)?;
    let separator = if details.format == "mat" { '.' } else { '/' };
    let mut listing =
        Listing { separator, entries: Vec::new(), stored: Vec::new(), groups: 0, has_soft_links: false };
    let name = wanted.name.map(|name| name.trim_start_matches('/'));
    listing.add_group(&file.root(), "", 0)?;
    if listing.has_soft_links {
        // What was listed is not all, so only a name can tell which dataset is meant.
        let path = name.or(wanted.usual_name).unwrap_or_default();
        let dataset = file.dataset(path).map_err(|_| {
            InputError::unusable(format!(
                "the HDF5 file has soft links, so its datasets cannot be listed: {}, giving a dataset's own path",
                wanted.advice.pick
            ))
        })?;
        (listing.entries, listing.stored) = (Vec::new(), Vec::new());
        listing.add_dataset(path.into(), dataset, Order::Rows, None)?;
    }
    let is_netcdf = file.root().attrs().is_ok_and(|attributes| attributes.contains_key("_NCProperties"));
    let index = Wanted { name, ..wanted }.choose(&listing.entries, details)?;
    let (entry, stored) = (listing.entries.swap_remove(index), listing.stored.swap_remove(index));
    drop((listing, file));
    let array = match stored {
        _ if !entry.is_numeric => {
            Err(InputError::unusable(format!("this is {}, not a matrix", entry.description)))
        }
        Stored::Dense(dataset, order) => dense(dataset, order, is_netcdf, limits, &mut details.notes),
        Stored::Sparse(group, rows) => sparse(&group, rows, limits),
    };
    array.map_err(|error| error.within(quoted(&entry.name)))
}

struct Listing {
    separator: char,
    entries: Vec<Entry>,
    stored: Vec<Stored>,
    groups: usize,
    has_soft_links: bool,
}

impl Listing {
    fn add_group(&mut self, group: &Group, prefix: &str, depth: usize) -> Result<()> {
        let datasets = group.iter_datasets();
        if datasets.as_ref().is_err_and(is_soft_link) {
            self.has_soft_links = true;
            return Ok(());
        }
        for (name, dataset) in datasets.map_err(damaged)? {
            let class = text(&dataset.attrs().map_err(damaged)?, "MATLAB_class");
            let order = if class.is_some() { Order::Columns } else { Order::Rows };
            self.add_dataset(format!("{prefix}{name}"), dataset, order, class.as_deref())?;
        }
        // MATLAB keeps the insides of cells and objects in groups such as "#refs#".
        for (name, child) in group.iter_groups().map_err(damaged)?.filter(|(name, _)| !name.starts_with('#'))
        {
            let (name, attributes) = (format!("{prefix}{name}"), child.attrs().map_err(damaged)?);
            self.groups += 1;
            if self.groups > MAX_ARRAYS {
                return Err(too_many_arrays());
            }
            if let Some(rows) = attributes.get("MATLAB_sparse").and_then(AttrValue::as_u64) {
                self.add(
                    Entry { name, description: "sparse".into(), is_numeric: true },
                    Stored::Sparse(child, size(rows)),
                )?;
            } else if attributes.contains_key("OCTAVE_NEW_FORMAT") {
                if let Ok(value) = child.dataset("value") {
                    self.add_dataset(name, value, Order::Columns, None)?;
                }
            } else if depth < DEEPEST {
                self.add_group(&child, &format!("{name}{}", self.separator), depth + 1)?;
            }
        }
        Ok(())
    }

    fn add_dataset(
        &mut self,
        name: String,
        dataset: Dataset,
        order: Order,
        class: Option<&str>,
    ) -> Result<()> {
        let is_empty = class.is_some() && dataset.attrs().map_err(damaged)?.contains_key("MATLAB_empty");
        let is_number =
            |class: &str| ["double", "single", "logical", "int", "uint"].iter().any(|c| class.starts_with(c));
        let other = match (dataset.dtype().map_err(damaged)?, class) {
            _ if is_empty => Some("empty"),
            (DType::String | DType::VariableLengthString, _) | (_, Some("char")) => Some("text"),
            (DType::Compound(_), _) if complex_part(&dataset)?.is_none() => Some("records"),
            (DType::Other(_), _) if half(&dataset)?.is_some() => None,
            (DType::ObjectReference | DType::Array(..) | DType::Other(_), _) => Some("not numbers"),
            (_, Some(class)) if !is_number(class) => Some("an object"),
            _ => None,
        };
        let description = other.map_or(describe_shape(&shape(&dataset, order)?), String::from);
        self.add(Entry { name, description, is_numeric: other.is_none() }, Stored::Dense(dataset, order))
    }

    fn add(&mut self, entry: Entry, stored: Stored) -> Result<()> {
        self.entries.push(entry);
        self.stored.push(stored);
        if self.entries.len() > MAX_ARRAYS { Err(too_many_arrays()) } else { Ok(()) }
    }
}

fn dense(
    dataset: Dataset,
    order: Order,
    is_netcdf: bool,
    limits: &Limits,
    notes: &mut Vec<String>,
) -> Result<Numbers> {
    let (rows, cols) = matrix_shape(&shape(&dataset, order)?)?;
    limits.check_dense(rows, cols)?;
    let attributes = dataset.attrs().map_err(damaged)?;
    let packing = ["scale_factor", "add_offset"].into_iter().filter(|&key| attributes.contains_key(key));
    notes.extend(packing.map(|key| format!("the attribute {key} was not applied: the values are as stored")));
    let mut values = values(&dataset, &mut Budget::new(limits))?;
    let gaps = gap_markers(&attributes, dataset.dtype().map_err(damaged)?, is_netcdf);
    if !gaps.is_empty() {
        values.iter_mut().filter(|value| gaps.contains(value)).for_each(|value| *value = f64::NAN);
    }
    let complex = complex_part(&dataset)?.is_some();
    drop(dataset);
    Numbers::dense(rows, cols, order, values, complex)
}

fn sparse(group: &Group, rows: usize, limits: &Limits) -> Result<Numbers> {
    let mut budget = Budget::new(limits);
    // A matrix of zeros has only its column starts.
    let mut part = |name| group.dataset(name).map_or(Ok(Vec::new()), |part| values(&part, &mut budget));
    let (indptr, indices, data) = (to_indices(part("jc")?)?, to_indices(part("ir")?)?, part("data")?);
    let cols = indptr.len().saturating_sub(1);
    limits.check_shape(rows, cols)?;
    let complex = group.dataset("data").map_or(Ok(None), |data| complex_part(&data))?.is_some();
    Layout::Csc { indptr, indices }.assemble_numbers(rows, cols, data, complex)
}

/// How both parts are stored, if the values are complex: two floats, as MATLAB, Octave or h5py names them.
fn complex_part(dataset: &Dataset) -> Result<Option<(Scalar, Endian)>> {
    let Datatype::Compound { size: whole, members } = dataset.datatype().map_err(damaged)? else {
        return Ok(None);
    };
    let [real, imag] = &members[..] else { return Ok(None) };
    let Datatype::FloatingPoint { size: part @ (4 | 8), byte_order, .. } = &real.datatype else {
        return Ok(None);
    };
    let is_pair = [("real", "imag"), ("r", "i")].contains(&(&real.name, &imag.name))
        && real.datatype == imag.datatype
        && (real.byte_offset, imag.byte_offset, whole) == (0, u64::from(*part), 2 * part);
    Ok(is_pair.then_some(if *part == 4 { Scalar::F32 } else { Scalar::F64 }).zip(endian(byte_order)))
}

/// How the values are stored, if they are IEEE floats of 16 bits, which the library does not convert.
fn half(dataset: &Dataset) -> Result<Option<(Scalar, Endian)>> {
    let Datatype::FloatingPoint { size: 2, byte_order, layout } = dataset.datatype().map_err(damaged)? else {
        return Ok(None);
    };
    Ok((layout.exponent_size == 5).then_some(Scalar::F16).zip(endian(&byte_order)))
}

fn endian(order: &DatatypeByteOrder) -> Option<Endian> {
    match order {
        DatatypeByteOrder::LittleEndian => Some(Endian::Little),
        DatatypeByteOrder::BigEndian => Some(Endian::Big),
        _ => None,
    }
}

/// The values that stand for a missing one, by netCDF's conventions.
fn gap_markers(attributes: &Attributes, dtype: DType, is_netcdf: bool) -> Vec<f64> {
    let numbers = |key: &str| {
        let value = attributes.get(key)?;
        let signed = || Some(value.to_i64s()?.into_iter().map(|whole| whole as f64).collect());
        let unsigned = || Some(value.to_u64s()?.into_iter().map(|whole| whole as f64).collect());
        value.to_f64s().or_else(signed).or_else(unsigned)
    };
    // What netCDF leaves where nothing was written. A byte's is a likely value, so readers take it as one.
    let unwritten = match dtype {
        DType::F32 | DType::F64 => Some(15.0 * 2f64.powi(119)),
        DType::I16 => Some(f64::from(-i16::MAX)),
        DType::I32 => Some(f64::from(-i32::MAX)),
        DType::I64 => Some(i64::MIN as f64),
        DType::U16 => Some(f64::from(u16::MAX)),
        DType::U32 => Some(f64::from(u32::MAX)),
        DType::U64 => Some(u64::MAX as f64),
        _ => None,
    };
    let mut markers =
        numbers("_FillValue").unwrap_or_else(|| Vec::from_iter(unwritten.filter(|_| is_netcdf)));
    markers.extend(numbers("missing_value").into_iter().flatten());
    markers.truncate(MOST_MARKERS);
    // A double may mark a gap among floats.
    markers
        .iter()
        .map(|&marker| if dtype == DType::F32 { f64::from(marker as f32) } else { marker })
        .collect()
}

/// Complex values come interleaved. A chunk is inflated whole, and may be far larger than its dataset.
fn values(dataset: &Dataset, budget: &mut Budget<'_>) -> Result<Vec<f64>> {
    const FREE_CHUNK: usize = 1 << 17;
    let part = complex_part(dataset)?;
    let count = |sides: Vec<u64>| {
        sides.into_iter().map(size).fold(1 + usize::from(part.is_some()), usize::saturating_mul)
    };
    if part.is_none() && dataset.element_size().map_err(damaged)? > size_of::<f64>() as u64 {
        return Err(InputError::unusable("the values are not numbers of up to 64 bits"));
    }
    let reals = count(dataset.shape().map_err(damaged)?);
    budget.spend(reals)?;
    let chunk = dataset.chunk_shape().map_err(damaged)?.map_or(0, count);
    budget.limits.check(Limit::Entries, chunk.saturating_sub(FREE_CHUNK))?;
    match part.or(half(dataset)?) {
        Some((scalar, endian)) => scalar.read(dataset.read_raw().map_err(damaged)?.as_slice(), endian, reals),
        None => dataset.read_f64().map_err(damaged),
    }
}

fn shape(dataset: &Dataset, order: Order) -> Result<Vec<usize>> {
    let sides = dataset.shape().map_err(damaged)?.into_iter().map(size);
    Ok(if order == Order::Columns { sides.rev().collect() } else { sides.collect() })
}

fn size(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

fn text(attributes: &Attributes, key: &str) -> Option<String> {
    attributes.get(key)?.as_str().map(String::from)
}

/// In the older kind of group a soft link has no address, and the library tries to read one there.
fn is_soft_link(error: &hdf5_pure::Error) -> bool {
    matches!(
        error,
        hdf5_pure::Error::Format(
            FormatError::OffsetOverflow { offset: u64::MAX, .. }
                | FormatError::UnexpectedEof { expected: usize::MAX, .. }
        )
    )
}

fn damaged(error: hdf5_pure::Error) -> InputError {
    let feature = match &error {
        hdf5_pure::Error::Format(FormatError::InvalidLayoutVersion(5)) => {
            r#"the layout that libver="latest" gives filtered data: save it again without that option"#
        }
        hdf5_pure::Error::Format(FormatError::ChunkedReadError(cause)) if cause.contains("B-tree") => {
            r#"the index that libver="latest" gives data of several unlimited axes: save it again without that option"#
        }
        hdf5_pure::Error::Format(FormatError::UnsupportedFilter(_)) => {
            "a filter other than deflate, LZF, shuffle and Fletcher's checksum: save it again with gzip"
        }
        hdf5_pure::Error::Format(
            FormatError::UnsupportedVirtualLayout | FormatError::UnsupportedExternalStorage,
        ) => "values that are kept in other files: copy them into a dataset of its own",
        _ => {
            return InputError::unreadable(format!(
                "the HDF5 or MATLAB v7.3 file is damaged, or uses a feature that cannot be read: {error}"
            ));
        }
    };
    InputError::unusable(format!("the HDF5 dataset cannot be read, as it has {feature}"))
}
