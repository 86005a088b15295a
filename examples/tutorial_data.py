"""Write the recording and the arrays of docs/tutorial.md. All of them are made up, so their truth is known.

pip install numpy scipy
python examples/tutorial_data.py [FOLDER, by default demo]
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.io import wavfile

Array = NDArray[np.float64]

RATE = 8000


def chord() -> tuple[Array, Array]:
    """Half a second of three fading notes, and the same with a little hiss and 40 clicks."""
    rng, seconds = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    notes = np.sin(2 * np.pi * np.outer([262, 330, 392], seconds)).sum(axis=0)
    clean = 3000 * notes * np.sin(2 * np.pi * seconds) * np.exp(-2 * seconds)
    heard = clean + 20 * rng.standard_normal(clean.size)
    heard[rng.choice(clean.size, 40, replace=False)] += rng.choice([-1, 1], 40) * rng.uniform(4e3, 2e4, 40)
    return clean, heard


def spectra() -> tuple[Array, Array, Array]:
    """A library of 300 spectra, the amounts of three of them in 50 frames, and those frames with 0 to 8 spikes."""
    rng, channels, progress = np.random.default_rng(0), np.arange(200), np.linspace(0, 1, 50)
    centres, widths = rng.uniform(0, 200, (6, 1, 300)), rng.uniform(2, 5, (6, 1, 300))
    library = np.exp(-0.5 * ((channels[:, None] - centres) / widths) ** 2).sum(axis=0)
    amounts = np.zeros((50, 300))
    amounts[:, [12, 140, 251]] = np.column_stack([0.3 + np.exp(-3 * progress), 0.2 + progress, [0.6] * 50])
    frames = amounts @ library.T + 0.01 * rng.standard_normal((50, 200))
    for frame, spikes in zip(frames, (np.arange(50) + 2) % 9, strict=True):
        frame[rng.choice(200, spikes, replace=False)] += rng.uniform(2, 10, spikes)
    return library, amounts, frames


def echo() -> NDArray[np.complex128]:
    """Tones of 20 and -45 cycles in 256 samples, of amplitudes 1 and 0.5j. Three samples are hit by interference."""
    rng, turns = np.random.default_rng(0), 2j * np.pi * np.arange(256) / 256
    samples = np.exp(20 * turns) + 0.5j * np.exp(-45 * turns) + 0.01 * rng.standard_normal((256, 2)) @ [1, 1j]
    samples[[30, 31, 200]] += [8j, -6, 5 + 5j]
    return np.asarray(samples)


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    wavfile.write(folder / "clicks.wav", RATE, chord()[1].round().astype(np.int16))
    library, _, frames = spectra()
    for name, array in {"A": library, "b": frames[0], "frames": frames, "echo": echo()}.items():
        np.save(folder / f"{name}.npy", array)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "demo"))
