//! Stopping early.

use std::time::Duration;

use ampda::solver::{ModelKind, Options, Problem, Termination, solve};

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
        assert!(tuning >= 10 && !recorder.history.last().unwrap().tuning);
        for count in [0, 1, 3, 8, tuning - 1] {
            let mut recorder = Recorder { cancel_after: Some(count), ..Recorder::default() };
            let solution = solve(&problem, &Options::default(), &mut recorder).unwrap();
            assert_sound(&problem, &solution);
            assert_eq!(solution.termination, Termination::Cancelled);
            assert!(count < 9 || error(&solution.x, &instance.truth) < 0.1, "{kind:?}");
        }
    }
}
