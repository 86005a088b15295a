//! MATLAB's `.mat`, versions 5 to 7: a header of 128 bytes, then one tagged element for each variable.

mod elements;
mod fields;
mod variable;

use variable::Variable;

use super::complex::Numbers;
use super::scalar::Endian;
use crate::formats::choice::{MAX_ARRAYS, Wanted, too_many_arrays};
use crate::formats::details::Details;
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::Limits;

const HEADER_BYTES: usize = 128;

enum Version {
    Four,
    Five(Endian),
    Hdf5,
}

fn version(bytes: &[u8]) -> Option<Version> {
    match bytes.get(HEADER_BYTES - 4..HEADER_BYTES) {
        Some(b"\x00\x01IM") => Some(Version::Five(Endian::Little)),
        Some(b"\x01\x00MI") => Some(Version::Five(Endian::Big)),
        Some(b"\x00\x02IM" | b"\x02\x00MI") => Some(Version::Hdf5),
        _ => is_version_four(bytes).then_some(Version::Four),
    }
}

/// Version 4 has no signature, only five integers: a type, rows, columns, a complex flag and a name's length.
fn is_version_four(bytes: &[u8]) -> bool {
    let Some(&[kind, _, _, complex, name]) = bytes.as_chunks().0.first_chunk() else { return false };
    [u32::from_le_bytes, u32::from_be_bytes].iter().any(|read| {
        let name_end = bytes.get(19usize.saturating_add(read(name) as usize));
        read(kind) < 5000 && read(complex) <= 1 && (2..=64).contains(&read(name)) && name_end == Some(&0)
    })
}

pub(in crate::formats) fn is_mat(bytes: &[u8]) -> bool {
    version(bytes).is_some()
}

pub(in crate::formats) fn is_hdf5(bytes: &[u8]) -> bool {
    matches!(version(bytes), Some(Version::Hdf5))
}

pub(in crate::formats) fn read(
    bytes: &[u8],
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Numbers> {
    let Some(Version::Five(endian)) = version(bytes) else {
        return Err(InputError::unusable(
            "this is a MATLAB v4 file, which cannot be read: save it again with save('A.mat', 'A', '-v7')",
        ));
    };
    let (mut entries, mut starts) = (Vec::new(), Vec::new());
    let mut rest = &bytes[HEADER_BYTES..];
    for _ in 0..=MAX_ARRAYS {
        if rest.iter().all(|&byte| byte == 0) {
            if fields::are_needed(&entries, wanted) {
                return fields::read(&starts, endian, wanted, limits, details);
            }
            let index = wanted.choose(&entries, details)?;
            let (name, mut start): (String, _) = (entries.swap_remove(index).name, starts[index]);
            let array = Variable::open(&mut start, endian)?.into_array(limits);
            return array.map_err(|error| error.within(quoted(&name)));
        }
        let start = rest;
        let variable = Variable::open(&mut rest, endian)?;
        // MATLAB keeps the insides of objects in a last variable with no name.
        if !variable.name.is_empty() {
            entries.push(variable.entry());
            starts.push(start);
        }
    }
    Err(too_many_arrays())
}
