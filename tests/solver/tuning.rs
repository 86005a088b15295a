//! Sending only A and b.

use std::sync::Arc;

use ampda::linalg::{Dct, Matrix, Operator, Product, Select};
use ampda::solver::{ModelKind, Problem, Refit, Termination};
use ndarray::{Array1, Array2, Axis};
use rand::seq::index::sample;

use crate::support::*;

/// Least squares on the true support without the true outliers, by Gauss-Seidel on the normal equations.
fn oracle(instance: &Instance) -> Array1<f64> {
    let rows: Vec<usize> = (0..instance.b.len()).filter(|i| !instance.outliers.contains(i)).collect();
    let (a, mut residual) = (instance.a.select(Axis(0), &rows), instance.b.select(Axis(0), &rows));
    let mut x = Array1::zeros(a.ncols());
    for j in (0..300).flat_map(|_| 0..a.ncols()).filter(|&j| instance.truth[j] != 0.0) {
        let step = a.column(j).dot(&residual) / a.column(j).dot(&a.column(j));
        x[j] += step;
        residual.scaled_add(-step, &a.column(j));
    }
    x
}

#[test]
fn the_answer_is_nearly_that_of_knowing_the_support() {
    let (mut ours, mut best) = (0.0, 0.0);
    for (seed, form) in (0..9).zip(FORMS.into_iter().cycle()) {
        let instance = Instance::new(seed, (150, 400), 12, 4);
        let solution = run(&Problem::new(form(&instance.a), instance.b.clone()));
        assert_eq!(solution.termination, Termination::Converged);
        assert!(instance.outliers.iter().all(|i| solution.outliers.contains(i)) && solution.model.mu <= 6);
        let chosen: Vec<_> = solution.tuning.iter().filter(|candidate| candidate.chosen).collect();
        assert!(chosen.len() == 1 && chosen[0].lambda == solution.model.lambda);
        assert_eq!(chosen[0].refit, solution.x_model.is_some());
        ours += error(&solution.x, &instance.truth);
        best += error(&oracle(&instance), &instance.truth);
    }
    assert!(ours < 1.3 * best, "{ours} against {best}");
}

#[test]
fn any_parameter_may_be_left_out_and_the_others_are_kept() {
    let instance = Instance::small(3);
    for missing in 1..8 {
        let mut problem = instance.problem(ModelKind::L1Sk);
        let model = &mut problem.model;
        model.lambda = model.lambda.filter(|_| missing & 1 == 0);
        model.mu = model.mu.filter(|_| missing & 2 == 0);
        model.k = model.k.filter(|_| missing & 4 == 0);
        let (solution, asked) = (run(&problem), problem.model);
        assert!(error(&solution.x, &instance.truth) < 0.03, "{missing}: {:?}", solution.model);
        assert!(asked.lambda.is_none_or(|lambda| lambda == solution.model.lambda));
        assert!(
            asked.mu.is_none_or(|mu| mu == solution.model.mu)
                && asked.k.is_none_or(|k| Some(k) == solution.model.k)
        );
        assert!(asked.lambda.is_none() || solution.x_model.is_none());
    }
}

#[test]
fn the_choice_is_free_of_units_and_can_be_reused() {
    let instance = Instance::small(4);
    let expected = run(&Problem::new(dense(&instance.a), instance.b.clone()));
    for (of_a, of_b) in [(3e-7, 1.0), (1.0, 7e8), (11e5, 13e-9)] {
        let solution = run(&Problem::new(dense(&(&instance.a * of_a)), &instance.b * of_b));
        assert_eq!(solution.model.mu, expected.model.mu);
        assert!((solution.model.lambda * of_b * of_b / expected.model.lambda - 1.0).abs() < 1e-4);
        assert!(error(&(solution.x * (of_a / of_b)), &expected.x) < 1e-5);
    }
    let mut again = given(&instance.a, instance.b, ModelKind::L1L2, expected.model.lambda, expected.model.mu);
    again.refit = expected.x_model.is_some().then_some(Refit::Always);
    assert!(error(&run(&again).x, &expected.x) < 1e-6);
}

#[test]
fn a_refit_is_least_squares_on_the_entries_that_are_not_noise() {
    let instance = Instance::small(5);
    let mut problem = instance.problem(ModelKind::L1L2);
    (problem.model.lambda, problem.refit) = (Some(40.0), Some(Refit::Always));
    let solution = run(&problem);
    let model_nonzeros = solution.x_model.as_ref().unwrap().iter().filter(|&&x| x != 0.0).count();
    assert!(model_nonzeros > 12 && (8..=9).contains(&solution.support.len()), "{model_nonzeros}");
    let on_its_support = Instance { truth: solution.x.clone(), ..instance };
    assert!(error(&solution.x, &oracle(&on_its_support)) < 1e-8);
    assert!((recomputed(&problem, &solution).0 - solution.objective.unwrap()).abs() < 1e-9);

    let problem = boxed(problem, -1.0, 1.0);
    assert_sound(&problem, &run(&problem));
}

#[test]
fn noiseless_measurements_through_operators_are_fitted_exactly() {
    let rng = &mut rng(6);
    let rows = Select::new(512, sample(rng, 512, 200).into_vec()).unwrap();
    let factors: Vec<Matrix> = vec![Arc::new(rows), Arc::new(Dct::new(&[512]).unwrap())];
    let a = Product::new(factors).unwrap();
    let mut truth = Array1::zeros(512);
    sample(rng, 512, 15).iter().for_each(|j| truth[j] = normal(rng));
    let mut b = a.dot(truth.view());
    [7, 70, 170].into_iter().for_each(|i| b[i] = 40.0);
    let solution = run(&Problem::new(Arc::new(a), b));
    assert!(error(&solution.x, &truth) < 1e-7 && solution.outliers == [7, 70, 170], "{:?}", solution.model);
}

#[test]
fn data_that_cannot_settle_the_choice_bring_a_warning() {
    let few = Instance::new(0, (12, 30), 2, 0);
    assert!(warns(&run(&Problem::new(dense(&few.a), few.b)), "too_few_measurements"));

    let rng = &mut rng(1);
    let noise = Array1::from_shape_simple_fn(80, || normal(rng));
    assert!(warns(&run(&Problem::new(dense(&Instance::small(0).a), noise)), "no_sparse_explanation"));

    // Noise with a heavy tail has no boundary at which the outliers begin.
    let a = Array2::from_shape_simple_fn((400, 10), || normal(rng));
    let b = a.sum_axis(Axis(1)).mapv(|b| b + 0.1 * normal(rng) * normal(rng).exp());
    assert!(warns(&run(&Problem::new(dense(&a), b)), "doubtful_mu"));
}
