//! The paper's instances, and the cases in which its algorithm lets a user down.

use std::f64::consts::TAU;
use std::sync::Arc;

use ampda::linalg::Wavelet;
use ampda::solver::{Method, ModelKind, Problem, Termination, paper_instance};
use ndarray::{Array1, Array2, array};
use rand::RngExt;

use crate::support::*;

#[test]
fn both_methods_recover_the_papers_instances_with_the_same_objective() {
    for (seed, kind) in (0..9).zip(KINDS.into_iter().cycle()) {
        let (problem, truth) = paper_instance(1, seed, kind);
        let [accelerated, paper] = METHODS.map(|method| run_with(&problem, |o| o.method = method));
        for solution in [&accelerated, &paper] {
            assert_eq!(solution.termination, Termination::Converged);
            assert!(solution.warnings.is_empty() || solution.support.len() == 1, "{seed} {kind:?}");
        }
        assert!(error(&accelerated.x, &truth) < 0.05, "{seed} {kind:?}");
        assert!(accelerated.objective.unwrap() <= 1.001 * paper.objective.unwrap(), "{seed} {kind:?}");
        assert!(accelerated.passes <= 12 && paper.passes > paper.iterations);
    }
}

#[test]
fn the_outliers_are_named_with_their_sizes() {
    let instance = Instance::small(0);
    let solution = run(&instance.problem(ModelKind::L1L2));
    assert_eq!(solution.outliers, instance.outliers);
    assert!(error(&solution.residual, &(&instance.b - instance.a.dot(&solution.x))) < 1e-12);
}

#[test]
fn the_papers_method_admits_to_stalling_in_other_units() {
    let (mut problem, truth) = paper_instance(1, 0, ModelKind::L1L2);
    (problem.b, problem.model.lambda) = (&problem.b * 1e6, Some(5e-12));
    let problem = boxed(problem, -5e6, 5e6);
    let paper = run_with(&problem, |o| o.method = Method::Paper);
    assert!(paper.termination == Termination::Stalled && warns(&paper, "stalled"));
    assert!(error(&(run(&problem).x / 1e6), &truth) < 0.05);
}

#[test]
fn zeros_enter_the_top_k_where_the_ratio_is_flat() {
    // At this lambda no zero passes the usual threshold, so the paper's method keeps its one nonzero.
    let instance = Instance::small(1);
    let mut problem = instance.problem(ModelKind::L1Sk);
    problem.model.lambda = Some(0.05);
    assert_eq!(run_with(&problem, |o| o.method = Method::Paper).support.len(), 1);
    assert!(error(&run(&problem).x, &instance.truth) < 0.05);
}

#[test]
fn a_large_lambda_converges_and_a_poor_one_is_pointed_out() {
    let (mut problem, truth) = paper_instance(1, 0, ModelKind::L1L2);
    problem.model.lambda = Some(1e4);
    let close = run(&problem);
    assert!(close.termination == Termination::Converged && error(&close.x, &truth) < 0.05);
    assert!(warns(&close, "lambda_too_large"));
    problem.model.lambda = Some(1e-3);
    assert!(warns(&run(&problem), "lambda_too_small"));
}

#[test]
fn spikes_are_recovered_from_coherent_cosines() {
    for (oversampling, seed) in [(5.0, 0), (5.0, 1), (10.0, 2), (10.0, 3)] {
        let rng = &mut rng(seed);
        let frequencies: Vec<f64> = (0..64).map(|_| rng.random()).collect();
        let a = Array2::from_shape_fn((64, 1024), |(i, j)| {
            (TAU * frequencies[i] * j as f64 / oversampling).cos() / 8.0
        });
        let mut truth = Array1::zeros(1024);
        (0..8).for_each(|spike| truth[120 * spike + rng.random_range(20..100)] = rng.random_range(-1.0..1.0));
        let solution = run(&boxed(given(&a, a.dot(&truth), ModelKind::L1L2, 1e6, 0), -1.0, 1.0));
        assert!(
            solution.termination == Termination::Converged && error(&solution.x, &truth) < 1e-2,
            "{seed}"
        );
    }
}

#[test]
fn growth_without_bound_stops_with_a_warning() {
    // A cannot see x0, and the ratio falls towards 1 as x0 grows.
    let a = array![[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let problem = given(&a, array![1.0, 1.0], ModelKind::L1L2, 100.0, 0);
    let solution = run_with(&problem, |o| o.x0 = Some(array![5.0, 1.0, 1.0]));
    assert_sound(&problem, &solution);
    assert!(solution.termination == Termination::Stalled && warns(&solution, "unbounded"), "{solution:?}");
}

#[test]
fn a_bright_patch_is_not_mistaken_for_outliers() {
    let basis = Wavelet::new(&[512], "haar", Some(3)).unwrap();
    let signal =
        Array1::from_shape_fn(
            512,
            |i| if (64..80).contains(&i) { 3.0 } else { 1.0 + (i / 128) as f64 / 4.0 },
        );
    let mut b = signal.clone();
    (0..16).for_each(|spike| b[101 + 24 * spike] -= 2.5);
    let mut problem = Problem::new(Arc::new(basis), b);
    (problem.model.kind, problem.model.lambda, problem.model.mu) = (ModelKind::L1, Some(10.0), Some(16));
    assert!(error(&problem.a.dot(run(&problem).x.view()), &signal) < 0.05);
}

#[test]
fn a_warm_start_is_quick_and_never_ends_worse_than_it_began() {
    for kind in KINDS {
        let problem = Instance::small(2).problem(kind);
        let cold = run(&problem);
        let warm = run_with(&problem, |o| o.x0 = Some(cold.x.clone()));
        assert!(warm.iterations <= 3 && error(&warm.x, &cold.x) < 1e-5, "{kind:?} {}", warm.iterations);
        for x0 in [0.0, 1e-200, 1.0, -1e300] {
            let solution = run_with(&problem, |o| o.x0 = Some(Array1::from_elem(200, x0)));
            assert!(error(&solution.x, &cold.x) < 1e-4, "{kind:?} {x0}");
        }
    }
}
