"""A throwaway PostgreSQL and a throwaway S3 server on loopback, for the tests and benchmarks of a cluster.

    python benches/backends.py COMMAND...    # runs it with TEST_POSTGRES_URL set

They need Debian's `postgresql` package, and the crate `s3s-fs`. `.ci/run 60-cluster` installs both.
"""

from __future__ import annotations

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import psutil
from server import PATIENCE_S, ROOT, Server, free_port

BUCKET = "ampda"


class Postgres:
    """A server with the default settings but for `settings`. It asks for a password and offers TLS."""

    def __init__(self, *settings: str) -> None:
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
        if not found:
            raise FileNotFoundError("PostgreSQL is not installed: apt-get install postgresql")
        self._programs = found[-1]
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._home = tempfile.TemporaryDirectory(prefix="ampda-postgres-")
        self.folder = Path(self._home.name)
        self.certificate = self.folder / "server.crt"
        self.password = secrets.token_hex(12)
        self.port = free_port()
        self._settings = [
            *("listen_addresses = '127.0.0.1'", f"port = {self.port}", "unix_socket_directories = ''"),
            *("ssl = on", "ssl_cert_file = '../server.crt'", "ssl_key_file = '../server.key'"),
            *settings,
        ]

    def processes(self) -> list[psutil.Process]:
        server = psutil.Process(int((self.folder / "data/postmaster.pid").read_text().split()[0]))
        return [server, *server.children()]

    def url(self, database: str = "postgres") -> str:
        return f"postgres://ampda:{self.password}@127.0.0.1:{self.port}/{database}"

    def new_database(self) -> str:
        """Returns its URL."""
        name = f"db_{secrets.token_hex(6)}"
        self.query(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)

    def query(self, url: str, sql: str) -> list[list[str]]:
        output = self._run(self._programs / "psql", "--no-psqlrc", "--no-align", "-t", "-z", "-c", sql, url)
        return [line.split("\0") for line in output.splitlines()]

    def start(self) -> None:
        self._run(self._programs / "pg_ctl", "start", "--wait", "--pgdata=data", "--log=log")

    def stop(self, mode: str = "fast") -> None:
        """The mode "immediate" is a crash: the next start has to replay the log."""
        self._run(self._programs / "pg_ctl", "stop", "--wait", "--pgdata=data", f"--mode={mode}")

    def _run(self, *command: str | Path) -> str:
        env = {"PATH": os.environ["PATH"], "HOME": str(self.folder)}
        done = subprocess.run(
            command, cwd=self.folder, env=env, user=self._user, capture_output=True, text=True, check=False
        )
        if done.returncode != 0:
            raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def __enter__(self) -> Self:
        if self._user:
            shutil.chown(self.folder, self._user)
        (self.folder / "password").write_text(self.password)
        self._run(
            *(self._programs / "initdb", "--pgdata=data", "--no-sync", "--encoding=UTF8", "--locale=C"),
            *("--username=ampda", "--pwfile=password", "--auth=scram-sha-256"),
        )
        self._run(
            *("openssl", "req", "-x509", "-noenc", "-newkey", "rsa:2048", "-subj", "/CN=ampda tests"),
            *("-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"),
            *("-keyout", "server.key", "-out", self.certificate),
        )
        with (self.folder / "data/postgresql.conf").open("a") as file:
            file.write("\n".join(self._settings))
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        if (self.folder / "data/postmaster.pid").exists():
            self.stop("immediate")
        self._home.cleanup()


class S3:
    """A server with one bucket. `env` has static keys and the endpoint, so a client looks nowhere else."""

    def __init__(self) -> None:
        self._home = tempfile.TemporaryDirectory(prefix="ampda-s3-")
        self.bucket = Path(self._home.name, BUCKET)
        self.bucket.mkdir()
        self.port = free_port()
        self.env = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": "ampda",
            "AWS_SECRET_ACCESS_KEY": secrets.token_hex(12),
            "NO_PROXY": "127.0.0.1",
        }

    def start(self) -> None:
        program = shutil.which("s3s-fs") or shutil.which("s3s-fs", path=ROOT / "target/tools/bin")
        if program is None:
            raise FileNotFoundError("s3s-fs is not installed: run `.ci/run 60-cluster` once")
        keys = [
            "--access-key",
            self.env["AWS_ACCESS_KEY_ID"],
            "--secret-key",
            self.env["AWS_SECRET_ACCESS_KEY"],
        ]
        self._process = subprocess.Popen(
            [program, "--host", "127.0.0.1", "--port", str(self.port), *keys, self._home.name],
            stdout=subprocess.DEVNULL,
        )
        deadline = time.monotonic() + PATIENCE_S
        while not self._is_listening():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError("s3s-fs did not start")
            time.sleep(0.01)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._home.cleanup()


class Cluster(ExitStack):
    """An empty database and a prefix in the bucket. Leaving it kills the nodes that were started on them."""

    def __init__(self, postgres: Postgres, s3: S3, *flags: str) -> None:
        super().__init__()
        self.postgres, self.s3 = postgres, s3
        self.database_url = postgres.new_database()
        prefix = f"tests/{secrets.token_hex(6)}"
        self.blob_url, self.blobs = f"s3://{BUCKET}/{prefix}", s3.bucket / prefix
        self.flags = list(flags)

    def api(self, *flags: str) -> Server:
        return self._node("serve", ["--workers", "0", *flags])

    def worker(self, *flags: str, slots: int = 1, core: int | None = None) -> Server:
        """A process that solves `slots` jobs at a time, each on one thread."""
        launcher = () if core is None else ("taskset", "--cpu-list", str(core))
        return self._node("worker", ["--workers", str(slots), "--threads", "1", *flags], launcher)

    def query(self, sql: str) -> list[list[str]]:
        return self.postgres.query(self.database_url, sql)

    def _node(self, command: str, flags: list[str], launcher: tuple[str, ...] = ()) -> Server:
        storage = ["--database-url", self.database_url, "--blob-url", self.blob_url]
        node = Server(*storage, *self.flags, *flags, command=command, env=self.s3.env, launcher=launcher)
        return self.enter_context(node)


def main(command: list[str]) -> int:
    # Each test leaves a database behind, and some open many stores.
    with Postgres("fsync = off", "max_connections = 500") as postgres:
        return subprocess.call(command, env={**os.environ, "TEST_POSTGRES_URL": postgres.url()})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
