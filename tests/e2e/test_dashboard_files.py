"""From the user's own file to an answer by name, in Chromium."""

import csv
import io
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.io.wavfile
from browsing import MARKUP, A, B, cells, choose, download, figure, number, press, series
from PIL import Image
from playwright.sync_api import expect
from server import ROOT

FILE = "Table or recording"


def houses():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"lot": [f"lot {i}" for i in range(60)]})
    table["area"], table["rooms"] = rng.uniform(50, 200, 60), rng.integers(1, 7, 60)
    table["price"] = 150_000 + 2000 * table["area"] + 500 * rng.standard_normal(60)
    table["age"], table["valuation"] = rng.uniform(0, 80, 60), table["price"] * 0.9
    table["price"] += 400_000 * table["lot"].isin(["lot 7", "lot 30"]) - 800 * table["age"]
    return table


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(**sheets):
    """Its text stays text, even behind a leading `=`."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in [list(table.columns), *table.to_numpy().tolist()]:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if isinstance(cell.value, str)):
            cell.data_type = "s"
    return saved(book.save)


def solve(page):
    """Returns the request that the form made."""
    with page.expect_request(lambda request: request.url.endswith("/v1/jobs")) as sent:
        press(page, "Solve")
    return sent.value.post_data_json


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_a_workbook_gives_coefficients_and_outliers_by_name(site):
    page = site.page
    choose(page, FILE, "houses.xlsx", workbook(Rates=pd.DataFrame({"rate": [1.5, 2.5]}), Sales=houses()))
    page.get_by_label("Sheet or array").select_option("Sales")
    expect(page.get_by_role("table", name="Preview")).to_contain_text("lot 1")
    page.get_by_role("combobox", name="Response").select_option(label="price")
    page.get_by_role("checkbox", name="valuation").uncheck()
    assert solve(page)["model"] == {"intercept": True}

    coefficients = {name: number(value) for name, value, _ in cells(page, "Coefficients") if value != "0"}
    assert coefficients == pytest.approx({"area": 2000, "age": -800, "Intercept": 150_000}, rel=0.02)
    outliers = {name: [number(text) for text in values] for name, *values in cells(page, "Outliers")}
    assert list(outliers) == ["lot 7", "lot 30"]
    assert outliers["lot 7"][::2] == pytest.approx([houses()["price"][7], 400_000], rel=0.01)
    assert series(page, "Data against the fit", "Outliers").get_attribute("d").count("M") == 2
    in_file = {name: float(value) for name, value in rows_of(download(page, "coefficients.csv"))[1:]}
    assert sorted(value for value in in_file.values() if value) == pytest.approx(
        sorted(coefficients.values()), rel=1e-5
    )


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_names_stay_text_on_the_page_and_in_saved_files(site, kind):
    page, formula, label = site.page, '=HYPERLINK("x","it\'s")', '=1+2,"<b>7</b>"'
    table = houses().drop(columns="valuation").replace({"lot 7": label, "lot 30": MARKUP})
    table = table.rename(columns={"area": formula, "age": MARKUP})
    choose(
        page,
        FILE,
        f"<b>.{kind}",
        workbook(Sales=table) if kind == "xlsx" else table.to_csv(index=False).encode(),
    )
    page.get_by_role("combobox", name="Response").select_option(label="price")
    expect(page.get_by_role("checkbox", name=MARKUP)).to_be_checked()
    expect(page.locator("main :is(img, b)")).to_have_count(0)
    solve(page)

    assert [row[0] for row in cells(page, "Coefficients")] == [formula, "rooms", MARKUP, "Intercept"]
    assert [row[0] for row in cells(page, "Outliers")] == [label, MARKUP]
    expect(page.locator("body :is(main, #notice) :is(img, b)")).to_have_count(0)
    assert {f"'{formula}", MARKUP} < {row[0] for row in rows_of(download(page, "coefficients.csv"))}
    assert [row[1] for row in rows_of(download(page, "outliers.csv"))] == ["name", f"'{label}", MARKUP]


def patients():
    """The cost is 250·age, and 20,000 more for smokers, but in row 90."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"sex": rng.choice(["f", "m"], 150), "age": rng.integers(18, 65, 150)})
    table["smoker"] = rng.choice(["no", "yes"], 150, p=[0.8, 0.2])
    table["cost"] = (
        250 * table["age"] + 20_000 * (table["smoker"] == "yes") + rng.uniform(-170, 170, 150)
    ).round()
    table.loc[90, "cost"] *= 10
    return table


def test_categories_are_encoded_and_the_table_comes_back_marked(site):
    page = site.page
    choose(page, FILE, "patients.csv", patients().to_csv(index=False).encode())
    expect(page.get_by_role("checkbox", name="smoker")).to_be_checked()
    page.get_by_role("checkbox", name="sex").uncheck()
    solve(page)
    shown = {name: [*map(number, ends.split(" to "))] for name, _, ends in cells(page, "Coefficients")}
    assert list(shown) == ["age", "smoker=yes", "Intercept"]
    assert 19_900 < shown["smoker=yes"][0] < 20_000 < shown["smoker=yes"][1] < 20_100
    assert [row[0] for row in cells(page, "Outliers")] == ["b[90]"]

    page.reload()
    expect(page.get_by_text(re.compile("patients.csv: .*smoker.* was encoded"))).to_be_visible()
    expect(page.get_by_text("Relative step")).to_be_hidden()
    page.get_by_text("How the solver got there").click()
    expect(series(page, "Held-out error", "Chosen")).to_be_attached()
    with page.expect_download() as started:
        press(page, "Download the marked table")
    marked = pd.read_csv(started.value.path())
    pd.testing.assert_frame_equal(marked.iloc[:, :4], patients(), check_dtype=False)
    assert marked.index[marked["outlier"]].tolist() == [90]
    np.testing.assert_allclose(marked["fitted"] + marked["residual"], marked["cost"])


def test_a_job_is_run_again_without_its_file(site):
    page, stored = site.page, f"{site.server.url}/v1/matrices"
    choose(page, FILE, "patients.csv", patients().to_csv(index=False).encode())
    page.get_by_text("Model, bounds and arrays").click()
    page.get_by_label("Upper bound").fill("1000000")
    first = solve(page)
    expect(figure(page, "Outliers")).to_have_text("1 of 150")

    page.reload()
    press(page, "Run again")
    page.get_by_label("Outliers to set aside").fill("4")
    assert solve(page) == first | {"model": {"intercept": True, "mu": 4}}
    expect(figure(page, "Outliers")).to_have_text("4 of 150")
    assert [matrix["id"] for matrix in page.request.get(stored).json()["matrices"]] == [first["A"]["id"]]


def test_a_complex_array_offers_no_columns(site):
    page, tone = site.page, np.exp(2j * np.pi * 5 * np.arange(64) / 64)
    choose(page, FILE, "echo.npy", saved(lambda file: np.save(file, tone)))
    expect(page.get_by_text("An array of 64 × 1 values")).to_be_visible()
    expect(page.get_by_role("combobox", name="Response")).to_have_count(0)
    page.get_by_role("combobox", name="Basis").select_option("fourier")
    solve(page)
    assert [row[0] for row in cells(page, "Coefficients")] == ["x[5]"]


def test_a_sound_with_clicks_comes_back_repaired(site):
    page, rng, time = site.page, np.random.default_rng(0), (np.arange(2000) + 0.5) / 2000
    clean = 8000 * np.cos(np.pi * 220 * time) + 4000 * np.cos(np.pi * 330 * time)
    heard = clean + 20 * rng.standard_normal(2000)
    heard[rng.choice(2000, 12, replace=False)] = 32_000
    choose(
        page,
        FILE,
        "clicks.wav",
        saved(lambda file: scipy.io.wavfile.write(file, 8000, heard.astype(np.int16))),
    )
    expect(page.get_by_text("2,000 samples: 250 ms at 8,000 Hz")).to_be_visible()
    solve(page)

    expect(figure(page, "Outliers")).to_have_text("12 of 2,000")
    expect(series(page, "Signal", "Signal")).to_be_attached()
    expect(page.locator("audio")).to_have_js_property("duration", 0.25)
    rate, repaired = scipy.io.wavfile.read(download(page, "signal.wav"))
    assert (rate, repaired.dtype) == (8000, np.int16)
    assert np.abs(repaired - clean).max() < 20


def test_an_image_is_shown_before_and_after(site):
    page, rng = site.page, np.random.default_rng(0)
    wave = np.cos(np.pi * (np.arange(32) + 0.5) / 32)
    clean = 100 + 60 * np.outer(wave, np.ones(48))
    spoiled = np.where(rng.random(clean.shape) < 0.02, 255, clean + rng.standard_normal(clean.shape))
    image = Image.fromarray(spoiled.round().astype(np.uint8))
    choose(page, FILE, "salt.png", saved(lambda file: image.save(file, "png")))
    page.get_by_role("combobox", name="Basis").select_option("dct")
    solve(page)
    for title in ("data", "signal"):
        expect(page.get_by_role("img", name=f"The {title}, 32 × 48")).to_be_visible()
    assert np.abs(np.asarray(Image.open(download(page, "signal.png"))) - clean).max() < 2


def test_a_column_with_gaps_is_refused_until_they_are_skipped(site):
    page, clean = site.page, np.cos(np.pi * 5 * (np.arange(200) + 0.5) / 200)
    volts = clean + 1e-3 * np.random.default_rng(0).standard_normal(200)
    volts[[20, 21, 90]] = np.nan
    choose(page, FILE, "scope.csv", pd.DataFrame({"volts": volts}).to_csv(index=False, na_rep="NA").encode())
    expect(page.get_by_text("(3 gaps)")).to_be_visible()
    press(page, "Solve")
    expect(page.locator("form").get_by_role("alert")).to_contain_text(
        re.compile("scope.csv: .*“Skip rows with gaps”")
    )
    page.get_by_label("Skip rows with gaps").check()
    solve(page)
    expect(figure(page, "Skipped rows")).to_have_text("3")
    np.testing.assert_allclose(np.load(download(page, "signal.npy")), clean, atol=0.01)
    assert "NaN" not in page.locator("main").inner_html()


def test_one_file_serves_as_both_and_every_option_is_sent(site):
    page, file = site.page, saved(lambda file: scipy.io.savemat(file, {"A": A, "b": B}))
    choose(page, FILE, "lab.mat", file)
    expect(page.get_by_role("combobox", name="Task")).to_have_value("system")
    page.get_by_text("Model, bounds and arrays").click()
    for label, text in {"Noise in b": "0.001", "Most nonzeros": "3", "Lower bound": "-5"}.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Penalise columns").select_option("No")
    choose(page, "Weights", "weights.json", json.dumps([1] * 60).encode())
    sent = solve(page)
    assert sent["model"] == {"noise": 0.001, "max_nonzeros": 3, "standardize": False}
    assert (sent["bounds"], sent["weights"]) == ({"lower": -5}, [1] * 60)
    assert [row[0] for row in cells(page, "Coefficients")] == ["x[3]", "x[50]", "x[99]"]
    expect(figure(page, "Noise in b")).to_have_text("0.001")


def test_an_unreadable_file_is_explained_and_can_be_replaced(site):
    page = site.page
    choose(page, FILE, "noise.bin", bytes(range(256)))
    expect(page.locator("form").get_by_role("alert")).to_contain_text("noise.bin: ")
    press(page, "Use two files instead")
    expect(page.get_by_label("Matrix A")).to_be_visible()
    press(page, "Solve")
    expect(page.locator("form").get_by_role("alert")).to_contain_text("Choose a table")


def test_two_files_may_be_one_table_but_not_in_different_orders(site):
    page, table = site.page, houses().drop(columns="valuation")
    choose(page, "Matrix A", "houses.csv", table.drop(columns="price").to_csv(index=False).encode())
    choose(page, "Measurements b", "prices.csv", table[["lot", "price"]][::-1].to_csv(index=False).encode())
    press(page, "Solve")
    expect(page.locator("form").get_by_role("alert")).to_contain_text("Sort both files alike")

    for label in ("Matrix A", "Measurements b"):
        choose(page, label, "houses.csv", table.to_csv(index=False).encode())
    page.get_by_label("Fit an intercept").check()
    page.get_by_text("Model, bounds and arrays").click()
    page.get_by_label("Array for b").fill("price")
    solve(page)
    assert [row[0] for row in cells(page, "Coefficients")] == ["area", "age", "Intercept"]


def test_a_whole_job_keeps_the_settings_that_the_form_leaves_empty(site):
    page, job = site.page, json.loads((ROOT / "examples/job.json").read_text())
    choose(page, FILE, "job.json", json.dumps(job | {"model": {"lambda": 7, "mu": 0}}).encode())
    expect(page.get_by_text("A whole job.")).to_be_visible()
    page.get_by_text("Model, bounds and arrays").click()
    page.get_by_label("Outliers to set aside").fill("1")
    sent = solve(page)
    assert (sent["A"], sent["model"]) == (job["A"], {"lambda": 7, "mu": 1})
    assert len(cells(page, "Outliers")) == 1
