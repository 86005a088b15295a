"""Clients that keep a cluster busy, try again as real ones would, and remember what they were told."""

import itertools
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
from support import HTTP, PATIENCE_S, assert_recovered, job, lasting, measurements, signal, store_matrix

CLIENTS = 6
ENDED = ("completed", "failed", "cancelled")


class Load:
    def __init__(self, apis, seed):
        self.apis, self.seed = apis, seed
        self.matrix = store_matrix(apis[0])
        # The first result that was read for each accepted job.
        self.results = {}
        self.setbacks = Counter()
        self.stopping = threading.Event()

    def __enter__(self):
        self.threads = ThreadPoolExecutor(CLIENTS)
        self.clients = [self.threads.submit(self.run_client, number) for number in range(CLIENTS)]
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self.threads.shutdown()
        for client in self.clients:
            client.result()

    def run_client(self, number):
        rng = random.Random(f"{self.seed}.{number}")
        for serial in itertools.takewhile(lambda _: not self.stopping.is_set(), itertools.count()):
            for job_id, size in self.submit(rng, f"{number}.{serial}"):
                self.results[job_id] = result = self.await_result(job_id)
                assert_recovered(result, size)

    def submit(self, rng, key):
        """Returns each job's id with the size of its signal, which tells its answer from any other's."""
        kind = rng.choice(["inline", "stored", "batch"])
        sizes = [rng.uniform(1, 3) for _ in range(8 if kind == "batch" else 1)]
        headers = {"Idempotency-Key": key}
        if kind == "batch":
            body = job(A=self.matrix, b=[measurements(size) for size in sizes])
            ids = self.insist("POST", "/v1/batches", json=body, headers=headers)["job_ids"]
        else:
            matrix = {"A": self.matrix} if kind == "stored" else {}
            # Long enough to be caught by a fault. It starts at the answer, since a loaded machine may leave
            # it few iterations.
            solver = {**lasting(rng.uniform(0.05, 0.4)), "x0": signal(sizes[0]).tolist()}
            body = job(sizes[0], solver=solver, **matrix)
            ids = [self.insist("POST", "/v1/jobs", json=body, headers=headers)["id"]]
        return zip(ids, sizes, strict=True)

    def await_result(self, job_id):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            state = self.insist("GET", f"/v1/jobs/{job_id}", headers={"Prefer": "wait=10"})
            if state["status"] in ENDED:
                assert state["status"] == "completed", state
                return state["result"]
        raise AssertionError(f"the job never ended: {state}")

    def insist(self, method, path, **options):
        """Asks any node until one answers. Only 503 and a broken connection are excused."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            try:
                reply = HTTP.request(method, random.choice(self.apis).url + path, **options)
            except (httpx.NetworkError, httpx.RemoteProtocolError):
                self.setbacks["disconnected"] += 1
            else:
                if reply.status_code != 503:
                    assert reply.is_success, reply.text
                    return reply.json()
                assert "retry-after" in reply.headers
                self.setbacks["unavailable"] += 1
            time.sleep(0.1)
        raise AssertionError(f"no node answered {method} {path}")
