"""The dashboard in Chromium."""

import io
import json
import re

import ampda
import httpx
import numpy as np
import scipy.io
from browsing import (
    ENDLESS,
    MARKUP,
    MODEL,
    A,
    B,
    cells,
    choose,
    download,
    figure,
    open_job,
    press,
    rows,
    series,
)
from playwright.sync_api import expect
from server import ROOT


def test_every_file_is_embedded(server, http):
    assets = ROOT / "src/dashboard/assets"
    for path in filter(lambda path: path.is_file(), assets.rglob("*")):
        assert http.get(f"/assets/{path.relative_to(assets)}").content == path.read_bytes(), path
    assert "default-src 'self'" in http.get("/").headers["Content-Security-Policy"]


def test_the_example_runs_from_the_empty_page(site):
    page = site.page
    expect(page.get_by_role("heading", name="Recover a sparse signal")).to_be_visible()
    # Under some seeds two outliers share a pixel, and are drawn as one.
    page.evaluate("() => { Math.random = () => 0; }")
    press(page, "Run an example")
    expect(page.locator(".badge")).to_have_text("Converged")

    result = site.client.job(page.url.rsplit("/", 1)[1]).result()
    expect(figure(page, "Nonzeros")).to_have_text(f"{len(result.support)} of 1,280")
    for title, name in [("Objective", "Solving"), ("Relative step", "Solving"), ("Recovered x", "x")]:
        expect(series(page, title, name)).to_have_attribute("d", re.compile(r"^M\d"))
    assert series(page, "Residuals", "Outliers").get_attribute("d").count("M") == len(result.outliers)

    page.reload()
    expect(figure(page, "Iterations")).to_have_text(str(result.iterations))


def test_the_curve_of_a_long_job_grows_until_it_is_cancelled(site):
    job = site.client.submit(A, B, **ENDLESS)
    open_job(site, job.id)
    curve = series(site.page, "Objective", "Solving")
    for _ in range(2):
        expect(curve).not_to_have_attribute("d", curve.get_attribute("d"))
    expect(figure(site.page, "Iterations")).not_to_have_text(figure(site.page, "Iterations").inner_text())

    press(site.page, "Cancel")
    expect(site.page.locator(".badge")).to_have_text("Cancelled")
    expect(series(site.page, "Recovered x", "x")).to_be_attached()
    assert job.result().termination == "cancelled"


def test_markup_in_names_and_labels_is_shown_as_text(site):
    page = site.page
    site.client.solve(A, B, **MODEL, name=MARKUP, labels={"tag": "<i>x</i>&status=failed"})
    page.get_by_role("link", name="tag=<i>x</i>&status=failed").click()
    expect(page.get_by_label("Label")).to_have_value("tag=<i>x</i>&status=failed")
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page).to_have_title(f"{MARKUP} · ampda")
    expect(page.locator("main :is(img, b, i)")).to_have_count(0)


def test_the_list_is_live_and_shows_the_queue_and_the_workers(site):
    page = site.page
    running = site.client.submit(A, B, **ENDLESS, name="long")
    site.client.submit(A, B, **MODEL, name="short")
    expect(rows(page)).to_contain_text(["Queued", "Running"])
    expect(figure(page, "Queued")).to_have_text("1")
    expect(figure(page, "Busy workers")).to_have_text("1 of 1")

    page.get_by_role("link", name="short").focus()
    running.delete()
    expect(rows(page)).to_have_text([re.compile("short.*Converged")])
    expect(page.get_by_role("link", name="short")).to_be_focused()

    page.get_by_role("link", name="Workers").click()
    expect(rows(page)).to_contain_text(["0 of 1"])


def test_filters_and_pages(site):
    page = site.page
    site.client.solve_many(A, [B] * 30, **MODEL, name="frame", labels={"sensor": "north"})
    site.client.solve(A, B, **MODEL, name="single")
    expect(rows(page)).to_have_text([re.compile("single")])

    page.get_by_label("Label").fill("sensor=north")
    page.keyboard.press("Enter")
    expect(rows(page).first).to_contain_text("frame #29")
    expect(rows(page)).to_have_count(25)
    press(page, "Older")
    expect(rows(page)).to_have_count(5)
    press(page, "Newer")
    expect(rows(page)).to_have_count(25)
    page.get_by_label("Status").select_option("Failed")
    page.reload()
    expect(page.get_by_text("No jobs match.")).to_be_visible()


def test_a_large_batch_is_one_bar_and_can_be_cancelled(site):
    expect(site.page.get_by_role("button", name="Run an example")).to_be_visible()
    model = {"lambda": 20, "mu": 2}
    batch = {
        "A": A.tolist(),
        "b": [B.tolist()] * 5000,
        "model": model,
        "solver": {"tol": 0, "max_iter": 5000},
    }
    httpx.post(f"{site.server.url}/v1/batches", json=batch, timeout=120, trust_env=False).raise_for_status()
    expect(site.page.locator(".batch")).to_contain_text("of 5,000")
    expect(rows(site.page)).to_have_count(0)
    press(site.page, "Cancel batch")
    expect(site.page.locator(".batch")).to_have_count(0)
    site.page.get_by_role("navigation").get_by_role("link", name="Batches").click()
    expect(rows(site.page)).to_have_text([re.compile("Cancelled.*5,000 of 5,000")])


def test_a_batch_has_a_page_and_a_download(site):
    page = site.page
    results = site.client.solve_many(A, np.outer(np.linspace(1, 2, 30), B), **MODEL, name=MARKUP)
    page.get_by_role("navigation").get_by_role("link", name="Batches").click()
    page.get_by_role("link", name=MARKUP).click()
    expect(figure(page, "Completed")).to_have_text("30 of 30")
    expect(rows(page)).to_have_count(25)
    np.testing.assert_array_equal(np.load(download(page, "x.npy")), [result.x for result in results])

    address = page.url
    page.get_by_role("link", name=f"{MARKUP} #29").click()
    page.locator(".facts").get_by_role("link").click()
    expect(page).to_have_url(address)
    press(page, "Delete")
    press(page, "Delete batch")
    expect(page.get_by_text("No batches yet.")).to_be_visible()
    page.goto(address)
    expect(page.get_by_role("heading", name="No such batch")).to_be_visible()


def test_warnings_show_in_the_list(site):
    job = site.client.submit(A, B, lam=1e-6, mu=2).wait()
    assert "lambda_too_small" in job.warnings
    expect(rows(site.page)).to_contain_text(["lambda too small"])


def test_a_job_leads_with_its_coefficients_and_outliers(site):
    page, result = site.page, site.client.submit(A, B, lam=1e7, mu=2, refit=False).result()
    assert 10 < len(result.support) <= 110
    open_job(site, result.job_id)
    assert [row[0] for row in cells(page, "Outliers")] == ["b[7]", "b[41]"]
    expect(page.locator("main h2").first).to_have_text("Coefficients")
    assert {"x[3]", "x[50]", "x[99]"} < {name for name, _ in cells(page, "Coefficients")}
    press(page, "Show more")
    assert [name for name, _ in cells(page, "Coefficients")] == [f"x[{j}]" for j in result.support]


def test_the_form_takes_files_and_explains_a_bad_one(site):
    page, mat = site.page, io.BytesIO()
    scipy.io.savemat(mat, {"sensing": A, "other": np.eye(2)})
    choose(page, "Matrix A", "lab.mat", mat.getvalue())
    choose(page, "Measurements b", "b.csv", b"1\noops\n2\n")
    press(page, "Solve")
    expect(page.locator("form").get_by_role("alert")).to_contain_text(
        re.compile("lab.mat: .*“Array for A”.*b.csv: .*oops")
    )

    choose(page, "Measurements b", "b.csv", "\n".join(["volts", *map(str, B)]).encode())
    page.get_by_text("Model, bounds and arrays").click()
    page.get_by_label("Array for A").fill("sensing")
    page.get_by_label("Outliers to set aside").fill("2")
    press(page, "Solve")
    expect(page.get_by_role("heading", level=1)).to_have_text("lab.mat")
    expect(page.locator("#notice")).to_contain_text(re.compile("b.csv.*header"))
    expect(figure(page, "Outliers")).to_have_text("2 of 60")
    page.get_by_text("How the solver got there").click()
    expect(series(page, "Held-out error", "Chosen")).to_be_attached()


def test_a_signal_is_a_curve_or_an_image(site):
    ramp = np.tile(np.linspace(0, 1, 16), (8, 1))
    for shape in (128, ramp.shape):
        job = site.client.submit(ampda.identity(128), ramp.ravel(), basis=ampda.dct(shape), lam=1e4, mu=0)
        open_job(site, job.id)
        if shape == 128:
            expect(series(site.page, "Signal", "Signal")).to_be_attached()
    image = site.page.get_by_role("img", name="The signal, 8 × 16")  # noqa: RUF001
    top_row = image.evaluate("canvas => [...canvas.getContext('2d').getImageData(0, 0, 16, 1).data]")[::4]
    np.testing.assert_allclose(top_row, 255 * ramp[0], atol=8)


def test_degenerate_jobs_draw_no_nonsense(site):
    page = site.page
    for a, b in [(A, 0 * B), ([[2]], [3]), (A, 1e100 * B), (A, 1e-100 * B), (np.eye(3), np.ones(3))]:
        job = site.client.submit(a, b)
        open_job(site, job.id)
        expect(page.get_by_text(job.id)).to_be_visible()
        page.get_by_label("Log scale").check()
        assert not re.search("NaN|Infinity|undefined|null", page.locator("main").inner_html())

    site.client.submit(A, B, **ENDLESS)
    open_job(site, site.client.submit(A, B).cancel().id)
    expect(page.get_by_text("Cancelled before it started.")).to_be_visible()


def test_a_slow_batch_has_its_bar_from_the_start(site):
    batch = {"A": A.tolist(), "b": [B.tolist()] * 2, "solver": {"tol": 0, "max_iter": 10**9}}
    httpx.post(f"{site.server.url}/v1/batches", json=batch, trust_env=False).raise_for_status()
    expect(figure(site.page, "Running")).to_have_text("1")
    site.page.reload()
    expect(site.page.locator(".batch")).to_contain_text("0 of 2")


def test_warnings_downloads_and_deletion(site):
    page = site.page
    result = site.client.submit(A, B, **MODEL, max_iter=2).result()
    open_job(site, result.job_id)
    expect(page.get_by_text(result.warnings[0]["message"])).to_be_visible()

    readers = {"x.npy": np.load, "x.csv": np.loadtxt, "result.json": lambda f: json.loads(f.read_text())["x"]}
    for name, read in readers.items():
        np.testing.assert_array_equal(read(download(page, name)), result.x)

    press(page, "Delete")
    press(page, "Keep it")
    press(page, "Delete")
    press(page, "Delete job")
    expect(page.get_by_role("heading", name="Recover a sparse signal")).to_be_visible()
    open_job(site, result.job_id)
    expect(page.get_by_role("heading", name="No such job")).to_be_visible()


def test_a_lost_connection_is_shown_and_restored(site):
    page = site.page
    job = site.client.submit(A, B, **ENDLESS)
    open_job(site, job.id)
    expect(page.locator(".badge")).to_have_text("Running")
    site.server.stop()
    expect(page.locator("#offline")).to_be_visible()
    site.server.start()
    expect(page.locator("#offline")).to_be_hidden()
    expect(page.get_by_text("the job started again")).to_be_visible()
    job.delete()
    expect(page.get_by_role("heading", name="No such job")).to_be_visible()


def test_signing_in_and_out(visit):
    site = visit("--api-keys", "lab:the-secret-of-the-lab,guest:the-secret-of-a-guest")
    page = site.page
    ampda.Client(site.server.url, "the-secret-of-a-guest").solve(A, B, **MODEL, name="theirs")
    page.get_by_label("API key").fill("wrong")
    press(page, "Sign in")
    expect(page.locator("form").get_by_role("alert")).to_contain_text("key")
    page.get_by_label("API key").fill("the-secret-of-the-lab")
    press(page, "Sign in")
    expect(page.locator("#key-name")).to_have_text("lab")

    ampda.Client(site.server.url, "the-secret-of-the-lab").solve(A, B, **MODEL, name="ours")
    expect(rows(page)).to_contain_text(["ours"])
    expect(rows(page)).to_have_count(1)
    assert page.evaluate("[document.cookie, localStorage.length, sessionStorage.length]") == ["", 0, 0]

    press(page, "Sign out")
    expect(page.get_by_label("API key")).to_be_visible()
    page.reload()
    expect(page.get_by_label("API key")).to_be_focused()


def test_the_keyboard_is_enough(site):
    page = site.page
    expect(page.get_by_role("button", name="Run an example")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="result.json")).to_be_visible()
    chart = page.locator(".chart", has_text="Recovered x")
    for _ in range(20):
        if not chart.locator("svg:focus").count():
            page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    first = site.client.job(page.url.rsplit("/", 1)[1]).result().support[0]
    expect(chart.locator(".readout")).to_contain_text(f"index {first}: ")


def test_every_page_fits_a_phone_and_has_a_dark_form(site):
    page = site.page
    result = site.client.solve(A, B, name="n" * 200, labels={"key": "v" * 100})
    batch_id = site.client.job(site.client.solve_many(A, [B], **MODEL, name="n" * 200)[0].job_id).details[
        "batch_id"
    ]
    page.set_viewport_size({"width": 360, "height": 740})
    for address, last in [
        ("/", "td"),
        ("/new", "form"),
        ("/batches", "td"),
        (f"/batches/{batch_id}", "td"),
        ("/workers", "td"),
        (f"/jobs/{result.job_id}", ".marks"),
    ]:
        page.goto(f"{site.server.url}/#{address}")
        expect(page.locator(last).first).to_be_attached()
        overflow = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).map(box => box.className)"
        assert page.locator("html, .card").evaluate_all(overflow) == [], address

    light = page.locator("body").evaluate("body => getComputedStyle(body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).not_to_have_css("background-color", light)
