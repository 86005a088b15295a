//! Confidence intervals, against the textbook's formulas and against the truth.

use std::sync::Arc;

use ampda::linalg::{Dense, Sparse};
use ampda::solver::{Bound, Intervals, NoIntervals, Options, Problem, Refit, intervals, solve};
use ndarray::{Array1, Array2, array};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

/// With an intercept, and `mu` outliers.
fn regression(a: &Array2<f64>, b: Array1<f64>, mu: usize) -> Problem {
    let mut problem = Problem::new(Arc::new(Dense::from(a.view())), b);
    (problem.model.intercept, problem.model.lambda, problem.model.mu) = (true, Some(1.0), Some(mu));
    problem.refit = Some(Refit::Always);
    problem
}

fn around(problem: &Problem) -> Result<Intervals, NoIntervals> {
    intervals(problem, &solve(problem, &Options::default(), &mut ()).unwrap(), &|| false)
}

fn gaussian(shape: (usize, usize), seed: u64) -> Array2<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    Array2::from_shape_simple_fn(shape, || StandardNormal.sample(&mut rng))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4 * b.abs()),
        "{found:?} is not {expected:?}"
    );
}

/// b = 1 + 2·a, with errors of ±1 that a does not explain, and one outlier.
fn line() -> (Array2<f64>, Array1<f64>) {
    (array![[0.], [0.], [2.], [2.], [4.], [4.], [3.]], array![0., 2., 4., 6., 8., 10., 900.])
}

#[test]
fn a_line_gets_the_intervals_of_least_squares_on_the_kept_rows() {
    let (a, b) = line();
    let mut problem = regression(&a, b, 1);
    // Student's t with 4 degrees of freedom. The four outer rows have a leverage of 5/12, so for the slope the
    // sandwich gives 4·(2/16)²·12/7, which exceeds s²/16 = 1.5/16. For the intercept the rows weigh
    // 5/12, 1/6 and −1/12 in pairs, of which the middle has a leverage of 1/6.
    let (slope, intercept) = (2.776_445 * (3f64 / 28.).sqrt(), 2.776_445 * (26f64 / 42. + 1. / 15.).sqrt());
    let sparse = Sparse::from_triplets(7, 1, &[2, 3, 4, 5, 6], &[0; 5], &[2., 2., 4., 4., 3.]).unwrap();
    for matrix in [problem.a.clone(), Arc::new(sparse)] {
        problem.a = matrix;
        let found = around(&problem).unwrap();
        assert_close(&[found.lower[0], found.upper[0]], &[2. - slope, 2. + slope]);
        assert_close(&found.intercept.unwrap(), &[1. - intercept, 1. + intercept]);
    }
    problem.upper = Bound::All(2.5);
    assert_eq!(around(&problem).unwrap().upper, [2.5]);
}

#[test]
fn a_row_of_weight_zero_is_absent_and_the_weights_have_no_unit() {
    let (mut a, mut b) = line();
    let plain = around(&regression(&a, b.clone(), 1)).unwrap();
    (a[[6, 0]], b[6]) = (f64::NAN, f64::NAN);
    let mut problem = regression(&a, b, 0);
    problem.weights = Some(array![9., 9., 9., 9., 9., 9., 0.]);
    let weighted = around(&problem).unwrap();
    assert_close(&[weighted.lower[0], weighted.upper[0]], &[plain.lower[0], plain.upper[0]]);
}

#[test]
fn weak_columns_and_uneven_noise_are_covered() {
    let truth = array![1.0, 0.1, -0.1, 0.05, 0.0];
    for is_uneven in [false, true] {
        let covered = (0..60).map(|seed| {
            let (a, noise) = (gaussian((300, 5), seed), gaussian((300, 1), 1000 + seed).column(0).to_owned());
            let spread = a.column(0).mapv(|a| if is_uneven { 0.2 + a * a } else { 1.0 });
            let mut b = a.dot(&truth) + noise * spread;
            b[7] += 500.0;
            let Intervals { lower, upper, .. } = around(&regression(&a, b, 1)).unwrap();
            Array1::from_shape_fn(5, |j| f64::from(u8::from(lower[j] <= truth[j] && truth[j] <= upper[j])))
        });
        let shares = covered.fold(Array1::zeros(5), |sum: Array1<f64>, covered| sum + covered) / 60.0;
        assert!(shares.mean().unwrap() >= 0.9 && shares[0] >= 0.85, "{shares}");
    }
}

#[test]
fn there_are_none_where_none_would_be_honest() {
    let (a, b) = (gaussian((30, 3), 0), gaussian((30, 1), 1).column(0).to_owned());
    for column in [Array1::from_elem(30, 0.1), &a.column(0) - &a.column(1)] {
        let mut a = a.clone();
        a.column_mut(2).assign(&column);
        assert_eq!(around(&regression(&a, b.clone(), 0)), Err(NoIntervals::Redundant(2)));
    }
    let wide = regression(&gaussian((30, 40), 0), b.clone(), 2);
    assert_eq!(around(&wide), Err(NoIntervals::FewRows { kept: 28, unknowns: 41 }));
    let problem = regression(&a, b, 0);
    let solution = solve(&problem, &Options::default(), &mut ()).unwrap();
    assert_eq!(intervals(&problem, &solution, &|| true), Err(NoIntervals::Stopped));
}
