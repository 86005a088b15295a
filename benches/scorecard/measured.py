"""Jobs on measured data, with seeded sampling and faults. docs/benchmarks.md says what their folder holds.

The figure is the score less that of the best setting by hand, in decibels unless the task says otherwise.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ampda
import numpy as np
import scipy.signal
import scipy.sparse as sp
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from .cases import (
    Array,
    Case,
    Job,
    Kind,
    Results,
    Solve,
    Verdict,
    near_best_by_hand,
    near_recorded,
    signal_of,
    snr,
)


def patching(job: Job, frames: Array, clean: Array) -> tuple[list[Job], Callable[[Results], float]]:
    """One job for each frame, scored after each outlier is replaced by the fit."""

    def score(results: Results) -> float:
        repaired = frames.copy()
        for frame, result in zip(repaired, results, strict=True):
            frame[result.outliers] -= result.outlier_values
        return snr(repaired, clean)

    return [job | {"b": frame} for frame in frames], score


def clicks(data: Path, rng: Generator, name: str) -> Case:
    """Bursts of 1 to 8 samples in music."""
    start = rng.integers(60_000)
    clean = np.load(data / "audio.npz")[name][start : start + 8192].astype(float).reshape(8, 1024)
    frames = clean.copy()
    for frame in frames:
        for at in rng.choice(1014, 3, replace=False):
            decay = np.exp(-np.arange(rng.integers(1, 9)) / 4)
            frame[at : at + len(decay)] += rng.choice([-1, 1]) * rng.uniform(1, 5) * clean.std() * decay
    return near_best_by_hand(*patching({"A": ampda.dct(1024)}, frames, clean), 24)


def calcium(data: Path, rng: Generator) -> Case:
    """A neuron's fluorescence. Score: correlation with its recorded spikes, in percent."""
    cell, start, n = np.load(data / "calcium.npz"), rng.integers(6000), 4000
    spikes = gaussian_filter1d(cell["spikes"][start : start + n].astype(float), 3)
    A = ampda.select(n + 399, np.arange(n)) @ ampda.convolution(n, cell["kernel"])

    def score(results: Results) -> float:
        found = gaussian_filter1d(results[0].x, 3)
        return 100 * float(max(np.corrcoef(np.roll(found, -lag), spikes)[0, 1] for lag in range(5)))

    job = {"A": A, "b": cell["fluorescence"][start : start + n].astype(float), "lower": 0}
    return near_best_by_hand([job], score, 0, slack=3)


def well(data: Path, rng: Generator) -> Case:
    """A well's reflectivity under a 25 Hz wavelet, with 9 spikes. Score: correlation below 70 Hz, in percent."""
    truth = np.load(data / "seismic.npz")["reflectivity"]
    phase = (np.pi * 25 * 0.004 * np.arange(-25, 26)) ** 2
    wavelet, low = (1 - 2 * phase) * np.exp(-phase), scipy.signal.butter(6, 70, fs=250, output="sos")
    b = np.convolve(truth, wavelet, "same")
    spread = b.std()
    b += 0.1 * spread * rng.standard_normal(len(b))
    b[rng.choice(len(b), 9, replace=False)] += rng.choice([-1, 1], 9) * rng.uniform(3, 10, 9) * spread

    def score(results: Results) -> float:
        return 100 * float(np.corrcoef(scipy.signal.sosfiltfilt(low, [results[0].x, truth]))[0, 1])

    return near_best_by_hand([{"A": ampda.convolution(len(b), wavelet, "same"), "b": b}], score, 9, slack=5)


def traces(data: Path, rng: Generator) -> Case:
    """A seismic gather without 40% of its traces, scored on the missing ones."""
    gather = np.load(data / "seismic.npz")["gather"][:, 250:750].astype(float)
    kept = np.isin(np.arange(60), [0, 59, *rng.choice(60, 35, replace=False)])
    mask = np.repeat(kept, 500)
    job = {"A": ampda.select(gather.size, mask), "b": gather.ravel()[mask], "basis": ampda.dct(gather.shape)}
    return near_best_by_hand([job], lambda r: snr(signal_of(r[0])[~kept], gather[~kept]), 0)


def minerals(data: Path, rng: Generator) -> Case:
    """Mixtures of 4 of 240 mineral spectra at 40 dB, with 8 dead bands, scored on the abundances."""
    library = np.load(data / "minerals.npz")["library"].astype(float)
    truth = np.zeros((24, 240))
    for pixel in truth:
        pixel[rng.choice(240, 4, replace=False)] = rng.dirichlet(4 * np.ones(4))
    frames = truth @ library.T
    frames += 0.01 * np.sqrt(np.mean(frames**2)) * rng.standard_normal(frames.shape)
    for frame in frames:
        frame[rng.choice(224, 8, replace=False)] = rng.choice([0, 1], 8)
    jobs = [{"A": library, "b": frame, "lower": 0} for frame in frames]
    return near_best_by_hand(jobs, lambda results: snr(np.array([r.x for r in results]), truth), 8, slack=0)


def projector(angles: Array, n: int) -> sp.csr_array:
    """Parallel beams through an n x n image: each pixel is shared between its two nearest rays."""
    y, x = np.indices((n, n)).reshape(2, -1) - (n - 1) / 2
    place = np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y) + (n - 1) / 2
    view, pixel = np.mgrid[: len(angles), : n * n]
    matrix = sp.csr_array((len(angles) * n, n * n))
    for ray in (np.floor(place), np.floor(place) + 1):
        hit = (ray >= 0) & (ray < n)
        entries = (1 - np.abs(place - ray))[hit], ((view * n + ray.astype(int))[hit], pixel[hit])
        matrix += sp.csr_array(entries, shape=matrix.shape)
    return matrix


def tooth(data: Path, rng: Generator) -> Case:
    """X-ray CT from 15 of 181 views, scored on the other views."""
    scan = np.load(data / "tooth.npz")
    sinogram, seen = scan["sinogram"].astype(float), np.arange(181) % 12 == rng.integers(1, 12)
    A, unseen = projector(scan["angles"][seen], 128), projector(scan["angles"][~seen], 128)
    job = {"A": A, "b": sinogram[seen].ravel(), "basis": ampda.wavelet((128, 128), "haar", 4)}
    return near_best_by_hand(
        [job], lambda r: snr(unseen @ signal_of(r[0]).ravel(), sinogram[~seen].ravel()), 0
    )


def nmr(data: Path, rng: Generator, name: str) -> Case:
    """A quarter of an NMR decay, with 8 bad points, scored on the whole decay. By hand is the same job given mu."""
    truth = np.load(data / "nmr.npz")[name][:1024]
    chance = np.exp(-np.arange(1, 1024) / 512)
    rows = np.sort([0, *(1 + rng.choice(1023, 255, replace=False, p=chance / chance.sum()))])
    b, bad = truth[rows], rng.choice(256, 8, replace=False)
    faults = np.abs(truth).max() * rng.uniform(0.5, 1, 8) * np.exp(2j * np.pi * rng.random(8))
    b[bad] += faults
    job = {"A": ampda.select(2048, rows), "b": b, "basis": ampda.fourier(2048)}

    def judge(results: Results, solve: Solve) -> Verdict:
        ours, given = (snr(signal_of(r).ravel()[:1024], truth) for r in (results[0], solve(job | {"mu": 8})))
        return Verdict(ours >= given - 2, ours - given)

    return Case([job], judge)


def radar(data: Path, rng: Generator) -> Case:
    """Chirps with a burst of interference, 12 samples long."""
    clean = np.load(data / "radar.npz")["chirps"][rng.integers(8) :: 8].astype(complex)
    frames, sweep = clean.copy(), np.pi * np.arange(-6, 6) ** 2 / 12
    for frame, at in zip(frames, rng.integers(116, size=16), strict=True):
        frame[at : at + 12] += 10 * clean.std() * np.exp(1j * (sweep + rng.uniform(0, 7)))
    job = {"A": ampda.select(256, np.arange(128)), "basis": ampda.fourier(256)}
    return near_best_by_hand(*patching(job, frames, clean), 12)


def scan(file: Path) -> tuple[Array, Array]:
    """k-space and the coils' sensitivities, with their centres moved to the corner."""
    kspace, coils = (np.load(file)[key].astype(complex) for key in ("kspace", "sensitivities"))
    return np.fft.ifftshift(kspace, axes=(1, 2)), np.fft.ifftshift(coils, axes=(1, 2))


def sense(coils: Array, rows: Array) -> ampda.Operator:
    sampled = ampda.select(coils[0].size, rows) @ ampda.fourier(coils[0].shape).H
    return ampda.vstack(*(sampled @ ampda.diagonal(coil) for coil in coils))


def brain(data: Path, rng: Generator) -> Case:
    """MRI with 8 coils, 11% sampled, scored on a tenth of the acquired samples, held out."""
    kspace, coils = scan(data / "brain.npz")
    acquired, outer = kspace[0] != 0, np.ones((230, 180), bool)
    outer[np.ix_(range(-10, 10), range(-10, 10))] = False
    held = acquired & outer & (rng.random(acquired.shape) < 0.1)
    rows = np.flatnonzero(acquired & ~held)
    # The wavelets cover a larger image, whose middle is the brain.
    middle = np.fft.ifftshift(np.arange(240 * 192).reshape(240, 192)[5:235, 6:186]).ravel()
    basis = ampda.select(240 * 192, middle) @ ampda.wavelet((240, 192), "db4", 4)

    def score(results: Results) -> float:
        image = signal_of(results[0]).ravel().reshape(230, 180)
        return snr(np.fft.fft2(coils * image, norm="ortho")[:, held], kspace[:, held])

    job = {"A": sense(coils, rows), "b": kspace.reshape(8, -1)[:, rows].ravel(), "basis": basis}
    return near_best_by_hand([job], score, 0, slack=1)


def mri(data: Path, rng: Generator, spikes: int) -> Case:
    """MRI with 2 coils and 64 of 160 lines, scored on the magnitude image. Each spike hits both coils."""
    kspace, coils = scan(data / "mri.npz")
    truth = abs(np.sum(coils.conj() * np.fft.ifft2(kspace, norm="ortho"), axis=0))
    away = abs(np.fft.fftfreq(160, 1 / 160))
    chance = (away > 10) / (away + 10)
    lines = (away <= 10) | np.isin(
        np.arange(160), rng.choice(160, 43, replace=False, p=chance / chance.sum())
    )
    rows = np.flatnonzero(np.repeat(lines, 160))
    b = kspace.reshape(2, -1)[:, rows]
    hit = rng.choice(len(rows), spikes, replace=False)
    b[:, hit] += rng.uniform(0.05, 0.5, spikes) * np.exp(
        2j * np.pi * rng.random((2, spikes))
    )  # the centre is 1
    job = {"A": sense(coils, rows), "b": b.ravel(), "basis": ampda.wavelet((160, 160), "db4", 4)}
    return near_recorded([job], lambda r: snr(abs(signal_of(r[0])), truth), 18.7 if spikes else 18.9)


def pendulum(data: Path, rng: Generator) -> Case:
    """The two equations of a double pendulum, from 30 s of its angles, in which the encoders glitch 20 times.

    Each arm's acceleration is 3 of 23 terms. A glitch spoils b and A together, in the rows whose derivatives span it.
    It is scored on the coefficients, each times its column's norm, against the builders' own estimates.
    """
    rig = np.load(data / "pendulum.npz")
    m1, m2, a1, a2, length, i1, i2, _, _, g = rig["parameters"]
    start = rng.integers(10_000)
    clean = rig["angles"][:, start : start + 30_000].astype(float)
    angles, hit = clean.copy(), (rng.integers(2, size=20), rng.integers(30_000, size=20))
    angles[hit] += rng.choice([-1, 1], 20) * rng.uniform(0.3, 3, 20)

    def equations(angles: Array) -> tuple[Array, Array]:
        smooth = (scipy.signal.savgol_filter(angles, 41, 4, deriv=k, delta=1e-3) for k in range(3))
        (p, q), (u, v), (du, dv) = (series[:, 20:-20:20] for series in smooth)
        sin, cos = np.sin(p - q), np.cos(p - q)
        shared = [
            np.sin(p),
            np.sin(q),
            *(speed * f for f in (sin, cos) for speed in (u * u, v * v, u * v)),
            u,
            v,
        ]
        shared += [np.cos(p), np.cos(q), sin, cos, np.sin(p + q), np.sin(2 * (p - q))]
        shared += [u * u, v * v, u * v, u * cos, v * cos]
        return np.array([np.column_stack([d * cos, *shared, d * sin]) for d in (dv, du)]), np.array([du, dv])

    (A, b), norms = equations(angles), np.linalg.norm(equations(clean)[0], axis=1)
    truth, link = np.zeros((2, 23)), m2 * length * a2
    truth[0, [0, 1, 4]] = np.array([-link, g * (m1 * a1 + m2 * length), -link]) / (
        i1 + m1 * a1**2 + m2 * length**2
    )
    truth[1, [0, 2, 3]] = np.array([-link, g * m2 * a2, link]) / (i2 + m2 * a2**2)
    jobs = [{"A": A[arm], "b": b[arm]} for arm in range(2)]
    return near_recorded(jobs, lambda results: snr(norms * [r.x for r in results], norms * truth), 49.0)


def raman(data: Path, rng: Generator) -> Case:
    """Graphene's spectrum, with its own 4 cosmic spikes and 8 more, against one with those 4 interpolated."""
    counts = np.load(data / "raman.npz")["counts"][:2304:3]  # the file is interpolated about 3 times
    good = np.setdiff1d(np.arange(768), np.r_[337:340, 349:352, 448:451, 498:501])
    truth, b = np.interp(np.arange(768), good, counts[good]), counts.copy()
    for at in rng.integers(5, 760, 8):
        b[at : at + 3] += rng.uniform(100, 2000) * np.array([rng.uniform(0, 0.5), 1, rng.uniform(0, 0.5)])
    return near_recorded(*patching({"A": ampda.dct(768)}, b[None], truth[None]), 23.3)


def kinds(data: Path) -> Iterator[Kind]:
    def kind(name: str, task: Callable[[Path, Generator], Case], seeds: int = 3) -> Kind:
        return Kind(name, lambda seed: task(data / "field", np.random.default_rng(seed)), seeds)

    yield from (kind(name, partial(clicks, name=name)) for name in ("trumpet", "brahms"))
    yield from (
        kind(task.__name__, task) for task in (calcium, well, traces, minerals, tooth, radar, pendulum, raman)
    )
    yield from (kind(f"nmr, {name}", partial(nmr, name=name), 10) for name in np.load(data / "field/nmr.npz"))
    yield from (kind(f"mri, {spikes} spikes", partial(mri, spikes=spikes)) for spikes in (0, 20))
    yield kind("brain", brain, 1)
