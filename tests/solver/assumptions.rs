//! Only A and b, where x is not sparse, the noise is not even, or the outliers are not scattered.

use std::f64::consts::TAU;
use std::sync::Arc;

use ampda::linalg::{Complex64, Dct, Fourier};
use ampda::solver::{Model, ModelKind, Problem, Solution, Termination};
use ndarray::{Array1, Array2, array, s};
use rand::RngExt;

use crate::support::*;

const SEEDS: std::ops::Range<u64> = 0..5;

/// A table with an intercept of 5 and noise of 1.
fn table(seed: u64, rows: usize, truth: &Array1<f64>) -> (Array2<f64>, Array1<f64>) {
    let rng = &mut rng(seed);
    let a = Array2::from_shape_simple_fn((rows, truth.len()), || normal(rng));
    let b = a.dot(truth).mapv(|b| b + 5.0 + normal(rng));
    (a, b)
}

fn regression(a: &Array2<f64>, b: Array1<f64>) -> Problem {
    let mut problem = automatic(dense(a), b);
    problem.model.intercept = true;
    problem.column_names = Some((0..a.ncols()).map(|j| format!("c{j}")).collect());
    problem
}

/// It has found the `wrong` rows, and at most `others` more.
fn assert_finds(solution: &Solution, mut wrong: impl ExactSizeIterator<Item = usize>, others: usize) {
    let most = wrong.len() + others;
    assert!(
        wrong.all(|i| solution.outliers.contains(&i)) && solution.outliers.len() <= most,
        "{:?}",
        solution.outliers
    );
    assert_eq!(solution.termination, Termination::Converged);
}

fn message<'a>(solution: &'a Solution, code: &str) -> &'a str {
    let warning = solution.warnings.iter().find(|warning| warning.code == code);
    &warning.unwrap_or_else(|| panic!("no {code} in {:?}", solution.warnings)).message
}

#[test]
fn wrong_rows_that_lie_together_do_not_hide_each_other() {
    let truth = array![2.0, -1.5, 0.0, 1.0, 0.0];
    for (seed, (rows, wrong)) in (0..6).zip([(60, 6), (200, 60), (6000, 600)].into_iter().cycle()) {
        let (mut a, mut b) = table(seed, rows, &truth);
        let group: Vec<usize> = (0..wrong).map(|k| k * (rows / wrong)).collect();
        for &i in &group {
            (a[[i, 0]], a[[i, 2]]) = (a[[i, 0]] + 7.0, a[[i, 2]] + 7.0);
        }
        b += 100.0;
        let solution = run(&regression(&a, b));
        assert_finds(&solution, group.into_iter(), 3);
        assert!(error(&solution.x, &truth) < 0.2, "{rows}: {}", solution.x);
    }
}

#[test]
fn a_few_mistyped_values_do_not_remove_their_column() {
    let truth = array![3.0, -1.0];
    for seed in SEEDS {
        let (mut a, b) = table(seed, 100, &truth);
        a.column_mut(1).mapv_inplace(|km| km + 3.0);
        [33, 64, 77].into_iter().for_each(|i| a[[i, 1]] *= 10.0);
        let solution = run(&regression(&a, b));
        assert_finds(&solution, [33, 64, 77].into_iter(), 1);
        assert!((solution.x[1] + 1.0).abs() < 0.3, "{}", solution.x);
    }
}

#[test]
fn a_whole_category_is_not_given_up_for_one_typo_in_it() {
    for seed in SEEDS {
        let (mut a, mut b) = table(seed, 300, &array![0.5, 0.0, 0.0]);
        // Its values are tighter than the others', which makes them a cheap event.
        for i in 0..300 {
            a[[i, 1]] = f64::from(i % 6 == 0);
            b[i] = if i % 6 == 0 { 3.0 + 0.05 * b[i] } else { b[i] };
        }
        b[12] *= 10.0;
        assert_finds(&run(&regression(&a, b)), [12].into_iter(), 2);
    }
}

#[test]
fn a_close_fit_that_was_asked_for_converges() {
    let (a, b) = table(0, 150, &array![4.0, -3.0]);
    let mut problem = given(&(a * array![5.0, 6e4] + array![2010.0, 1e5]), b * 1e3, ModelKind::L1L2, 1e6, 15);
    problem.model.intercept = true;
    let solution = run(&problem);
    assert!(solution.termination == Termination::Converged && solution.warnings.is_empty(), "{solution:?}");
    assert!((solution.x[1] / -0.05 - 1.0).abs() < 0.1);
}

#[test]
fn a_dense_x_is_found_from_few_rows() {
    for seed in SEEDS {
        let (rng, truth) = (&mut rng(seed), array![40.0, -25.0, 30.0, 2000.0]);
        let a =
            Array2::from_shape_fn((14, 4), |(_, j)| if j == 3 { 1.0 } else { rng.random_range(-1.0..1.0) });
        let mut b = a.dot(&truth).mapv(|b| b + normal(rng));
        (b[2], b[9]) = (b[2] + 90.0, b[9] + 140.0);
        let solution = run(&automatic(dense(&a), b));
        assert_finds(&solution, [2, 9].into_iter(), 0);
        assert!(norm(&(&solution.x - &truth)) < 3.0 && solution.warnings.is_empty(), "{solution:?}");
    }
}

#[test]
fn a_clean_network_of_differences_keeps_its_anchor() {
    let pairs: Vec<(usize, usize)> =
        (0..30).flat_map(|i| (i + 1..(i + 4).min(30)).map(move |j| (i, j))).collect();
    let a = Array2::from_shape_fn((pairs.len(), 29), |(k, j)| {
        f64::from(pairs[k].1 == j + 1) - f64::from(pairs[k].0 == j + 1)
    });
    for seed in SEEDS {
        let rng = &mut rng(seed);
        let truth: Array1<f64> = (0..29)
            .scan(0.0, |sum, _| Some(*sum + 0.5 + 1.5 * normal(rng)).inspect(|next| *sum = *next))
            .collect();
        let solution = run(&automatic(dense(&a), a.dot(&truth).mapv(|b| b + 0.1 * normal(rng))));
        // Without its anchor the whole series shifts, by many times the noise.
        let worst = (&solution.x - &truth).fold(0.0_f64, |worst, error| worst.max(error.abs()));
        assert!(worst < 0.5 && solution.outliers.len() <= 2, "{solution:?}");
    }
}

#[test]
fn noise_that_grows_with_the_fit_is_no_outlier() {
    for seed in SEEDS {
        let (rng, truth) = (&mut rng(seed), array![0.5, 0.0, 0.3, 0.2, 0.0]);
        let levels = Array1::from_shape_simple_fn(300, || 1.5 * normal(rng));
        let a = Array2::from_shape_fn((300, 5), |(i, _)| (levels[i] + normal(rng)).exp());
        let mut b = a.dot(&truth).mapv(|b| b * (0.1 * normal(rng)).exp());
        let wrong: Vec<usize> = (0..300).filter(|&i| levels[i] > 0.0).step_by(30).collect();
        wrong.iter().for_each(|&i| b[i] *= 20.0);
        assert_finds(&run(&automatic(dense(&a), b)), wrong.into_iter(), 9);
    }
}

#[test]
fn rounding_makes_no_outliers() {
    let rng = &mut rng(0);
    let a = Array2::from_shape_simple_fn((200, 6), || f64::from(rng.random_bool(0.5)));
    let mut b =
        a.dot(&array![3.0, 0.0, 0.0, -3.0, 0.0, 0.0]).mapv(|b| (20.0 + b + 0.4 * normal(rng)).round());
    b[17] = 70.0;
    let solution = run(&regression(&a, b));
    assert_eq!((solution.support, solution.outliers), (vec![0, 3], vec![17]));
}

#[test]
fn rows_of_far_higher_precision_only_help() {
    for (seed, weight) in SEEDS.zip([1e4, 1e8, 1e12].into_iter().cycle()) {
        let mut instance = Instance::new(seed, (100, 200), 6, 0);
        let exact = instance.a.dot(&instance.truth);
        instance.b.slice_mut(s![..5]).assign(&exact.slice(s![..5]));
        instance.b[40] += 5.0;
        let mut problem = automatic(dense(&instance.a), instance.b.clone());
        problem.weights = Some(Array1::from_shape_fn(100, |i| if i < 5 { weight } else { 1.0 }));
        let solution = run(&problem);
        assert!(
            solution.support == instance.support() && solution.outliers == [40],
            "{weight}: {solution:?}"
        );
    }
}

#[test]
fn a_dropout_is_a_run_of_outliers() {
    for seed in SEEDS {
        let rng = &mut rng(seed);
        let tones: Vec<f64> = (0..6).map(|k| f64::from(40 * k + rng.random_range(0..40)) / 256.0).collect();
        let sample = |t: usize| {
            tones.iter().map(|cycles| Complex64::cis(TAU * cycles * (t as f64 + 0.3))).sum::<Complex64>()
        };
        let mut b =
            Array1::from_shape_fn(256, |t| sample(t) + 0.01 * Complex64::new(normal(rng), normal(rng)));
        b.slice_mut(s![100..150]).fill(Complex64::ZERO);
        let mut problem = Problem::complex(Arc::new(Fourier::new(&[256]).unwrap()), b);
        problem.model = Model::automatic();
        let solution = run(&problem);
        assert!(
            solution.support.len() == 6 && solution.outliers.iter().all(|i| (100..150).contains(i)),
            "{solution:?}"
        );
    }
}

#[test]
fn the_peaks_of_a_spectrum_are_not_its_spikes() {
    let rng = &mut rng(0);
    let line = |i: usize, centre: f64, width: f64| 1.0 / (1.0 + ((i as f64 - centre) / width).powi(2));
    let mut b = Array1::from_shape_fn(768, |i| {
        1.0 + 6.0 * line(i, 120.0, 5.0) + 9.0 * line(i, 500.0, 7.0) + 0.02 * normal(rng)
    });
    [40, 300, 650].into_iter().for_each(|i| b[i] += 5.0);
    assert_finds(&run(&automatic(Arc::new(Dct::new(&[768]).unwrap()), b)), [40, 300, 650].into_iter(), 1);
}

#[test]
fn many_outliers_with_something_in_common_point_to_the_model() {
    let (a, b) = table(1, 200, &array![3.0, 2.0]);
    let smokers = &b + &Array1::from_shape_fn(200, |i| 40.0 * f64::from(i % 4 == 0));
    assert!(message(&run(&regression(&a, smokers)), "patterned_outliers").contains("above the fit"));
    let kinked = run(&regression(&a, &b + &a.column(1).mapv(|a| 40.0 * f64::from(a > 0.7))));
    assert!(message(&kinked, "patterned_outliers").contains("column \"c1\""));
    assert!(kinked.warnings.iter().all(|warning| !warning.message.contains("basis")));
    assert!(run(&regression(&a, b)).warnings.is_empty());
}

#[test]
fn a_coefficient_that_only_outliers_could_tell_is_called_a_guess() {
    let (mut a, mut b) = table(2, 60, &array![3.0, 2.0, 0.0]);
    a.column_mut(2).assign(&Array1::from_shape_fn(60, |i| f64::from(i < 2)));
    (b[0], b[1]) = (b[0] + 50.0, b[1] - 80.0);
    let mut problem = regression(&a, b);
    (problem.model.kind, problem.model.lambda, problem.model.mu) = (ModelKind::L1, Some(1.0), Some(2));
    assert!(message(&run(&problem), "ambiguous_support").contains("column \"c2\""));
}

#[test]
fn noise_that_drifts_casts_doubt_on_weak_columns() {
    let rng = &mut rng(3);
    let mut series = Array2::from_shape_simple_fn((200, 31), || normal(rng));
    for i in 1..200 {
        let next = 0.95 * &series.row(i - 1) + 0.3 * &series.row(i);
        series.row_mut(i).assign(&next);
    }
    let b = 2.0 * &series.column(1) + 0.5 * &series.column(0);
    let solution = run(&regression(&series.slice(s![.., 1..]).to_owned(), b));
    assert!(solution.support.len() > 1 && !message(&solution, "correlated_noise").contains("\"c0\""));
}

#[test]
fn a_reused_mu_is_named_even_where_x_has_absorbed_the_outliers() {
    for seed in SEEDS {
        let instance = Instance::new(seed, (120, 400), 6, 6);
        let solution = run(&given(&instance.a, instance.b, ModelKind::L1L2, 1e4, 2));
        assert!(solution.support.len() > 110 && warns(&solution, "mu_too_small"), "{:?}", solution.warnings);
    }
}
