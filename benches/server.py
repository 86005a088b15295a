"""A real `ampda` process on loopback, for the Python tests and benchmarks.

with Server("--workers", "1") as server:
    httpx.get(f"{server.url}/readyz")
"""

from __future__ import annotations

import http.client
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

ROOT = Path(__file__).resolve().parent.parent
PATIENCE_S = 60
OWN_SETTINGS = ("AMPDA_", "AWS_", "PG")


def binary() -> Path:
    """The program under test: `$AMPDA_BIN`, or else this checkout's release build."""
    path = Path(os.environ.get("AMPDA_BIN", ROOT / "target/release/ampda")).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist: run `cargo build --release`, or set AMPDA_BIN")
    return path


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server:
    """`ampda serve` with `flags`. It keeps its port and its data from one `start` to the next.

    `command` may be "worker". `launcher` goes before the program, as `("taskset", "-c", "0")` would.
    """

    def __init__(
        self,
        *flags: str,
        command: str = "serve",
        data_dir: Path | None = None,
        env: Mapping[str, str] | None = None,
        launcher: Sequence[str] = (),
    ) -> None:
        self._home = tempfile.TemporaryDirectory(prefix="ampda-")
        self._log = Path(self._home.name, "log")
        self._program = [*launcher, str(binary()), command]
        # The developer's own settings must not point a test at real data.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(OWN_SETTINGS)}
        self._env = {**inherited, **(env or {})}
        self._process: subprocess.Popen[bytes] | None = None
        self.flags = list(flags)
        self.data_dir = data_dir or Path(self._home.name, "data")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"

    @property
    def process(self) -> subprocess.Popen[bytes]:
        if self._process is None:
            raise RuntimeError("the server has not been started")
        return self._process

    @property
    def log(self) -> str:
        """All that the server has printed, over all its starts."""
        return self._log.read_text(errors="replace")

    def peak_memory(self) -> int:
        """The most bytes that the process has had resident. Linux only."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024

    def start(self) -> Self:
        """Returns once the server answers `/healthz`."""
        place = ["--listen", f"127.0.0.1:{self.port}", "--data-dir", str(self.data_dir)]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [*self._program, *place, *self.flags],
                cwd=self._home.name,
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        deadline = time.monotonic() + PATIENCE_S
        while not self._is_healthy():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"ampda did not start:\n{self.log}")
            time.sleep(0.01)
        return self

    def stop(self) -> int:
        """Sends SIGTERM and returns the exit code."""
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self) -> None:
        """Sends SIGKILL."""
        self.process.kill()
        self.process.wait()

    def _is_healthy(self) -> bool:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=5)
        try:
            connection.request("GET", "/healthz")
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
        finally:
            connection.close()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._home.cleanup()
