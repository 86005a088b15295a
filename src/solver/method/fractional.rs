//! Algorithm 1 for any problem of the form (1.1): minimise f(x)/g(x) + h1(x) − h2(x) over a closed set C.
//!
//! `examples/sharpe_ratio.rs` uses these traits to choose a portfolio.

use std::mem::swap;

use ndarray::{Array1, ArrayView1, ArrayViewMut1, Zip};

use super::algorithm::{Iterate, LineSearch, Trial, forward_point, ratio_merit};
use crate::solver::model::ratio::count_nonzeros;
use crate::solver::monitor::{Monitor, Report};
use crate::solver::validate::{check_options, invalid};
use crate::solver::{InvalidProblem, Observer, Options, Termination};

/// The numerator f, which is never negative, together with the set C.
pub trait Proximable {
    fn value(&self, x: ArrayView1<'_, f64>) -> f64;

    /// Replaces `v` with a minimiser over C of weight·f(x) + ‖x − v‖²/2.
    fn prox(&self, weight: f64, v: ArrayViewMut1<'_, f64>);
}

/// A convex function: the denominator g, which is never negative, or h2.
pub trait Convex {
    /// Returns the value at `x`, and overwrites `subgradient` with one of its subgradients there.
    fn evaluate(&self, x: ArrayView1<'_, f64>, subgradient: ArrayViewMut1<'_, f64>) -> f64;
}

/// The term h1, whose gradient is locally Lipschitz.
pub trait Smooth {
    /// Returns the value at `x`, and overwrites `gradient` with the gradient there.
    fn evaluate(&self, x: ArrayView1<'_, f64>, gradient: ArrayViewMut1<'_, f64>) -> f64;
}

/// The function 0, for a problem without h1 or h2.
#[derive(Debug, Clone, Copy)]
pub struct Zero;

impl Convex for Zero {
    fn evaluate(&self, _: ArrayView1<'_, f64>, mut subgradient: ArrayViewMut1<'_, f64>) -> f64 {
        subgradient.fill(0.0);
        0.0
    }
}

impl Smooth for Zero {
    fn evaluate(&self, x: ArrayView1<'_, f64>, gradient: ArrayViewMut1<'_, f64>) -> f64 {
        Convex::evaluate(self, x, gradient)
    }
}

/// Problem (1.1).
#[derive(Clone, Copy)]
pub struct FractionalProgram<'a> {
    pub f: &'a dyn Proximable,
    pub g: &'a dyn Convex,
    pub h1: &'a dyn Smooth,
    pub h2: &'a dyn Convex,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Minimum {
    pub x: Array1<f64>,
    pub objective: f64,
    /// The largest entry of g(x)·(x − x̂)/α, for the step (4.4) from x. It is 0 at a critical point.
    pub stationarity: f64,
    pub termination: Termination,
    pub iterations: usize,
}

impl FractionalProgram<'_> {
    /// Runs Algorithm 1 from the projection of `x0` onto C, where g must be positive.
    ///
    /// Of `options`, it uses `tol`, the two limits and the paper's four constants.
    pub fn minimize(
        &self,
        mut x0: Array1<f64>,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Minimum, InvalidProblem> {
        check_options(options)?;
        self.f.prox(0.0, x0.view_mut());
        let mut state = State { program: *self, here: Evaluation::new(&x0), trial: Evaluation::new(&x0) };
        state.here.update(self);
        if !(state.here.g > 0.0 && state.objective().is_finite()) {
            return Err(invalid("/solver/x0", "g must be positive and the objective finite at the start"));
        }

        let mut monitor = Monitor::new(observer, options.time_limit);
        let mut search = LineSearch::new(options, 1.0);
        let mut alpha = options.alpha_min;
        let termination = loop {
            let Some(step) = search.step(&mut state, || monitor.interruption().is_some()) else {
                break monitor.interruption().unwrap_or(Termination::Stalled);
            };
            alpha = step.size.max(options.alpha_min);
            let nonzeros = count_nonzeros(state.here.x.as_slice().expect("it is contiguous"));
            let small = step.relative < options.tol;
            monitor.record(Report { objective: state.objective(), lambda: 0.0, nonzeros, step });
            if small {
                break Termination::Stalled;
            }
            if let Some(limit) = monitor.limit(monitor.iterations(), options.max_iter) {
                break limit;
            }
        };

        state.propose(alpha);
        let gap = Zip::from(&state.here.x).and(&state.trial.x).fold(0.0, |gap, x, t| (x - t).abs().max(gap));
        let stationarity = state.here.g * gap / alpha;
        Ok(Minimum {
            objective: state.objective(),
            x: state.here.x,
            stationarity,
            termination: termination.checked(stationarity, options.stationarity_bound()),
            iterations: monitor.iterations(),
        })
    }
}

/// The four functions at one point.
struct Evaluation {
    x: Array1<f64>,
    f: f64,
    g: f64,
    h1: f64,
    h2: f64,
    y: Array1<f64>,
    gradient: Array1<f64>,
    z: Array1<f64>,
}

impl Evaluation {
    fn new(x: &Array1<f64>) -> Self {
        let zeros = || Array1::zeros(x.len());
        Self {
            x: x.iter().copied().collect(),
            f: 0.0,
            g: 0.0,
            h1: 0.0,
            h2: 0.0,
            y: zeros(),
            gradient: zeros(),
            z: zeros(),
        }
    }

    fn update(&mut self, program: &FractionalProgram<'_>) {
        self.f = program.f.value(self.x.view());
        self.g = program.g.evaluate(self.x.view(), self.y.view_mut());
        self.h1 = program.h1.evaluate(self.x.view(), self.gradient.view_mut());
        self.h2 = program.h2.evaluate(self.x.view(), self.z.view_mut());
    }
}

struct State<'a> {
    program: FractionalProgram<'a>,
    here: Evaluation,
    trial: Evaluation,
}

impl State<'_> {
    /// ⟨x̂ − x, v⟩
    fn along_step(&self, v: &Array1<f64>) -> f64 {
        Zip::from(&self.trial.x).and(&self.here.x).and(v).fold(0.0, |sum, new, old, v| sum + (new - old) * v)
    }
}

impl Iterate for State<'_> {
    fn objective(&self) -> f64 {
        self.here.f / self.here.g + self.here.h1 - self.here.h2
    }

    fn propose(&mut self, alpha: f64) -> Option<Trial> {
        let Evaluation { x, f, g, h2, y, gradient, z, .. } = &self.here;
        Zip::from(&mut self.trial.x).and(x).and(gradient).and(z).and(y).for_each(|v, &x, gradient, z, &y| {
            *v = forward_point(x, alpha, gradient - z, *f, *g, y);
        });
        self.program.f.prox(alpha / g, self.trial.x.view_mut());
        self.trial.update(&self.program);
        let trial = &self.trial;
        let ratio = ratio_merit(trial.f, trial.g, g + self.along_step(y));
        let squared_step = Zip::from(&trial.x).and(x).fold(0.0, |sum, new, old| sum + (new - old).powi(2));
        (trial.g > 0.0).then(|| Trial { merit: ratio + trial.h1 - (h2 + self.along_step(z)), squared_step })
    }

    fn accept(&mut self) -> f64 {
        let curvature = self.along_step(&self.trial.gradient) - self.along_step(&self.here.gradient);
        swap(&mut self.here, &mut self.trial);
        curvature
    }

    fn norm(&self) -> f64 {
        self.here.x.dot(&self.here.x).sqrt()
    }
}
