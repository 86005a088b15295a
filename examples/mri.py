"""Reconstruct an MRI slice from 40% of k-space, with spikes in it, and draw it in mri.png.

A spark or a loose contact adds a spike to one sample, which a Fourier transform spreads as stripes over the image.
The usual remedy drops the samples that dwarf others of the same frequency. ampda is not told the frequencies.

pip install ./clients/python matplotlib scipy
python examples/mri.py [URL of the server]
"""

import sys

import ampda
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Image = NDArray[np.complex128]

SIDE = 128
SPIKES = 25
# Each ellipse's centre, half-axes and added brightness.
ELLIPSES = [
    (0, 0, 0.72, 0.92, 1.0),
    (0, 0, 0.64, 0.84, -0.6),
    (-0.22, -0.05, 0.13, 0.36, -0.3),
    (0.22, -0.05, 0.11, 0.3, -0.3),
    (0, -0.52, 0.2, 0.16, 0.3),
    (-0.15, 0.55, 0.06, 0.06, 0.4),
    (0.15, 0.55, 0.09, 0.05, 0.4),
]


def phantom() -> Image:
    """A head of ellipses, with the slowly varying phase of a real scan."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2, indexing="ij")
    magnitude = sum(level * (np.hypot((x - cx) / a, (y - cy) / b) < 1) for cx, cy, a, b, level in ELLIPSES)
    return np.asarray(magnitude * np.exp(0.3j * (x + y**2)))


def snr_db(estimate: Image, truth: Image) -> float:
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(estimate - truth)))


def despiked(b: Image, radius: NDArray[np.float64]) -> Image:
    """NaN for each sample of over five times the median size at its distance from the centre."""
    order, usual = np.argsort(radius, kind="stable"), np.empty(b.size)
    usual[order] = median_filter(np.abs(b)[order], 51, mode="nearest")
    return np.where(np.abs(b) > 5 * usual, np.nan, b)


def main() -> None:
    truth, rng = phantom(), np.random.default_rng(0)

    # Low frequencies are all sampled, and high ones seldom.
    radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(SIDE)] * 2))
    sampled = rng.random(truth.shape) < 0.125 / np.maximum(radius, 1e-9)
    clean = np.fft.fft2(truth, norm="ortho")[sampled]
    b = clean + 0.004 * (rng.standard_normal((clean.size, 2)) @ [1, 1j])
    spikes = rng.choice(b.size, SPIKES, replace=False)
    b[spikes] += rng.uniform(2, 6, SPIKES) * np.exp(2j * np.pi * rng.random(SPIKES))

    with ampda.Client(*sys.argv[1:2]) as client:
        A = ampda.select(truth.size, sampled) @ ampda.fourier(truth.shape).H
        basis = ampda.wavelet(truth.shape, "haar")
        robust = client.solve(A, b, basis=basis, name="MRI")
        # Ordinary compressed sensing trusts every sample that it is given.
        trusting: ampda.Options = {"basis": basis, "model": "l1", "mu": 0, "missing": "skip"}
        results = {
            "compressed sensing": client.submit(A, b, **trusting).result(),
            "the same after despiking": client.submit(A, despiked(b, radius[sampled]), **trusting).result(),
            "ampda": robust,
            "ampda given mu": client.submit(A, b, basis=basis, mu=SPIKES).result(),
        }

    spectrum = np.zeros_like(truth)
    spectrum[sampled] = b
    images = {"zero filled": np.fft.ifft2(spectrum, norm="ortho")}
    images |= {name: np.asarray(result.signal) for name, result in results.items()}
    print(f"spikes found: {np.isin(spikes, robust.outliers).sum()} of {SPIKES}")
    figure, panels = plt.subplots(2, 3, figsize=(10, 7), layout="constrained")
    for panel, (name, image) in zip(panels.flat, {"truth": truth, **images}.items(), strict=True):
        title = name if image is truth else f"{name}: {snr_db(image, truth):.1f} dB"
        panel.imshow(np.abs(image), cmap="gray", vmin=0, vmax=1)
        panel.set(title=title, xticks=[], yticks=[])
        if image is not truth:
            print(title)
    figure.savefig("mri.png")


if __name__ == "__main__":
    main()
