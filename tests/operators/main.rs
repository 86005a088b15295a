//! Each operator against its definition and its own adjoint.

mod complex;
mod compose;
mod convolution;
mod image_convolution;
mod sparse;
mod transforms;

use ampda::linalg::{Complex64, Operator};
use ndarray::{Array1, Array2};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

fn random(length: usize, seed: u64) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..length).map(|_| rng.random_range(-1.0..1.0)).collect()
}

fn random_complex(length: usize, seed: u64) -> Array1<Complex64> {
    random(2 * length, seed).chunks(2).map(|parts| Complex64::new(parts[0], parts[1])).collect()
}

fn parts(a: &dyn Operator) -> usize {
    1 + usize::from(a.is_complex())
}

/// `a` multiplies as the matrix `expected` does, and so does its adjoint.
#[track_caller]
fn assert_is(a: &dyn Operator, expected: &Array2<Complex64>, case: &str) {
    assert_eq!((a.rows(), a.cols()), expected.dim(), "{case}");
    let reals = |v: &Array1<Complex64>| {
        v.iter().flat_map(|v| [v.re, v.im].into_iter().take(parts(a))).collect::<Vec<_>>()
    };
    let x = random_complex(a.cols(), 3).mapv(|x| if a.is_complex() { x } else { x.re.into() });
    assert_close(&apply(a, &reals(&x)), &reals(&expected.dot(&x)), case);
    assert_adjoint(a, case);
}

/// A·x, with buffers full of NaN so that any use of their old contents shows.
fn apply(a: &dyn Operator, x: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; parts(a) * a.rows()];
    a.apply(x, &mut out, &mut vec![f64::NAN; a.scratch_len()]);
    out
}

fn adjoint(a: &dyn Operator, r: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; parts(a) * a.cols()];
    a.adjoint(r, &mut out, &mut vec![f64::NAN; a.scratch_len()]);
    out
}

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], case: &str) {
    assert_eq!(actual.len(), expected.len(), "{case}");
    for (i, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!((a - e).abs() < 1e-11, "{case}: entry {i} is {a}, not {e}");
    }
}

/// ⟨A·x, r⟩ = ⟨x, Aᵀ·r⟩, and any columns that `a` offers add up to A·x.
#[track_caller]
fn assert_adjoint(a: &dyn Operator, case: &str) {
    let dot = |u: &[f64], v: &[f64]| u.iter().zip(v).map(|(u, v)| u * v).sum::<f64>();
    let (x, r) = (random(parts(a) * a.cols(), 1), random(parts(a) * a.rows(), 2));
    assert_close(&[dot(&apply(a, &x), &r)], &[dot(&x, &adjoint(a, &r))], case);
    if a.column_run(0).is_some() {
        let mut by_columns = vec![0.0; a.rows()];
        for (j, weight) in x.iter().enumerate() {
            let (first, values) = a.column_run(j).unwrap();
            values.iter().zip(first..).for_each(|(value, i)| by_columns[i] += weight * value);
        }
        assert_close(&by_columns, &apply(a, &x), case);
    }
}

#[track_caller]
fn assert_refused<T>(built: Result<T, ampda::linalg::ShapeError>, cause: &str) {
    let message = built.err().expect("it should be refused").to_string();
    assert!(message.contains(cause), "{message:?} does not say {cause:?}");
}
