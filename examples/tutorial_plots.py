"""Draw the pictures of the README and the tutorial into the current folder.

pip install ./clients/python matplotlib scipy
cd docs/images && python ../../examples/tutorial_plots.py [URL of the server]
"""

import sys
from pathlib import Path

import ampda
import matplotlib.pyplot as plt
import numpy as np
import tutorial_data
from PIL import Image
from scipy.optimize import nnls

SET_ASIDE = {"color": "C3", "marker": "o", "markersize": 4, "linestyle": "", "label": "set aside"}


def save(name: str) -> None:
    plt.savefig(name, dpi=100)
    plt.close()
    # A palette makes the file a third of the size.
    Image.open(name).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(name, optimize=True)


def draw_recording(client: ampda.Client) -> None:
    heard = tutorial_data.chord()[1].round()
    result = client.solve(ampda.identity(heard.size), heard, basis=ampda.dct(heard.size))
    assert result.signal is not None
    ms, clicks = 1e3 * np.arange(heard.size) / tutorial_data.RATE, result.outliers

    _, (before, after) = plt.subplots(1, 2, figsize=(9, 2.3), sharey=True, layout="constrained")
    before.plot(ms, heard, color="0.35", linewidth=0.6)
    before.plot(ms[clicks], heard[clicks], **SET_ASIDE)
    before.set(title="A recording, and the clicks that ampda finds", xlabel="ms", yticks=[])
    after.plot(ms, result.signal, linewidth=0.6)
    after.set(title="The signal that it recovers", xlabel="ms")
    save("recovery.png")

    _, (close, errors) = plt.subplots(1, 2, figsize=(9, 2.8), layout="constrained")
    near = slice(1280, 1350)
    close.plot(ms[near], heard[near], ".", color="0.35", label="clicks.wav")
    close.plot(ms[near], result.signal[near], label="clean.wav")
    close.set(title="Close up", xlabel="ms", ylabel="sample")
    close.legend()
    errors.semilogy(ms, np.abs(result.residuals), ".", color="0.35", markersize=2)
    errors.plot(ms[clicks], np.abs(result.outlier_values), **SET_ASIDE)
    errors.set(title="Residuals: clicks and hiss", xlabel="ms", ylim=(1, None))
    save("recording.png")


def draw_table(client: ampda.Client) -> None:
    table = np.loadtxt(Path(__file__).parent / "houses.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    A, price = table[:, :-1], table[:, -1]
    result = client.solve(A, price, intercept=True)
    with_ones = np.column_stack([A, np.ones(len(A))])
    fits = {
        "Least squares": with_ones @ np.linalg.lstsq(with_ones, price)[0],
        "ampda": price - result.residuals,
    }
    span = np.arange(70, 620)
    _, panels = plt.subplots(1, 2, figsize=(9, 3), sharex=True, sharey=True, layout="constrained")
    for panel, (name, fit) in zip(panels, fits.items(), strict=True):
        panel.plot(span, span, color="0.75")
        panel.semilogy(fit, price, ".")
        panel.set(title=name, xlabel="fitted price")
    panels[0].set_ylabel("price in the file")
    panels[1].plot(fits["ampda"][result.outliers], price[result.outliers], **SET_ASIDE)
    panels[1].legend()
    save("table.png")


def draw_frames(client: ampda.Client) -> None:
    library, amounts, frames = tutorial_data.spectra()
    noise = client.solve(library, frames[0], lower=0).noise
    assert noise is not None
    results, present = client.solve_many(library, frames, lower=0, noise=noise), amounts[0] > 0
    estimates = {
        "Non-negative least squares": np.array([nnls(library, frame)[0] for frame in frames]),
        "ampda": np.array([result.x for result in results]),
    }
    _, (first, *panels) = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
    first.plot(frames[6], color="0.35", linewidth=0.8)
    first.plot(results[6].outliers, frames[6, results[6].outliers], **SET_ASIDE)
    first.set(title="One frame, and its spikes", xlabel="channel")
    for panel, (name, estimate) in zip(panels, estimates.items(), strict=True):
        panel.plot(amounts[:, present], color="0.8", linewidth=4)
        panel.plot(estimate[:, present], linewidth=1)
        panel.set(title=name, xlabel="frame", ylabel="amount", ylim=(0, 1.5))
    save("frames.png")


def main() -> None:
    with ampda.Client(*sys.argv[1:2]) as client:
        draw_recording(client)
        draw_table(client)
        draw_frames(client)


if __name__ == "__main__":
    main()
