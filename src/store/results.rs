//! Results, in a compact form that is quick to write.
//!
//! A version byte and a checksum are followed by sections, each behind its length: the result as JSON without
//! its long vectors, then x, the residuals, the signal, the model's x and b. An empty section is an absent
//! vector, and a result of format 1 ends before b.

use super::sql::params;
use super::{Error, Job, Result, Store};
use crate::spec::JobResult;

const VERSION: u8 = 1;
const WORD: usize = 8;

/// A result, and b − Ax for every measurement.
pub struct Answer {
    pub result: JobResult,
    pub residuals: Vec<f64>,
    /// b, which is otherwise removed with the job's inputs.
    pub measurements: Option<Vec<f64>>,
}

/// An [`Answer`] as it is stored.
#[derive(Clone)]
pub struct Packed(pub(super) Vec<u8>);

impl Answer {
    pub fn pack(self) -> Packed {
        let Self { mut result, residuals, measurements } = self;
        let vectors = [
            Some(std::mem::take(&mut result.x)),
            Some(residuals),
            // An empty signal still shows its layout.
            result.signal.as_mut().map(std::mem::take),
            result.x_model.take(),
            measurements,
        ];
        let summary = serde_json::to_vec(&result).expect("a result has only text keys");
        // Replies reserve memory by the stored size and the columns, which would miss the zeros of wide entries.
        let keep_zeros = result.layouts.x.width() > 1;
        let sections = vectors.iter().map(|vector| {
            vector.as_deref().map(|values| pack_vector(values, keep_zeros)).unwrap_or_default()
        });
        let mut body = Vec::new();
        for section in std::iter::once(summary).chain(sections) {
            body.extend_from_slice(&(section.len() as u64).to_le_bytes());
            body.extend_from_slice(&section);
        }
        Packed([&[VERSION][..], &checksum(&body), &body].concat())
    }
}

impl Packed {
    pub fn unpack(&self) -> Result<Answer> {
        self.read().ok_or_else(|| Error::Damaged("a result cannot be read back".into()))
    }

    fn read(&self) -> Option<Answer> {
        let (sum, mut body) = self.0.strip_prefix(&[VERSION])?.split_first_chunk()?;
        if *sum != checksum(body) {
            return None;
        }
        let mut section = || {
            let length = take_length(&mut body)?;
            body.split_off(..length)
        };
        let mut result: JobResult = serde_json::from_slice(section()?).ok()?;
        result.x = unpack_vector(section()?)?;
        let residuals = unpack_vector(section()?)?;
        result.signal = unpack_vector(section()?);
        result.x_model = unpack_vector(section()?);
        let measurements = section().and_then(unpack_vector);
        Some(Answer { result, residuals, measurements })
    }
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

fn take_length(bytes: &mut &[u8]) -> Option<usize> {
    u64::from_le_bytes(*bytes.split_off(..WORD)?.first_chunk()?).try_into().ok()
}

/// The length, a bit for each entry that is kept, and those entries.
fn pack_vector(values: &[f64], keep_zeros: bool) -> Vec<u8> {
    let mut bytes = (values.len() as u64).to_le_bytes().to_vec();
    bytes.resize(WORD + values.len().div_ceil(8), 0);
    for (index, value) in values.iter().enumerate().filter(|(_, value)| keep_zeros || value.to_bits() != 0) {
        bytes[WORD + index / 8] |= 1 << (index % 8);
        bytes.extend_from_slice(&value.to_le_bytes());
    }
    bytes
}

fn unpack_vector(mut bytes: &[u8]) -> Option<Vec<f64>> {
    let length = take_length(&mut bytes)?;
    let (mask, values) = bytes.split_at_checked(length.div_ceil(8))?;
    let mut kept = values.as_chunks().0.iter().copied().map(f64::from_le_bytes);
    let mut vector = vec![0.0; length];
    for (values, bits) in vector.chunks_mut(8).zip(mask).filter(|&(_, &bits)| bits != 0) {
        for (_, value) in values.iter_mut().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1) {
            *value = kept.next()?;
        }
    }
    Some(vector)
}

impl Store {
    /// The caller has checked whose job it is.
    pub async fn result(&self, job: &Job) -> Result<Option<Packed>> {
        let sql = "SELECT data FROM results WHERE job_id = $1";
        Ok(self
            .db
            .all_sized(job.stored_bytes, sql, params![&job.id])
            .await?
            .pop()
            .map(|(data,)| Packed(data)))
    }

    /// The id of the batch's job with the largest result, if any has one.
    pub async fn largest_of_batch(&self, id: &str) -> Result<Option<String>> {
        let sql = "SELECT j.id FROM jobs j JOIN results r ON r.job_id = j.id WHERE j.submission_id = $1
                   ORDER BY j.bytes DESC LIMIT 1";
        Ok(self.db.one(sql, params![id]).await?.map(|(id,)| id))
    }

    /// The results of a batch's jobs at the places in `range`, with `None` for a job that has none.
    /// `largest` is about the stored size of the largest.
    pub async fn batch_results(
        &self,
        id: &str,
        range: std::ops::Range<usize>,
        largest: usize,
    ) -> Result<Vec<Option<Packed>>> {
        let sql = "SELECT j.ordinal, r.data FROM jobs j JOIN results r ON r.job_id = j.id
                   WHERE j.submission_id = $1 AND j.ordinal >= $2 AND j.ordinal < $3";
        let mut results = vec![None; range.len()];
        let rows = self.db.all_sized::<(i64, Vec<u8>)>(
            range.len() * largest,
            sql,
            params![id, range.start, range.end],
        );
        for (ordinal, data) in rows.await? {
            results[ordinal as usize - range.start] = Some(Packed(data));
        }
        Ok(results)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vectors_come_back_bit_for_bit() {
        let values = [0.0, -0.0, 1.5, 0.0, 0.0, 0.0, 0.0, f64::MIN_POSITIVE, -3e300, 0.0];
        let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        for length in 0..=values.len() {
            let packed = pack_vector(&values[..length], false);
            assert_eq!(bits(&unpack_vector(&packed).unwrap()), bits(&values[..length]));
            assert!(unpack_vector(&packed[..packed.len() - 1]).is_none());
        }
    }
}
