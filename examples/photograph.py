"""Restore a photograph that has missing and salt-and-pepper pixels, and save it as photograph.png.

pip install ./clients/python PyWavelets pillow
python examples/photograph.py [URL of the server]
"""

import sys

import ampda
import numpy as np
import pywt.data
from numpy.typing import NDArray
from PIL import Image


def psnr_db(estimate: NDArray[np.float64], truth: NDArray[np.float64]) -> float:
    return float(10 * np.log10(255**2 / np.mean((estimate - truth) ** 2)))


def main() -> None:
    photo = pywt.data.camera().astype(float)
    rng = np.random.default_rng(0)

    # We know which 30% of the pixels are missing, but not which 5% of the rest are black or white.
    known = rng.random(photo.shape) > 0.3
    b = photo[known]
    spoiled = rng.choice(b.size, b.size // 20, replace=False)
    b[spoiled] = rng.choice([0, 255], spoiled.size)

    # Choosing lam and mu from the data takes a minute or more at this size, so we give them. Black on a dark
    # coat is no gross error, which is why mu is only three quarters of the spoiled pixels.
    with ampda.Client(*sys.argv[1:2]) as client:
        A = ampda.select(photo.size, known)
        result = client.solve(
            A, b, basis=ampda.dct(photo.shape), lam=2e-6, mu=7000, tol=1e-4, name="photograph"
        )

    assert result.signal is not None
    damaged = np.zeros_like(photo)
    damaged[known] = b
    restored = result.signal.clip(0, 255)
    Image.fromarray(np.hstack([damaged, restored]).round().astype(np.uint8)).save("photograph.png")
    print(f"damaged: {psnr_db(damaged, photo):.1f} dB")
    print(f"restored: {psnr_db(restored, photo):.1f} dB, in {result.timings['solve_s']:.1f} s")


if __name__ == "__main__":
    main()
