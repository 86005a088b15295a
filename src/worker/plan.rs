//! What the jobs of one submission share: the matrix tree and the settings.

use std::sync::Arc;

use crate::formats::{Damaged, decode_vector};
use crate::solver::Problem;
use crate::spec::{BlobRef, MatrixSpec, Prepared, Settings, Shape};
use crate::store::{Error, Recipe, Store};

/// The memory that a stored tree or stored settings take. Masks, kernels and vectors make up nearly all of it.
#[derive(Clone, Copy)]
pub struct Footprint {
    /// At the peak of reading the text.
    pub reading: usize,
    pub kept: usize,
}

impl Footprint {
    pub fn of(stored: &str) -> Self {
        // Serde holds a tagged value's numbers in 32 bytes each before it knows their type.
        const BUFFERED: usize = 32;
        let numbers = memchr::memchr_iter(b',', stored.as_bytes()).count();
        // The name of a row or a column is a string with an allocation of its own.
        const NAME: usize = 64;
        let names = memchr::memmem::find_iter(stored.as_bytes(), b"\",\"").count();
        Self {
            reading: numbers * (BUFFERED + size_of::<f64>()),
            kept: numbers * size_of::<f64>() + names * NAME,
        }
    }

    pub(super) fn of_recipe(recipe: &Recipe) -> Self {
        let (matrix, settings) = (Self::of(&recipe.matrix), Self::of(&recipe.settings));
        Self { reading: matrix.reading + settings.reading, kept: matrix.kept + settings.kept }
    }
}

pub struct Plan {
    pub(super) tree: Arc<MatrixSpec<BlobRef>>,
    /// The matrix's name in the cache.
    pub(super) key: String,
    pub(super) settings: Settings,
    /// The memory that it takes.
    pub(super) bytes: usize,
}

impl Plan {
    /// The plan, and the form in which it is stored.
    pub fn new(tree: MatrixSpec<BlobRef>, settings: Settings) -> (Self, Recipe) {
        let recipe = Recipe { matrix: tree.to_stored(), settings: settings.to_stored() };
        (Self::keyed(tree, settings, &recipe), recipe)
    }

    pub(super) fn read(recipe: &Recipe) -> Result<Self, Error> {
        Ok(Self::keyed(
            MatrixSpec::from_stored(&recipe.matrix)?,
            Settings::from_stored(&recipe.settings)?,
            recipe,
        ))
    }

    fn keyed(tree: MatrixSpec<BlobRef>, settings: Settings, recipe: &Recipe) -> Self {
        let key = match tree.leaves()[..] {
            [only] if tree == MatrixSpec::leaf(only.clone()) => only.key.clone(),
            _ => blake3::hash(recipe.matrix.as_bytes()).to_string(),
        };
        Self { tree: Arc::new(tree), key, settings, bytes: Footprint::of_recipe(recipe).kept }
    }

    pub(super) fn blob_ids(&self) -> std::vec::IntoIter<&str> {
        self.tree.leaves().into_iter().map(|leaf| leaf.key.as_str()).collect::<Vec<_>>().into_iter()
    }

    pub(super) async fn stored_bytes(&self, store: &Store) -> Result<usize, Error> {
        store.blob_bytes(&self.blob_ids().collect::<Vec<_>>()).await
    }

    /// What building the operators takes: their tables, and their own copies of masks and kernels.
    pub(super) fn building_bytes(&self) -> usize {
        self.tree.table_bytes() + self.bytes
    }

    /// Whether a solve might fit in `budget`, beside `unstored` bytes of arrays that the store has yet to see.
    pub async fn may_fit(
        &self,
        store: &Store,
        shape: Shape,
        unstored: usize,
        budget: usize,
    ) -> Result<bool, Error> {
        let solving = self.settings.outline(shape, self.tree.is_complex(), Vec::new()).working_memory();
        let Some(left) =
            budget.checked_sub(solving.saturating_add(unstored + self.bytes + self.building_bytes()))
        else {
            return Ok(false);
        };
        // No array takes more than two doubles for each entry, which spares most jobs the query.
        let entries: f64 = self.tree.leaves().iter().map(|leaf| leaf.rows as f64 * leaf.cols as f64).sum();
        Ok(16.0 * entries <= left as f64 || self.stored_bytes(store).await? <= left)
    }

    /// The problem of the job with this stored `b`. Its memory is reserved from this, and then this is solved.
    pub(super) fn problem(&self, prepared: &Prepared, b: &[u8]) -> Result<Problem, Damaged> {
        Ok(self.settings.problem(prepared, decode_vector(b)?))
    }
}
