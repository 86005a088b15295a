//! A result as the files that people open: a table of coefficients, or the repaired recording.

use super::{JobResult, Vector};
use crate::formats::error::{InputError, Result};
use crate::formats::tables::text_cell;

/// The name under which the intercept is listed among the coefficients.
pub(crate) const INTERCEPT: &str = "(intercept)";

impl JobResult {
    /// A line of `name,coefficient` for the intercept, and for each of `coefficients`. A complex value takes two
    /// cells, and each frame has its own.
    pub(crate) fn to_csv(&self, coefficients: &[(String, Vector)]) -> String {
        let layout = self.intercept_entry().map_or(self.layouts.x, |intercept| intercept.0.layout);
        let parts: &[&str] = if layout.complex { &["real", "imag"] } else { &["coefficient"] };
        let mut csv = String::from("name");
        for frame in 0..layout.frame_count() {
            let frame = layout.frames.map_or(String::new(), |_| format!("_{frame}"));
            csv.extend(parts.iter().map(|part| format!(",{part}{frame}")));
        }
        let named = coefficients.iter().map(|(name, value)| (name.as_str(), value.view()));
        for (name, value) in
            self.intercept_entry().map(|intercept| (INTERCEPT, intercept.0)).into_iter().chain(named)
        {
            csv += &format!("\n{}", text_cell(name, ','));
            csv.extend(value.made_complex(layout.complex).values.iter().map(|value| format!(",{value:?}")));
        }
        csv + "\n"
    }

    /// The nonzeros by name, or else by index.
    pub(crate) fn named_nonzeros(&self) -> Vec<(String, Vector)> {
        match &self.coefficients {
            Some(named) => named.0.clone(),
            None => {
                self.support.iter().map(|&j| (j.to_string(), self.x_view().entry(j).0.to_owned())).collect()
            }
        }
    }

    /// The signal as a file like b's. A recording's offset is part of it, so the intercept is added.
    pub(crate) fn to_recording(&self, extension: &str) -> Result<Vec<u8>> {
        let recording = self.recording.filter(|recording| recording.extension() == extension);
        let (Some(recording), Some(signal), Some(shape)) = (recording, &self.signal, &self.signal_shape)
        else {
            return Err(InputError::unusable(format!(
                r#"only a job with a basis, and a "recording" of type "{extension}", has a signal in this format"#
            )));
        };
        if self.layouts.residuals.width() > 1 {
            let detail = format!(
                "a {extension} file cannot hold a complex signal, or several frames: use npy or JSON"
            );
            return Err(InputError::unusable(detail));
        }
        let offset = self.intercept.unwrap_or(0.0);
        recording.encode(shape, &signal.iter().map(|sample| sample + offset).collect::<Vec<_>>())
    }
}
