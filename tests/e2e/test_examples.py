"""The examples, run as their docstrings say."""

import re

from server import ROOT


def figures(output):
    return {name: float(value) for name, value in re.findall(r"^([\w ]+): ([-\d.]+)", output, re.MULTILINE)}


def test_the_ecg_is_repaired(server, run):
    printed = figures(run("python", ROOT / "examples/ecg.py", server.url))
    assert printed["spikes found"] == 20
    assert printed["recovered"] > 22 > printed["interpolated"]


def test_the_photograph_is_restored(server, run, tmp_path):
    printed = figures(run("python", ROOT / "examples/photograph.py", server.url))
    assert printed["restored"] > 25 > printed["damaged"]
    assert (tmp_path / "photograph.png").stat().st_size > 0
