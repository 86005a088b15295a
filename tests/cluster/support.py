"""Requests to a node, and jobs to send."""

import json
import time
from contextlib import contextmanager

import httpx
import numpy as np

# Only a hang takes this long, however loaded the machine is.
PATIENCE_S = 120
WAIT = {"Prefer": "wait=100"}
HTTP = httpx.Client(timeout=PATIENCE_S, trust_env=False)

# Too large to be kept in the database, so a job that brings it along needs the blob store.
A = np.random.default_rng(0).standard_normal((80, 120)).round(3)


def signal(size):
    x = np.zeros(A.shape[1])
    x[[3, 40, 77]] = size, -2, 1.5
    return x


def measurements(size):
    b = A @ signal(size)
    b[5] += 30
    return b.tolist()


def job(size=1, **changes):
    return {"A": A.tolist(), "b": measurements(size), "model": {"lambda": 5, "mu": 1}, **changes}


def lasting(seconds=None):
    """Solver settings that go on for this long, or until the job is stopped."""
    limit = {"time_limit_s": seconds} if seconds else {}
    return {"method": "paper", "tol": 0, "max_iter": 10**11, **limit}


def assert_recovered(result, size=1):
    np.testing.assert_allclose(result["x"], signal(size), atol=0.01)
    assert result["outliers"] == [5]


def call(node, method, path, expect=200, **options):
    reply = HTTP.request(method, node.url + path, **options)
    assert reply.status_code == expect, f"{reply.text}\n{node.log}"
    return reply.json() if reply.content else None


def status_of(node, path):
    return HTTP.get(node.url + path).status_code


def submit(node, body, **options):
    """Returns the job's path."""
    return "/v1/jobs/" + call(node, "POST", "/v1/jobs", 202, json=body, **options)["id"]


def store_matrix(node, **options):
    return {"type": "stored", "id": call(node, "POST", "/v1/matrices", 201, json=A.tolist(), **options)["id"]}


def metric(node, name):
    lines = HTTP.get(f"{node.url}/metrics").text.splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"ampda_{name} "))


def eventually(probe):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def await_iterations(node, path):
    eventually(lambda: call(node, "GET", path)["progress"])


@contextmanager
def events(node, path, after=None):
    """The events of the job at `path`, or with "/v1" of all jobs, each as (id, name, data)."""

    def parse(lines):
        fields = {}
        for line in lines:
            key, _, value = line.partition(":")
            fields[key] = value.strip()
            if not line and "data" in fields:
                yield int(fields["id"]), fields["event"], json.loads(fields.pop("data"))

    headers = {} if after is None else {"Last-Event-ID": str(after)}
    with HTTP.stream("GET", f"{node.url}{path}/events", headers=headers) as reply:
        assert reply.status_code == 200
        yield parse(reply.iter_lines())


def take_until(stream, wanted):
    """The events up to the first whose name and data are `wanted`."""
    taken = []
    for event in stream:
        taken.append(event)
        if wanted(*event[1:]):
            return taken
    raise AssertionError(f"the stream ended after {taken[-1:]}")


def is_progress(name, _):
    return name == "progress"
