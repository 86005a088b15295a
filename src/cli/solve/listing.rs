//! The answer as a person reads it: coefficients and outliers, by name.

use crate::cli::terminal::printable;
use crate::formats::error::counted;
use crate::linalg::kernels::norm;
use crate::spec::{INTERCEPT, JobResult, Regression, ResultIntervals, Vector};

/// The most lines in each of the two lists.
const SHOWN: usize = 50;
const WIDEST_NAME: usize = 48;

pub(super) fn lines(result: &JobResult, regression: Option<&Regression>) -> Vec<String> {
    let mut lines = Vec::from_iter(regression.and_then(|regression| headline(result, regression)));
    lines.extend(match &result.intervals {
        Some(intervals) => with_intervals(result, intervals),
        None => nonzeros(result),
    });
    lines.push(String::new());
    lines.extend(outliers(result, regression.is_none_or(Regression::has_telling_labels)));
    let skipped = result.skipped.as_ref().filter(|rows| !rows.is_empty());
    lines.extend(skipped.map(|rows| format!("{} skipped for missing values", counted(rows.len(), "row"))));
    lines
}

fn headline(result: &JobResult, regression: &Regression) -> Option<String> {
    let ((share, kept), response) =
        (regression.explained(result)?, regression.response().unwrap_or("response"));
    let spare_rows =
        kept.saturating_sub(result.support.len() + usize::from(result.intercept.is_some())).max(1);
    let noise = result.noise.unwrap_or(result.residual_norm / (spare_rows as f64).sqrt());
    // Only an exact fit is shown as 100%.
    let percent = (1000.0 * share + 1e-6).floor() / 10.0;
    let (response, kept, noise) = (printable(response), counted(kept, "kept row"), digits(noise, 3));
    Some(format!("{response}: {percent:.1}% of its variation explained on {kept}, with noise of {noise}"))
}

fn nonzeros(result: &JobResult) -> Vec<String> {
    let intercept = result.intercept_entry().map(|value| (INTERCEPT.to_owned(), value.0.to_owned()));
    let rows =
        intercept.into_iter().chain(result.named_nonzeros()).map(|(name, value)| [name, entry(&value)]);
    let mut lines = table(["column", "coefficient"], rows.collect());
    if let zeros @ 1.. = result.x_view().entries() - result.support.len() {
        lines.push(format!("({} of {} at 0)", zeros, counted(result.x_view().entries(), "coefficient")));
    }
    lines
}

/// A 0 has an interval too, so it is listed where there is room.
fn with_intervals(result: &JobResult, intervals: &ResultIntervals) -> Vec<String> {
    let row =
        |name: String, value: f64, [low, high]: [f64; 2]| [name, number(value), number(low), number(high)];
    let intercept =
        result.intercept.zip(intervals.intercept).map(|(value, ends)| row(INTERCEPT.into(), value, ends));
    let ends = intervals.lower.iter().zip(&intervals.upper);
    let listed =
        result.x.iter().zip(ends).enumerate().filter(|(_, (x, _))| **x != 0.0 || result.x.len() < SHOWN);
    let name = |j: usize| {
        intervals.names.as_ref().and_then(|names| names.get(j).cloned()).unwrap_or_else(|| j.to_string())
    };
    let rows =
        intercept.into_iter().chain(listed.map(|(j, (&x, (&low, &high)))| row(name(j), x, [low, high])));
    let mut lines = table(["column", "coefficient", "95% from", "to"], rows.collect());
    if let zeros @ 1.. = result.x.len() - result.support.len() {
        let all = counted(result.x.len(), "coefficient");
        lines.push(format!(
            "({zeros} of {all} at 0, which means not shown to matter, rather than shown not to)"
        ));
    }
    lines
}

/// The worst first.
fn outliers(result: &JobResult, with_labels: bool) -> Vec<String> {
    if result.outliers.is_empty() {
        return vec!["no outliers".into()];
    }
    let residual = |i: usize| result.outlier_view().entry(i).0;
    let mut order: Vec<_> = (0..result.outliers.len()).collect();
    order.sort_by(|&i, &j| norm(residual(j).values).total_cmp(&norm(residual(i).values)));
    let label = |i: usize| match result.outlier_names.as_ref().filter(|_| with_labels) {
        Some(names) => format!("{} (row {})", names[i], result.outliers[i]),
        None => format!("row {}", result.outliers[i]),
    };
    let rows = order.into_iter().map(|i| [label(i), entry(&residual(i).to_owned())]);
    table(["outlier (rows count from 0)", "residual"], rows.collect())
}

/// A name and its numbers on each line.
fn table<const N: usize>(heading: [&str; N], rows: Vec<[String; N]>) -> Vec<String> {
    let shown = rows.iter().take(SHOWN).map(|row| row.each_ref().map(|cell| printable(cell)));
    let cells: Vec<_> = std::iter::once(heading.map(String::from)).chain(shown).collect();
    let widths: [usize; N] =
        std::array::from_fn(|i| cells.iter().map(|row| row[i].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let numbers = row.iter().zip(widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
        format!("{:width$}{}", row[0], numbers.collect::<String>(), width = widths[0].min(WIDEST_NAME))
    };
    cells
        .iter()
        .map(line)
        .chain((rows.len() > SHOWN).then(|| format!("and {} more", rows.len() - SHOWN)))
        .collect()
}

/// The value in each frame.
fn entry(value: &Vector) -> String {
    let frame = |parts: &[f64]| match *parts {
        [real, imag] => {
            format!("{}{}{}j", number(real), if imag < 0.0 { "-" } else { "+" }, number(imag.abs()))
        }
        _ => number(parts[0]),
    };
    value.values.chunks(value.layout.parts()).map(frame).collect::<Vec<_>>().join(" ")
}

fn number(value: f64) -> String {
    digits(value, 6)
}

fn digits(value: f64, significant: u8) -> String {
    let decimals = significant - 1;
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-4..1e10 => {
            format!("{value:.*}", (f64::from(decimals) - size.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", usize::from(decimals)),
    }
}
