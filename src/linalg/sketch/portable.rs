//! The sketch's integer kernels, in plain code that compilers vectorise.

use super::{LINE, Lines};

/// Rounds by adding 1.5·2⁵², which leaves the integer in the low bits. Unlike a cast, this vectorises.
#[inline(always)]
pub(super) fn nearest(value: f64) -> u64 {
    (value + 6_755_399_441_055_744.0).to_bits()
}

/// The upper 32 bits of the largest magnitude. They order as magnitudes do, with NaN last.
#[inline(always)]
pub(super) fn high_word(values: &[f64]) -> u32 {
    values.iter().map(|value| (value.abs().to_bits() >> 32) as u32).fold(0, u32::max)
}

/// Rounds `column` times `scale` into `levels`, and returns their sum of squares.
pub(super) fn quantise<'a>(
    column: &[f64],
    scale: f64,
    levels: impl Iterator<Item = &'a mut [i8; LINE]>,
) -> i64 {
    let squares = levels.zip(column.chunks(LINE)).map(|(line, values)| {
        line.iter_mut().zip(values).for_each(|(level, a)| *level = nearest(a * scale) as i8);
        dot(line, line)
    });
    squares.sum()
}

/// Overwrites each place of `out` with the product of `r` and the `column` for that place.
pub(super) fn dots<'a>(column: impl Fn(usize) -> Lines<'a>, r: &[[i16; LINE]], out: &mut [f64]) {
    for (place, out) in out.iter_mut().enumerate() {
        let (tiles, k) = column(place);
        *out = tiles.iter().zip(r).map(|(tile, r)| dot(&tile[k], r)).sum::<i64>() as f64;
    }
}

#[inline(always)]
fn dot<T: Copy + Into<i32>>(line: &[i8; LINE], r: &[T; LINE]) -> i64 {
    let products = line.iter().zip(r).map(|(&a, &r)| i32::from(a).wrapping_mul(r.into()));
    products.fold(0, i32::wrapping_add).into()
}
