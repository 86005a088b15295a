use ampda::linalg::{Dense, Sparse};

use crate::{apply, assert_adjoint, assert_close, assert_refused, random};

#[test]
fn jumbled_triplets_equal_the_dense_matrix() {
    let (rows, cols, values) = (13, 40, random(300, 3));
    let indices = |count: usize, seed| -> Vec<usize> {
        random(300, seed).iter().map(|u| (u.abs() * count as f64) as usize).collect()
    };
    let (row, col) = (indices(rows, 4), indices(cols - 2, 5));
    let mut entries = vec![0.0; rows * cols];
    (0..300).for_each(|i| entries[row[i] * cols + col[i]] += values[i]);

    let sparse = Sparse::from_triplets(rows, cols, &row, &col, &values).unwrap();
    let x = random(cols, 6);
    assert_close(&apply(&sparse, &x), &apply(&Dense::from_rows(rows, cols, &entries).unwrap(), &x), "A·x");
    assert_adjoint(&sparse, "sparse");
}

#[test]
fn columns_are_sorted_and_duplicates_add() {
    let sparse =
        Sparse::from_csc(3, 3, vec![0, 3, 3, 5], vec![2, 0, 2, 1, 0], vec![1., 2., 3., 4., 5.]).unwrap();
    let columns = sparse.columns();
    assert_eq!(columns.starts, [0, 2, 2, 4]);
    assert_eq!(columns.rows, [0, 2, 0, 1]);
    assert_eq!(columns.values, [2., 4., 5., 4.]);
}

#[test]
fn a_matrix_without_entries_is_zero() {
    assert_eq!(apply(&Sparse::from_triplets(2, 3, &[], &[], &[]).unwrap(), &[1.0; 3]), [0.0; 2]);
}

#[test]
fn bad_layouts_are_refused() {
    assert_refused(Sparse::from_triplets(2, 2, &[0, 2], &[0, 0], &[1.0; 2]), "entry 1 is in row 2");
    assert_refused(Sparse::from_triplets(2, 2, &[0], &[5], &[1.0]), "entry 0 is in column 5");
    assert_refused(Sparse::from_triplets(2, 2, &[0], &[], &[1.0]), "0 column indices for 1 values");
    assert_refused(Sparse::from_triplets(1, usize::MAX, &[], &[], &[]), "at most");
    assert_refused(Sparse::from_triplets(1, 1, &[0, 0], &[0, 0], &[f64::MAX; 2]), "add up to infinity");
    assert_refused(Sparse::from_csc(2, 2, vec![0, 1], vec![0], vec![1.0]), "need 3 starts");
    assert_refused(Sparse::from_csc(2, 2, vec![0, 9, 1], vec![0], vec![1.0]), "must rise");
    assert_refused(Sparse::from_csc(2, 1, vec![0, 1], vec![2], vec![1.0]), "row 2");
}
