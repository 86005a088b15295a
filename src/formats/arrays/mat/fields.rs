//! The fields of structs, named as `Problem.A`.

use super::elements::{MATRIX, damaged};
use super::variable::{STRUCT_CLASS, Variable};
use crate::formats::arrays::complex::Numbers;
use crate::formats::arrays::scalar::Endian;
use crate::formats::choice::{Entry, MAX_ARRAYS, Purpose, Wanted, too_many_arrays};
use crate::formats::details::Details;
use crate::formats::error::{Result, quoted};
use crate::formats::limits::{Budget, Limits};

const DEEPEST: usize = 16;

type Visit<'v> = &'v mut dyn FnMut(Variable<'_>) -> Result<()>;

/// Listing fields means inflating their structs, so that waits until no variable of its own will do.
pub(super) fn are_needed(variables: &[Entry], wanted: Wanted<'_>) -> bool {
    let chosen = wanted.choose(variables, &mut Details::default());
    let has_struct = variables.iter().any(|entry| entry.description == "a struct");
    has_struct
        && (wanted.purpose == Purpose::Preview || !chosen.is_ok_and(|index| variables[index].is_numeric))
}

/// `starts` are where the variables start.
pub(super) fn read(
    starts: &[&[u8]],
    endian: Endian,
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Numbers> {
    let (mut entries, mut homes, mut budget) = (Vec::new(), Vec::new(), Budget::new(limits));
    for &start in starts {
        walk(Variable::open(&mut &*start, endian)?, 0, &mut budget, &mut |variable| {
            entries.push(variable.entry());
            homes.push(start);
            if entries.len() > MAX_ARRAYS { Err(too_many_arrays()) } else { Ok(()) }
        })?;
    }
    let index = wanted.choose(&entries, details)?;
    let (name, mut array) = (&entries[index].name, None);
    let home = Variable::open(&mut homes[index], endian)?;
    walk(home, 0, &mut Budget::new(limits), &mut |variable| {
        if variable.name == *name && array.is_none() {
            array = Some(variable.into_array(limits).map_err(|error| error.within(quoted(name)))?);
        }
        Ok(())
    })?;
    array.ok_or_else(damaged)
}

/// Visits `variable`, or its fields if it is a single struct.
fn walk(mut variable: Variable<'_>, depth: usize, budget: &mut Budget<'_>, visit: Visit<'_>) -> Result<()> {
    let is_open = variable.class() == STRUCT_CLASS && variable.shape == [1, 1] && depth < DEEPEST;
    // A struct whose fields cannot be listed is still a struct to name in a refusal.
    let Some(names) = is_open.then(|| variable.elements.field_names().ok()).flatten() else {
        return visit(variable);
    };
    for name in names {
        let tag = Some(variable.elements.tag()?).filter(|tag| tag.kind == MATRIX).ok_or_else(damaged)?;
        budget.spend(if depth == 0 { tag.length / size_of::<f64>() } else { 0 })?;
        // An empty field has no header.
        if tag.length > 0 {
            let name = format!("{}.{}", variable.name, &name[..name.floor_char_boundary(64)]);
            variable.elements.nested(tag.length, |field| {
                walk(Variable { name, ..Variable::from_header(field)? }, depth + 1, budget, visit)
            })?;
        }
    }
    variable.elements.finish()
}
