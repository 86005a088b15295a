//! Columns of words, as columns of 0s and 1s.

use super::columns::{Columns, Fate, Selection, unnamed};
use super::levels::{Levels, look_alike};
use super::table::{Column, Table};
use crate::formats::choice::abridge;
use crate::formats::details::{as_entries, name_bytes};
use crate::formats::error::{Result, counted, quoted};
use crate::formats::limits::{Limit, Limits};

pub(crate) struct Encoded {
    /// Its place in the file.
    pub column: usize,
    pub name: String,
    /// The first is the commonest, which the others are measured against.
    pub levels: Vec<String>,
    /// The index of each row's level.
    pub codes: Vec<usize>,
}

/// The columns that were named as categories, and the candidates that prove to be.
pub(super) fn encode(
    (columns, selection, table): (&Columns, &Selection, &Table),
    limits: &Limits,
    notes: &mut Vec<String>,
) -> Result<Vec<Encoded>> {
    const MOST_NOTES: usize = 100;
    let (mut encoded, mut said) = (Vec::new(), Vec::new());
    for (column, &fate) in selection.fates.iter().enumerate() {
        if !matches!(fate, Fate::Encoded | Fate::Candidate) {
            continue;
        }
        let (levels, codes) = count(&table.columns[column], table.rows, fate == Fate::Candidate, limits)?;
        let what = if levels.len() == 1 {
            "was skipped, as it has one value throughout".into()
        } else if fate == Fate::Candidate && !levels.make_a_category(columns.name(column)) {
            "was skipped, as it holds identifiers or free text".into()
        } else {
            let name = columns.name(column).map_or_else(|| unnamed(column), String::from);
            let category = Encoded::new(column, name, levels, codes);
            let others = abridge(category.levels[1..].iter().map(|level| quoted(level)));
            let (size, commonest) = (counted(category.levels.len(), "level"), quoted(&category.levels[0]));
            let doubt = look_alike(&category.levels).map_or(String::new(), |(one, other)| {
                format!(
                    "; {} and {} are two levels: spell them alike if they are one",
                    quoted(one),
                    quoted(other)
                )
            });
            encoded.push(category);
            format!("was encoded as a category of {size}, with {others} measured against {commonest}{doubt}")
        };
        said.push(format!("{} {what}", columns.describe(column)));
    }
    let more = said.len().saturating_sub(MOST_NOTES);
    notes.extend(said.into_iter().take(MOST_NOTES));
    notes.extend((more > 0).then(|| format!("{more} more columns of words were encoded or skipped")));
    Ok(encoded)
}

/// With `may_give_up`, it stops once the levels are too many.
fn count(column: &Column, rows: usize, may_give_up: bool, limits: &Limits) -> Result<(Levels, Vec<usize>)> {
    let (mut levels, mut codes) = (Levels::default(), Vec::new());
    for row in 0..rows {
        codes.push(levels.add(column.cell(row)));
        limits.check(Limit::Entries, as_entries(levels.len() * 2 * name_bytes(0)))?;
        if may_give_up && levels.are_too_many() {
            break;
        }
    }
    Ok((levels, codes))
}

impl Encoded {
    fn new(column: usize, name: String, levels: Levels, mut codes: Vec<usize>) -> Self {
        let (levels, numbers): (Vec<_>, Vec<_>) = levels.in_order().into_iter().unzip();
        let mut index_of = vec![0; levels.len()];
        numbers.into_iter().enumerate().for_each(|(index, number)| index_of[number] = index);
        codes.iter_mut().for_each(|code| *code = index_of[*code]);
        Self { column, name, levels, codes }
    }

    /// A column for each level but the first, one after another.
    pub(super) fn indicators(&self) -> impl Iterator<Item = f64> {
        (1..self.levels.len())
            .flat_map(|level| self.codes.iter().map(move |&code| f64::from(u8::from(code == level))))
    }
}
