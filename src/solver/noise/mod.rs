//! What ordinary noise looks like, and which errors are something else.

mod errors;
mod levels;
mod ties;

pub(crate) use errors::{ANY_TAIL, CLEAR_GAP, Errors, NORMAL};
pub(crate) use levels::{accidents, frame_levels};
pub(crate) use ties::Ties;

/// In standard deviations, the norm of `width` normal errors that one row in twenty exceeds.
pub(crate) fn ordinary(width: usize) -> f64 {
    (width as f64).sqrt() + 1.0
}

/// The same that the largest of so many `places` seldom exceeds.
pub(crate) fn by_chance(places: usize, width: usize) -> f64 {
    (width as f64).sqrt() + (2.0 * (places.max(2) as f64).ln()).sqrt()
}
