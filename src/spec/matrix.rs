//! A matrix as a tree of operators, whose leaves are data held somewhere else.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::schema::ConvolutionOutput;
use crate::formats::Array;
use crate::formats::error::{InputError, Result};
use crate::linalg::{Convolution, ConvolutionMode, Dct, HStack, Identity, Matrix, Product, Select, Wavelet};

/// A job's `A` and its `basis`, or an uploaded matrix. `L` says where the leaves' entries are.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MatrixSpec<L> {
    #[serde(rename = "A")]
    pub(super) a: Node<L>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) basis: Option<Node<L>>,
}

/// A leaf as a request gives it.
#[derive(Debug, Clone)]
pub enum Source {
    Inline(Array),
    /// A matrix that was uploaded earlier. `pointer` is the place of its id in the request.
    Stored {
        id: String,
        pointer: String,
    },
}

/// A leaf that is kept as a blob.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlobRef {
    pub key: String,
    pub rows: usize,
    pub cols: usize,
}

/// The operators of a job, ready for the solver.
#[derive(Clone)]
#[non_exhaustive]
pub struct Prepared {
    /// A·basis, where there is a basis.
    pub a: Matrix,
    pub basis: Option<Matrix>,
    /// `[length]` or `[height, width]` of basis·x.
    pub signal_shape: Option<Vec<usize>>,
}

/// The serde form is both the stored form and the request's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Node<L> {
    Product {
        factors: Vec<Self>,
    },
    HStack {
        blocks: Vec<Self>,
    },
    #[serde(untagged)]
    Transform(Transform),
    #[serde(untagged)]
    Leaf(L),
}

/// An operator that a few numbers define.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Transform {
    Identity { size: usize },
    Select { size: usize, rows: Vec<usize> },
    Dct { shape: Vec<usize> },
    Wavelet { shape: Vec<usize>, name: String, levels: Option<usize> },
    Convolution { size: usize, kernel: Vec<f64>, mode: ConvolutionOutput },
}

impl<L> MatrixSpec<L> {
    pub fn leaf(leaf: L) -> Self {
        Self { a: Node::Leaf(leaf), basis: None }
    }

    /// Sets the basis, in place of any that was there.
    pub fn with_basis(self, basis: Self) -> Self {
        Self { a: self.a, basis: Some(basis.into_node()) }
    }

    pub fn has_basis(&self) -> bool {
        self.basis.is_some()
    }

    fn into_node(self) -> Node<L> {
        match self.basis {
            None => self.a,
            Some(basis) => Node::Product { factors: vec![self.a, basis] },
        }
    }

    /// The leaves from left to right, those of `A` first.
    pub fn leaves(&self) -> Vec<&L> {
        let mut leaves = Vec::new();
        [&self.a].into_iter().chain(&self.basis).for_each(|node| node.collect_leaves(&mut leaves));
        leaves
    }

    /// The `type` of the outermost operator, or `None` if the matrix is a single leaf.
    pub fn kind(&self) -> Option<&'static str> {
        Some(match &self.a {
            Node::Leaf(_) => return None,
            Node::Product { .. } => "product",
            Node::HStack { .. } => "hstack",
            Node::Transform(Transform::Identity { .. }) => "identity",
            Node::Transform(Transform::Select { .. }) => "select",
            Node::Transform(Transform::Dct { .. }) => "dct",
            Node::Transform(Transform::Wavelet { .. }) => "wavelet",
            Node::Transform(Transform::Convolution { .. }) => "convolution",
        })
    }

    /// The same tree with a matrix in place of each leaf. Panics unless there is one for each of [`Self::leaves`].
    pub fn substitute<M>(&self, replacements: Vec<MatrixSpec<M>>) -> MatrixSpec<M> {
        assert_eq!(replacements.len(), self.leaves().len(), "each leaf needs one replacement");
        let mut nodes = replacements.into_iter().map(MatrixSpec::into_node);
        let a = self.a.substitute(&mut nodes);
        MatrixSpec { a, basis: self.basis.as_ref().map(|basis| basis.substitute(&mut nodes)) }
    }

    /// Builds the operators around the leaves' matrices. Panics unless there is one for each of [`Self::leaves`].
    pub fn build(&self, leaves: &[Matrix]) -> Result<Prepared> {
        assert_eq!(leaves.len(), self.leaves().len(), "each leaf needs one matrix");
        let mut leaves = leaves.iter().cloned();
        let a = self.a.build(&mut leaves).map_err(|error| error.under("/A"))?;
        let Some(node) = &self.basis else { return Ok(Prepared { a, basis: None, signal_shape: None }) };
        let in_basis = |error: InputError| error.under("/basis");
        let basis = node.build(&mut leaves).map_err(in_basis)?;
        let signal_shape = node.output_grid().map_or_else(|| vec![basis.rows()], <[usize]>::to_vec);
        let product = Product::new(vec![a, basis.clone()]).map_err(|error| in_basis(error.into()))?;
        Ok(Prepared { a: Arc::new(product), basis: Some(basis), signal_shape: Some(signal_shape) })
    }
}

impl<L> Node<L> {
    fn collect_leaves<'a>(&'a self, leaves: &mut Vec<&'a L>) {
        match self {
            Self::Product { factors: parts } | Self::HStack { blocks: parts } => {
                parts.iter().for_each(|part| part.collect_leaves(leaves));
            }
            Self::Transform(_) => {}
            Self::Leaf(leaf) => leaves.push(leaf),
        }
    }

    fn substitute<M>(&self, leaves: &mut dyn Iterator<Item = Node<M>>) -> Node<M> {
        let mut each = |parts: &[Self]| parts.iter().map(|part| part.substitute(leaves)).collect();
        match self {
            Self::Product { factors } => Node::Product { factors: each(factors) },
            Self::HStack { blocks } => Node::HStack { blocks: each(blocks) },
            Self::Transform(transform) => Node::Transform(transform.clone()),
            Self::Leaf(_) => leaves.next().expect("the leaves were counted"),
        }
    }

    fn build(&self, leaves: &mut dyn Iterator<Item = Matrix>) -> Result<Matrix> {
        let mut each = |parts: &[Self]| parts.iter().map(|part| part.build(leaves)).collect::<Result<_>>();
        Ok(match self {
            Self::Product { factors } => Arc::new(Product::new(each(factors)?)?),
            Self::HStack { blocks } => Arc::new(HStack::new(each(blocks)?)?),
            Self::Transform(transform) => transform.build()?,
            Self::Leaf(_) => leaves.next().expect("the leaves were counted"),
        })
    }

    /// The shape of the signal or image that this matrix makes, where a transform states it.
    fn output_grid(&self) -> Option<&[usize]> {
        match self {
            Self::Product { factors } => factors.first()?.output_grid(),
            Self::HStack { blocks } => blocks.iter().find_map(Self::output_grid),
            Self::Transform(Transform::Dct { shape } | Transform::Wavelet { shape, .. }) => Some(shape),
            _ => None,
        }
    }
}

impl Transform {
    fn build(&self) -> Result<Matrix> {
        Ok(match self {
            Self::Identity { size } => Arc::new(Identity::new(*size)?),
            Self::Select { size, rows } => Arc::new(Select::new(*size, rows.clone())?),
            Self::Dct { shape } => Arc::new(Dct::new(shape)?),
            Self::Wavelet { shape, name, levels } => Arc::new(Wavelet::new(shape, name, *levels)?),
            Self::Convolution { size, kernel, mode } => {
                let mode = match mode {
                    ConvolutionOutput::Full => ConvolutionMode::Full,
                    ConvolutionOutput::Same => ConvolutionMode::Same,
                    ConvolutionOutput::Circular => ConvolutionMode::Circular,
                };
                Arc::new(Convolution::new(*size, kernel.clone(), mode)?)
            }
        })
    }
}
