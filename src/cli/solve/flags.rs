//! The flags that set a job's fields, and override those in a job file.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::spec::schema::Auto;
use crate::spec::settings::{RefitSetting, Side, SolverMethod};
use crate::spec::{ModelType, Settings};

const REFITS: [(&str, RefitSetting); 3] = [
    ("true", RefitSetting::Fixed(true)),
    ("false", RefitSetting::Fixed(false)),
    ("auto", RefitSetting::Auto(Auto::Auto)),
];

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Model and solver")]
pub(super) struct SettingFlags {
    /// The measure of sparsity [default: l1_l2 with --lambda, else auto]
    #[arg(long, value_parser = one_of(&ModelType::NAMES))]
    model: Option<ModelType>,
    /// The weight of the squared residual [default: auto]
    #[arg(long, value_parser = |text: &str| or_auto(text, finite), allow_negative_numbers = true)]
    lambda: Option<OrNone<f64>>,
    /// How many measurements to set aside as outliers [default: auto]
    #[arg(long, value_parser = |text: &str| or_auto(text, count), allow_negative_numbers = true)]
    mu: Option<OrNone<usize>>,
    /// For l1_sk: how many of the largest entries to sum [default: auto]
    #[arg(long, value_parser = |text: &str| or_auto(text, count), allow_negative_numbers = true)]
    k: Option<OrNone<usize>>,
    /// The least value of every entry of x [default: -inf]
    #[arg(long, value_parser = |text: &str| bound(text, f64::NEG_INFINITY), allow_hyphen_values = true)]
    lower: Option<OrNone<f64>>,
    /// The greatest value of every entry of x [default: inf]
    #[arg(long, value_parser = |text: &str| bound(text, f64::INFINITY), allow_hyphen_values = true)]
    upper: Option<OrNone<f64>>,
    /// Fit an unpenalised constant [default: true with --table]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    intercept: Option<bool>,
    /// Fit no constant
    #[arg(long, conflicts_with = "intercept")]
    no_intercept: bool,
    /// Penalise the columns as if they had equal norms [default: false with --lambda, else chosen]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    standardize: Option<bool>,
    /// The standard deviation of the ordinary noise in b, if known [default: auto]
    #[arg(long, value_parser = |text: &str| or_auto(text, finite), allow_negative_numbers = true)]
    noise: Option<OrNone<f64>>,
    /// Refit, and keep at most this many nonzeros
    #[arg(long, value_name = "N", value_parser = |text: &str| or_auto(text, count), allow_negative_numbers = true)]
    max_nonzeros: Option<OrNone<usize>>,
    /// x is real although A or b is complex
    #[arg(long)]
    real: bool,
    /// Replace x by least squares on its support [default: false with --lambda, else auto]
    #[arg(long, value_parser = one_of(&REFITS), num_args = 0..=1, default_missing_value = "true")]
    refit: Option<RefitSetting>,
    /// `paper` is Algorithm 1 as published [default: accelerated]
    #[arg(long, value_parser = one_of(&SolverMethod::NAMES))]
    method: Option<SolverMethod>,
    /// The relative step at which to stop; 0 turns that test off
    #[arg(long, value_parser = finite, allow_negative_numbers = true)]
    tol: Option<f64>,
    /// The most iterations
    #[arg(long, value_name = "N", value_parser = count)]
    max_iter: Option<usize>,
    /// Stop after this long, with the best iterate
    #[arg(long, value_name = "SECONDS", value_parser = finite, allow_negative_numbers = true)]
    time_limit: Option<f64>,
    /// How many seeded starting points to try
    #[arg(long, value_name = "N", value_parser = count)]
    starts: Option<usize>,
}

/// A flag that can also unset what a job file sets: to `auto`, or to no bound.
#[derive(Debug, Clone, Copy)]
struct OrNone<T>(Option<T>);

impl SettingFlags {
    pub fn apply(&self, Settings { bounds, model, solver, refit, .. }: &mut Settings) {
        fn set<T>(field: &mut Option<T>, flag: Option<OrNone<T>>) {
            if let Some(OrNone(value)) = flag {
                *field = value;
            }
        }
        let side = |OrNone(value): OrNone<f64>| OrNone(value.map(Side::All));
        set(&mut bounds.lower, self.lower.map(side));
        set(&mut bounds.upper, self.upper.map(side));
        if self.model.is_some_and(|kind| kind != ModelType::L1Sk) {
            model.k = None;
        }
        model.kind = self.model.or(model.kind);
        set(&mut model.lambda, self.lambda);
        set(&mut model.mu, self.mu);
        set(&mut model.k, self.k);
        model.intercept = self.intercept.or(self.no_intercept.then_some(false)).or(model.intercept);
        model.standardize = self.standardize.or(model.standardize);
        model.real = self.real.then_some(true).or(model.real);
        set(&mut model.noise, self.noise);
        set(&mut model.max_nonzeros, self.max_nonzeros);
        *refit = self.refit.or(*refit);
        solver.method = self.method.or(solver.method);
        solver.tol = self.tol.or(solver.tol);
        solver.max_iter = self.max_iter.or(solver.max_iter);
        solver.time_limit_s = self.time_limit.or(solver.time_limit_s);
        solver.starts = self.starts.or(solver.starts);
    }
}

/// A flag that takes the same names as the JSON field.
pub(in crate::cli) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name))
        .map(|text| choices.iter().find(|(name, _)| *name == text).expect("clap has checked the name").1)
}

fn finite(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| "expected a finite number".into())
}

/// `1e6` is a natural way to write a count.
fn count(text: &str) -> Result<usize, String> {
    crate::formats::arrays::sparse::to_index(finite(text)?)
}

fn or_auto<T>(text: &str, parse: fn(&str) -> Result<T, String>) -> Result<OrNone<T>, String> {
    Ok(OrNone(if text == "auto" { None } else { Some(parse(text)?) }))
}

fn bound(text: &str, open: f64) -> Result<OrNone<f64>, String> {
    Ok(OrNone(if text.parse() == Ok(open) { None } else { Some(finite(text)?) }))
}
