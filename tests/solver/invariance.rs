//! What must not change an answer whose parameters are chosen.

use ampda::solver::{Model, Problem, Solution};
use ndarray::{Array1, Array2, Axis, concatenate, stack};
use rand::RngExt;

use crate::support::*;

/// Wide and tall in turn.
fn instances() -> impl Iterator<Item = (u64, Instance)> {
    (0..12)
        .zip([(100, 200), (120, 15)].into_iter().cycle())
        .map(|(seed, shape)| (seed, Instance::new(seed, shape, 5, 4)))
}

fn assert_same(expected: &Solution, solution: &Solution, x: &Array1<f64>, seed: u64) {
    assert_eq!((&solution.support, &solution.outliers), (&expected.support, &expected.outliers), "{seed}");
    assert_eq!(
        (solution.termination, &solution.warnings),
        (expected.termination, &expected.warnings),
        "{seed}"
    );
    assert!(error(x, &expected.x) < 1e-6, "{seed}");
}

#[test]
fn empty_rows() {
    for ((seed, Instance { a, b, .. }), form) in instances().zip(FORMS.into_iter().cycle()) {
        let empty = rng(seed).random_range(1..400);
        let padded = concatenate![Axis(0), a, Array2::zeros((empty, a.ncols()))];
        let solution = run(&automatic(form(&padded), concatenate![Axis(0), b, Array1::zeros(empty)]));
        assert_same(&run(&automatic(form(&a), b)), &solution, &solution.x, seed);
    }
}

#[test]
fn the_units_of_the_columns() {
    for (seed, Instance { a, b, .. }) in instances() {
        let rng = &mut rng(seed);
        let units = Array1::from_shape_simple_fn(a.ncols(), || 10_f64.powf(rng.random_range(-6.0..6.0)));
        let solution = run(&automatic(dense(&(&a * &units)), b.clone()));
        assert_same(&run(&automatic(dense(&a), b)), &solution, &(&solution.x * &units), seed);
    }
}

#[test]
fn the_units_of_one_column() {
    for (seed, instance) in instances() {
        let (mut a, j) = (instance.a.clone(), instance.support()[0]);
        let unit = 10_f64.powi([-6, -2, 3, 6][seed as usize / 2 % 4]);
        a.column_mut(j).mapv_inplace(|a| a * unit);
        let solution = run(&automatic(dense(&a), instance.b.clone()));
        let x = Array1::from_shape_fn(a.ncols(), |k| solution.x[k] * if k == j { unit } else { 1.0 });
        assert_same(&run(&automatic(dense(&instance.a), instance.b)), &solution, &x, seed);
    }
}

#[test]
fn the_units_of_a_frame() {
    for (seed, instance) in instances() {
        let rng = &mut rng(seed + 100);
        let mut other = instance
            .a
            .dot(&instance.truth.mapv(|x| x * rng.random_range(0.5..2.0)))
            .mapv(|b| b + 0.01 * normal(rng));
        other[seed as usize] += 3.0;
        let unit = 10_f64.powi([-6, -2, 3, 6][seed as usize / 2 % 4]);
        let [expected, solution] = [1.0, unit].map(|unit| {
            let mut problem = Problem::joint(dense(&instance.a), stack![Axis(0), &instance.b * unit, other]);
            problem.model = Model::automatic();
            run(&problem)
        });
        assert!(expected.outliers.contains(&(seed as usize)));
        let x =
            Array1::from_shape_fn(solution.x.len(), |k| solution.x[k] / if k % 2 == 0 { unit } else { 1.0 });
        assert_same(&expected, &solution, &x, seed);
    }
}

#[test]
fn a_weight_in_place_of_a_scaled_row() {
    for (seed, Instance { a, b, .. }) in instances() {
        let rng = &mut rng(seed);
        let roots = Array1::from_shape_fn(b.len(), |i| if i < 3 { 1e4 } else { rng.random_range(0.5..2.0) });
        let mut weighted = automatic(dense(&a), b.clone());
        weighted.weights = Some(&roots * &roots);
        let solution = run(&weighted);
        let scaled = automatic(dense(&(a * roots.view().insert_axis(Axis(1)))), b * roots);
        assert_same(&run(&scaled), &solution, &solution.x, seed);
    }
}
