//! The text format of LIBSVM and SVMlight: on each line a response, then `index:value` for each nonzero.

use super::array::{Array, Order};
use super::sparse::Layout;
use crate::formats::choice::{Entry, Purpose, Wanted};
use crate::formats::details::Details;
use crate::formats::encoding::{Line, Lines};
use crate::formats::error::{InputError, Result, quoted};
use crate::formats::limits::{Budget, Limit, Limits};

fn rows(text: &str) -> impl Iterator<Item = Line<'_>> {
    let without_comment = |line: Line<'_>| line.text.find('#').unwrap_or(line.text.len());
    let lines =
        Lines::new(text).map(move |line| Line { text: line.text[..without_comment(line)].trim(), ..line });
    lines.filter(|line| !line.text.is_empty())
}

fn pairs(line: &str) -> impl Iterator<Item = &str> {
    line.split_ascii_whitespace().skip(1).filter(|pair| !pair.starts_with("qid:"))
}

fn entry(pair: &str) -> Option<(usize, f64)> {
    let (index, value) = pair.split_once(':')?;
    Some((index.parse().ok()?, fast_float2::parse(value).ok()?))
}

fn response(line: &str) -> Option<f64> {
    fast_float2::parse(line.split_ascii_whitespace().next()?).ok()
}

pub(in crate::formats) fn is_libsvm(text: &str) -> bool {
    const TRIED: usize = 20;
    // A value beside a time of day, as in "1.5 12:30", is a table.
    let is_clock =
        |pair: &str| pair.split_once(':').is_some_and(|(_, end)| end.len() == 2 && end.parse::<u8>().is_ok());
    let mut lines = rows(text).take(TRIED).take_while(|line| {
        response(line.text).is_some() && pairs(line.text).take(TRIED).all(|pair| entry(pair).is_some())
    });
    lines.any(|line| pairs(line.text).enumerate().any(|(i, pair)| i > 0 || !is_clock(pair)))
}

/// The features are the array `A`, and the responses `b`.
pub(in crate::formats) fn read(
    text: &str,
    wanted: Wanted<'_>,
    limits: &Limits,
    details: &mut Details,
) -> Result<Array> {
    let entries = [("A", "the features"), ("b", "the responses")].map(|(name, what)| Entry {
        name: name.into(),
        description: what.into(),
        is_numeric: true,
    });
    let usual_name = Some(if wanted.purpose == Purpose::Vector { "b" } else { "A" });
    let is_response = Wanted { usual_name, ..wanted }.choose(&entries, details)? == 1;
    let mut budget = Budget::new(limits);
    let (mut responses, mut indptr, mut indices, mut values) = (Vec::new(), vec![0], Vec::new(), Vec::new());
    for Line { number, text } in rows(text) {
        let refuse = |word: &str, what: &str| {
            InputError::unusable(format!("line {number}: {} is not {what}", quoted(word)))
        };
        budget.spend(1)?;
        limits.check(Limit::Dimension, responses.len() + 1)?;
        responses
            .push(response(text).ok_or_else(|| refuse(text, "started by one number, as a libsvm row is"))?);
        for pair in pairs(text).filter(|_| !is_response) {
            let (index, value) =
                entry(pair).ok_or_else(|| refuse(pair, "an index:value pair, as libsvm has"))?;
            if indices[indptr[indptr.len() - 1]..].last().is_some_and(|&before| before >= index) {
                return Err(refuse(pair, "in the rising order of indices that libsvm has"));
            }
            budget.spend(3)?;
            indices.push(index);
            values.push(value);
        }
        indptr.push(indices.len());
    }
    let rows = responses.len();
    if is_response {
        return Array::dense(rows, 1, Order::Columns, responses);
    }
    // The format counts from 1, but scikit-learn writes it from 0.
    if !indices.contains(&0) {
        indices.iter_mut().for_each(|index| *index -= 1);
        details.notes.push("the feature with the index 1 is column 0, as no feature has the index 0".into());
    }
    let cols = indices.iter().max().map_or(0, |last| last.saturating_add(1));
    limits.check_shape(rows, cols)?;
    budget.spend(cols)?;
    Layout::Csr { indptr, indices }.assemble(rows, cols, values)
}
