"""Real signals that PyWavelets and scikit-image ship. The figure is decibels over the best setting by hand."""

from collections.abc import Iterator
from functools import partial

import ampda
import numpy as np
import pywt.data
import skimage.data

from .cases import Array, Case, Kind, near_best_by_hand, signal_of, snr


def case(image: Array, basis: str, how: str, share: float, seed: int) -> Case:
    """A share of b is off by 3 to 10 times its root mean square."""
    rng, signal, n = (
        np.random.default_rng([seed, round(100 * share)]),
        image.astype(float).ravel(),
        image.size,
    )
    if how == "Gaussian":
        A = rng.standard_normal((2 * n // 5, n))
    else:
        A = np.eye(n)[np.sort(rng.choice(n, n // 2, replace=False))]
    b = A @ signal
    wrong = rng.choice(len(b), round(share * len(b)), replace=False)
    b[wrong] += rng.choice([-1, 1], len(wrong)) * rng.uniform(3, 10, len(wrong)) * np.sqrt(np.mean(b**2))
    levels = 5 if image.ndim == 1 else 3
    form = ampda.dct(image.shape) if basis == "DCT" else ampda.wavelet(image.shape, basis, levels)
    job = {"A": A, "b": b, "basis": form}
    return near_best_by_hand([job], lambda results: snr(signal_of(results[0]).ravel(), signal), len(wrong))


def kinds() -> Iterator[Kind]:
    ecg, camera = pywt.data.ecg(), skimage.data.camera()[::16, ::16]
    for name, image, basis, how in [
        ("ECG", ecg, "db4", "Gaussian"),
        ("ECG", ecg, "DCT", "Gaussian"),
        ("ECG", ecg, "DCT", "samples"),
        ("camera", camera, "db2", "Gaussian"),
        ("camera", camera, "DCT", "samples"),
        ("moon", skimage.data.moon()[::16, ::16], "DCT", "Gaussian"),
        ("a row of ascent", pywt.data.ascent()[200], "db4", "Gaussian"),
        ("a row of aero", pywt.data.aero()[300], "DCT", "samples"),
    ]:
        for share in (0.0, 0.03, 0.1):
            yield Kind(
                f"{name}, {basis}, {how}, {share:.0%} wrong", partial(case, image, basis, how, share), 2
            )
