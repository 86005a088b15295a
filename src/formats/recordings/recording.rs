//! The encoding of a sound or a picture.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::error::{InputError, Result};

/// How b was recorded, so that the signal can be saved likewise. `/v1/vectors` gives it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Recording {
    /// One channel of whole numbers of 8, 16, 24 or 32 bits, or of 32-bit floats.
    #[schema(title = "WavRecording")]
    Wav { sample_rate: u32, bits: u16, float: bool },
    /// Grey pixels of 8 or 16 bits.
    #[schema(title = "PngRecording")]
    Png { bits: u8 },
}

impl Recording {
    /// `wav` or `png`.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Wav { .. } => "wav",
            Self::Png { .. } => "png",
        }
    }

    pub(crate) fn checked(self) -> Result<Self> {
        // A WAV header holds the bytes for each second in 32 bits.
        const FASTEST: u32 = u32::MAX / 4;
        match self {
            Self::Wav { sample_rate: 1..=FASTEST, bits: 8 | 16 | 24 | 32, float: false }
            | Self::Wav { sample_rate: 1..=FASTEST, bits: 32, float: true }
            | Self::Png { bits: 8 | 16 } => Ok(self),
            Self::Wav { .. } => Err(InputError::unusable(format!(
                "a WAV file has a sample rate from 1 to {FASTEST}, and 8, 16, 24 or 32 bits, or 32 if it is float"
            ))),
            Self::Png { .. } => Err(InputError::unusable("a PNG file has 8 or 16 bits")),
        }
    }
}
