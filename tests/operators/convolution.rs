use ampda::linalg::Convolution;
use ampda::linalg::ConvolutionMode::{Circular, Full, Same};

use crate::{apply, assert_adjoint, assert_close, assert_refused, random};

#[test]
fn short_and_long_kernels_match_the_definition() {
    for size in [1, 2, 7, 64, 1500] {
        for taps in [1, 2, 5, 32, 33, 200] {
            let (x, kernel) = (random(size, 10), random(taps, 11));
            let (mut full, mut circular) = (vec![0.0; size + taps - 1], vec![0.0; size]);
            for (i, value) in x.iter().enumerate() {
                for (j, tap) in kernel.iter().enumerate() {
                    full[i + j] += value * tap;
                    circular[(i + j) % size] += value * tap;
                }
            }
            let same = full[(size.min(taps) - 1) / 2..][..size.max(taps)].to_vec();
            for (mode, expected) in [(Full, full), (Same, same), (Circular, circular)] {
                let case = format!("{size} samples, {taps} taps, {mode:?}");
                let convolution = Convolution::new(size, kernel.clone(), mode).unwrap();
                assert_close(&apply(&convolution, &x), &expected, &case);
                assert_adjoint(&convolution, &case);
            }
        }
    }
}

#[test]
fn an_overflow_shows_in_the_output_without_a_panic() {
    let convolution = Convolution::new(50, vec![1e300; 40], Full).unwrap();
    assert!(apply(&convolution, &[1e300; 50]).iter().all(|value| !value.is_finite()));
}

#[test]
fn bad_kernels_are_refused() {
    assert_refused(Convolution::new(4, vec![], Full), "at least one value");
    assert_refused(Convolution::new(4, vec![1.0, f64::NAN], Full), "kernel[1]");
    assert_refused(Convolution::new(0, vec![1.0], Full), "size");
}
