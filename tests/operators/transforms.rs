use std::f64::consts::PI;

use ampda::linalg::{Dct, Operator, Wavelet};

use crate::{adjoint, apply, assert_adjoint, assert_close, assert_refused, random};

const WAVELETS: [&str; 8] = ["haar", "db2", "db3", "db4", "db5", "db6", "db7", "db8"];

#[test]
fn the_dct_sums_orthonormal_cosines() {
    let cosine = |n: usize, k: usize, i: usize| {
        (if k == 0 { 1.0 } else { 2.0 } / n as f64).sqrt()
            * (PI * k as f64 * (i as f64 + 0.5) / n as f64).cos()
    };
    for (height, width) in [(1, 1), (1, 2), (1, 101), (7, 1), (16, 16), (5, 19), (6, 12)] {
        let x = random(height * width, 12);
        let entry = |i, k| cosine(height, k / width, i / width) * cosine(width, k % width, i % width);
        let expected: Vec<f64> =
            (0..x.len()).map(|i| (0..x.len()).map(|k| entry(i, k) * x[k]).sum()).collect();
        let (dct, case) = (Dct::new(&[height, width]).unwrap(), format!("{height} x {width}"));
        assert_close(&apply(&dct, &x), &expected, &case);
        assert_adjoint(&dct, &case);
    }
}

#[test]
fn wavelets_are_orthonormal_even_where_the_filter_wraps_many_times() {
    let cases: [(&[usize], usize); 8] = [
        (&[2], 1),
        (&[7], 0),
        (&[64], 6),
        (&[200], 3),
        (&[2, 2], 1),
        (&[16, 16], 4),
        (&[24, 88], 3),
        (&[44, 4], 2),
    ];
    for name in WAVELETS {
        for (shape, levels) in cases {
            let (wavelet, case) =
                (Wavelet::new(shape, name, Some(levels)).unwrap(), format!("{name} {shape:?}"));
            let x = random(wavelet.cols(), 13);
            assert_close(&adjoint(&wavelet, &apply(&wavelet, &x)), &x, &case);
            assert_adjoint(&wavelet, &case);
        }
    }
}

#[test]
fn haar_coefficients_run_from_coarse_to_fine() {
    let root = 0.5f64.sqrt();
    let line = Wavelet::new(&[4], "haar", None).unwrap();
    assert_close(&adjoint(&line, &[1.0, 2.0, 3.0, 5.0]), &[5.5, -2.5, -root, -2.0 * root], "line");
    let image = Wavelet::new(&[2, 2], "haar", None).unwrap();
    assert_close(&adjoint(&image, &[1.0, 2.0, 3.0, 5.0]), &[5.5, -1.5, -2.5, 0.5], "image");
}

#[test]
fn the_default_depth_fits_the_filter_and_the_shape() {
    for (shape, name, levels) in
        [(&[1024][..], "db4", 7), (&[1000], "db4", 3), (&[64, 512], "db2", 4), (&[4], "db8", 1)]
    {
        let x = random(shape.iter().product(), 14);
        let synthesise = |levels| apply(&Wavelet::new(shape, name, levels).unwrap(), &x);
        assert_eq!(synthesise(None), synthesise(Some(levels)), "{name} {shape:?}");
    }
}

#[test]
fn shapes_that_cannot_be_halved_are_refused_with_the_ways_out() {
    assert_refused(Wavelet::new(&[1000], "db4", Some(5)), "levels to 3 or fewer, or use the shape [1024]");
    assert_refused(Wavelet::new(&[303, 384], "db4", None), "[320, 384]");
    assert_refused(Wavelet::new(&[8], "haar", Some(usize::MAX)), "levels to 3 or fewer");
    assert_refused(Wavelet::new(&[8], "sym4", None), "db2 to db8");
    assert_refused(Dct::new(&[2, 2, 2]), "[height, width]");
    assert_refused(Dct::new(&[0]), "from 1 to");
    assert_refused(Dct::new(&[usize::MAX, 2]), "from 1 to");
}
