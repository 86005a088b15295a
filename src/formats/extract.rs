//! From an array to the numbers that the caller wants of it.

use super::arrays::array::{Array, Order};
use super::arrays::complex::Numbers;
use super::choice::{Purpose, Wanted};
use super::details::{ColumnKind, ColumnPreview, Details, MAX_NAMES, Outline};
use super::error::{InputError, Result, counted, quoted};
use super::recordings::Recording;
use super::tables::columns::{Columns, Role};

impl Numbers {
    pub(crate) fn extract(self, wanted: Wanted<'_>, details: &mut Details) -> Result<Self> {
        if !self.complex {
            return self.array.extract(wanted, details).map(Self::from);
        }
        if wanted.row_names.is_some() {
            return Err(InputError::unusable("complex values cannot name the rows"));
        }
        let array = self.array.picked(wanted, details)?;
        Self { array, ..self }.require_usable(wanted.keep_missing, wanted.advice.skip)
    }

    /// Like [`Array::require_usable`], counting whole rows.
    pub(crate) fn require_usable(self, keep_missing: bool, way_out: &str) -> Result<Self> {
        let array = self.array.clone().require_usable(keep_missing, way_out).map_err(|error| {
            let is_refused = |value: f64| value.is_infinite() || !keep_missing;
            match self.array.find_non_finite().filter(|&(.., value)| self.complex && is_refused(value)) {
                Some((row, col, value)) => InputError::unusable(format!(
                    "the entry at row {}, column {col} (counting from 0) has a part that is {value}, but all must be finite",
                    row / 2
                )),
                None => error,
            }
        })?;
        Ok(Self { array, ..self })
    }

    /// The columns of a complex array are not listed, as they cannot be a table's.
    pub(crate) fn outline(&self) -> Outline {
        if self.complex {
            Outline { rows: self.rows(), cols: self.array.cols(), columns: Vec::new() }
        } else {
            self.array.outline()
        }
    }
}

impl Array {
    /// The columns of an array have only numbers, and other names mean nothing in a file of one array.
    fn picked(self, wanted: Wanted<'_>, details: &mut Details) -> Result<Self> {
        let name = wanted.name.filter(|_| details.name.is_none());
        let column = name.filter(|name| name.trim_start_matches('#').parse::<usize>().is_ok());
        if let (Some(name), None) = (name, column) {
            details
                .notes
                .push(format!("the name {} was not used, as the file holds one array", quoted(name)));
        }
        let wanted = Wanted { name: column, ..wanted };
        if column.is_some() || wanted.picks_columns() { self.columns(wanted, details) } else { Ok(self) }
    }

    fn extract(self, wanted: Wanted<'_>, details: &mut Details) -> Result<Self> {
        let array = self.picked(wanted, details)?;
        if let (Purpose::Vector, Some(Recording::Wav { .. }), 2..) =
            (wanted.purpose, details.recording, array.cols())
        {
            let channels = counted(array.cols(), "channel");
            return Err(InputError::unusable(format!(
                "the recording has {channels}, numbered from 1: {}",
                wanted.advice.pick
            )));
        }
        array.require_usable(wanted.keep_missing, wanted.advice.skip)
    }

    fn columns(self, wanted: Wanted<'_>, details: &mut Details) -> Result<Self> {
        let Self::Dense(dense) = &self else {
            return Err(InputError::unusable("columns can be picked only from a table or a dense array"));
        };
        if wanted.named_categories().next().is_some() {
            return Err(InputError::unusable(
                "only the columns of a table can be categories, and this is an array",
            ));
        }
        let (rows, roles) = (self.rows(), vec![Role::Numbers; self.cols()]);
        let columns = Columns { roles, names: None, labels: Vec::new(), is_one_row: rows == 1 };
        let selection = columns.select(wanted, &mut details.notes)?;
        details.picked = selection.picked;
        let column = |column: usize| &dense.values()[column * rows..][..rows];
        let labels = selection.labels.filter(|_| rows <= MAX_NAMES);
        details.row_names = labels.map(|labels| column(labels).iter().map(f64::to_string).collect());
        let values: Vec<_> = selection.taken().flat_map(column).copied().collect();
        Self::dense(rows, values.len() / rows, Order::Columns, values)
    }

    /// Refuses infinity, and NaN unless a dense array is to keep it.
    fn require_usable(self, keep_missing: bool, way_out: &str) -> Result<Self> {
        let (Self::Dense(dense), Some((.., value))) = (&self, self.find_non_finite()) else {
            return self.require_finite();
        };
        match dense.values().iter().position(|value| value.is_infinite()) {
            None if keep_missing => Ok(self),
            Some(index) if keep_missing => Err(InputError::unusable(format!(
                "the entry at row {}, column {} (counting from 0) is infinite, but all must be finite or missing",
                index % self.rows(),
                index / self.rows()
            ))),
            _ => self.require_finite().map_err(|error| match value.is_nan() {
                true => InputError { detail: format!("{}: {way_out}", error.detail), ..error },
                false => error,
            }),
        }
    }

    /// Only a dense array's columns can be picked, so no others are listed.
    pub(crate) fn outline(&self) -> Outline {
        let (rows, cols) = (self.rows(), self.cols());
        let values = if let Self::Dense(dense) = self { dense.values() } else { &[] };
        let preview = |(column, number): (&[f64], usize)| ColumnPreview {
            number,
            name: None,
            kind: ColumnKind::Numbers,
            looks_like_index: false,
            is_category: false,
            missing: column.iter().filter(|value| !value.is_finite()).count(),
            sample: column.iter().take(Outline::SAMPLE).map(|value| format!("{value:?}")).collect(),
        };
        let columns = values.chunks(rows).zip(1..).take(Outline::COLUMNS).map(preview).collect();
        Outline { rows, cols, columns }
    }
}
