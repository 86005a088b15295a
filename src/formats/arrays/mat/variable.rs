//! One variable of a `.mat` file, or one field of a struct.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::elements::{self, COMPRESSED, Elements, MATRIX};
use crate::formats::arrays::array::{Array, Order};
use crate::formats::arrays::complex::Numbers;
use crate::formats::arrays::scalar::Endian;
use crate::formats::arrays::sparse::{Layout, to_indices};
use crate::formats::choice::{Entry, describe_shape, matrix_shape};
use crate::formats::error::{InputError, Result};
use crate::formats::limits::{Budget, Limits};

pub(super) const STRUCT_CLASS: u32 = 2;
const SPARSE_CLASS: u32 = 5;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = SPARSE_CLASS..=15;
/// Strings, tables and other newer objects. They have no dimensions before their name.
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

/// A variable that has been read as far as its name.
pub(super) struct Variable<'a> {
    pub name: String,
    pub flags: u32,
    pub shape: Vec<usize>,
    pub elements: Elements<Box<dyn Read + 'a>>,
}

impl<'a> Variable<'a> {
    /// Opens the variable at the start of `file`, and moves `file` past it.
    pub fn open(file: &mut &'a [u8], endian: Endian) -> Result<Self> {
        let tag = Elements::new(&mut *file, endian).tag()?;
        let content = file.split_off(..tag.length).ok_or_else(|| {
            InputError::unreadable("the .mat file ends within a variable: it is cut short or damaged")
        })?;
        let reader: Box<dyn Read> =
            if tag.kind == COMPRESSED { Box::new(ZlibDecoder::new(content)) } else { Box::new(content) };
        let mut elements = Elements::new(reader, endian);
        let kind = if tag.kind == COMPRESSED { elements.tag()?.kind } else { tag.kind };
        if kind != MATRIX {
            return Err(elements::damaged());
        }
        Self::from_header(elements)
    }

    pub fn from_header(mut elements: Elements<Box<dyn Read + 'a>>) -> Result<Self> {
        let flags = *elements.few_integers()?.first().ok_or_else(elements::damaged)? as u32;
        let shape = if flags & 0xFF == OPAQUE_CLASS { Vec::new() } else { elements.few_integers()? };
        Ok(Self { name: elements.name()?, flags, shape, elements })
    }

    pub fn class(&self) -> u32 {
        self.flags & 0xFF
    }

    /// If so, the imaginary parts follow the real ones.
    fn is_complex(&self) -> bool {
        self.flags & COMPLEX_FLAG != 0
    }

    pub fn entry(&self) -> Entry {
        let is_numeric = NUMERIC_CLASSES.contains(&self.class());
        let description = match self.class() {
            _ if is_numeric => describe_shape(&self.shape),
            1 => "a cell array".into(),
            STRUCT_CLASS => "a struct".into(),
            4 => "text".into(),
            _ => "an object".into(),
        };
        Entry { name: self.name.clone(), description, is_numeric }
    }

    pub fn into_array(mut self, limits: &Limits) -> Result<Numbers> {
        let Entry { description, is_numeric, .. } = self.entry();
        if !is_numeric {
            let advice = "save the numbers as a variable of their own";
            return Err(InputError::unusable(format!("this is {description}, not a matrix: {advice}")));
        }
        let (rows, cols) = matrix_shape(&self.shape)?;
        let mut budget = Budget::new(limits);
        let array = if self.class() == SPARSE_CLASS {
            limits.check_shape(rows, cols)?;
            self.sparse(rows, cols, &mut budget)?
        } else {
            let entries = limits.check_dense(rows, cols)?;
            Numbers::by_parts(self.is_complex(), |_| {
                let values =
                    Some(self.elements.numbers(&mut budget)?).filter(|values| values.len() == entries);
                Array::dense(rows, cols, Order::Columns, values.ok_or_else(elements::damaged)?)
            })?
        };
        self.elements.finish()?;
        Ok(array)
    }

    fn sparse(&mut self, rows: usize, cols: usize, budget: &mut Budget<'_>) -> Result<Numbers> {
        let mut indices = to_indices(self.elements.numbers(budget)?).map_err(|_| elements::damaged())?;
        let indptr = to_indices(self.elements.numbers(budget)?).map_err(|_| elements::damaged())?;
        // The lists may have spare room at their ends.
        let count = indptr.last().copied().unwrap_or(0);
        indices.truncate(count);
        let listed = indices.len();
        let layout = Layout::Csc { indptr, indices };
        if self.flags & LOGICAL_FLAG != 0 {
            // MATLAB tags these as doubles but writes bytes. Being stored, they are all true.
            self.elements.skip(budget)?;
            return layout.assemble_numbers(rows, cols, vec![1.0; listed], false);
        }
        let mut values = self.elements.numbers(budget)?;
        values.truncate(count);
        if self.is_complex() {
            values =
                values.into_iter().zip(self.elements.numbers(budget)?).flat_map(<[f64; 2]>::from).collect();
        }
        layout.assemble_numbers(rows, cols, values, self.is_complex())
    }
}
