"""A full disk, and damaged blobs."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from server import Server

from faults.client import WAIT, Client, Figures, Json, encode, require, wait_until
from faults.confinement import Disk, small_disk
from faults.work import LARGE, SMALL, Work, endless_job, matrix, npy, store

DISK_BYTES = 256 << 20
LEASE_S = 1


@contextmanager
def server_on_small_disk(*flags: str) -> Iterator[tuple[Server, Disk]]:
    """`{disk}` in a flag stands for the disk's path."""
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk(DISK_BYTES))
        placed = (flag.format(disk=disk.path) for flag in flags)
        server = stack.enter_context(Server(*placed, data_dir=disk.path, launcher=disk.launcher))
        yield server, disk
        require("panicked" not in server.log, server.log)


class Submitter:
    """Sends every kind of submission, and remembers those that were accepted."""

    def __init__(self, client: Client, rng: np.random.Generator) -> None:
        self.client, self.rng = client, rng
        self.accepted: dict[str, Work] = {}
        self.refused = 0

    def send_each_kind(self) -> list[bool]:
        """Tells which were accepted. The others must be refused for want of disk space."""
        rng, outcomes = self.rng, []
        small, large = matrix(rng, SMALL), matrix(rng, LARGE)
        for work in (Work.through(small, rng), Work.through(large, rng), Work.through(small, rng, 10), None):
            route, body = (work.route, work.request()) if work else ("/v1/matrices", npy(large))
            reply = self.client.call("POST", route, body)
            outcomes.append(reply.status < 300)
            if not outcomes[-1]:
                reply.require_retry_later("disk-full")
                self.refused += 1
            elif work:
                self.accepted[reply.json()["id"]] = work
        return outcomes

    def audit(self, others: set[str]) -> int:
        """Requires that exactly the accepted jobs exist, and that they complete. Returns their number."""
        self.client.drain()
        jobs = [job for job in self.client.jobs() if job["id"] not in others]
        found = {job["batch_id"] or job["id"] for job in jobs}
        require(found == set(self.accepted), f"lost, or refused and yet stored: {found ^ set(self.accepted)}")
        for job in jobs:
            require(job["status"] == "completed", f"{job}")
            result = self.client.get(f"/v1/jobs/{job['id']}/result")
            self.accepted[job["batch_id"] or job["id"]].check(result, job["batch_index"])
        return len(jobs)


def read_everything(client: Client, job_id: str) -> list[object]:
    for path in ("/healthz", "/metrics", "/v1/status", "/v1/jobs", "/v1/matrices", "/"):
        require(client.call("GET", path).status == 200, f"{path} cannot be read")
    path = f"/v1/jobs/{job_id}"
    return [client.get(path), client.get(f"{path}/result"), list(client.events(f"{path}/events"))]


def filled_by_another_program(rounds: int, seed: int) -> Figures:
    """Each time the disk stays full for longer than a lease, with jobs running and waiting."""
    rng, recoveries = np.random.default_rng(seed), []
    # The server watches the free space only for a database in its default place. So here every write is
    # attempted, and it is the kernel that refuses.
    flags = ("--workers=2", f"--lease-seconds={LEASE_S}", "--database-url=sqlite://{disk}/ampda.db")
    with server_on_small_disk(*flags, "--max-attempts=100") as (server, disk):
        client = Client(server.port)
        submitter = Submitter(client, rng)
        old = client.post("/v1/jobs", Work.through(matrix(rng, SMALL), rng).request(), WAIT)["id"]
        before, long = read_everything(client, old), client.post("/v1/jobs", endless_job(rng))["id"]
        brief = []
        for _ in range(rounds):
            brief.append(client.post("/v1/jobs", endless_job(rng, time_limit_s=0.3))["id"])
            submitter.send_each_kind()
            disk.fill()
            # The database may still have room within its files.
            while any(submitter.send_each_kind()):
                disk.fill()
            time.sleep(LEASE_S * rng.uniform(1.2, 2.5))
            require(read_everything(client, old) == before, "a job reads differently on a full disk")
            disk.free()
            start = time.monotonic()
            require(all(submitter.send_each_kind()), "a submission was refused although there is space")
            client.get(f"/v1/jobs/{brief[-1]}/result", WAIT)
            wait_until("the queue is empty", lambda: client.get("/v1/status")["queue_depth"] == 0)
            recoveries.append(time.monotonic() - start)
        survivor = client.post(f"/v1/jobs/{long}/cancel", None, WAIT)
        require(survivor["status"] == "cancelled", f"a full disk cost a running job its life: {survivor}")
        jobs = submitter.audit({old, long, *brief}) + len(brief) + 2
    return {
        "Times that another program filled the disk": str(rounds),
        "Submissions refused, each as 503 `disk-full`": str(submitter.refused),
        "Jobs accepted, none lost or failed": str(jobs),
        "Attempts of a job that ran throughout": str(survivor["attempt"]),
        "From freeing space to an empty queue, at worst": f"{max(recoveries):.1f} s",
    }


def restarted_while_full(seed: int) -> Figures:
    rng = np.random.default_rng(seed)
    with server_on_small_disk("--workers=1", "--lease-seconds=3", "--max-attempts=100") as (server, disk):
        client = Client(server.port)
        submitter = Submitter(client, rng)
        old = client.post("/v1/jobs", Work.through(matrix(rng, SMALL), rng).request(), WAIT)["id"]
        before, long = read_everything(client, old), client.post("/v1/jobs", endless_job(rng))["id"]
        submitter.send_each_kind()
        disk.fill()
        server.kill()
        disk.fill()
        client = submitter.client = Client(server.start().port)
        require(read_everything(client, old) == before, "a job reads differently on a full disk")
        require(not any(submitter.send_each_kind()), "a submission was accepted on a full disk")
        client.call("GET", "/readyz").require_retry_later("disk-full")
        disk.free()
        client.get("/readyz")
        client.post(f"/v1/jobs/{long}/cancel")
        require(all(submitter.send_each_kind()), "a submission was refused although there is space")
        submitter.audit({old, long})
    return {"Killed and started on a full disk": "serves reads, and recovers"}


def filled_by_its_callers(seed: int) -> Figures:
    """Nobody frees space from outside, so deleting through the API has to work."""
    rng, figures = np.random.default_rng(seed), {}
    # The batch waits for ever on a server without workers, so its vectors stay in the database.
    batch = {"A": {"type": "identity", "size": 5000}, "b": np.ones((50, 5000))}
    for kind, body in {"matrices": npy(matrix(rng, (500, 1000))), "batches": encode(batch)}.items():
        with server_on_small_disk("--workers=0") as (server, _):
            client, ids, route = Client(server.port), [], f"/v1/{kind}"
            while (reply := client.call("POST", route, body)).status < 300:
                ids.append(reply.json()["id"])
            reply.require_retry_later("disk-full")
            while (reply := client.call("POST", "/v1/jobs", endless_job(rng))).status < 300:
                pass
            reply.require_retry_later("disk-full")
            for each in ids:
                client.call("DELETE", f"{route}/{each}").json(204)
            seconds = wait_until("there is room again", partial(is_accepted, client, route, body))
        figures[f"Filled with {len(ids)} {kind}, which are then deleted"] = (
            f"accepts again after {seconds:.1f} s"
        )
    return figures


def is_accepted(client: Client, route: str, body: bytes) -> bool:
    return client.call("POST", route, body).status < 300


def flip_a_bit(within: int | None) -> Callable[[Path, np.random.Generator], object]:
    def flip(file: Path, rng: np.random.Generator) -> None:
        content = bytearray(file.read_bytes())
        content[rng.integers(within or len(content))] ^= 1 << int(rng.integers(8))
        file.write_bytes(content)

    return flip


HARMS: list[Callable[[Path, np.random.Generator], object]] = [
    flip_a_bit(within=None),
    flip_a_bit(within=32),
    lambda file, rng: file.write_bytes(file.read_bytes()[: rng.integers(file.stat().st_size)]),
    lambda file, rng: file.write_bytes(file.read_bytes() + rng.bytes(8)),
    lambda file, rng: file.write_bytes(rng.bytes(file.stat().st_size)),
    lambda file, _: file.write_bytes(b""),
    lambda file, _: file.unlink(),
]


def damaged_blobs(rounds: int, seed: int) -> Figures:
    """Queues jobs on many matrices, harms every other one's file, and then starts the workers."""
    rng = np.random.default_rng(seed)
    with Server("--workers", "0") as server:
        client, blobs = Client(server.port), server.data_dir / "blobs"
        jobs: list[tuple[Json, Work, str | None]] = []
        for harm in [each for kind in HARMS for each in (kind, None)] * rounds:
            known, work = set(blobs.iterdir()), Work.through(matrix(rng, LARGE), rng)
            fields = {"A": store(client, work.a)} if rng.random() < 0.5 else {}
            job = client.post("/v1/jobs", work.request(**fields))
            (file,) = set(blobs.iterdir()) - known
            jobs.append((job, work, file.name if harm else None))
            if harm:
                harm(file, rng)
        server.stop()
        server.flags = []
        client = Client(server.start().port)
        for job, work, damaged in jobs:
            ended = client.get(f"/v1/jobs/{job['id']}", WAIT)
            require(ended["status"] == ("failed" if damaged else "completed"), f"{ended}")
            if damaged:
                require("damaged" in ended["error"] and damaged in ended["error"], ended["error"])
            else:
                work.check(ended["result"])
    half = len(jobs) // 2
    return {"Damaged blobs": f"{half} jobs failed and named their blob; the {half} between them completed"}
