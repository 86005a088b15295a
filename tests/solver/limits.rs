//! Stopping early.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use ampda::linalg::{Dct, Matrix, Operator, Product, Select};
use ampda::solver::{
    Method, Model, ModelKind, Observer, Options, Problem, Progress, Refit, Termination, solve,
};
use ndarray::Array1;
use rand::seq::index::sample;

use crate::support::*;

#[test]
fn without_a_tolerance_only_a_limit_stops_a_solve() {
    let instance = Instance::small(0);
    let problem = instance.problem(ModelKind::L1L2);
    for method in METHODS {
        let solution = run_with(&problem, |o| (o.method, o.tol, o.max_iter) = (method, 0.0, 700));
        assert_eq!((solution.termination, solution.iterations), (Termination::MaxIter, 700), "{method:?}");
        assert!(warns(&solution, "max_iter") && solution.stationarity < 1e-6);

        let limit = Some(Duration::from_millis(20));
        let solution = run_with(&problem, |o| {
            (o.method, o.tol, o.max_iter, o.time_limit) = (method, 0.0, usize::MAX, limit)
        });
        assert!(solution.termination == Termination::TimeLimit && warns(&solution, "time_limit"));
    }
}

#[test]
fn a_cancelled_solve_keeps_its_iterate() {
    let problem = Instance::small(1).problem(ModelKind::L1L2);
    for method in METHODS {
        let mut recorder = Recorder { cancel_after: Some(5), ..Recorder::default() };
        let solution = solve(&problem, &options(|o| o.method = method), &mut recorder).unwrap();
        assert_eq!((solution.termination, solution.iterations), (Termination::Cancelled, 5));
        assert_eq!(solution.support.len(), recorder.history[4].nonzeros);
    }
}

#[test]
fn tuning_can_be_cancelled_anywhere_and_returns_its_best_so_far() {
    let instance = Instance::small(2);
    for kind in KINDS {
        let mut problem = Problem::new(dense(&instance.a), instance.b.clone());
        problem.model.kind = kind;
        let mut recorder = Recorder::default();
        solve(&problem, &Options::default(), &mut recorder).unwrap();
        let tuning = recorder.history.iter().filter(|progress| progress.tuning).count();
        assert!(tuning >= 4 && !recorder.history.last().unwrap().tuning);
        for count in 0..=tuning {
            let mut recorder = Recorder { cancel_after: Some(count), ..Recorder::default() };
            let solution = solve(&problem, &Options::default(), &mut recorder).unwrap();
            assert_sound(&problem, &solution);
            assert_eq!(solution.termination, Termination::Cancelled);
            assert!(count < tuning || error(&solution.x, &instance.truth) < 0.1, "{kind:?}");
            assert!(solution.outliers.iter().all(|i| instance.outliers.contains(i)), "{kind:?} {count}");
        }
    }
}

/// An operator that counts its products.
struct Counted(Matrix, AtomicUsize);

impl Counted {
    fn new(a: Matrix) -> Arc<Self> {
        Arc::new(Self(a, AtomicUsize::new(0)))
    }

    fn products(&self) -> usize {
        self.1.load(Ordering::Relaxed)
    }
}

impl Operator for Counted {
    fn rows(&self) -> usize {
        self.0.rows()
    }
    fn cols(&self) -> usize {
        self.0.cols()
    }
    fn scratch_len(&self) -> usize {
        self.0.scratch_len()
    }
    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.apply(x, out, scratch);
    }
    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.adjoint(r, out, scratch);
    }
    fn bytes(&self) -> usize {
        0
    }
}

/// Cancels once an operator has made this many products.
struct CancelAt<'a>(&'a Counted, usize);

impl Observer for CancelAt<'_> {
    fn progress(&mut self, _: &Progress) {}

    fn cancelled(&self) -> bool {
        self.0.products() >= self.1
    }
}

/// At a million unknowns a product takes up to a tenth of a second, so their number is what a cancellation waits
/// for. A new loop or stage that fails this needs to ask `Monitor::may_go_on`.
#[test]
fn a_cancellation_at_any_moment_is_followed_by_few_products() {
    const MOST_PRODUCTS: usize = 10;
    const MOMENTS: usize = 60;
    // Large enough for the steps with momentum.
    let (size, rng) = (1400, &mut rng(4));
    let measured = Select::new(size, sample(rng, size, size / 2).into_vec()).unwrap();
    let a: Matrix =
        Arc::new(Product::new(vec![Arc::new(measured), Arc::new(Dct::new(&[size]).unwrap())]).unwrap());
    let clean = a.dot(Array1::from_shape_fn(size, |j| f64::from(j % 100 == 0) * normal(rng)).view());
    let spikes =
        Array1::from_shape_fn(a.rows(), |i| clean[i] + normal(rng) * if i % 50 == 0 { 5.0 } else { 0.01 });
    let decaying =
        a.dot(Array1::from_shape_fn(size, |j| 10.0 * normal(rng) / (j + 1) as f64).view()) + &spikes - &clean;
    let given = |problem: &mut Problem| (problem.model.lambda, problem.model.mu) = (Some(5.0), Some(14));
    type Change<'a> = &'a dyn Fn(&mut Problem, &mut Options);
    let kinds: [(&str, Change<'_>); 7] = [
        ("automatic", &|problem, _| problem.model = Model::automatic()),
        ("compressible", &|problem, _| (problem.model, problem.b) = (Model::automatic(), decaying.clone())),
        ("weights and an intercept", &|problem, _| {
            problem.weights = Some(Array1::from_shape_fn(size / 2, |i| (1 + i % 3) as f64));
            problem.model.intercept = true;
        }),
        ("standardized", &|problem, _| {
            given(problem);
            problem.model.standardize = true;
        }),
        ("several starts and a refit", &|problem, options| {
            given(problem);
            (problem.refit, options.starts) = (Some(Refit::Always), 3);
        }),
        ("L1/S_K", &|problem, _| {
            given(problem);
            (problem.model.kind, problem.model.k) = (ModelKind::L1Sk, Some(14));
        }),
        ("the paper's method", &|problem, options| {
            given(problem);
            (options.method, options.max_iter) = (Method::Paper, 50);
        }),
    ];
    for (kind, change) in kinds {
        let products_if_cancelled_at = |moment: usize| {
            let a = Counted::new(a.clone());
            let (mut problem, mut options) = (Problem::new(a.clone(), spikes.clone()), Options::default());
            change(&mut problem, &mut options);
            let solution = solve(&problem, &options, &mut CancelAt(&a, moment)).unwrap();
            assert!(
                solution.x.iter().all(|x| x.is_finite()) && solution.stationarity.is_finite(),
                "{kind} {moment}"
            );
            assert!(moment > 0 || solution.termination == Termination::Cancelled, "{kind}");
            a.products()
        };
        let all = products_if_cancelled_at(usize::MAX);
        for moment in (0..20).chain((20..all).step_by(all.div_ceil(MOMENTS))) {
            let after = products_if_cancelled_at(moment).saturating_sub(moment);
            assert!(after <= MOST_PRODUCTS, "{kind}: {after} more products after {moment} of {all}");
        }
    }
}

#[test]
fn measuring_an_operators_columns_can_be_cancelled() {
    for (size, lambda) in [(1000, None), (5000, None), (5000, Some(1.0))] {
        let (a, rng) = (Counted::new(Arc::new(Dct::new(&[size]).unwrap())), &mut rng(3));
        let mut problem = Problem::new(a.clone(), Array1::from_shape_simple_fn(size, || normal(rng)));
        (problem.model.standardize, problem.model.lambda, problem.model.mu) =
            (true, lambda, lambda.and(Some(5)));
        let mut cancelled = Recorder { cancel_after: Some(0), ..Recorder::default() };
        let solution = solve(&problem, &Options::default(), &mut cancelled).unwrap();
        assert_eq!(solution.termination, Termination::Cancelled);
        assert!(a.products() < 30, "{}", a.products());
    }
}
