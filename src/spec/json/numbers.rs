//! Lists and tables of numbers, which are nearly all of a large request.
//!
//! Each reader here gives up at anything irregular. The general parser then reads the same text, and
//! explains it.

use memchr::{memchr, memchr_iter};
use ndarray::{ArrayView2, ArrayViewMut2, Axis, ShapeBuilder};
use rayon::prelude::*;

use super::NULL;
use crate::formats::Array;
use crate::formats::arrays::array::Order;

/// Text shorter than this is not worth waking other threads for.
const PARALLEL_BYTES: usize = 1 << 20;

/// How R, and JavaScript's `String`, spell the numbers that JSON lacks.
pub(super) const SPELLED: [(&str, f64); 6] = [
    ("Inf", f64::INFINITY),
    ("-Inf", f64::NEG_INFINITY),
    ("Infinity", f64::INFINITY),
    ("-Infinity", f64::NEG_INFINITY),
    ("NaN", f64::NAN),
    ("NA", f64::NAN),
];

/// The nearest double to the number that starts `text`, and the rest of the text.
#[inline(always)]
pub(super) fn number(text: &[u8]) -> Option<(f64, &[u8])> {
    let (value, length) = fast_float2::parse_partial(text).ok()?;
    Some((value, &text[length..]))
}

#[cold]
fn stand_in(text: &[u8]) -> Option<(f64, &[u8])> {
    let spelled = |&(name, value): &(&str, f64)| {
        Some((value, text.strip_prefix(b"\"")?.strip_prefix(name.as_bytes())?.strip_prefix(b"\"")?))
    };
    text.strip_prefix(b"null").map(|rest| (NULL, rest)).or_else(|| SPELLED.iter().find_map(spelled))
}

/// Fills `out` from `text`, which must be exactly that many numbers with commas between them.
fn fill(mut text: &[u8], out: &mut [f64]) -> Option<()> {
    let (last, others) = out.split_last_mut()?;
    for slot in others {
        text = text.trim_ascii_start();
        (*slot, text) = number(text).or_else(|| stand_in(text))?;
        text = text.trim_ascii_start().strip_prefix(b",")?;
    }
    text = text.trim_ascii();
    (*last, text) = number(text).or_else(|| stand_in(text))?;
    text.is_empty().then_some(())
}

fn count_items(text: &[u8]) -> usize {
    memchr_iter(b',', text).count() + 1
}

/// Splits `[inside]rest`, where the list holds no other list.
fn flat_list(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = text.strip_prefix(b"[")?;
    let end = memchr::memchr3(b']', b'[', b'{', text)?;
    (text[end] == b']').then(|| (&text[..end], &text[end + 1..]))
}

/// What a list turned out to be, from its brackets and commas alone.
pub(super) struct Outline<'a> {
    /// The text to parse, in pieces that threads can take, each with its count of numbers or of rows.
    pieces: Vec<(&'a [u8], usize)>,
    /// The length of the rows, if the list is a table.
    cols: Option<usize>,
    /// The length of the list's text.
    pub bytes: usize,
}

impl<'a> Outline<'a> {
    /// Outlines the list that starts `text`, if it may be numbers or a table of them.
    pub fn of(text: &'a [u8]) -> Option<Self> {
        let outline = Self::of_table(text).or_else(|| Self::of_numbers(text))?;
        // A number and its comma take two bytes, so a row of bare commas cannot claim memory.
        (outline.entries() <= outline.bytes / 2).then_some(outline)
    }

    fn of_numbers(text: &'a [u8]) -> Option<Self> {
        let (mut inside, rest) = flat_list(text)?;
        let mut pieces = Vec::new();
        while let Some(comma) = inside.get(PARALLEL_BYTES..).and_then(|tail| memchr(b',', tail)) {
            let (piece, tail) = inside.split_at(PARALLEL_BYTES + comma);
            pieces.push((piece, count_items(piece)));
            inside = &tail[1..];
        }
        pieces.push((inside, count_items(inside)));
        Some(Self { pieces, cols: None, bytes: text.len() - rest.len() })
    }

    fn of_table(text: &'a [u8]) -> Option<Self> {
        let mut start = text.strip_prefix(b"[")?.trim_ascii_start();
        let cols = count_items(flat_list(start)?.0);
        // A piece fills whole cache lines of each column, and stays in cache while it is transposed.
        let piece_rows = (16_384 / cols).clamp(8, 1024).next_multiple_of(8);
        let (mut pieces, mut rest, mut rows) = (Vec::new(), start, 0);
        loop {
            let (separator, tail) = flat_list(rest)?.1.trim_ascii_start().split_first()?;
            rows += 1;
            if rows == piece_rows || *separator == b']' {
                pieces.push((&start[..start.len() - tail.len()], rows));
                (start, rows) = (tail, 0);
            }
            match separator {
                b',' => rest = tail.trim_ascii_start(),
                b']' => return Some(Self { pieces, cols: Some(cols), bytes: text.len() - tail.len() }),
                _ => return None,
            }
        }
    }

    fn len(&self) -> usize {
        self.pieces.iter().map(|&(_, count)| count).sum()
    }

    pub fn entries(&self) -> usize {
        self.len().saturating_mul(self.cols.unwrap_or(1))
    }

    pub fn is_table(&self) -> bool {
        self.cols.is_some()
    }

    pub fn read_numbers(&self) -> Option<Vec<f64>> {
        let mut values = vec![0.0; self.len()];
        let mut rest = values.as_mut_slice();
        let tasks = self.pieces.iter().map(|&(text, count)| Some((text, rest.split_off_mut(..count)?)));
        self.run(tasks.collect::<Option<_>>()?, |(text, out), _| fill(text, out))?;
        Some(values)
    }

    /// Parses a few rows at a time into their places in the columns, so the matrix is never held twice.
    pub fn read_table(&self) -> Option<Array> {
        let (rows, cols) = (self.len(), self.cols?);
        let mut values = vec![0.0; rows * cols];
        let mut matrix = ArrayViewMut2::from_shape((rows, cols).f(), &mut values).ok()?;
        let bands = matrix.axis_chunks_iter_mut(Axis(0), self.pieces[0].1);
        self.run(self.pieces.iter().zip(bands).collect(), |(&(mut text, _), mut band), buffer| {
            buffer.resize(band.len(), 0.0);
            for row in buffer.chunks_exact_mut(cols) {
                let inside;
                (inside, text) = flat_list(&text[memchr(b'[', text)?..])?;
                fill(inside, row)?;
            }
            let parsed = ArrayView2::from_shape(band.dim(), buffer).ok()?;
            for (mut column, source) in band.columns_mut().into_iter().zip(parsed.columns()) {
                column.assign(&source);
            }
            Some(())
        })?;
        Array::dense(rows, cols, Order::Columns, values).ok()
    }

    /// Does every task, lending it a buffer, and stops at the first that fails.
    fn run<T: Send>(
        &self,
        tasks: Vec<T>,
        work: impl Fn(T, &mut Vec<f64>) -> Option<()> + Sync,
    ) -> Option<()> {
        if self.bytes < PARALLEL_BYTES {
            let mut buffer = Vec::new();
            tasks.into_iter().try_for_each(|task| work(task, &mut buffer))
        } else {
            tasks.into_par_iter().try_for_each_init(Vec::new, |buffer, task| work(task, buffer))
        }
    }
}
