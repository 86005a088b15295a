//! Reading held-out errors, some of which belong to outliers.

/// The median magnitude of a standard normal.
const NORMAL_MEDIAN: f64 = 0.6745;
/// Noise passes this many standard deviations about once in 5,000 rows.
const SUSPECT: f64 = 3.7;
/// Errors beyond a gap this wide belong to another population than those before it.
const GAP: f64 = 2.0;

fn descending(errors: &[f64]) -> Vec<f64> {
    let mut magnitudes: Vec<f64> = errors.iter().map(|error| error.abs()).collect();
    magnitudes.sort_unstable_by(|a, b| b.total_cmp(a));
    magnitudes
}

/// The root mean square of `errors` without the `trimmed` largest, of which at least one is kept.
pub(super) fn trimmed_rms(errors: &[f64], trimmed: usize) -> f64 {
    let kept = &descending(errors)[trimmed.min(errors.len() - 1)..];
    (kept.iter().map(|error| error * error).sum::<f64>() / kept.len() as f64).sqrt()
}

/// How many errors stand out from the rest.
pub(super) struct Census {
    /// Those too large for normal noise.
    pub suspect: usize,
    /// Those of them that lie beyond the widest gap, if there is a clear one.
    pub gross: usize,
    /// The energy of the suspects before the gap, relative to that of the errors that are not suspect.
    pub grey_energy: f64,
}

impl Census {
    /// Errors under `floor` are rounding.
    pub fn of(errors: &[f64], floor: f64) -> Self {
        let sizes = descending(errors);
        let mut suspect = 0;
        // The outliers themselves raise the median, so it is taken again without them.
        for _ in 0..3 {
            let deviation = sizes[(suspect + sizes.len()) / 2] / NORMAL_MEDIAN;
            suspect = sizes.partition_point(|&size| size > (SUSPECT * deviation).max(floor));
            suspect = suspect.min((sizes.len() - 1) / 2);
        }
        let gap = |count: usize| sizes[count - 1] / sizes[count].max(floor);
        let widest = (1..=suspect).max_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let gross = widest.filter(|&count| gap(count) >= GAP).unwrap_or(0);
        let energy = |sizes: &[f64]| sizes.iter().map(|size| size * size).sum::<f64>();
        let grey_energy = energy(&sizes[gross..suspect]) / energy(&sizes[suspect..]).max(f64::MIN_POSITIVE);
        Self { suspect, gross, grey_energy }
    }
}
