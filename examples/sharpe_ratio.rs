//! Algorithm 1 on a problem that is not signal recovery: the portfolio with the least risk for its return.
//!
//! With f = ‖σ∘x‖₂ (the risk of independent assets), g = ⟨μ, x⟩ (their return), and h1 holding the total
//! at 1, the ratio f/g is the inverse of the Sharpe ratio. Its minimiser is known: x ∝ μ/σ².
//!
//!     cargo run --example sharpe_ratio

use ampda::solver::fractional::{Convex, FractionalProgram, Proximable, Smooth, Zero};
use ampda::solver::{InvalidProblem, Options};
use ndarray::{Array1, ArrayView1, ArrayViewMut1, array};

/// The unknowns are u = σ∘x, so the risk is ‖u‖₂. C is u ≥ 0: nothing is sold short.
struct Risk;

impl Proximable for Risk {
    fn value(&self, u: ArrayView1<'_, f64>) -> f64 {
        u.dot(&u).sqrt()
    }

    fn prox(&self, weight: f64, mut u: ArrayViewMut1<'_, f64>) {
        u.mapv_inplace(|u| u.max(0.0));
        u *= (1.0 - weight / self.value(u.view())).max(0.0);
    }
}

/// Each asset's return for a unit of its risk.
struct Return(Array1<f64>);

impl Convex for Return {
    fn evaluate(&self, u: ArrayView1<'_, f64>, mut subgradient: ArrayViewMut1<'_, f64>) -> f64 {
        subgradient.assign(&self.0);
        self.0.dot(&u)
    }
}

/// (Σx − 1)²/2, given each asset's share for a unit of its risk.
struct Budget(Array1<f64>);

impl Smooth for Budget {
    fn evaluate(&self, u: ArrayView1<'_, f64>, mut gradient: ArrayViewMut1<'_, f64>) -> f64 {
        let excess = self.0.dot(&u) - 1.0;
        gradient.assign(&(&self.0 * excess));
        excess * excess / 2.0
    }
}

fn main() -> Result<(), InvalidProblem> {
    let (returns, risks) = (array![0.03, 0.07, 0.10, 0.05], array![0.08, 0.15, 0.30, 0.20]);
    let (g, h1) = (Return(&returns / &risks), Budget(1.0 / &risks));
    let program = FractionalProgram { f: &Risk, g: &g, h1: &h1, h2: &Zero };
    let minimum = program.minimize(&risks / 4.0, &Options::default(), &mut ())?;

    let (found, known) = (&minimum.x / &risks, &returns / (&risks * &risks));
    let known = &known / known.sum();
    println!("{} after {} iterations", minimum.termination.as_str(), minimum.iterations);
    println!("weights      {found:.4}\nclosed form  {known:.4}\nSharpe ratio {:.4}", 1.0 / minimum.objective);
    assert!((found - known).iter().all(|error| error.abs() < 1e-3));
    Ok(())
}
