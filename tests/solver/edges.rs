//! Degenerate problems, and bad input.

use ampda::solver::{Bound, ModelKind, Options, Problem, Refit, Termination, solve};
use ndarray::{Array1, Array2, array, s};

use crate::support::*;

const OPEN: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

type Case = (&'static str, Array2<f64>, Array1<f64>, usize, (f64, f64));

fn degenerate_cases() -> Vec<Case> {
    let Instance { a, b, .. } = Instance::new(0, (24, 40), 3, 1);
    let tall = Instance::new(1, (40, 5), 3, 2);
    let (mut zero_columns, mut duplicated, mut enormous) = (a.clone(), a.clone(), b.clone());
    zero_columns.slice_mut(s![.., ..;3]).fill(0.0);
    duplicated.slice_mut(s![.., 20..]).assign(&a.slice(s![.., ..20]));
    enormous[5] = -1e300;
    vec![
        ("zero columns", zero_columns, b.clone(), 1, OPEN),
        ("duplicated columns", duplicated, b.clone(), 1, OPEN),
        ("a zero matrix", Array2::zeros((24, 40)), b.clone(), 1, OPEN),
        ("a constant matrix", Array2::ones((24, 40)), b.clone(), 1, OPEN),
        ("ties", Array2::eye(12), Array1::ones(12), 3, OPEN),
        ("one entry", array![[2.0]], array![3.0], 0, OPEN),
        ("one row", array![[1.0, -2.0, 2.0]], array![3.0], 0, OPEN),
        ("one column", tall.a.slice(s![.., ..1]).to_owned(), tall.b.clone(), 2, OPEN),
        ("more rows than columns", tall.a, tall.b, 2, OPEN),
        ("constant b", a.clone(), Array1::from_elem(24, 7.0), 1, OPEN),
        ("b = 0", a.clone(), Array1::zeros(24), 1, OPEN),
        ("an enormous outlier", a.clone(), enormous, 2, OPEN),
        ("all rows but one set aside", a.clone(), b.clone(), 23, OPEN),
        ("x >= 0", a.clone(), b.clone(), 1, (0.0, f64::INFINITY)),
        ("x <= 0", a.clone(), b.clone(), 1, (f64::NEG_INFINITY, 0.0)),
        ("a box without 0", a.clone(), b.clone(), 1, (0.5, 2.0)),
        ("a box without 0, and b = 0", a.clone(), Array1::zeros(24), 1, (-2.0, -1.0)),
        ("x fixed", a.clone(), b.clone(), 1, (0.25, 0.25)),
        ("x fixed at 0", a, b, 1, (0.0, 0.0)),
    ]
}

#[test]
fn degenerate_problems_have_finite_repeatable_answers() {
    for (name, a, b, mu, (lower, upper)) in degenerate_cases() {
        for (kind, form) in KINDS.into_iter().flat_map(|kind| FORMS.map(|form| (kind, form))) {
            let mut problem = boxed(given(&a, b.clone(), kind, 20.0, mu), lower, upper);
            problem.a = form(&a);
            let termination = run(&problem).termination;
            assert!(
                matches!(termination, Termination::Converged | Termination::NoSignal),
                "{name} {kind:?} {termination:?}"
            );

            let variations: [fn(&mut Problem); 5] = [
                |_| {},
                |problem| problem.refit = Some(Refit::Always),
                |problem| (problem.model.intercept, problem.model.standardize) = (true, true),
                |problem| (problem.model.lambda, problem.model.mu, problem.model.k) = (None, None, None),
                |problem| (problem.model.intercept, problem.model.lambda) = (true, None),
            ];
            for (variation, vary) in variations.into_iter().enumerate() {
                let mut problem = problem.clone();
                vary(&mut problem);
                println!("{name}, {kind:?}, variation {variation}");
                let method = METHODS[usize::from(variation == 0)];
                let solve = || run_with(&problem, |o| (o.method, o.starts, o.max_iter) = (method, 2, 500));
                let solution = solve();
                assert_sound(&problem, &solution);
                assert_eq!(solution.x, solve().x);
            }
        }
    }
}

#[test]
fn extreme_settings_have_finite_answers() {
    let instance = Instance::new(0, (24, 40), 3, 1);
    for (kind, method) in KINDS.into_iter().flat_map(|kind| METHODS.map(|method| (kind, method))) {
        for [of_a, of_b, lambda] in
            (0..27).map(|i| [i % 3, i / 3 % 3, i / 9].map(|k| [1e-300, 1.0, 1e300][k]))
        {
            let problem = given(&(&instance.a * of_a), &instance.b * of_b, kind, lambda, 1);
            println!("{kind:?} {method:?} {of_a:e} {of_b:e} {lambda:e}");
            assert_sound(&problem, &run_with(&problem, |o| (o.method, o.max_iter) = (method, 300)));
        }
    }
}

#[test]
fn a_choice_stays_finite_where_x_does_not_fit_a_double() {
    let Instance { a, b, .. } = Instance::new(0, (60, 10), 3, 1);
    let rows = Array1::from_shape_fn(60, |i| if i < 3 { 1e6 } else { 1.0 });
    let a = a * 1e-100 * rows.view().insert_axis(ndarray::Axis(1));
    let problem = automatic(dense(&a), b * rows * 1e290);
    let solution = run(&problem);
    assert!(solution.x.iter().all(|x| x.is_finite()) && warns(&solution, "out_of_range"), "{solution:?}");
}

#[test]
fn a_silent_frame_is_no_signal() {
    let a = Instance::small(0).a;
    let mut spikes = Array1::zeros(80);
    (spikes[3], spikes[40]) = (9.0, -4.0);
    for (b, method) in [Array1::zeros(80), spikes].into_iter().flat_map(|b| METHODS.map(|m| (b.clone(), m))) {
        let solution = run_with(&given(&a, b.clone(), ModelKind::L1L2, 5.0, 2), |o| o.method = method);
        assert_eq!((solution.termination, solution.objective), (Termination::NoSignal, None));
        assert_eq!(solution.residual, b);
        assert_eq!(run(&Problem::new(dense(&a), b)).support, [0; 0]);
    }
}

#[test]
fn a_column_fixed_by_equal_bounds_keeps_its_value() {
    let instance = Instance::small(1);
    let j = instance.truth.iter().position(|&x| x != 0.0).unwrap();
    let side = |open: f64| Array1::from_shape_fn(200, |i| if i == j { instance.truth[j] } else { open });
    let mut problem = instance.problem(ModelKind::L1L2);
    (problem.lower, problem.upper) = (Bound::Each(side(OPEN.0)), Bound::Each(side(OPEN.1)));
    let solution = run(&problem);
    assert!(solution.x[j] == instance.truth[j] && error(&solution.x, &instance.truth) < 0.05);
}

#[test]
fn bad_input_is_refused_by_name() {
    type Spoil = fn(&mut Problem, &mut Options);
    let cases: [(&str, Spoil); 15] = [
        ("/A", |p, _| {
            p.a = dense(&Array2::from_shape_fn((80, 200), |at| if at == (9, 9) { f64::NAN } else { 1.0 }))
        }),
        ("/A", |p, _| {
            p.a = dense(&Array2::from_shape_fn((80, 900), |at| if at == (9, 9) { f64::NAN } else { 1.0 }))
        }),
        ("/b", |p, _| p.b = array![1.0]),
        ("/b/7", |p, _| p.b[7] = f64::INFINITY),
        ("/bounds/lower", |p, _| (p.lower, p.upper) = (Bound::All(2.0), Bound::All(1.0))),
        ("/bounds/upper", |p, _| p.upper = Bound::Each(array![1.0])),
        ("/bounds/lower/0", |p, _| p.lower = Bound::Each(Array1::from_elem(200, f64::NAN))),
        ("/model/lambda", |p, _| p.model.lambda = Some(0.0)),
        ("/model/mu", |p, _| p.model.mu = Some(80)),
        ("/model/k", |p, _| p.model.k = Some(3)),
        ("/solver/x0", |_, o| o.x0 = Some(array![1.0])),
        ("/solver/tol", |_, o| o.tol = -1.0),
        ("/solver/alpha_min", |_, o| o.alpha_min = 1e9),
        ("/solver/gamma", |_, o| o.gamma = 1.0),
        ("/solver/starts", |_, o| o.starts = 0),
    ];
    for (field, spoil) in cases {
        let (mut problem, mut options) = (Instance::small(0).problem(ModelKind::L1L2), Options::default());
        spoil(&mut problem, &mut options);
        assert_eq!(solve(&problem, &options, &mut ()).unwrap_err().field, field);
    }
}
