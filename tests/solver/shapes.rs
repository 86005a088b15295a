//! The ways of solving that only a tall, sparse, banded or very long matrix takes.

use std::sync::Arc;

use ampda::linalg::{Convolution, ConvolutionMode, Dct, Fourier, Matrix, Product, Select, Sparse};
use ampda::solver::{ModelKind, Problem, Termination};
use ndarray::{Array1, Array2, s};
use rand::RngExt;
use rand::seq::index::sample;

use crate::support::*;

/// Measurements through `a` of this many entries, with noise of 0.01 and with `outliers`, and a model for them.
fn measured(a: Matrix, nonzeros: usize, outliers: usize, kind: ModelKind, threshold: f64) -> Problem {
    let (rng, mut truth) = (&mut rng(7), Array1::zeros(a.cols()));
    sample(rng, a.cols(), nonzeros).into_iter().for_each(|j| truth[j] = 1.0 + rng.random::<f64>());
    let mut b = a.dot(truth.view()).mapv(|b| b + 0.01 * normal(rng));
    sample(rng, a.rows(), outliers).into_iter().for_each(|i| b[i] += 50.0);
    let g = match kind {
        ModelKind::L1L2 => norm(&truth),
        ModelKind::L1Sk => truth.sum(),
        _ => 1.0,
    };
    let mut problem = Problem::new(a, b);
    let model = &mut problem.model;
    (model.kind, model.lambda, model.mu) = (kind, Some((threshold * g).recip()), Some(outliers));
    model.k = (kind == ModelKind::L1Sk).then_some(nonzeros);
    problem
}

/// Returns the objective.
fn assert_critical_on_any_threads(problem: &Problem, case: &str) -> f64 {
    let [alone, shared] = [1, 3].map(|threads| run_with(problem, |o| o.threads = threads));
    assert!(alone.x == shared.x, "{case}");
    let (objective, stationarity) = recomputed(problem, &alone);
    assert_eq!(alone.termination, Termination::Converged, "{case}");
    assert!(
        stationarity <= 1e-3 && (stationarity - alone.stationarity).abs() < 1e-6,
        "{case}: {stationarity}"
    );
    objective
}

/// Neighbouring columns are correlated.
fn tall() -> Array2<f64> {
    let (rng, mut a) = (&mut rng(1), Array2::zeros((12_000, 24)));
    for mut row in a.rows_mut() {
        let mut value = normal(rng);
        row.map_inplace(|entry| {
            value = 0.8 * value + 0.6 * normal(rng);
            *entry = value;
        });
    }
    a
}

#[test]
fn a_tall_matrix_is_solved_exactly_whatever_a_sample_of_its_rows_shows() {
    let (mut rare, mut levered) = (tall(), tall());
    for j in 0..12 {
        rare.column_mut(j).fill(0.0);
        rare.slice_mut(s![100 + 3 * j..103 + 3 * j, j]).fill(30.0);
        levered[[j, j]] = 3e3;
    }
    for (name, a) in [("even", tall()), ("rare columns", rare), ("high leverage", levered)] {
        for (kind, outliers, intercept) in [
            (ModelKind::L1, 0, false),
            (ModelKind::L1L2, 0, true),
            (ModelKind::L1Sk, 0, false),
            (ModelKind::L1, 60, true),
        ] {
            let mut problem = measured(dense(&a), 10, outliers, kind, 5.0);
            problem.model.intercept = intercept;
            let case = format!("{name}, {kind:?}, {outliers} outliers");
            let objective = assert_critical_on_any_threads(&problem, &case);
            if (kind, outliers) == (ModelKind::L1, 0) {
                problem.a = sparse(&a);
                assert!(
                    (assert_critical_on_any_threads(&problem, &case) / objective - 1.0).abs() < 1e-8,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn a_large_sparse_matrix_is_checked_on_every_column() {
    let (rng, size) = (&mut rng(2), 3_000);
    let (rows, cols): (Vec<_>, Vec<_>) =
        (0..20 * size).map(|i| (rng.random_range(0..size), i % size)).unzip();
    let values: Vec<f64> = rows.iter().map(|_| normal(rng)).collect();
    let a: Matrix = Arc::new(Sparse::from_triplets(size, size, &rows, &cols, &values).unwrap());
    for kind in KINDS {
        for (outliers, intercept, threshold) in
            [(0, false, 3.0), (0, true, 0.3), (30, false, 0.3), (30, true, 3.0)]
        {
            let mut problem = measured(a.clone(), 60, outliers, kind, threshold);
            problem.model.intercept = intercept;
            assert_critical_on_any_threads(
                &problem,
                &format!("{kind:?}, {outliers} outliers, at {threshold}"),
            );
        }
    }
}

#[test]
fn a_convolution_has_the_same_lasso_in_every_form() {
    let decay: Vec<f64> = (0..40).map(|i| (-f64::from(i) / 10.0).exp()).collect();
    let bell: Vec<f64> = (-20..=20).map(|i| (-f64::from(i * i) / 50.0).exp()).collect();
    for (kernel, mode) in [(decay, ConvolutionMode::Full), (bell, ConvolutionMode::Same)] {
        let a: Matrix = Arc::new(Convolution::new(400, kernel, mode).unwrap());
        let mut entries = Array2::zeros((a.rows(), a.cols()));
        for (mut column, unit) in entries.columns_mut().into_iter().zip(Array2::eye(400).rows()) {
            column.assign(&a.dot(unit).mapv(|value| if value.abs() > 1e-12 { value } else { 0.0 }));
        }
        let mut problem = measured(a, 12, 0, ModelKind::L1, 0.05);
        let objective = assert_critical_on_any_threads(&problem, "a convolution");
        for form in FORMS {
            problem.a = form(&entries);
            assert!((assert_critical_on_any_threads(&problem, "its entries") / objective - 1.0).abs() < 1e-7);
        }
    }
}

#[test]
fn a_large_image_is_shared_between_threads() {
    let (shape, size) = ([300, 250], 75_000);
    let mut known = sample(&mut rng(3), size, size / 2).into_vec();
    known.sort_unstable();
    let through = |basis: Matrix| -> Matrix {
        Arc::new(Product::new(vec![Arc::new(Select::new(size, known.clone()).unwrap()), basis]).unwrap())
    };
    let cosines = through(Arc::new(Dct::new(&shape).unwrap()));
    for (kind, outliers) in [(ModelKind::L1, 0), (ModelKind::L1L2, 100)] {
        assert_critical_on_any_threads(&measured(cosines.clone(), 300, outliers, kind, 0.05), "cosines");
    }

    let mut problem = measured(cosines, 300, 0, ModelKind::L1, 0.05);
    problem.a = through(Arc::new(Fourier::new(&shape).unwrap()));
    let [alone, shared] =
        [1, 3].map(|threads| run_with(&problem, |o| (o.threads, o.max_iter) = (threads, 4)));
    assert!(alone.x == shared.x && !alone.support.is_empty());
}
