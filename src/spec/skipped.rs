//! The warning that a column of words, which a job skipped, would explain its outliers.

use super::rows::with_table;
use super::{JobResult, Regression, ResultWarning};
use crate::formats::Wanted;
use crate::formats::error::{Result, quoted};
use crate::formats::limits::Limits;
use crate::formats::tables::Encoded;

/// How often outliers that have nothing to do with any column may gather in one of its levels.
const FALSE_ALARM: f64 = 1e-3;

impl Regression {
    /// `bytes` and `wanted` are those that the table was read from.
    #[cfg_attr(not(feature = "service"), allow(dead_code, reason = "only the program calls it"))]
    pub(crate) fn skipped_categories(
        &self,
        result: &JobResult,
        (bytes, wanted): (&[u8], Wanted<'_>),
        limits: &Limits,
    ) -> Result<Vec<ResultWarning>> {
        if !self.skipped_words || result.outliers.is_empty() {
            return Ok(Vec::new());
        }
        let all = [wanted.categories, &["auto".into()]].concat();
        let wanted = Wanted { categories: &all, ..wanted };
        let mut skipped =
            with_table(bytes, wanted, limits, |file, details| file.categories(wanted, limits, &details))?;
        skipped.retain(|category| self.categories.iter().all(|encoded| encoded.name != category.name));
        let tests = skipped.iter().map(|category| category.levels.len()).sum();
        let warning = |category: &Encoded| {
            let (level, outliers, rows) = gathering(category, &result.outliers, tests)?;
            let message = format!(
                "The column {} was skipped, but would explain outliers: of its {rows} rows with {}, {outliers} \
                 were set aside. Encode it with --categories auto, as ampda fit does.",
                quoted(&category.name),
                quoted(level)
            );
            Some(ResultWarning { code: "skipped_category".into(), message })
        };
        Ok(skipped.iter().filter_map(warning).collect())
    }
}

/// The level with the most outliers, among those that are mostly outliers and not by chance; and its two counts.
fn gathering<'a>(category: &'a Encoded, outliers: &[usize], tests: usize) -> Option<(&'a str, usize, usize)> {
    let mut counts = vec![(0, 0); category.levels.len()];
    category.codes.iter().for_each(|&code| counts[code].1 += 1);
    outliers.iter().filter_map(|&row| category.codes.get(row)).for_each(|&code| counts[code].0 += 1);
    let overall = outliers.len() as f64 / category.codes.len() as f64;
    let is_gathering = |&(_, (outliers, rows)): &(&String, (usize, usize))| {
        // Chernoff's bound on the binomial tail is exp(−rows · divergence).
        let share = outliers as f64 / rows as f64;
        let term = |p: f64, q: f64| if p > 0.0 { p * (p / q).ln() } else { 0.0 };
        let divergence = term(share, overall) + term(1.0 - share, 1.0 - overall);
        share > overall.max(0.5) && rows as f64 * divergence > (tests as f64 / FALSE_ALARM).ln()
    };
    let (level, (outliers, rows)) =
        category.levels.iter().zip(counts).filter(is_gathering).max_by_key(|&(_, counts)| counts)?;
    Some((level, outliers, rows))
}
