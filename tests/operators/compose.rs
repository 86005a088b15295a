use std::sync::Arc;

use ampda::linalg::{Dct, Dense, HStack, Identity, Matrix, Product, Select, Wavelet};

use crate::{apply, assert_adjoint, assert_close, assert_refused, random};

fn dense(rows: usize, cols: usize) -> Matrix {
    Arc::new(Dense::from_columns(rows, cols, random(rows * cols, 7)).unwrap())
}

#[test]
fn select_takes_rows_in_order_with_repeats() {
    let select = Select::new(4, vec![3, 0, 3]).unwrap();
    assert_eq!(apply(&select, &[1.0, 2.0, 3.0, 4.0]), [4.0, 1.0, 4.0]);
    assert_adjoint(&select, "select");
}

#[test]
fn identity_changes_nothing() {
    assert_eq!(apply(&Identity::new(2).unwrap(), &[1.0, 2.0]), [1.0, 2.0]);
    assert_adjoint(&Identity::new(5).unwrap(), "identity");
}

#[test]
fn a_product_applies_its_last_factor_first() {
    let wavelet = Arc::new(Wavelet::new(&[16], "db2", None).unwrap());
    let all: [Matrix; 5] =
        [dense(3, 16), wavelet, dense(16, 5), Arc::new(Dct::new(&[5]).unwrap()), dense(5, 30)];
    for count in 1..=all.len() {
        let factors = &all[..count];
        let x = random(factors[count - 1].cols(), 8);
        let expected = factors.iter().rev().fold(x.clone(), |v, factor| apply(&**factor, &v));
        let product = Product::new(factors.to_vec()).unwrap();
        assert_close(&apply(&product, &x), &expected, "product");
        assert_adjoint(&product, "product");
    }
}

#[test]
fn an_hstack_adds_its_blocks() {
    let product = Product::new(vec![dense(6, 9), Arc::new(Dct::new(&[3, 3]).unwrap())]).unwrap();
    let x = random(15, 9);
    let expected: Vec<f64> = apply(&product, &x[..9]).iter().zip(&x[9..]).map(|(a, b)| a + b).collect();
    let stack = HStack::new(vec![Arc::new(product), Arc::new(Identity::new(6).unwrap())]).unwrap();
    assert_close(&apply(&stack, &x), &expected, "hstack");
    assert_adjoint(&stack, "hstack");
}

#[test]
fn parts_that_do_not_fit_are_refused() {
    assert_refused(
        Product::new(vec![dense(2, 3), dense(4, 2)]),
        "factor 0 has 3 columns, but factor 1 has 4",
    );
    assert_refused(Product::new(vec![]), "at least one");
    assert_refused(HStack::new(vec![dense(2, 3), dense(4, 2)]), "block 1 has 4 rows");
    assert_refused(HStack::new(vec![]), "at least one");
    assert_refused(Select::new(3, vec![0, 3]), "rows[1] is 3");
    assert_refused(Select::new(3, vec![]), "at least one");
    assert_refused(Identity::new(0), "at least 1");
}
