//! The flags that bound a request, which `serve` and `solve` share.

use crate::spec::Limits;

#[derive(Debug, Clone, Copy, Default, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct InputLimits {
    /// The rows, or the columns, of a matrix
    #[arg(long, env = "AMPDA_MAX_DIMENSION", default_value_t = Limits::default().max_dimension, value_name = "N")]
    max_dimension: usize,
    /// The numbers in one request or file
    #[arg(long, env = "AMPDA_MAX_ENTRIES", default_value_t = Limits::default().max_entries, value_name = "N")]
    max_entries: usize,
    /// The depth of operators within operators
    #[arg(long, env = "AMPDA_MAX_NESTING", default_value_t = Limits::default().max_nesting, value_name = "N")]
    max_nesting: usize,
    /// The matrices and operators in one request
    #[arg(long, env = "AMPDA_MAX_OPERATORS", default_value_t = Limits::default().max_operators, value_name = "N")]
    max_operators: usize,
    /// The labels of a job
    #[arg(long, env = "AMPDA_MAX_LABELS", default_value_t = Limits::default().max_labels, value_name = "N")]
    max_labels: usize,
    /// The vectors in a batch
    #[arg(long, env = "AMPDA_MAX_BATCH", default_value_t = Limits::default().max_batch, value_name = "N")]
    max_batch: usize,
}

impl From<InputLimits> for Limits {
    fn from(flags: InputLimits) -> Self {
        let InputLimits { max_dimension, max_entries, max_nesting, max_operators, max_labels, max_batch } =
            flags;
        Self { max_dimension, max_entries, max_nesting, max_operators, max_labels, max_batch }
    }
}
