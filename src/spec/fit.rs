//! A table's fitted model, as `fit.json` stores it, and its predictions for new rows.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::rows::own_table;
use super::{JobResult, Regression};
use crate::formats::choice::{Predictor, abridge};
use crate::formats::error::{InputError, Result, counted, quoted};
use crate::formats::limits::Limits;
use crate::formats::tables::{Added, EMPTY_LEVEL, OwnTable};
use crate::formats::{Damaged, Purpose, Wanted};

const FORMAT: &str = "ampda-fit";
const VERSION: u32 = 1;

/// All that predicting needs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    response: String,
    intercept: f64,
    columns: Vec<Term>,
}

/// What one column of the table adds to the prediction.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Term {
    Numbers {
        name: String,
        coefficient: f64,
    },
    /// The commonest level adds 0.
    Category {
        name: String,
        levels: BTreeMap<String, f64>,
    },
}

#[derive(Serialize, Deserialize)]
struct Stamp {
    format: String,
    version: u32,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// One for each row. It is NaN where a cell is empty, or has a level that the fit never saw.
    pub values: Vec<f64>,
    /// Which rows those are, and what was skipped of the file.
    pub notes: Vec<String>,
}

impl Regression {
    /// Refuses a table whose fit could not be applied to another.
    pub fn require_names(&self) -> Result<(&str, &[String])> {
        self.response().zip(self.column_names.as_deref()).ok_or_else(|| {
            InputError::unusable("a saved fit finds its columns by name, so the table needs a header")
        })
    }

    pub fn fit(&self, result: &JobResult) -> Result<Fit> {
        let (response, names) = self.require_names()?;
        if result.x.len() != names.len() {
            return Err(InputError::unusable("this is not a real result of this table"));
        }
        let (mut columns, mut categories) = (Vec::new(), self.categories.iter().peekable());
        let mut j = 0;
        while j < names.len() {
            if let Some(category) = categories.next_if(|category| category.start == j) {
                let effects = std::iter::once(0.0).chain(result.x[j..].iter().copied());
                let levels = category.levels.iter().cloned().zip(effects).collect();
                columns.push(Term::Category { name: category.name.clone(), levels });
                j += category.levels.len() - 1;
            } else {
                columns.push(Term::Numbers { name: names[j].clone(), coefficient: result.x[j] });
                j += 1;
            }
        }
        Ok(Fit { response: response.into(), intercept: result.intercept.unwrap_or(0.0), columns })
    }
}

impl Fit {
    pub fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct Stamped<'a> {
            #[serde(flatten)]
            stamp: Stamp,
            #[serde(flatten)]
            fit: &'a Fit,
        }
        let stamped = Stamped { stamp: Stamp { format: FORMAT.into(), version: VERSION }, fit: self };
        serde_json::to_string_pretty(&stamped).expect("every key is text") + "\n"
    }

    pub fn from_json(json: &[u8]) -> Result<Self> {
        let json = crate::formats::encoding::to_utf8(json)?;
        match serde_json::from_slice(&json) {
            Ok(Stamp { format, version: VERSION }) if format == FORMAT => {}
            Ok(Stamp { format, version }) if format == FORMAT => {
                return Err(InputError::unusable(Damaged::unknown_version(version).0));
            }
            _ => {
                return Err(InputError::unreadable(
                    "this is not a fit: save one with ampda fit --output fit.json",
                ));
            }
        }
        let damaged = |cause: String| InputError::unreadable(format!("the fit is damaged: {cause}"));
        let fit: Self = serde_json::from_slice(&json).map_err(|error| damaged(error.to_string()))?;
        if fit.columns.is_empty() { Err(damaged("it has no columns".into())) } else { Ok(fit) }
    }

    /// For each row of a table that has the fit's columns, in any order and among any others.
    pub fn predict(&self, table: &[u8], limits: &Limits) -> Result<Predictions> {
        self.predict_from(table, Wanted::default(), limits)
    }

    pub(crate) fn predict_from(
        &self,
        bytes: &[u8],
        wanted: Wanted<'_>,
        limits: &Limits,
    ) -> Result<Predictions> {
        let (table, mut notes) = self.read(bytes, wanted, limits)?;
        let mut values = vec![self.intercept; table.rows()];
        for term in &self.columns {
            let mut unknown = BTreeSet::new();
            let effects: Vec<_> = match term {
                Term::Numbers { name, coefficient } => {
                    table.numbers(name)?.map(|value| value * coefficient).collect()
                }
                Term::Category { name, levels } => {
                    let effect = |level: String| {
                        levels.get(&level).copied().unwrap_or_else(|| {
                            unknown.insert(level);
                            f64::NAN
                        })
                    };
                    table.levels(name)?.map(effect).collect()
                }
            };
            notes.extend(note_on_gaps(term.predictor().name, &effects, unknown));
            values.iter_mut().zip(effects).for_each(|(value, effect)| *value += effect);
        }
        Ok(Predictions { values, notes })
    }

    /// The table again as CSV, with `predicted`.
    #[cfg_attr(not(feature = "service"), allow(dead_code, reason = "only the program calls it"))]
    pub(crate) fn table_with(
        &self,
        predicted: &[f64],
        bytes: &[u8],
        wanted: Wanted<'_>,
        limits: &Limits,
    ) -> Result<String> {
        let (table, _) = self.read(bytes, Wanted { purpose: Purpose::Copy, ..wanted }, limits)?;
        Ok(table.to_csv(&[("predicted", Added::Numbers(predicted))]))
    }

    fn read(&self, bytes: &[u8], wanted: Wanted<'_>, limits: &Limits) -> Result<(OwnTable, Vec<String>)> {
        let predictors: Vec<_> = self.columns.iter().map(Term::predictor).collect();
        own_table(bytes, Wanted { predictors: &predictors, keep_missing: true, ..wanted }, limits)
    }
}

impl Term {
    fn predictor(&self) -> Predictor<'_> {
        let (Self::Numbers { name, .. } | Self::Category { name, .. }) = self;
        Predictor { name, is_category: matches!(self, Self::Category { .. }) }
    }
}

/// `unknown` are the levels that the fit never saw.
fn note_on_gaps(column: &str, effects: &[f64], mut unknown: BTreeSet<String>) -> Option<String> {
    let mut gaps = (0..effects.len()).filter(|&row| effects[row].is_nan());
    let (first, rows) = (gaps.next()?, counted(1 + gaps.count(), "row"));
    let is_empty = unknown.remove(EMPTY_LEVEL) || unknown.is_empty();
    let levels = abridge(unknown.iter().map(|level| quoted(level)));
    let causes = [
        is_empty.then(|| "is empty".into()),
        (!unknown.is_empty()).then(|| format!("has {levels}, which the fit never saw")),
    ];
    let cause = causes.into_iter().flatten().collect::<Vec<String>>().join(" or ");
    Some(format!(
        "no prediction for {rows}, from row {first} on (counting from 0): {} {cause}",
        quoted(column)
    ))
}
