"""Memory under a burst of large requests, and over many small ones."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Barrier

import numpy as np
import orjson
import reference
from server import Server

from faults.client import WAIT, Broken, Client, Figures, encode, require, wait_until
from faults.work import LARGE, SMALL, Work, matrix, paper_job, store

MIB = 1 << 20
CALLERS = 20


@contextmanager
def capped_server(cap: int, launcher: Sequence[str]) -> Iterator[Server]:
    """Where `launcher` has the kernel enforce the cap, the server has to work out its budget by itself."""
    with Server(*([] if launcher else ["--memory-budget", str(cap // 2)]), launcher=launcher) as server:
        budget = Client(server.port).metric("memory_budget_bytes")
        require(budget == cap // 2, f"the budget is {budget:.0f} bytes, not half of the cap")
        yield server
        require(server.peak_memory() < cap, f"the server took {server.peak_memory() // MIB} MiB")


def all_at_once(server: Server, method: str, path: str, body: bytes | None) -> tuple[list[bytes], str]:
    """Every caller repeats its request when told to. Returns the replies' bodies, and how it went."""
    together = Barrier(CALLERS)

    def call(client: Client) -> tuple[bytes, int]:
        together.wait()
        for refusals in range(50):
            reply = client.call(method, path, body)
            if reply.status < 300:
                return reply.body, refusals
            # Downloads wait for their key's share of the memory.
            reply.require_retry_later(*(("over-quota", 429) if method == "GET" else ("memory", 503)))
            client.close()
            time.sleep(int(reply.headers["Retry-After"]))
        raise Broken("a request was never let in")

    with ThreadPoolExecutor(CALLERS) as threads:
        outcomes = list(threads.map(call, [Client(server.port) for _ in range(CALLERS)]))
    refused = sum(refusals > 0 for _, refusals in outcomes)
    return [body for body, _ in outcomes], f"{CALLERS - refused} served, {refused} told to retry"


def burst(size: int, cap: int, seed: int, launcher: Sequence[str] = ()) -> Figures:
    """Many callers send the paper's experiment as JSON."""
    body, truth = paper_job(size, seed)
    with capped_server(cap, launcher) as server:
        jobs, outcome = all_at_once(server, "POST", "/v1/jobs", body)
        for job in map(orjson.loads, jobs):
            x = np.array(Client(server.port).get(f"/v1/jobs/{job['id']}/result", WAIT)["x"])
            require(reference.recovery_error(x, truth) < 0.1, "a wrong answer")
        peak = server.peak_memory() // MIB
    return {f"{CALLERS} submissions of {len(body) / 1e6:.0f} MB at once": f"{outcome}; peak {peak:,} MiB"}


def downloads(size: int, cap: int, seed: int, launcher: Sequence[str] = ()) -> Figures:
    """Many callers fetch one result, whose signal has `size` samples."""
    job = {
        "A": {"type": "select", "size": size, "rows": np.arange(0, size, size // 16)},
        "basis": {"type": "dct", "shape": [size]},
        "b": np.random.default_rng(seed).standard_normal(16),
        "model": {"lambda": 1e6, "mu": 0},
        "solver": {"max_iter": 1},
    }
    with capped_server(cap, launcher) as server:
        path = f"/v1/jobs/{Client(server.port).post('/v1/jobs', job, WAIT)['id']}/result"
        (first, *others), outcome = all_at_once(server, "GET", path, None)
        peak = server.peak_memory() // MIB
    require(len(orjson.loads(first)["signal"]) == size and set(others) == {first}, "a result was cut short")
    return {f"{CALLERS} downloads of {len(first) / 1e6:.0f} MB at once": f"{outcome}; peak {peak:,} MiB"}


def resident(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1024


def endurance(jobs: int, seed: int, launcher: Sequence[str] = ()) -> list[float]:
    """Returns the resident MiB after each tenth of the jobs."""
    rng, callers = np.random.default_rng(seed), 4
    with Server(launcher=launcher) as server, ThreadPoolExecutor(callers) as threads:
        shared = matrix(rng, LARGE)
        stored = store(Client(server.port), shared)
        requests = [Work.through(matrix(rng, SMALL), rng).request() for _ in range(50)]
        requests += [Work.through(shared, rng).request(A=stored) for _ in range(25)]

        def call(numbers: range) -> None:
            client = Client(server.port)
            for n in numbers:
                body = encode({**requests[n % len(requests)], "name": str(n), "labels": {"n": str(n)}})
                path = f"/v1/jobs/{client.post('/v1/jobs', body, {'Idempotency-Key': str(n)})['id']}"
                if n % 10 == 0:
                    require(
                        list(client.events(f"{path}/events"))[-1].name == "done", "a stream was cut short"
                    )
                require(client.get(path, WAIT)["status"] == "completed", f"job {n} did not complete")

        samples, step = [], jobs // 10
        for first in range(0, jobs, step):
            list(
                threads.map(call, [range(first + caller, first + step, callers) for caller in range(callers)])
            )
            samples.append(resident(server))
        client = Client(server.port)
        client.call("DELETE", f"/v1/matrices/{stored['id']}").json()
        held = ("memory_reserved_bytes", "cache_bytes", "event_streams")
        wait_until("everything is given back", lambda: not any(map(client.metric, held)))
        return samples
