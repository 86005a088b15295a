//! What holds for every problem.

use std::sync::Arc;

use ampda::linalg::Dense;
use ampda::solver::{Bound, Method, ModelKind, Problem, Termination, paper_instance, solve};
use ndarray::{Array1, Axis};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::support::*;

/// Any shape, storage, model, box and lambda, suitable or not.
fn arbitrary(seed: u64) -> Problem {
    let rng = &mut rng(seed);
    let (rows, cols) = (rng.random_range(4..60), rng.random_range(2..90));
    let mut instance = Instance::new(seed, (rows, cols), rng.random_range(1..=cols.min(6)), rows / 10);
    if rng.random_bool(0.3) {
        instance.a.mapv_inplace(|a| if rng.random_bool(0.7) { 0.0 } else { a });
    }
    if rng.random_bool(0.3) {
        instance.a.columns_mut().into_iter().for_each(|mut column| column *= rng.random_range(0.03..30.0));
    }
    let mut problem = instance.problem(KINDS[rng.random_range(0..3)]);
    problem.a = FORMS[rng.random_range(0..3)](&instance.a);
    problem.model.lambda = Some(10_f64.powf(rng.random_range(-1.0..4.0)));
    problem.model.mu = Some(rng.random_range(0..=rows / 4));
    problem.model.intercept = rng.random_bool(0.25);
    let boxes =
        [(-5.0, 5.0), (-0.5, 0.5), (0.0, 9.0), (-9.0, 0.0), (0.01, 3.0), (f64::NEG_INFINITY, f64::INFINITY)];
    let (lower, upper) = boxes[rng.random_range(0..boxes.len())];
    boxed(problem, lower, upper)
}

#[test]
fn f_never_rises_at_a_fixed_lambda_and_convergence_is_real() {
    let mut converged = 0;
    for seed in 0..400 {
        let problem = arbitrary(seed);
        for method in METHODS {
            let mut recorder = Recorder::default();
            let max_iter = if method == Method::Paper { 300 } else { 5_000 };
            let options = options(|o| (o.method, o.max_iter) = (method, max_iter));
            let solution = solve(&problem, &options, &mut recorder).unwrap();
            assert_sound(&problem, &solution);
            for pair in recorder.history.windows(2).filter(|pair| pair[0].lambda == pair[1].lambda) {
                assert!(pair[1].objective <= pair[0].objective * (1.0 + 1e-9), "{seed} {method:?}: {pair:?}");
            }
            assert!(recorder.history.iter().map(|progress| progress.iteration).eq(1..=solution.iterations));
            let Some(objective) = solution.objective else { continue };
            let (expected, stationarity) = recomputed(&problem, &solution);
            assert!(
                (objective - expected).abs() <= 1e-7 * expected,
                "{seed} {method:?}: {objective} {expected}"
            );
            if solution.termination == Termination::Converged {
                assert!(stationarity <= 1.001e-3, "{seed} {method:?}: {stationarity}");
                converged += usize::from(method == Method::Accelerated);
            }
        }
    }
    assert!(converged >= 380, "only {converged} converged");
}

#[test]
fn the_reported_stationarity_is_the_true_one_even_when_screening() {
    for kind in KINDS {
        for max_iter in [2, 10, 10_000] {
            let (problem, _) = paper_instance(1, 5, kind);
            let solution = run_with(&problem, |o| o.max_iter = max_iter);
            let expected = recomputed(&problem, &solution).1;
            assert!(
                (solution.stationarity - expected).abs() < 1e-9 * expected.max(1.0),
                "{kind:?} {max_iter}"
            );
        }
    }
}

#[test]
fn units_do_not_matter() {
    let scales = [1e-120, 1e-8, 3e-3, 1.0, 7e4, 1e8, 1e120];
    for (seed, kind) in (0..).zip(KINDS) {
        let instance = Instance::small(seed);
        let problem = boxed(instance.problem(kind), -2.0, 2.0);
        let expected = run(&problem).x;
        for (of_a, of_b) in scales.into_iter().flat_map(|a| scales.map(|b| (a, b))) {
            let of_x: f64 = of_b / of_a;
            let mut scaled = boxed(problem.clone(), -2.0 * of_x, 2.0 * of_x);
            (scaled.a, scaled.b) = (dense(&(&instance.a * of_a)), &instance.b * of_b);
            let of_lambda = if kind == ModelKind::L1 { 1.0 / (of_a * of_b) } else { 1.0 / (of_b * of_b) };
            scaled.model.lambda = problem.model.lambda.map(|lambda| lambda * of_lambda);
            let solution = run(&scaled);
            assert_eq!(solution.termination, Termination::Converged, "{kind:?} {of_a} {of_b}");
            assert!(error(&(solution.x / of_x), &expected) < 1e-5, "{kind:?} {of_a} {of_b}");
        }
    }
}

#[test]
fn column_order_and_storage_do_not_matter() {
    for (seed, kind) in (0..12).zip(KINDS.into_iter().cycle()) {
        let instance = Instance::small(seed);
        let mut problem = instance.problem(kind);
        let expected = run(&problem).x;
        let mut order: Vec<usize> = (0..expected.len()).collect();
        order.shuffle(&mut rng(seed));
        for form in FORMS {
            problem.a = form(&instance.a.select(Axis(1), &order));
            assert!(error(&run(&problem).x, &expected.select(Axis(0), &order)) < 1e-4, "{seed} {kind:?}");
        }
    }
}

#[test]
fn one_thread_and_several_give_the_same_bits() {
    for method in METHODS {
        let answers = [1, 2, 3].map(|threads| {
            let (problem, _) = paper_instance(2, 1, ModelKind::L1L2);
            run_with(&problem, |o| (o.method, o.threads) = (method, threads)).x
        });
        assert!(answers[0] == answers[1] && answers[0] == answers[2], "{method:?}");
    }
}

#[test]
fn simd_and_portable_kernels_agree() {
    // Odd sizes leave every loop a remainder.
    let instance = Instance::new(3, (131, 503), 12, 4);
    for (kind, method) in KINDS.into_iter().flat_map(|kind| METHODS.map(|method| (kind, method))) {
        let mut problem = instance.problem(kind);
        let simd = run_with(&problem, |o| o.method = method);
        problem.a = Arc::new(Dense::from(instance.a.view()).with_portable_kernels());
        let portable = run_with(&problem, |o| o.method = method);
        assert!(error(&portable.x, &simd.x) < 1e-6, "{kind:?} {method:?}");
    }
}

#[test]
fn bounds_for_each_column_are_met_exactly() {
    let instance = Instance::small(4);
    let mut problem = instance.problem(ModelKind::L1L2);
    let limit: Array1<f64> = instance.truth.mapv(|x| 0.1 + 0.7 * x.abs());
    (problem.lower, problem.upper) = (Bound::Each(-&limit), Bound::Each(limit.clone()));
    problem.model.standardize = true;
    let solution = run(&problem);
    assert_sound(&problem, &solution);
    assert!(solution.support.iter().any(|&j| solution.x[j].abs() == limit[j]));
}
