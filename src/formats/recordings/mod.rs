//! Sounds and pictures: read as their raw samples, and written back in the same encoding.

pub(super) mod png;
mod recording;
pub(super) mod wav;

pub use recording::Recording;

use super::error::{InputError, Result};

impl Recording {
    /// The file of `samples`, rounded and clipped to the encoding. `shape` is `[length]` or `[height, width]`.
    pub fn encode(self, shape: &[usize], samples: &[f64]) -> Result<Vec<u8>> {
        let cannot = |cause: String| InputError::unusable(format!("the signal cannot be saved: {cause}"));
        match (self.checked()?, shape) {
            (Self::Wav { sample_rate, bits, float }, [_]) => {
                wav::write(sample_rate, bits, float, samples).map_err(|error| cannot(error.to_string()))
            }
            (Self::Png { bits }, &[height, width]) => {
                png::write(bits, (height, width), samples).map_err(|error| cannot(error.to_string()))
            }
            _ => Err(cannot("a WAV file needs a basis of one dimension, and a PNG file one of two".into())),
        }
    }
}
