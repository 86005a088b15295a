//! Whether the mark in a cell such as `1,234` is decimal or groups thousands.

use super::layout::Layout;
use super::line::Placed;
use crate::formats::error::{Result, quoted};
use crate::formats::tables::number::{Mark, Spelling};

const WAY_OUT: &str = "save the numbers with decimal points and no separators";

/// The first cell of each spelling, indexed by [`Mark`].
#[derive(Default)]
pub(super) struct Marks<'a> {
    decimal: [Option<Placed<'a>>; 2],
    doubtful: [Option<Placed<'a>>; 2],
    has_whole_numbers: bool,
}

impl<'a> Marks<'a> {
    /// A cell that is not taken raises no doubt, but may settle one.
    #[inline]
    pub fn record(&mut self, spelling: Spelling, cell: Placed<'a>, is_taken: bool) {
        match spelling {
            Spelling::Neutral => self.has_whole_numbers |= is_taken,
            Spelling::Decimal(mark) => _ = self.decimal[mark as usize].get_or_insert(cell),
            Spelling::Either(mark) if is_taken => _ = self.doubtful[mark as usize].get_or_insert(cell),
            Spelling::Either(_) => {}
        }
    }

    /// Whether the decimal mark is a comma. Where no cell shows it, semicolons between the cells do.
    pub fn are_commas(&self, layout: &Layout<'_>) -> bool {
        let [point, comma] = [Mark::Point, Mark::Comma].map(|mark| self.decimal[mark as usize].is_some());
        !point && (comma || layout.source.delimiter() == b';')
    }

    /// The mark, if any, that groups thousands. The other cells decide.
    pub fn thousands(&self, layout: &Layout<'_>, notes: &mut Vec<String>) -> Result<Option<Mark>> {
        let delimiter = layout.source.delimiter();
        let mut thousands = None;
        for mark in [Mark::Comma, Mark::Point] {
            let Some(cell) = self.doubtful[mark as usize] else { continue };
            // Semicolons come from locales with decimal commas, where 1.200 among whole numbers is 1200.
            let is_usual = match mark {
                Mark::Comma => {
                    delimiter == b';'
                        && !layout.is_comma_column
                        && self.doubtful[Mark::Point as usize].is_none()
                }
                Mark::Point => delimiter != b';' || !self.has_whole_numbers,
            };
            match [mark, mark.other()].map(|mark| self.decimal[mark as usize].is_some()) {
                [true, false] => {}
                [false, true] => thousands = Some(mark),
                [false, false] if is_usual => {
                    // Commas between the cells come from locales with decimal points.
                    if self.has_whole_numbers && delimiter != b',' {
                        notes.push(format!(
                            "{}: {} was read with a decimal mark: if that separates thousands, {WAY_OUT}",
                            cell.position,
                            quoted(cell.cell.text())
                        ));
                    }
                }
                _ => {
                    return Err(cell
                        .error(&format!("may have a decimal mark or a separator of thousands: {WAY_OUT}")));
                }
            }
        }
        notes.extend(
            thousands.map(|mark| format!("'{}' was read as a separator of thousands", mark.symbol())),
        );
        Ok(thousands)
    }
}
