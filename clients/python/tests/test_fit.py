"""A DataFrame with categories, from the fit to its predictions."""

import pickle

import ampda
import numpy as np
import pandas as pd
import pytest
from ampda.sklearn import RobustSparseRegressor

TRUTH = {"age": 250, "smoker=yes": 20_000}
NEW = pd.DataFrame({"smoker": ["yes", "no"], "age": [40, 20], "sex": ["f", "m"]})


@pytest.fixture
def patients():
    """The cost is TRUTH and 1,000, but for the patient P90."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"sex": rng.choice(["f", "m"], 150), "patient": [f"P{i}" for i in range(150)]})
    table["age"], table["smoker"] = rng.integers(18, 65, 150), rng.choice(["no", "yes"], 150, p=[0.8, 0.2])
    table["cost"] = (
        1000 + 250 * table["age"] + 20_000 * (table["smoker"] == "yes") + rng.uniform(-170, 170, 150)
    )
    table.loc[90, "cost"] *= 10
    return table


@pytest.mark.parametrize("dtype", ["str", "object", "category"])
def test_a_category_is_fitted_with_an_intercept_and_intervals(client, patients, dtype):
    result = client.fit(patients.astype({"smoker": dtype}), "cost")
    assert result.coefficients == pytest.approx(TRUTH, rel=0.01)
    assert (result.outlier_names, result.intercept) == (["P90"], pytest.approx(1000, abs=100))
    assert result.intervals.names[1:] == list(TRUTH)
    assert (result.intervals.lower <= [0, 250, 20_000]).all()
    assert (result.intervals.upper >= [0, 250, 20_000]).all()
    assert "'patient' was skipped" in repr(result)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).predict(NEW), [31_000, 6000], rtol=0.01)


def test_a_dataframe_is_encoded_as_its_file_is(client, patients, tmp_path):
    table = patients.assign(
        pool=["good"] * 5 + ["fair"] * 2 + [None] * 143,
        notes=["recheck"] * 9 + [None] * 141,
        country="NO",
        ward=[f"W{i % 60}" for i in range(150)],
    )
    table.to_csv(tmp_path / "t.csv", index=False)
    stored = client.upload(tmp_path / "t.csv", drop=["cost"], categories="auto")
    assert client.fit(table, "cost").intervals.names == stored.column_names
    assert stored.column_names[-2:] == ["pool=fair", "pool=good"]


def test_numbers_are_a_category_only_when_named(client, patients):
    table = patients.assign(smoker=np.where(patients["smoker"] == "yes", 2, 7))
    result = client.fit(table, "cost", categories=["smoker"])
    assert result.intervals.names == ["age", "smoker=2"]
    assert result.predict(NEW.assign(smoker=[2.0, 7.0])) == pytest.approx([31_000, 6000], rel=0.01)
    assert client.fit(table, "cost", categories="none").intervals.names == ["age", "smoker"]


def test_what_cannot_be_predicted_is_nan_or_refused(client, patients):
    result = client.fit(patients, "cost")
    rows = pd.DataFrame({"sex": "f", "age": [30, 30, None, 30], "smoker": ["pipe", None, "no", "no"]})
    with pytest.warns(UserWarning, match="'smoker' has levels that the fit never saw.*pipe"):
        assert np.isnan(result.predict(rows)).tolist() == [True, True, True, False]
    with pytest.raises(ValueError, match="no column 'age'"):
        result.predict(NEW.drop(columns="age"))
    with pytest.raises(ValueError, match="no column 'price'"):
        client.fit(patients, "price")


def test_any_result_predicts(client, patients):
    A = pd.DataFrame({"age": patients["age"], "smokes": patients["smoker"] == "yes"})
    result = client.solve(A, patients["cost"], intercept=True)
    assert result.intervals is None
    for rows in (pd.DataFrame({"smokes": [1], "age": [40]}), [[40, 1]]):
        assert result.predict(rows) == pytest.approx([31_000], rel=0.01)
    with pytest.warns(ampda.SolverWarning, match='no intervals.*leave out "twin"'):
        assert client.fit(patients.assign(twin=patients["age"]), "cost").intervals is None


def test_the_estimator_takes_categories(server, patients):
    X, y = patients.drop(columns=["cost", "patient"]), patients["cost"]
    fitted = RobustSparseRegressor(server.url).fit(X, y)
    assert dict(zip(fitted.coef_names_[1:], fitted.coef_[1:], strict=True)) == pytest.approx(TRUTH, rel=0.01)
    assert (fitted.n_features_in_, np.flatnonzero(fitted.outliers_).tolist()) == (3, [90])
    np.testing.assert_allclose(fitted.predict(NEW), [31_000, 6000], rtol=0.01)
