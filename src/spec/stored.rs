//! The stored form of a job's settings and matrix: the request's own JSON, with a version.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{BlobRef, MatrixSpec, Settings};
use crate::formats::Damaged;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    value: T,
}

fn encode(value: &impl Serialize) -> String {
    serde_json::to_string(&Versioned { version: VERSION, value }).expect("every key is text")
}

fn decode<T: DeserializeOwned>(text: &str) -> Result<T, Damaged> {
    let damaged = |error: serde_json::Error| Damaged(format!("it is not as it was written: {error}"));
    match serde_json::from_str::<Versioned<&RawValue>>(text).map_err(damaged)? {
        Versioned { version: VERSION, value } => serde_json::from_str(value.get()).map_err(damaged),
        Versioned { version, .. } => Err(Damaged::unknown_version(version)),
    }
}

impl Settings {
    pub fn to_stored(&self) -> String {
        encode(self)
    }

    pub fn from_stored(text: &str) -> Result<Self, Damaged> {
        decode(text)
    }
}

impl MatrixSpec<BlobRef> {
    pub fn to_stored(&self) -> String {
        encode(self)
    }

    pub fn from_stored(text: &str) -> Result<Self, Damaged> {
        decode(text)
    }
}
