//! Entries of a fixed width: complex values and joint frames, each as consecutive reals.

use std::ops::Range;

use crate::linalg::kernels::max_abs;

/// The coordinates of entry `j`.
#[inline(always)]
pub(crate) fn span(j: usize, width: usize) -> Range<usize> {
    j * width..(j + 1) * width
}

/// The dot product of two entries.
#[inline(always)]
pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// The norm of one entry.
#[inline(always)]
pub(crate) fn size(entry: &[f64]) -> f64 {
    match entry {
        [value] => value.abs(),
        [real, imag] => (real * real + imag * imag).sqrt(),
        _ => inner(entry, entry).sqrt(),
    }
}

#[inline(always)]
pub(crate) fn sizes(v: &[f64], width: usize) -> impl ExactSizeIterator<Item = f64> + Clone {
    v.chunks_exact(width).map(size)
}

/// The squared norm of each entry.
pub(crate) fn squares(v: &[f64], width: usize) -> Vec<f64> {
    v.chunks_exact(width).map(|entry| inner(entry, entry)).collect()
}

/// The largest norm of an entry, or NaN if any is not finite.
pub(crate) fn largest_size(v: &[f64], width: usize) -> f64 {
    let peak = max_abs(v);
    if width == 1 || peak.is_nan() {
        return peak;
    }
    by_width(
        width,
        #[inline(always)]
        |width| v.chunks_exact(width).map(|entry| inner(entry, entry)).fold(0.0, f64::max).sqrt().max(peak),
    )
}

/// The indices of the entries that are not 0.
pub(crate) fn support(x: &[f64], width: usize) -> impl Iterator<Item = usize> {
    let mut latest = usize::MAX;
    let nonzeros = x.iter().enumerate().filter(|&(_, &value)| value != 0.0);
    nonzeros.map(move |(i, _)| i / width).filter(move |&j| std::mem::replace(&mut latest, j) != j)
}

#[inline(always)]
pub(crate) fn is_zero(entry: &[f64]) -> bool {
    entry.iter().all(|&value| value == 0.0)
}

/// Runs `work`, compiled apart for complex entries so that its loops over one entry unroll.
#[inline(always)]
pub(crate) fn by_width<T>(width: usize, work: impl FnOnce(usize) -> T) -> T {
    if width == 2 { work(2) } else { work(width) }
}
