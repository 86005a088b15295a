//! Complex entries and joint frames, from nothing but A and b.

use std::f64::consts::TAU;
use std::sync::Arc;

use ampda::linalg::{Adjoint, Complex64, Fourier, Matrix, Product, Select, Wavelet};
use ampda::solver::{Model, Problem, Solution};
use ndarray::{Array1, Array2, s};
use rand::RngExt;
use rand::seq::index::sample;

use crate::support::{normal, rng, run, warns};
use crate::wide::*;

fn automatic(instance: &Instance) -> Solution {
    let mut problem: Problem = instance.bare(Form::Dense);
    problem.model = Model::automatic();
    run(&problem)
}

fn assert_near_the_oracle(name: &str, instance: impl Fn(u64, usize) -> Instance) {
    for outliers in [0, 3, 10] {
        let (mut ours, mut oracle) = (0.0, 0.0);
        for instance in (0..5).map(|seed| instance(seed, outliers)) {
            ours += error(&x_of(&automatic(&instance)), &instance.truth);
            oracle += instance.oracle_error();
        }
        assert!(
            ours < 1.2 * oracle,
            "{name}, {outliers} outliers: {} times the oracle's error",
            ours / oracle
        );
    }
}

#[test]
fn complex_gaussian_problems_are_near_the_oracle() {
    assert_near_the_oracle("Gaussian", |seed, outliers| {
        Instance::new(COMPLEX, seed, (100, 256), 10, outliers)
    });
}

#[test]
fn partial_fourier_problems_are_near_the_oracle() {
    assert_near_the_oracle("Fourier", |seed, outliers| {
        let rows = sample(&mut rng(seed), 256, 100).into_vec();
        let a = Array2::from_shape_fn((100, 256), |(i, j)| {
            Complex64::cis(TAU * (rows[i] * j) as f64 / 256.0) / 10.0
        });
        Instance::measured(COMPLEX, seed, a, 10, outliers)
    });
}

#[test]
fn sixteen_frames_find_a_support_that_one_alone_cannot() {
    for kind in [REAL, COMPLEX] {
        let mut found_alone = 0;
        for seed in 0..5 {
            let instance = Instance::new(Kind { frames: Some(16), ..kind }, seed, (24, 120), 8, 1);
            let joint = automatic(&instance);
            assert_eq!(
                (&joint.support, &joint.outliers),
                (&instance.support(), &instance.outliers),
                "{kind:?} {seed}"
            );
            let alone = Instance { kind, b: instance.b.slice(s![.., ..1]).to_owned(), ..instance.clone() };
            found_alone += usize::from(automatic(&alone).support == instance.support());
        }
        // A complex row is worth two real ones, and there one frame does suffice.
        assert!(kind.complex_b || found_alone == 0, "one frame found {found_alone} supports of 5");
    }
}

/// With a little noise and `spikes` of about this size, the answer either finds just those, or admits its doubt.
fn assert_right_or_warned(a: Matrix, clean: Array1<Complex64>, spikes: usize, size: f64, seed: u64) {
    let rng = &mut rng(seed);
    let mut b = clean.mapv(|b| b + 1e-3 * size * Complex64::new(normal(rng), normal(rng)));
    let mut wrong = sample(rng, b.len(), spikes).into_vec();
    wrong.sort_unstable();
    wrong
        .iter()
        .for_each(|&i| b[i] += Complex64::from_polar(size * rng.random_range(0.5..1.5), normal(rng) * TAU));
    let mut problem = Problem::complex(a, b);
    problem.model = Model::automatic();
    let solution = run(&problem);
    let is_warned = warns(&solution, "doubtful_mu") || warns(&solution, "no_sparse_explanation");
    assert!(
        is_warned || solution.outliers == wrong,
        "{seed}: {:?} {:?}",
        solution.outliers,
        solution.warnings
    );
}

#[test]
fn the_start_of_a_decay_is_not_silently_taken_for_outliers() {
    let line = |t: f64, cycles: f64, life: f64| Complex64::from_polar((-t / life).exp(), TAU * cycles * t);
    let decay = Array1::range(0.0, 1024.0, 1.0)
        .mapv(|t| line(t, 0.1303, 200.0) + line(t, -0.31, 90.0) + line(t, 0.02, 12.0));
    for seed in 0..3 {
        assert_right_or_warned(Arc::new(Fourier::new(&[1024]).unwrap()), decay.clone(), 10, 2.0, seed);
    }
}

#[test]
fn the_centre_of_k_space_is_not_silently_taken_for_outliers() {
    const SIDE: usize = 64;
    let from_middle = |i: usize| ((i / SIDE) as f64 - 31.5, (i % SIDE) as f64 - 31.5);
    let within = |i: usize, radius: f64| f64::from(from_middle(i).0.hypot(1.3 * from_middle(i).1) < radius);
    let head: Array1<f64> =
        (0..SIDE * SIDE).flat_map(|i| [within(i, 29.0) - 0.6 * within(i, 26.0), 0.0]).collect();
    let frequency = |i: usize| (i.min(SIDE - i) as f64 / SIDE as f64).max(1e-9);
    for seed in 0..3 {
        let rng = &mut rng(seed);
        let is_sampled =
            |&i: &usize| rng.random::<f64>() < 0.125 / frequency(i / SIDE).hypot(frequency(i % SIDE));
        let select = Select::new(SIDE * SIDE, (0..SIDE * SIDE).filter(is_sampled).collect()).unwrap();
        let spectrum = Adjoint(Arc::new(Fourier::new(&[SIDE, SIDE]).unwrap()));
        let scan: Matrix = Arc::new(Product::new(vec![Arc::new(select), Arc::new(spectrum)]).unwrap());
        let clean = scan
            .dot(head.view())
            .to_vec()
            .chunks(2)
            .map(|parts| Complex64::new(parts[0], parts[1]))
            .collect();
        let basis = Arc::new(Wavelet::new(&[SIDE, SIDE], "haar", None).unwrap());
        assert_right_or_warned(Arc::new(Product::new(vec![scan, basis]).unwrap()), clean, 12, 2.0, seed);
    }
}
