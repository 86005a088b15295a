"""kill -9 at random moments under load, and then an audit of every job."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field

import numpy as np
from server import Server

from faults.client import CONNECTION_LOST, WAIT, Client, Figures, Json, require, wait_until
from faults.work import ENDLESS, LARGE, SMALL, Array, Work, matrix, store

CALLERS = 6
LONGEST_LIFE_S = 0.8
LONGEST_START_S = 0.02
# By default a job fails once three workers have died under it. Here each one has to complete.
FLAGS = ("--workers", "2", "--max-attempts", "1000")


@dataclass
class Sent:
    """A submission, and what its caller was told."""

    work: Work
    ids: list[str] = field(default_factory=list)
    result: Json | None = None
    cancelled: bool = False


@dataclass
class Load:
    port: int
    stored: tuple[Array, Json]
    up: threading.Event = field(default_factory=threading.Event)
    over: threading.Event = field(default_factory=threading.Event)
    sent: dict[str, Sent] = field(default_factory=dict)
    cut_off: list[str] = field(default_factory=list)
    # The trial has failed, and the server will not be back.
    abandoned: bool = False

    def keep_calling(self, seed: int, caller: int) -> None:
        rng, client, count = np.random.default_rng([seed, caller]), Client(self.port), 0
        while not self.over.is_set():
            count += 1
            self._one_job(client, rng, f"{caller}-{count}")

    def _one_job(self, client: Client, rng: np.random.Generator, name: str) -> None:
        kinds = {"small": 0.5, "large": 0.2, "stored": 0.2, "batch": 0.06, "slow": 0.02, "cancel": 0.02}
        kind = rng.choice(list(kinds), p=list(kinds.values()))
        fields: Json = {"name": name}
        if kind in ("stored", "batch"):
            a, fields["A"] = self.stored
        else:
            a = matrix(rng, SMALL if kind == "small" else LARGE)
        if kind in ("slow", "cancel"):
            fields["solver"] = {**ENDLESS, **({"time_limit_s": 0.15} if kind == "slow" else {})}
        work = Work.through(a, rng, 25 if kind == "batch" else None)
        sent = self.sent[name] = Sent(work)
        # Without a key a caller cannot safely repeat itself, so the job may then exist once or not at all.
        key = {"Idempotency-Key": name} if kind == "cancel" or rng.random() < 0.8 else {}
        accepted = self._ask(client, "POST", work.route, work.request(**fields), key, repeat=bool(key))
        if not accepted:
            return
        sent.ids = accepted.get("job_ids", [accepted["id"]])
        path = f"/v1/jobs/{sent.ids[-1]}"
        if kind == "cancel":
            sent.cancelled = bool(self._ask(client, "POST", f"{path}/cancel"))
        elif kind == "slow":
            self._follow(client, path)
        elif rng.random() < 0.3:
            sent.result = self._ask(client, "GET", f"{path}/result", None, WAIT)

    def _ask(
        self,
        client: Client,
        method: str,
        path: str,
        body: Json | None = None,
        headers: dict[str, str] | None = None,
        repeat: bool = True,
    ) -> Json | None:
        while self.up.wait():
            try:
                return client.call(method, path, body, headers).json()
            except CONNECTION_LOST:
                self.cut_off.append(path)
                if not repeat or self.abandoned:
                    break
        return None

    def _follow(self, client: Client, path: str) -> None:
        """Reads a job's events across the kills, resuming as a browser would."""
        seen: list[tuple[int, str]] = []
        while self.up.wait() and not (seen and seen[-1][1] == "done") and not self.abandoned:
            with suppress(*CONNECTION_LOST):
                for event in client.events(f"{path}/events", after=seen[-1][0] if seen else 0):
                    require(not seen or event.id > seen[-1][0], f"{path} repeated an event")
                    seen.append((event.id, event.name))


def kill_while_starting(server: Server, delay: float) -> None:
    def kill(dead: object) -> None:
        while server.process is dead:
            time.sleep(0.0005)
        time.sleep(delay)
        server.kill()

    killer = threading.Thread(target=kill, args=[server.process])
    killer.start()
    with suppress(RuntimeError):
        server.start()
    killer.join()


def audit(client: Client, sent: dict[str, Sent]) -> list[Json]:
    jobs, by_name = list(client.jobs()), defaultdict(list)
    for job in reversed(jobs):
        by_name[job["name"]].append(job)
    require(set(by_name) <= set(sent), "there are jobs that nobody sent")
    for name, submission in sent.items():
        found, work = by_name[name], submission.work
        if submission.ids:
            require([job["id"] for job in found] == submission.ids, f"{name} was lost or duplicated: {found}")
        require(len(found) in (0, len(np.atleast_2d(work.b))), f"{name} was stored in part, or twice")
        for job in found:
            require(job["status"] == ("cancelled" if submission.cancelled else "completed"), f"{job}")
            if not submission.cancelled:
                result = client.get(f"/v1/jobs/{job['id']}/result")
                work.check(result, job["batch_index"])
                is_same = job is not found[-1] or submission.result in (None, result)
                require(is_same, f"the result of {name} changed")
    return jobs


def audit_storage(server: Server, matrix_id: str) -> None:
    """Lets everything expire, after which the quotas must be at zero and no file may be unaccounted for."""
    server.kill()
    server.flags += ["--retention-days", "1e-8"]
    Client(server.start().port).call("DELETE", f"/v1/matrices/{matrix_id}").json()
    with closing(sqlite3.connect(server.data_dir / "ampda.db", timeout=60)) as database:
        left = "SELECT id FROM jobs UNION ALL SELECT id FROM blobs WHERE uploading = 0"
        wait_until("jobs and blobs have expired", lambda: not database.execute(left).fetchall())
        server.stop()
        require(database.execute("PRAGMA integrity_check").fetchall() == [("ok",)], "the database is damaged")
        usage = database.execute("SELECT unfinished, bytes FROM owners").fetchall()
        require(usage == [(0, 0)], f"the quotas still count {usage}")
        # An upload that was cut off is reclaimed an hour later.
        due = {blob for (blob,) in database.execute("SELECT id FROM blobs WHERE check_at IS NOT NULL")}
    stray = {file.name.partition("#")[0] for file in (server.data_dir / "blobs").iterdir()} - due
    require(not stray, f"nothing will ever remove the blobs {stray}")


def trial(kills: int, seed: int) -> Figures:
    rng, at_start = np.random.default_rng(seed), 0
    with Server(*FLAGS) as server, ThreadPoolExecutor(CALLERS) as threads:
        a = matrix(rng, LARGE)
        load = Load(server.port, (a, store(Client(server.port), a)))
        callers = [threads.submit(load.keep_calling, seed, caller) for caller in range(CALLERS)]
        try:
            load.up.set()
            wait_until("a job is accepted", lambda: any(sent.ids for sent in list(load.sent.values())))
            for kill in range(kills):
                load.up.set()
                time.sleep(rng.uniform(0, LONGEST_LIFE_S))
                load.up.clear()
                server.kill()
                if kill % 5 == 0:
                    kill_while_starting(server, rng.uniform(0, LONGEST_START_S))
                    at_start += 1
                server.start()
        except BaseException:
            load.abandoned = True
            raise
        finally:
            load.over.set()
            load.up.set()
        for caller in callers:
            caller.result()
        client = Client(server.port)
        client.drain()
        jobs = audit(client, load.sent)
        audit_storage(server, load.stored[1]["id"])
        require("panicked" not in server.log, server.log)
    attempts = Counter(job["attempt"] for job in jobs)
    return {
        "Kills": f"{kills} under load, and {at_start} more during start-up",
        "Requests cut off": f"{len(load.cut_off):,}",
        "Jobs accepted": f"{sum(len(sent.ids) for sent in load.sent.values()):,}",
        "Jobs that were started again": f"{len(jobs) - attempts[0] - attempts[1]:,}, in up to {max(attempts)} attempts",
        "Lost, duplicated, unfinished or changed": "0",
    }
