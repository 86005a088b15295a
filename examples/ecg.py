"""Repair an electrocardiogram that has dropouts and spikes.

pip install ./clients/python PyWavelets
python examples/ecg.py [URL of the server]
"""

import sys

import ampda
import numpy as np
import pywt.data
from numpy.typing import NDArray


def snr_db(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> float:
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(estimate - truth)))


def main() -> None:
    ecg = pywt.data.ecg().astype(float)
    rng = np.random.default_rng(0)

    # The link drops 40 packets of three samples, and interference adds 20 spikes to the rest.
    received = np.ones(ecg.size, dtype=bool)
    for start in rng.choice(ecg.size, 40, replace=False):
        received[start : start + 3] = False
    b = ecg[received]
    spikes = rng.choice(b.size, 20, replace=False)
    b[spikes] += rng.choice([-1, 1], 20) * rng.uniform(500, 1000, 20)

    with ampda.Client(*sys.argv[1:2]) as client:
        A = ampda.select(ecg.size, received)
        result = client.solve(A, b, basis=ampda.dct(ecg.size), name="ECG")

    assert result.signal is not None
    interpolated = np.interp(np.arange(ecg.size), np.flatnonzero(received), b)
    print(f"spikes found: {np.isin(spikes, result.outliers).sum()} of {spikes.size}")
    print(f"interpolated: {snr_db(interpolated, ecg):.1f} dB")
    print(f"recovered: {snr_db(result.signal, ecg):.1f} dB")


if __name__ == "__main__":
    main()
