"""DataFrames and Series in, names out."""

import json

import ampda
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

MODEL = {"lam": 2, "mu": 2, "intercept": True, "refit": True}
TRUTH = {"area": 3.0, "age": -2.0}


@pytest.fixture
def houses():
    """A price that depends on two of five columns, and is grossly wrong for two lots."""
    rng = np.random.default_rng(0)
    columns, lots = ["area", "rooms", "age", "floor", "tax"], [f"lot {i}" for i in range(40)]
    table = pd.DataFrame(rng.standard_normal((40, 5)), index=lots, columns=columns)
    price = 10 + 3 * table["area"] - 2 * table["age"] + 1e-3 * rng.standard_normal(40)
    price[["lot 7", "lot 30"]] += 50
    return table, price


def assert_named(result):
    assert result.coefficients == pytest.approx(TRUTH, abs=0.01)
    assert result.outlier_names == ["lot 7", "lot 30"]


def test_names_come_back_and_are_printed(client, houses):
    result = client.solve(*houses, **MODEL)
    assert_named(result)
    assert result.x.shape == (5,)
    lines = [line.split() for line in repr(result).splitlines()]
    assert ["area", f"{result.x[0]:.6g}"] in lines
    assert ["lot", "30", f"{result.outlier_values[1]:.6g}"] in lines


def test_names_survive_every_route(client, houses):
    table, price = houses
    assert_named(client.solve(client.upload(table), price.to_numpy(), **MODEL))
    assert_named(client.solve(table.to_numpy(), price.to_frame(), column_names=table.columns, **MODEL))
    assert_named(client.job(client.submit(table, price, **MODEL).id).result())
    for result in client.solve_many(table, pd.DataFrame([price, price]), **MODEL):
        assert_named(result)


def test_a_file_keeps_its_names(client, houses, tmp_path):
    table, price = houses
    table.assign(price=price).to_csv(tmp_path / "houses.csv", index_label="lot")
    stored = client.upload(tmp_path / "houses.csv", drop=["price"])
    assert stored.column_names == list(table.columns)
    assert_named(client.solve(stored, price.to_numpy(), **MODEL))


def test_labels_in_another_order_are_matched(client, houses):
    table, price = houses
    assert_named(client.solve(table, price[::-1], **MODEL))
    upper = pd.Series({"tax": 9, "floor": 9, "age": 9, "rooms": 9, "area": 1})
    assert client.submit(table, price, **MODEL, upper=upper).result().coefficients["area"] == 1


def test_row_numbers_in_another_order_are_not_matched_in_silence(client, houses):
    table, price = (part.reset_index(drop=True)[::-1] for part in houses)
    with pytest.warns(UserWarning, match="matched by position"):
        result = client.solve(table, pd.Series(price.to_numpy()), **MODEL)
    assert result.outlier_names == ["30", "7"]


def test_rows_with_other_labels_are_not_paired_in_silence(client, houses):
    table, price = houses
    with pytest.warns(UserWarning, match="at position 3, b has 'lot 3' and A has 'lot 4'"):
        client.submit(table.drop("lot 3"), price.drop("lot 20"))
    numbered, prices = (part.reset_index(drop=True) for part in houses)
    with pytest.warns(UserWarning, match="at position 20, weights has '21' and A has '20'"):
        client.submit(numbered.drop(39), prices.drop(39), weights=prices.drop(20).abs())


@pytest.mark.filterwarnings("error")
def test_plain_row_numbers_pair_with_any_names(client, houses):
    table, price = houses
    assert_named(client.solve(table, price.reset_index(drop=True), **MODEL))


def test_a_filtered_table_of_over_a_million_rows_keeps_its_labels(client):
    table = pd.DataFrame({"area": np.random.default_rng(0).standard_normal(2_200_000)})[::2]
    price = 3 * table["area"]
    price[2_100_000] += 500
    assert client.solve(table, price, lam=2, mu=1).outlier_names == ["2100000"]


def test_a_table_times_an_operator_names_the_way_to_write_it(houses):
    table, _ = houses
    with pytest.raises(TypeError, match=r"ampda\.product\(table, operator\)"):
        table @ ampda.dct(5)
    assert isinstance(scipy.sparse.csr_array(table) @ ampda.dct(5), ampda.Operator)


def test_default_labels_are_not_sent(client, proxy, problem):
    client.submit(pd.DataFrame(problem.A), pd.Series(problem.b))
    assert set(json.loads(proxy.seen("POST", "/v1/jobs")[0].body)) == {"A", "b"}


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        (["a", "a.1", "a", "b", "b"], ["a", "a.2"]),
        ([410, 400, 3, 2, 1], ["410", "3"]),
        (pd.MultiIndex.from_product([["x"], list("abcde")]), ["x / a", "x / c"]),
        (["", "b", "line\nbreak", "d", "e"], ["", "line\nbreak"]),
        (["n" * 3000, "b", "n" * 3001, "d", "e"], None),
    ],
)
def test_any_label_makes_a_name(client, houses, columns, names):
    table, price = houses
    result = client.solve(table.set_axis(columns, axis=1), price, **MODEL)
    assert list(result.coefficients.values()) == pytest.approx([3, -2], abs=0.01)
    assert names is None or list(result.coefficients) == names


def test_with_a_basis_the_columns_do_not_name_x(client, houses):
    result = client.submit(*houses, basis=ampda.dct(5), **MODEL).result()
    assert (result.coefficients, result.outlier_names) == (None, ["lot 7", "lot 30"])


def test_gaps_are_refused_or_skipped(client, houses):
    table, price = houses
    table = table.astype({"rooms": "Float64"}).assign(new=table["floor"] > 0)
    table.loc["lot 3", "rooms"], price["lot 11"] = pd.NA, np.nan
    with pytest.raises(ampda.InvalidInputError, match="skip"):
        client.solve(table, price, **MODEL)

    masked = np.ma.masked_invalid(price.to_numpy())
    for A, b in [(table, price), (table, masked)]:
        result = client.solve(A, b, **MODEL, missing="skip")
        assert_named(result)
        assert result.skipped.tolist() == np.flatnonzero(np.isnan(result.residuals)).tolist() == [3, 11]


@pytest.mark.parametrize("column", ["north", pd.Timestamp("2020-01-01")])
def test_a_column_that_is_not_numbers_is_named(client, houses, column):
    table, price = houses
    with pytest.raises(TypeError, match="column 'site' of A must hold numbers"):
        client.solve(table.assign(site=column), price)
