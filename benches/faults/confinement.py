"""A small disk and a cap on memory, both enforced by the kernel. Linux only."""

from __future__ import annotations

import errno
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Disk:
    """`path` is on the disk for a program that is started through `launcher`."""

    path: Path
    launcher: list[str]
    _ballast: Path

    def fill(self) -> None:
        """Takes every free byte."""
        with self._ballast.open("ab", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(1 << 20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free(self) -> None:
        self._ballast.unlink()


@contextmanager
def small_disk(size: int) -> Iterator[Disk]:
    """A tmpfs in a mount namespace of its own, which cannot outlive us. It needs root, or user namespaces."""
    is_root = os.geteuid() == 0
    with tempfile.TemporaryDirectory(prefix="ampda-disk-") as path:
        script = f'mount -t tmpfs -o size={size} tmpfs "$0" && echo mounted && exec cat'
        command = ["unshare", "--mount", *([] if is_root else ["--map-root-user"]), "sh", "-c", script, path]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
            if not (keeper.stdout and keeper.stdout.readline()):
                raise RuntimeError("cannot mount a tmpfs: run as root, or allow user namespaces")
            user = [] if is_root else ["--user", "--preserve-credentials"]
            launcher = ["nsenter", f"--target={keeper.pid}", "--mount", *user]
            yield Disk(Path(path), launcher, Path(f"/proc/{keeper.pid}/root{path}/ballast"))


@contextmanager
def memory_cap(size: int) -> Iterator[list[str]]:
    """A launcher whose program is killed if it needs more than `size` bytes. It needs root."""
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    own = next((line.partition(":memory:")[2] for line in lines if ":memory:" in line), None)
    if own is None:
        # Version 2 of control groups, which systemd manages.
        yield ["systemd-run", "--scope", "--quiet", "-p", f"MemoryMax={size}", "-p", "MemorySwapMax=0"]
        return
    # Below our own group, so that whatever limits us limits the server too.
    group = Path(f"/sys/fs/cgroup/memory{own}/ampda-{os.getpid()}")
    group.mkdir()
    try:
        (group / "memory.limit_in_bytes").write_text(str(size))
        (group / "memory.swappiness").write_text("0")
        yield ["sh", "-c", 'echo $$ > "$0" && exec "$@"', str(group / "cgroup.procs")]
    finally:
        group.rmdir()
