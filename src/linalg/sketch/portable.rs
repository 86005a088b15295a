//! The sketch's integer kernels, in plain code that compilers vectorise.

use super::{EXACT_RUN, GROUP};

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
#[inline(always)]
pub(super) fn quantise(column: &[f64], scale: f64, levels: &mut [i8]) -> i64 {
    levels.iter_mut().zip(column).for_each(|(level, a)| *level = nearest(a * scale) as i8);
    dot(levels, levels)
}

#[inline(always)]
pub(super) fn dots(columns: [&[i8]; GROUP], r: &[i16]) -> [i64; GROUP] {
    columns.map(|column| dot(column, r))
}

#[inline(always)]
fn dot<T: Copy + Into<i32>>(column: &[i8], r: &[T]) -> i64 {
    let mut total = 0;
    for (column, r) in column.chunks(EXACT_RUN).zip(r.chunks(EXACT_RUN)) {
        let mut sum = 0_i32;
        for (&a, &r) in column.iter().zip(r) {
            sum = sum.wrapping_add(i32::from(a).wrapping_mul(r.into()));
        }
        total += i64::from(sum);
    }
    total
}
