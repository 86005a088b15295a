"""The snippets of the README, the tutorial and the clients' page, and the output that those show."""

import io
import re
import threading
import warnings
from contextlib import chdir, redirect_stdout
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from scipy.io import wavfile
from server import ROOT
from snippets import agrees, snippets

# These build or install, which takes minutes. For each, where CI does the like.
DONE_BY_CI = {
    "cargo run --release -- serve": ("benches/environment.sh", "cargo build --release"),
    "cargo test": (".ci/steps/10-rust.sh", "cargo test"),
    "cargo install --locked --path .": (".ci/steps/90-install.sh", "install_and_try archive --path"),
    "python3 -m venv .venv": ("benches/environment.sh", "python3 -m venv .venv"),
    "pip install ./clients/python": ("requirements-dev.txt", "./clients/python"),
}
BASH = "bash -euo pipefail snippet.sh"
COMMANDS = {
    "sh": BASH,
    "bash": BASH,
    "console": BASH,
    "matlab": "octave --quiet --no-history snippet.m",
    "r": "Rscript snippet.R",
}


def without_installing(code):
    for command, (file, equivalent) in DONE_BY_CI.items():
        assert equivalent in (ROOT / file).read_text()
        code = re.sub(rf"(?m)^{re.escape(command)}.*", "", code)
    assert not re.search(r"(?m)^(cargo|pip) ", code)
    return code


@pytest.fixture
def follow(server, run, tmp_path):
    """Runs a page from top to bottom in one folder, as a reader would. Returns its Python variables."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    variables = {}

    def output_of(snippet):
        if snippet.language == "python":
            with (
                chdir(tmp_path),
                redirect_stdout(io.StringIO()) as out,
                warnings.catch_warnings(action="error"),
            ):
                exec(snippet.code, variables)
            return out.getvalue()
        command = COMMANDS[snippet.language]
        (tmp_path / command.split()[-1]).write_text(without_installing(snippet.code))
        if snippet.language == "console":
            # A terminal gets the readable answer, and a dumb one gets no progress bar.
            return run("env", "TERM=dumb", "script", "--quiet", "--return", "--command", command, "/dev/null")
        return run(*command.split())

    def follow(page):
        # JavaScript needs a browser, and has a test of its own.
        found = [snippet for snippet in snippets(page, server.url) if snippet.language != "js"]
        assert any(snippet.shown for snippet in found)
        for snippet in found:
            printed = output_of(snippet)
            assert not snippet.shown or agrees(snippet.shown, printed), f"{snippet.code}\nprinted:\n{printed}"
        return variables

    yield follow
    if "client" in variables:
        variables["client"].close()


def test_the_readme(follow, run, tmp_path):
    run("python", "examples/tutorial_data.py", ".")
    follow("README.md")
    assert np.flatnonzero(np.load(tmp_path / "x.npy")).tolist() == [12, 140, 251]
    assert abs(np.load(tmp_path / "clean.npy")).max() == pytest.approx(1.5, abs=0.02)
    assert abs(wavfile.read(tmp_path / "clean.wav")[1]).max() < 6000


def test_the_tutorial(follow, tmp_path, monkeypatch):
    variables = follow("docs/tutorial.md")
    monkeypatch.syspath_prepend(ROOT / "examples")
    from tutorial_data import chord

    # The smallest click is 4,000.
    for name in ("clean.wav", "repaired.wav"):
        assert abs(wavfile.read(tmp_path / name)[1] - chord()[0]).max() < 400
    spectrum = np.fft.fft(np.load(tmp_path / "clean.npy"), norm="ortho")
    assert np.load(tmp_path / "spectrum.npy") == pytest.approx(spectrum, abs=1e-9)
    assert variables["tones"].x == pytest.approx(spectrum, abs=1e-3)


def test_the_clients_page(follow):
    variables = follow("docs/clients.md")
    assert abs(variables["X"] - variables["x"]).max() < 0.05
    assert abs(variables["whole"] - variables["tone"]).max() < 0.05


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("after 9 steps\n  area  2.4912, row 7", True),
        ("after 9 steps area 2.52, row 7", False),
        ("after 9 steps area -2.4911, row 7", False),
        ("after 9 steps area 2.4911, row 8", False),
        ("after 9 steps area 2.4911, row 7 warning", False),
    ],
)
def test_only_spacing_last_digits_and_gaps_may_differ(printed, expected):
    assert agrees("after ... steps\narea 2.4911, row 7", printed) == expected


def test_a_page_on_another_origin_follows_a_job(browser, start_server, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{site.server_port}"
        url = start_server("--cors-origin", origin).url
        [script] = (each.code for each in snippets("docs/clients.md", url) if each.language == "js")
        (tmp_path / "index.html").write_text(f'<script type="module">{script}</script>')

        page, lines = browser.new_page(), []
        page.on("console", lambda line: lines.append(line.text))
        with page.expect_console_message(lambda line: line.text == "outliers: 3", timeout=60_000):
            page.goto(origin)
        site.shutdown()
    assert any(line.startswith("iteration 1: ") for line in lines)
