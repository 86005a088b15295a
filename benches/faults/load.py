"""How quickly the service answers while it is busy, and when it holds many jobs."""

from __future__ import annotations

import multiprocessing
import resource
import selectors
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing.sharedctypes import Synchronized
from multiprocessing.synchronize import Event

import numpy as np
from server import Server

from faults.client import WAIT, Client, require, wait_until
from faults.work import SMALL, Work, endless_job, matrix, paper_job

POLL_INTERVAL_S = 0.02
DEAF_SHARE = 4
BATCH = 10


def subscribe(port: int, path: str, deaf: bool) -> socket.socket:
    stream = socket.socket()
    if deaf:
        # Small buffers fill sooner. The server sizes its own by the segments that we accept.
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 536)
    stream.connect(("127.0.0.1", port))
    stream.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return stream


def hold_streams(port: int, paths: list[str], over: Event) -> None:
    """Opens a stream for each path, and reads three in four of them."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    streams = [subscribe(port, path, n % DEAF_SHARE == 0) for n, path in enumerate(paths)]
    readers, unheard = selectors.DefaultSelector(), set()
    for n, stream in enumerate(streams):
        if n % DEAF_SHARE:
            unheard.add(readers.register(stream, selectors.EVENT_READ).fd)
    while not over.is_set() or unheard:
        for key, _ in readers.select(0.1):
            received = key.fileobj.recv(1 << 18)  # type: ignore[union-attr]
            require(received, "a stream was closed")
            if b"event: " in received:
                unheard.discard(key.fd)


def keep_uploading(port: int, size: int, seed: int, accepted: Synchronized[int], over: Event) -> None:
    body, client = paper_job(size, seed)[0], Client(port)
    while not over.is_set():
        client.call("DELETE", f"/v1/jobs/{client.post('/v1/jobs', body)['id']}").json()
        accepted.value += 1


def seconds_for(client: Client, path: str) -> float:
    start = time.perf_counter()
    reply = client.call("GET", path)
    seconds = time.perf_counter() - start
    reply.json(200)
    return seconds


def polls_while_busy(streams: int, size: int, uploads: int, seed: int) -> list[float]:
    """The seconds that each poll took, while `uploads` large bodies were parsed one after another.

    A poll is timed from when it was due, so that one long pause counts against all the polls that it held up.
    """
    rng, processes = np.random.default_rng(seed), multiprocessing.get_context("spawn")
    over, accepted = processes.Event(), processes.Value("i", 0)
    # By default the server drops a subscriber that has not read for a minute.
    with Server(env={"AMPDA_SEND_TIMEOUT_SECONDS": "3600"}) as server, ExitStack() as stack:
        client = Client(server.port)
        workers = int(client.metric("workers"))
        running = [f"/v1/jobs/{client.post('/v1/jobs', endless_job(rng))['id']}" for _ in range(workers)]
        wait_until("every worker is busy", lambda: client.metric("workers_busy") == workers)
        paths = [f"{rng.choice(running)}/events" if n % 10 else "/v1/events" for n in range(streams)]
        # Processes, so that the poller does not wait for Python's lock.
        helpers = [
            processes.Process(target=hold_streams, args=(server.port, paths, over)),
            processes.Process(target=keep_uploading, args=(server.port, size, seed, accepted, over)),
        ]
        for helper in helpers:
            helper.start()
            stack.callback(helper.kill)
            wait_until("the streams are open", lambda: client.metric("event_streams") == streams)
        wait_until("the uploads have begun", lambda: accepted.value or not helpers[1].is_alive())
        polls, due, before = [], time.perf_counter(), client.get(running[0])
        while accepted.value <= uploads and all(helper.is_alive() for helper in helpers):
            due += POLL_INTERVAL_S
            time.sleep(max(0, due - time.perf_counter()))
            client.call("GET", running[0]).json(200)
            polls.append(time.perf_counter() - due)
        require(client.metric("event_streams") == streams, "streams were dropped")
        require(client.metric("workers_busy") == workers, "a worker fell idle")
        wait_until("the solver has gone on", lambda: client.get(running[0])["progress"] != before["progress"])
        over.set()
        for helper in helpers:
            helper.join(60)
            require(helper.exitcode == 0, "a stream or an upload failed")
        wait_until("closed streams are noticed", lambda: client.metric("event_streams") == 0)
    return polls


def fill(server: Server, count: int, seed: int) -> list[str]:
    """Stores `count` solved jobs, in small batches with labels of their own. Returns their ids."""
    rng, callers = np.random.default_rng(seed), 16
    work = Work.through(matrix(rng, SMALL), rng, BATCH)
    request = work.request(A={"type": "identity", "size": SMALL[0]}, solver={"max_iter": 1})

    def send(numbers: range) -> list[str]:
        client = Client(server.port)
        batches = ({**request, "labels": {"all": "yes", "n": str(n)}} for n in numbers)
        return [job_id for batch in batches for job_id in client.post(work.route, batch, WAIT)["job_ids"]]

    with ThreadPoolExecutor(callers) as threads:
        shares = threads.map(send, [range(caller, count // BATCH, callers) for caller in range(callers)])
        return [job_id for share in shares for job_id in share]


def queries(client: Client, ids: list[str], rng: np.random.Generator) -> dict[str, list[str]]:
    """For each kind of read, some paths. Each is checked once."""
    cursor = client.get("/v1/jobs?limit=1000")["next_cursor"] or ""
    lists = {
        "The first page": ("", 50),
        "A later page": (f"cursor={cursor}" if cursor else "", 50),
        "By a status that all have": ("status=completed", 50),
        "By a status that none has": ("status=failed", 0),
        "By a label that all have": ("label=all:yes", 50),
        "By a label that few have": ("label=n:7", BATCH),
        "By a common label and a rare one": ("label=all:yes&label=n:7", BATCH),
        "By a common label and a rare status": ("label=all:yes&status=failed", 0),
        "By a rare label and a common status": ("label=n:7&status=completed", BATCH),
    }
    for query, expected in lists.values():
        require(len(client.get(f"/v1/jobs?{query}")["jobs"]) == expected, f"?{query} lists the wrong jobs")
    return {
        "Polling a job": [f"/v1/jobs/{ids[n]}" for n in rng.integers(len(ids), size=1000)],
        **{name: [f"/v1/jobs?{query}"] for name, (query, _) in lists.items()},
        "`/v1/status`": ["/v1/status"],
    }


def reads_by_size(few: int, many: int, repeats: int, seed: int) -> dict[str, tuple[float, float]]:
    """The median seconds of each kind of read on two servers, which hold `few` and `many` jobs, in turns."""
    rng = np.random.default_rng(seed)
    with Server() as small, Server() as large:
        ids = fill(small, few, seed), fill(large, many, seed)
        clients = Client(small.port), Client(large.port)
        paths = [queries(client, its_ids, rng) for client, its_ids in zip(clients, ids, strict=True)]
        medians = {}
        for name in paths[0]:
            sides = [(client, its[name]) for client, its in zip(clients, paths, strict=True)]
            times = [
                [seconds_for(client, its[n % len(its)]) for client, its in sides] for n in range(repeats)
            ]
            at_few, at_many = np.median(times, axis=0)
            medians[name] = (float(at_few), float(at_many))
    return medians
