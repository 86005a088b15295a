"""Every kind of job, cancelled at ever later moments."""

from __future__ import annotations

import io
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import psutil
import scipy.fft
import scipy.signal
import scipy.sparse
from server import Server

from faults.client import Client, Json, encode, require, wait_until
from faults.work import Array, matrix, store

# Of the entries of x that are not 0, and of the measurements that are grossly wrong.
SHARE = 0.01
FRAMES = 1000
FIRST_MOMENT_S = 0.25


@dataclass
class Delay:
    """From asking for the cancellation until the job's end can be read."""

    cpu_s: float
    wall_s: float


class Jobs:
    """The kinds of job, each with about `size` unknowns. Unless it says so, a job leaves every parameter open."""

    def __init__(self, client: Client, size: int, seed: int) -> None:
        self.client, self.size, self.rng = client, size, np.random.default_rng(seed)

    def by_name(self) -> dict[str, Callable[[], Json]]:
        given = {"lambda": 0.1, "mu": int(SHARE * self.size)}
        return {
            "A DCT": self.dct,
            "A DCT, with lambda and mu given, and three starts": lambda: (
                self.dct() | {"model": given, "solver": {"starts": 3}}
            ),
            "A DCT, by the paper's method": lambda: (
                self.dct() | {"model": given, "solver": {"method": "paper"}}
            ),
            "A DCT, with weights and an intercept": self.weighted,
            "A complex Fourier transform of prime length": self.fourier,
            "A 2-D convolution with a 15 × 15 kernel": self.blur,
            "A 1-D convolution with 31 taps": self.trace,
            "A sparse matrix": self.sparse,
            "A dense matrix of 40 rows": self.dense,
            f"{FRAMES:,} joint frames": self.joint,
            "Sound, which is not sparse": self.sound,
        }

    def spikes(self, *shape: int) -> Array:
        return np.asarray(self.rng.standard_normal(shape) * (self.rng.random(shape) < SHARE))

    def spoilt(self, clean: Array) -> Array:
        """With noise, and with outliers in the same places of every frame."""
        return clean + 0.003 * self.rng.standard_normal(clean.shape) + 2 * self.spikes(clean.shape[-1])

    def half_of(self, signal: Array, basis: str) -> Json:
        rows = np.flatnonzero(self.rng.random(len(signal)) < 0.5)
        b = self.spoilt(signal[rows])
        return {
            "A": {"type": "select", "size": len(signal), "rows": rows},
            "basis": {"type": basis, "shape": [len(signal)]},
            "b": {"real": b.real.copy(), "imag": b.imag.copy()} if np.iscomplexobj(b) else b,
        }

    def dct(self) -> Json:
        return self.half_of(scipy.fft.idct(self.spikes(self.size), norm="ortho"), "dct")

    def weighted(self) -> Json:
        job = self.dct()
        return job | {"weights": 0.5 + self.rng.random(len(job["b"])), "model": {"intercept": True}}

    def fourier(self) -> Json:
        prime = next(n for n in range(self.size, 2 * self.size) if np.all(n % np.arange(2, int(n**0.5) + 1)))
        return self.half_of(scipy.fft.ifft(self.spikes(prime), norm="ortho"), "fourier")

    def convolution(self, x: Array, kernel: Array, extent: Json) -> Json:
        b = self.spoilt(scipy.signal.convolve(x, kernel, "same").ravel())
        return {"A": {"type": "convolution", "kernel": kernel, "mode": "same", **extent}, "b": b}

    def blur(self) -> Json:
        side, bell = int(self.size**0.5), scipy.signal.windows.gaussian(15, 2)
        return self.convolution(self.spikes(side, side), np.outer(bell, bell), {"shape": [side, side]})

    def trace(self) -> Json:
        return self.convolution(
            self.spikes(self.size), scipy.signal.windows.gaussian(31, 2), {"size": self.size}
        )

    def sparse(self) -> Json:
        rows, file = self.size // 4, io.BytesIO()
        a = scipy.sparse.random_array((rows, self.size), density=8 / rows, format="csc", rng=self.rng)
        scipy.sparse.save_npz(file, a, compressed=False)
        stored = {"type": "stored", "id": self.client.post("/v1/matrices", file.getvalue())["id"]}
        return {"A": stored, "b": self.spoilt(a @ self.spikes(self.size))}

    def dense(self) -> Json:
        a = matrix(self.rng, (40, self.size))
        return {"A": store(self.client, a), "b": self.spoilt(a[:, 0] - a[:, 7])}

    def joint(self) -> Json:
        cols = max(self.size // FRAMES, 20)
        a, x = matrix(self.rng, (2 * cols // 5, cols)), self.rng.standard_normal((FRAMES, cols // 20))
        return {"A": a, "b": self.spoilt(x @ a[:, : cols // 20].T), "model": {"joint": True}}

    def sound(self) -> Json:
        spectrum = self.rng.standard_normal(self.size) / (1 + np.arange(self.size) / 3000)
        b = self.spoilt(scipy.fft.idct(spectrum, norm="ortho"))
        return {"A": {"type": "dct", "shape": [self.size]}, "b": b}


def cancel_after(server: Server, body: bytes, moment_s: float) -> Delay | None:
    """Cancels a job once it has had `moment_s` of the processor. `None` if it has ended before."""
    client, process = Client(server.port), psutil.Process(server.process.pid)

    def cpu_s() -> float:
        return float(sum(process.cpu_times()[:2]))

    def has_ended() -> bool:
        return client.get(path)["finished_at"] is not None

    path = f"/v1/jobs/{client.post('/v1/jobs', body)['id']}"
    accepted = cpu_s()
    wait_until("the moment has come", lambda: cpu_s() - accepted >= moment_s or has_ended())
    before, start = cpu_s(), time.monotonic()
    was_running = client.post(f"{path}/cancel")["status"] != "completed"
    wait_until("the job has ended", has_ended)
    delay, job = Delay(cpu_s() - before, time.monotonic() - start), client.get(path)
    require(job["status"] != "failed", f"a job failed: {job['error']}")
    client.call("DELETE", path).json()
    return delay if was_running else None


def trial(size: int, latest_s: float, seed: int) -> dict[str, list[Delay]]:
    """Each kind is cancelled at once, and then at moments that double until it ends by itself or `latest_s`."""
    delays: dict[str, list[Delay]] = {}
    # On one thread, the processor's time is how long a job would take on an idle machine.
    with Server("--workers", "1", "--threads", "1", "--memory-budget", "8GiB") as server:
        for name, make in Jobs(Client(server.port), size, seed).by_name().items():
            body, moment_s, delays[name] = encode(make()), 0.0, []
            while moment_s <= latest_s and (delay := cancel_after(server, body, moment_s)):
                delays[name].append(delay)
                moment_s = max(2 * moment_s, FIRST_MOMENT_S)
    return delays
