"""The examples, run as their docstrings say."""

import re

from server import ROOT


def figures(output):
    return {name: float(value) for name, value in re.findall(r"^([\w ]+): ([-\d.]+)", output, re.MULTILINE)}


def test_the_ecg_is_decoded_better_than_by_a_lasso(server, run, tmp_path):
    printed = figures(run("python", ROOT / "examples/ecg.py", server.url))
    assert printed["ampda"] > printed["lasso with rejection"] > printed["lasso"]
    assert (tmp_path / "ecg.png").stat().st_size > 0


def test_the_spikes_in_k_space_are_found(server, run, tmp_path):
    printed = figures(run("python", ROOT / "examples/mri.py", server.url))
    assert printed["spikes found"] == 25
    assert printed["ampda"] > 6 + max(printed["compressed sensing"], printed["zero filled"])
    assert min(printed["ampda given mu"], printed["the same after despiking"]) > 30
    assert (tmp_path / "mri.png").stat().st_size > 0


def test_the_directions_and_the_broken_sensor_are_found(server, run, tmp_path):
    lines = run("python", ROOT / "examples/directions.py", server.url).splitlines()
    assert {"true directions: [-31, 8, 15]", "ampda: [-31, 8, 15]", "broken sensors: [9]"} < set(lines)
    assert (tmp_path / "directions.png").stat().st_size > 0


def test_the_photograph_is_restored(server, run, tmp_path):
    printed = figures(run("python", ROOT / "examples/photograph.py", server.url))
    assert printed["ampda"] > printed["median and Wiener"] - 0.5 > 25 > printed["damaged"]
    assert (tmp_path / "photograph.png").stat().st_size > 0


def test_the_pictures_of_the_manual_are_those_that_its_script_draws(server, run, tmp_path):
    run("python", ROOT / "examples/tutorial_plots.py", server.url)
    assert {file.name for file in tmp_path.iterdir()} == {file.name for file in ROOT.glob("docs/images/*")}
