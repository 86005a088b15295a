"""Reading a table from CSV and from Parquet, and fitting a long one: `benches/run reading`."""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import pandas as pd
from markdown import print_table
from server import Server, binary
from timing import timed

FORMATS = ("csv", "parquet")


def write(folder: Path, rows: int, cols: int) -> dict[str, Path]:
    """A table of which the last predictor is a category, and a hundredth of the responses are wrong."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((rows, cols - 2)).round(4)).add_prefix("x")
    table["kind"] = rng.choice(["a", "b", "c"], rows)
    signal = table.iloc[:, :5].sum(axis=1) + 3 * (table["kind"] == "b")
    table["y"] = (signal + rng.standard_normal(rows) + 50 * (rng.random(rows) < 0.01)).round(4)
    paths = {kind: folder / f"table.{kind}" for kind in FORMATS}
    table.to_csv(paths["csv"], index=False)
    table.to_parquet(paths["parquet"])
    return paths


def reading(folder: Path) -> Iterator[list[str]]:
    with (
        Server("--workers=0") as server,
        httpx.Client(base_url=server.url, timeout=600, trust_env=False) as http,
    ):

        def upload(body: bytes) -> None:
            http.post("/v1/matrices", content=body).raise_for_status()

        for kind, path in write(folder, 100_000, 50).items():
            body = path.read_bytes()
            yield [kind, f"{min(timed(upload, body)[0] for _ in range(5)):.2f} s"]


def fit(path: Path) -> tuple[float, int]:
    """The seconds, and the most bytes in memory."""
    command, start = (
        [str(binary()), "fit", str(path), "--response=y", "--quiet", "--server="],
        time.perf_counter(),
    )
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        peak = 0
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()
            peak = max(peak, int(status[0]) << 10 if status else 0)
            time.sleep(0.005)
    if process.returncode != os.EX_OK:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak


def fitting(folder: Path) -> Iterator[list[str]]:
    short, long = (
        {kind: fit(path) for kind, path in write(folder, rows, 20).items()} for rows in (10**5, 10**6)
    )
    for kind in FORMATS:
        cells = [f"{seconds:.1f} s, {peak >> 20} MiB" for seconds, peak in (short[kind], long[kind])]
        yield [kind, *cells, ", ".join(f"{b / a:.1f}x" for a, b in zip(short[kind], long[kind], strict=True))]


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        print_table(["100,000 × 50", "Upload"], reading(Path(name)))
        print_table(["`ampda fit`, 20 columns", "100,000 rows", "A million", "Growth"], fitting(Path(name)))
