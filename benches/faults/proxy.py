"""Events through nginx, with nothing configured but `proxy_pass`."""

from __future__ import annotations

import shutil
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
from server import Server, free_port

from faults.client import Client, Figures, require, wait_until
from faults.work import endless_job

# Apart from the paths, this is Debian's nginx.conf, which turns gzip on.
CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    sendfile on; tcp_nopush on; gzip on; access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    server { listen 127.0.0.1:%d; location / { proxy_pass %s; } }
}
"""


@contextmanager
def nginx(server: Server) -> Iterator[int]:
    program = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    if not program:
        raise FileNotFoundError("this needs nginx: apt-get install nginx-light")
    port = free_port()

    def is_listening() -> bool:
        require(process.poll() is None, "nginx did not start")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory(prefix="ampda-nginx-") as home:
        Path(home, "nginx.conf").write_text(CONFIG % (port, server.url))
        with subprocess.Popen([program, "-p", home, "-c", "nginx.conf", "-e", "stderr"]) as process:
            try:
                wait_until("nginx listens", is_listening)
                yield port
            finally:
                process.kill()


def trial(rounds: int, quiet_s: float, seed: int) -> Figures:
    """Nothing happens until the previous event has arrived, so a proxy that held one back would stall this."""
    rng, delays = np.random.default_rng(seed), []
    with Server("--workers", "1") as server, nginx(server) as port:
        client = Client(port)
        running = client.post("/v1/jobs", endless_job(rng))["id"]
        everything = client.events("/v1/events")
        for number in range(rounds):
            waiting = client.post("/v1/jobs", endless_job(rng))["id"]
            events = client.events(f"/v1/jobs/{waiting}/events")
            require(next(events).data["status"] == "queued", "the first event is not the waiting job")
            next(event for event in everything if event.data["id"] == waiting)
            if number == 0:
                time.sleep(quiet_s)
            client.post(f"/v1/jobs/{running}/cancel")
            started = next(events)
            delays.append(time.time() - datetime.fromisoformat(started.data["started_at"]).timestamp())
            require(started.data["status"] == "running", f"{started}")
            require(next(events).name == "progress", "no progress arrived while the job ran")
            running = waiting
        last = next(events)
        resumed = client.events(f"/v1/jobs/{running}/events", after=last.id)
        client.post(f"/v1/jobs/{running}/cancel")
        rest = list(events)
        require(rest[-1].name == "done" and list(resumed) == rest, "a resumed stream differs")
    median, worst = statistics.median(delays) * 1e3, max(delays) * 1e3
    return {
        f"From a job's start to its event, over {rounds} jobs": f"median {median:.0f} ms, at worst {worst:.0f} ms",
        "A silent stream is still open after": f"{quiet_s:.0f} s",
    }
