//! Operators made of other operators.

use std::mem::swap;
use std::sync::Arc;

use super::complex::of_one_kind;
use super::operator::parts;
use super::operator::summed;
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
        let factors = of_one_kind(factors);
        let between = factors[1..].iter().map(|factor| output_len(&**factor)).max().unwrap_or(0);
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

    fn is_complex(&self) -> bool {
        self.factors[0].is_complex()
    }

    fn scratch_len(&self) -> usize {
        self.buffers_len() + longest_scratch(&self.factors)
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let stages = self.factors.iter().rev().map(|factor| (&**factor, output_len(&**factor)));
        self.chain(stages, |factor, x, out, scratch| factor.apply(x, out, scratch), (x, out, scratch));
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let stages = self.factors.iter().map(|factor| (&**factor, input_len(&**factor)));
        self.chain(stages, |factor, r, out, scratch| factor.adjoint(r, out, scratch), (r, out, scratch));
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        self.factors.iter().rev().try_fold(x.to_vec(), |x, factor| factor.apply_listed(&x, limit))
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
    has_runs: bool,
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
        let has_runs = blocks.iter().all(|block| block.column_run(0).is_some());
        Ok(Self { blocks: of_one_kind(blocks), cols, has_runs })
    }
}

impl Operator for HStack {
    fn rows(&self) -> usize {
        self.blocks[0].rows()
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn is_complex(&self) -> bool {
        self.blocks[0].is_complex()
    }

    fn scratch_len(&self) -> usize {
        output_len(self) + longest_scratch(&self.blocks)
    }

    fn apply(&self, mut x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let (term, scratch) = scratch.split_at_mut(output_len(self));
        out.fill(0.0);
        for block in &self.blocks {
            let part = x.split_off(..input_len(&**block)).expect("x has one entry for each column");
            block.apply(part, term, &mut scratch[..block.scratch_len()]);
            out.iter_mut().zip(&*term).for_each(|(sum, value)| *sum += value);
        }
    }

    fn adjoint(&self, r: &[f64], mut out: &mut [f64], scratch: &mut [f64]) {
        for block in &self.blocks {
            let part = out.split_off_mut(..input_len(&**block)).expect("out has one entry for each column");
            block.adjoint(r, part, &mut scratch[..block.scratch_len()]);
        }
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        let (mut first, mut terms) = (0, Vec::new());
        for block in &self.blocks {
            let within = x.iter().filter(|term| (first..first + block.cols()).contains(&term.0));
            terms.extend(
                block
                    .apply_listed(&within.map(|&(j, value)| (j - first, value)).collect::<Vec<_>>(), limit)?,
            );
            first += block.cols();
        }
        summed(terms.into_iter(), limit)
    }

    fn column_run(&self, mut j: usize) -> Option<(usize, &[f64])> {
        for block in self.blocks.iter().filter(|_| self.has_runs) {
            if j < block.cols() {
                return block.column_run(j);
            }
            j -= block.cols();
        }
        None
    }

    fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.bytes()).sum()
    }
}

/// The conjugate transpose.
#[derive(Clone)]
pub struct Adjoint(pub Matrix);

impl Operator for Adjoint {
    fn rows(&self) -> usize {
        self.0.cols()
    }

    fn cols(&self) -> usize {
        self.0.rows()
    }

    fn is_complex(&self) -> bool {
        self.0.is_complex()
    }

    fn scratch_len(&self) -> usize {
        self.0.scratch_len()
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.0.adjoint(x, out, scratch);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.0.apply(r, out, scratch);
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

/// Blocks one above the other.
pub fn vstack(blocks: Vec<Matrix>) -> Result<Matrix, ShapeError> {
    let Some(cols) = blocks.first().map(|block| block.cols()) else {
        return Err(ShapeError("a vstack needs at least one block".into()));
    };
    if let Some(i) = blocks.iter().position(|block| block.cols() != cols) {
        return Err(ShapeError(format!(
            "block {i} has {} columns, but block 0 has {cols}",
            blocks[i].cols()
        )));
    }
    let adjoint = |a: Matrix| Arc::new(Adjoint(a)) as Matrix;
    Ok(adjoint(Arc::new(HStack::new(blocks.into_iter().map(adjoint).collect())?)))
}

fn input_len(a: &dyn Operator) -> usize {
    parts(a.is_complex()) * a.cols()
}

fn output_len(a: &dyn Operator) -> usize {
    parts(a.is_complex()) * a.rows()
}

fn longest_scratch(parts: &[Matrix]) -> usize {
    parts.iter().map(|part| part.scratch_len()).max().unwrap_or(0)
}
