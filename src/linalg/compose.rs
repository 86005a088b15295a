//! Operators made of other operators.

use std::mem::swap;

use super::{Matrix, Operator, ShapeError};

/// The product of its factors as written, so that the last one acts on x first.
#[derive(Clone)]
pub struct Product {
    factors: Vec<Matrix>,
    /// The longest vector that passes between two factors.
    between: usize,
}

impl Product {
    pub fn new(factors: Vec<Matrix>) -> Result<Self, ShapeError> {
        if factors.is_empty() {
            return Err(ShapeError("a product needs at least one factor".into()));
        }
        if let Some(i) = factors.windows(2).position(|pair| pair[0].cols() != pair[1].rows()) {
            return Err(ShapeError(format!(
                "factor {i} has {} columns, but factor {} has {} rows",
                factors[i].cols(),
                i + 1,
                factors[i + 1].rows()
            )));
        }
        let between = factors[1..].iter().map(|factor| factor.rows()).max().unwrap_or(0);
        Ok(Self { factors, between })
    }

    /// Two factors need one vector between them, and longer chains alternate between two.
    fn buffers_len(&self) -> usize {
        self.between * (self.factors.len() - 1).min(2)
    }

    /// Passes `input` through `stages`, each with the length of its output.
    fn chain<'a>(
        &self,
        stages: impl Iterator<Item = (&'a dyn Operator, usize)>,
        product: impl Fn(&dyn Operator, &[f64], &mut [f64], &mut [f64]),
        (input, out, scratch): (&[f64], &mut [f64], &mut [f64]),
    ) {
        let (buffers, scratch) = scratch.split_at_mut(self.buffers_len());
        let (mut next, mut previous) = buffers.split_at_mut(self.between);
        let mut length = 0;
        for (i, (factor, output_length)) in stages.enumerate() {
            let source = if i == 0 { input } else { &previous[..length] };
            let target = if i + 1 == self.factors.len() { &mut *out } else { &mut next[..output_length] };
            product(factor, source, target, &mut scratch[..factor.scratch_len()]);
            swap(&mut next, &mut previous);
            length = output_length;
        }
    }
}

impl Operator for Product {
    fn rows(&self) -> usize {
        self.factors[0].rows()
    }

    fn cols(&self) -> usize {
        self.factors[self.factors.len() - 1].cols()
    }

    fn scratch_len(&self) -> usize {
        self.buffers_len() + longest_scratch(&self.factors)
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let stages = self.factors.iter().rev().map(|factor| (&**factor, factor.rows()));
        self.chain(stages, |factor, x, out, scratch| factor.apply(x, out, scratch), (x, out, scratch));
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let stages = self.factors.iter().map(|factor| (&**factor, factor.cols()));
        self.chain(stages, |factor, r, out, scratch| factor.adjoint(r, out, scratch), (r, out, scratch));
    }

    fn bytes(&self) -> usize {
        self.factors.iter().map(|factor| factor.bytes()).sum()
    }
}

/// Blocks side by side.
#[derive(Clone)]
pub struct HStack {
    blocks: Vec<Matrix>,
    cols: usize,
}

impl HStack {
    pub fn new(blocks: Vec<Matrix>) -> Result<Self, ShapeError> {
        let Some(rows) = blocks.first().map(|block| block.rows()) else {
            return Err(ShapeError("an hstack needs at least one block".into()));
        };
        if let Some(i) = blocks.iter().position(|block| block.rows() != rows) {
            return Err(ShapeError(format!(
                "block {i} has {} rows, but block 0 has {rows}",
                blocks[i].rows()
            )));
        }
        let cols = (blocks.iter().try_fold(0usize, |sum, block| sum.checked_add(block.cols())))
            .ok_or_else(|| ShapeError("the blocks have too many columns in all".into()))?;
        Ok(Self { blocks, cols })
    }
}

impl Operator for HStack {
    fn rows(&self) -> usize {
        self.blocks[0].rows()
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn scratch_len(&self) -> usize {
        self.rows() + longest_scratch(&self.blocks)
    }

    fn apply(&self, mut x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let (term, scratch) = scratch.split_at_mut(self.rows());
        out.fill(0.0);
        for block in &self.blocks {
            let part = x.split_off(..block.cols()).expect("x has one entry for each column");
            block.apply(part, term, &mut scratch[..block.scratch_len()]);
            out.iter_mut().zip(&*term).for_each(|(sum, value)| *sum += value);
        }
    }

    fn adjoint(&self, r: &[f64], mut out: &mut [f64], scratch: &mut [f64]) {
        for block in &self.blocks {
            let part = out.split_off_mut(..block.cols()).expect("out has one entry for each column");
            block.adjoint(r, part, &mut scratch[..block.scratch_len()]);
        }
    }

    fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.bytes()).sum()
    }
}

fn longest_scratch(parts: &[Matrix]) -> usize {
    parts.iter().map(|part| part.scratch_len()).max().unwrap_or(0)
}
