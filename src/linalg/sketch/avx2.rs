//! The sketch's integer kernels for AVX2, where compilers use only half of each register.

use std::arch::x86_64::{__m128i, __m256i};

use pulp::cast;
use pulp::x86::V3;

use super::portable::high_word;
use super::{EXACT_RUN, GROUP, LINE, Lines};

/// The levels in one register, once they are widened.
const BLOCK: usize = 16;

#[inline(always)]
fn total(lanes: __m256i) -> i64 {
    i64::from(cast::<_, [i32; 8]>(lanes).into_iter().fold(0, i32::wrapping_add))
}

/// Rounds `column` times `scale` into `levels`. Returns their sum of squares, and the [`high_word`] of the
/// largest magnitude in `next`, whose fetching from memory hides behind the arithmetic.
#[inline(always)]
pub(super) fn quantise<'a>(
    simd: V3,
    [column, next]: [&[f64]; 2],
    scale: f64,
    mut levels: impl Iterator<Item = &'a mut [i8; LINE]>,
) -> (i64, u32) {
    let ((lines, tail), (next, next_tail)) = (column.as_chunks::<LINE>(), next.as_chunks::<LINE>());
    let high_words = simd.avx._mm256_set1_epi64x(i64::from(i32::MAX) << 32);
    let (mut squares, mut peaks) = (0, simd.avx._mm256_setzero_si256());
    for (lines, next) in lines.chunks(EXACT_RUN).zip(next.chunks(EXACT_RUN)) {
        let mut sum = simd.avx._mm256_setzero_si256();
        for ((line, next), levels) in lines.iter().zip(next).zip(&mut levels) {
            for &four in next.as_chunks::<4>().0 {
                peaks = simd.avx2._mm256_max_epi32(peaks, simd.avx2._mm256_and_si256(cast(four), high_words));
            }
            for (block, levels) in line.as_chunks().0.iter().zip(levels.as_chunks_mut().0) {
                sum = simd.avx2._mm256_add_epi32(sum, quantise_block(simd, block, scale, levels));
            }
        }
        squares += total(sum);
    }
    if let Some(levels) = levels.next() {
        let mut padded = [0.0; LINE];
        padded[..tail.len()].copy_from_slice(tail);
        for (block, levels) in padded.as_chunks().0.iter().zip(levels.as_chunks_mut().0) {
            squares += total(quantise_block(simd, block, scale, levels));
        }
    }
    (squares, cast::<_, [u32; 8]>(peaks).into_iter().fold(high_word(next_tail), u32::max))
}

/// Returns the levels' squares, spread over the lanes.
#[inline(always)]
fn quantise_block(simd: V3, block: &[f64; BLOCK], scale: f64, levels: &mut [i8; BLOCK]) -> __m256i {
    let (scale, fours) = (simd.avx._mm256_set1_pd(scale), block.as_chunks::<4>().0);
    let mut words: [__m128i; 4] = [simd.sse2._mm_setzero_si128(); 4];
    for k in 0..4 {
        words[k] = simd.avx._mm256_cvtpd_epi32(simd.avx._mm256_mul_pd(cast(fours[k]), scale));
    }
    let halves =
        [simd.sse2._mm_packs_epi32(words[0], words[1]), simd.sse2._mm_packs_epi32(words[2], words[3])];
    *levels = cast(simd.sse2._mm_packs_epi16(halves[0], halves[1]));
    simd.avx2._mm256_madd_epi16(cast(halves), cast(halves))
}

/// As [`super::portable::dots`].
#[inline(always)]
pub(super) fn dots<'a>(simd: V3, column: impl Fn(usize) -> Lines<'a>, r: &[[i16; LINE]], out: &mut [f64]) {
    for (out, first) in out.chunks_mut(GROUP).zip((0..).step_by(GROUP)) {
        let (columns, mut totals) =
            ([column(first), column(first + 1), column(first + 2), column(first + 3)], [0; GROUP]);
        for (r, start) in r.chunks(EXACT_RUN).zip((0..).step_by(EXACT_RUN)) {
            let mut sums = [simd.avx._mm256_setzero_si256(); GROUP];
            for (r, i) in r.iter().zip(start..) {
                for (sum, (tiles, k)) in sums.iter_mut().zip(columns) {
                    let blocks = tiles[i][k % GROUP].as_chunks::<BLOCK>().0;
                    for (&levels, &r) in blocks.iter().zip(r.as_chunks::<BLOCK>().0) {
                        let widened = simd.avx2._mm256_cvtepi8_epi16(cast(levels));
                        *sum =
                            simd.avx2._mm256_add_epi32(*sum, simd.avx2._mm256_madd_epi16(widened, cast(r)));
                    }
                }
            }
            for (total, sum) in totals.iter_mut().zip(totals_of(simd, sums)) {
                *total += i64::from(sum);
            }
        }
        out.iter_mut().zip(totals).for_each(|(out, total)| *out = total as f64);
    }
}

/// The total of each register's lanes, wrapping around.
#[inline(always)]
pub(super) fn totals_of(simd: V3, sums: [__m256i; GROUP]) -> [i32; GROUP] {
    let pairs =
        [simd.avx2._mm256_hadd_epi32(sums[0], sums[1]), simd.avx2._mm256_hadd_epi32(sums[2], sums[3])];
    let [low, high]: [__m128i; 2] = cast(simd.avx2._mm256_hadd_epi32(pairs[0], pairs[1]));
    cast(simd.sse2._mm_add_epi32(low, high))
}
