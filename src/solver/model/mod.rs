//! What is minimised: the ratio, the trimmed loss, and the scaled problem with its columns.

pub(super) mod columns;
pub(super) mod data;
pub(super) mod design;
pub(super) mod entries;
pub(super) mod intercept;
pub(super) mod loss;
pub(super) mod order;
pub(super) mod rank;
pub(super) mod ratio;
pub(super) mod weights;
