//! Which columns of a table to take, by their names or numbers.

use std::collections::HashSet;

use crate::formats::choice::{Predictor, Purpose, Wanted, abridge};
use crate::formats::details::{ColumnKind, ColumnPreview, Outline, to_name};
use crate::formats::error::{InputError, Result, quoted};

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::formats) enum Role {
    Numbers,
    /// Numbers that rise as a row number or a time does.
    Axis,
    /// 0, 1, 2 with no name above it, which may as well be data as pandas' index.
    Counter,
    /// Row names or numbers, which may be anything.
    Index,
    /// Words or dates.
    Text,
    /// Words that may look like numbers, as postcodes do.
    Codes,
    /// Nothing, below a name.
    Unfilled,
    /// Nothing at all.
    Margin,
}

impl Role {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Numbers | Self::Axis | Self::Counter)
    }

    pub fn is_words(self) -> bool {
        matches!(self, Self::Text | Self::Codes)
    }

    pub fn is_axis(self) -> bool {
        matches!(self, Self::Axis | Self::Counter)
    }

    pub fn kind(self) -> ColumnKind {
        match self {
            Self::Numbers | Self::Axis | Self::Counter => ColumnKind::Numbers,
            Self::Index => ColumnKind::Index,
            Self::Text | Self::Codes | Self::Unfilled | Self::Margin => ColumnKind::Text,
        }
    }
}

pub(in crate::formats) struct Columns {
    pub roles: Vec<Role>,
    /// All different.
    pub names: Option<Vec<String>>,
    /// The columns that could label the rows, the best first.
    pub labels: Vec<usize>,
    /// A table of one row is a vector as it stands.
    pub is_one_row: bool,
}

/// What becomes of a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::formats) enum Fate {
    Taken,
    /// The caller has named it as a category.
    Encoded,
    /// It is a category if its levels prove few.
    Candidate,
    /// Its cells are wanted as they are.
    Copied,
    /// The caller has ruled it out, so it may hold anything.
    Unwanted,
    /// Its role rules it out.
    Skipped,
}

impl Fate {
    pub fn is_read_as_words(self) -> bool {
        matches!(self, Self::Encoded | Self::Candidate | Self::Copied)
    }
}

pub(in crate::formats) struct Selection {
    pub fates: Vec<Fate>,
    /// The column that labels the rows.
    pub labels: Option<usize>,
    /// The column that was asked for, if it is the only one taken.
    pub picked: Option<usize>,
}

impl Selection {
    pub fn taken(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.having(Fate::Taken)
    }

    pub fn having(&self, fate: Fate) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.fates.len()).filter(move |&column| self.fates[column] == fate)
    }
}

impl Columns {
    pub fn name(&self, column: usize) -> Option<&str> {
        Some(&self.names.as_ref()?[column])
    }

    /// `wanted.name` is a column here.
    pub fn select(&self, wanted: Wanted<'_>, notes: &mut Vec<String>) -> Result<Selection> {
        if wanted.purpose == Purpose::Copy {
            return Ok(Selection { fates: vec![Fate::Copied; self.roles.len()], labels: None, picked: None });
        }
        if !wanted.predictors.is_empty() {
            return self.select_predictors(wanted.predictors);
        }
        let find = |name: Option<&str>| name.map(|name| self.find(name)).transpose();
        let (named, response, labels) = (find(wanted.name)?, find(wanted.response)?, find(wanted.row_names)?);
        let by_role = |role: &Role| if role.is_numeric() { Fate::Taken } else { Fate::Skipped };
        let mut selection =
            Selection { fates: self.roles.iter().map(by_role).collect(), labels, picked: None };
        for column in self.find_all(&Vec::from_iter(wanted.named_categories()))? {
            selection.fates[column] = Fate::Encoded;
        }
        for column in self.find_all(wanted.drop)?.into_iter().chain(labels).chain(response) {
            selection.fates[column] = Fate::Unwanted;
        }
        selection.labels =
            labels.or(self.labels.iter().copied().find(|&column| selection.fates[column] == Fate::Skipped));

        let is_vector = wanted.purpose == Purpose::Vector;
        if let Some(column) = if is_vector { response.or(named) } else { named } {
            if matches!(self.roles[column], Role::Text | Role::Unfilled | Role::Margin) {
                return Err(InputError::unusable(format!("{} holds no numbers", self.describe(column))));
            }
            selection.fates.fill(Fate::Unwanted);
            selection.fates[column] = Fate::Taken;
            selection.picked = Some(column);
            selection.labels = selection.labels.filter(|&labels| labels != column);
            return Ok(selection);
        }
        if is_vector && !self.is_one_row {
            self.skip_axis(&mut selection, notes);
        }
        if !is_vector && wanted.finds_categories() {
            let words = selection.fates.iter_mut().zip(&self.roles).filter(|(_, role)| role.is_words());
            words.filter(|(fate, _)| **fate == Fate::Skipped).for_each(|(fate, _)| *fate = Fate::Candidate);
        }
        self.refuse_doubts(&selection, wanted)?;
        self.report(&selection, wanted, notes);
        Ok(selection)
    }

    fn select_predictors(&self, predictors: &[Predictor<'_>]) -> Result<Selection> {
        let mut fates = vec![Fate::Unwanted; self.roles.len()];
        for Predictor { name, is_category } in predictors {
            fates[self.named(name)?] = if *is_category { Fate::Copied } else { Fate::Taken };
        }
        Ok(Selection { fates, labels: None, picked: None })
    }

    /// By its name, in another case if that leaves no doubt.
    pub fn named(&self, name: &str) -> Result<usize> {
        let names = self.names.as_deref().unwrap_or_default();
        let in_any_case = || {
            let mut alike = (0..names.len()).filter(|&i| names[i].eq_ignore_ascii_case(name.trim()));
            alike.next().filter(|_| alike.next().is_none())
        };
        names.iter().position(|header| header == name).or_else(in_any_case).ok_or_else(|| {
            let there = match names {
                [] => format!("its columns have no names, only the numbers 1 to {}", self.roles.len()),
                _ => format!("it has {}", abridge(names.iter().map(|name| quoted(name)))),
            };
            InputError::unusable(format!("the table has no column {}: {there}", quoted(name)))
        })
    }

    /// By its name, or by its number from 1. `#3` is a number whatever the names are.
    fn find(&self, name: &str) -> Result<usize> {
        let numbered =
            |text: &str| text.parse::<usize>().ok()?.checked_sub(1).filter(|&i| i < self.roles.len());
        match name.strip_prefix('#').and_then(numbered) {
            Some(column) => Ok(column),
            None => self.named(name).or_else(|error| numbered(name.trim()).ok_or(error)),
        }
    }

    /// A name may have a comma in it, so each item is first tried whole.
    fn find_all(&self, items: &[String]) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for item in items {
            match self.find(item) {
                Ok(column) => columns.push(column),
                Err(_) => {
                    for name in item.split(',').filter(|name| !name.is_empty()) {
                        columns.push(self.find(name)?);
                    }
                }
            }
        }
        Ok(columns)
    }

    /// A recording is often saved beside its times.
    fn skip_axis(&self, selection: &mut Selection, notes: &mut Vec<String>) {
        let taken: Vec<_> = selection.taken().take(3).collect();
        if let [first, second] = taken[..]
            && let Some(axis) = [first, second].into_iter().find(|&column| self.roles[column].is_axis())
        {
            selection.fates[axis] = Fate::Unwanted;
            notes.push(self.note(axis, "was skipped as the time or index of the values"));
        }
    }

    fn refuse_doubts(&self, selection: &Selection, wanted: Wanted<'_>) -> Result<()> {
        let unfilled = selection.having(Fate::Skipped).find(|&column| self.roles[column] == Role::Unfilled);
        let drop = wanted.advice.drop;
        // Beside a response, the caller has asked for whichever columns hold numbers.
        let cause = if let (Some(column), None) = (unfilled, wanted.response) {
            format!("{} has no values: fill it in, delete it, or {drop}", self.describe(column))
        } else if selection.taken().any(|column| self.roles[column] == Role::Counter) {
            format!(
                "the first column counts 0, 1, 2, and may be data or the index that pandas writes: write its 0 \
                 as 0.0 if it is data; if it is an index, save with index=False, or {drop}"
            )
        } else if selection.fates.iter().all(|fate| matches!(fate, Fate::Unwanted | Fate::Skipped)) {
            "no column of numbers is left".into()
        } else {
            return Ok(());
        };
        Err(InputError::unusable(cause))
    }

    fn report(&self, selection: &Selection, wanted: Wanted<'_>, notes: &mut Vec<String>) {
        const MOST: usize = 20;
        let skipped = selection.having(Fate::Skipped);
        notes.extend(skipped.clone().take(MOST).map(|column| match self.roles[column] {
            Role::Index => self.note(column, "was skipped as an index"),
            Role::Codes => self.note(column, "was skipped, as it holds text"),
            _ => self.note(column, "was skipped, as it holds no numbers"),
        }));
        if let more @ 1.. = skipped.count().saturating_sub(MOST) {
            notes.push(format!("{more} more columns were skipped"));
        }
        if selection.taken().nth(1).is_some() {
            let axes = selection.taken().filter(|&column| self.roles[column].is_axis());
            notes.extend(axes.take(MOST).map(|column| {
                let column = self.describe(column);
                format!("{column} looks like an index or a time, but was kept: {}", wanted.advice.drop)
            }));
        }
    }

    /// The refusal of a selection that is no vector.
    pub fn too_many(&self, selection: &Selection, rows: usize, wanted: Wanted<'_>) -> InputError {
        let taken: Vec<_> = selection.taken().collect();
        let label = |&column: &usize| self.name(column).map_or_else(|| (column + 1).to_string(), quoted);
        let commas = match (&self.names, taken.len()) {
            (None, 2) => "; if they are one column with decimal commas, write those as points",
            _ => "",
        };
        InputError::unusable(format!(
            "expected a vector, found a {rows} x {} table with the columns {}: {}{commas}",
            taken.len(),
            abridge(taken.iter().map(label)),
            wanted.advice.pick,
        ))
    }

    /// The first columns, as yet without their cells.
    pub fn previews(&self) -> Vec<ColumnPreview> {
        let preview = |(column, role): (usize, &Role)| ColumnPreview {
            number: column + 1,
            name: self.name(column).map(String::from),
            kind: role.kind(),
            looks_like_index: role.is_axis(),
            is_category: false,
            missing: 0,
            sample: Vec::new(),
        };
        self.roles.iter().enumerate().take(Outline::COLUMNS).map(preview).collect()
    }

    pub fn note(&self, column: usize, what: &str) -> String {
        let name = self.own_name(column).map(|name| format!(": {}", quoted(name)));
        format!("column {} {what}{}", column + 1, name.unwrap_or_default())
    }

    pub fn describe(&self, column: usize) -> String {
        let name = self.own_name(column).map(|name| format!(", {},", quoted(name)));
        format!("column {}{}", column + 1, name.unwrap_or_default())
    }

    pub fn own_name(&self, column: usize) -> Option<&str> {
        self.name(column).filter(|&name| name != unnamed(column))
    }
}

/// A different name for each column, from the cells of a header.
pub(super) fn distinct_names(header: impl Iterator<Item = impl AsRef<str>>) -> Vec<String> {
    let name =
        |(column, cell)| Some(cell).filter(|name: &String| !name.is_empty()).unwrap_or(unnamed(column));
    let mut names: Vec<_> = header.map(|cell| to_name(cell.as_ref())).enumerate().map(name).collect();
    // A name with its number added may in turn equal another, but never one that has its own number added.
    let mut numbered = vec![false; names.len()];
    loop {
        let mut seen = HashSet::new();
        let repeated: HashSet<_> = names.iter().filter(|&name| !seen.insert(name)).cloned().collect();
        if repeated.is_empty() {
            return names;
        }
        for (column, name) in names.iter_mut().enumerate() {
            if repeated.contains(name) && !std::mem::replace(&mut numbered[column], true) {
                *name = format!("{name} ({})", unnamed(column));
            }
        }
    }
}

/// The name of a column whose header is blank.
pub(super) fn unnamed(column: usize) -> String {
    format!("column {}", column + 1)
}

/// Instruments and templates add such a column, and it is no fault if nobody fills it in.
pub(super) fn is_for_remarks(name: &str) -> bool {
    ["comment", "note", "remark"].contains(&name.to_lowercase().trim_end_matches('s'))
}
