//! Problem (1.1) through its traits.

use ampda::solver::fractional::{Convex, FractionalProgram, Proximable, Smooth, Zero};
use ampda::solver::{Method, ModelKind, Options, Termination, solve};
use ndarray::{Array1, ArrayView1, ArrayViewMut1};

use crate::support::*;

struct L1;

impl Proximable for L1 {
    fn value(&self, x: ArrayView1<'_, f64>) -> f64 {
        x.mapv(f64::abs).sum()
    }

    fn prox(&self, weight: f64, mut v: ArrayViewMut1<'_, f64>) {
        v.mapv_inplace(|v| v.signum() * (v.abs() - weight).max(0.0));
    }
}

struct L2;

impl Convex for L2 {
    fn evaluate(&self, x: ArrayView1<'_, f64>, mut subgradient: ArrayViewMut1<'_, f64>) -> f64 {
        let norm = x.dot(&x).sqrt();
        subgradient.assign(&(&x / norm));
        norm
    }
}

/// 5·‖r‖² as h1, and as h2 the same of r's largest entry alone.
struct Squares<'a>(&'a Instance);

impl Squares<'_> {
    fn of(&self, r: Array1<f64>, mut gradient: ArrayViewMut1<'_, f64>) -> f64 {
        gradient.assign(&(self.0.a.t().dot(&r) * 10.0));
        5.0 * r.dot(&r)
    }
}

impl Smooth for Squares<'_> {
    fn evaluate(&self, x: ArrayView1<'_, f64>, gradient: ArrayViewMut1<'_, f64>) -> f64 {
        self.of(self.0.a.dot(&x) - &self.0.b, gradient)
    }
}

impl Convex for Squares<'_> {
    fn evaluate(&self, x: ArrayView1<'_, f64>, subgradient: ArrayViewMut1<'_, f64>) -> f64 {
        let r = self.0.a.dot(&x) - &self.0.b;
        let largest = r.fold(0.0, |largest, r| r.abs().max(largest));
        self.of(r.mapv(|r| if r.abs() == largest { r } else { 0.0 }), subgradient)
    }
}

#[test]
fn the_traits_give_the_same_iterates_as_the_fused_recovery_model() {
    let instance = Instance::new(0, (60, 150), 6, 1);
    let x0 = &instance.truth / 3.0;
    let squares = Squares(&instance);
    let program = FractionalProgram { f: &L1, g: &L2, h1: &squares, h2: &squares };
    let (mut general, mut fused) = (Recorder::default(), Recorder::default());
    let minimum = program.minimize(x0.clone(), &Options::default(), &mut general).unwrap();
    let options = options(|o| (o.method, o.x0) = (Method::Paper, Some(x0)));
    let solution = solve(&instance.problem(ModelKind::L1L2), &options, &mut fused).unwrap();

    assert_eq!(minimum.termination, Termination::Converged);
    assert!(error(&minimum.x, &solution.x) < 1e-5);
    for (general, fused) in general.history.iter().zip(&fused.history).take(8) {
        assert!((general.objective / fused.objective - 1.0).abs() < 1e-9, "{general:?} {fused:?}");
    }
}

#[test]
fn a_start_where_g_is_zero_is_refused() {
    let program = FractionalProgram { f: &L1, g: &L2, h1: &Zero, h2: &Zero };
    assert_eq!(
        program.minimize(Array1::zeros(3), &Options::default(), &mut ()).unwrap_err().field,
        "/solver/x0"
    );
}
