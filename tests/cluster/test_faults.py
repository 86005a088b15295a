"""Two API nodes and three workers under load lose no job, and end none twice, whatever breaks."""

import random
import signal
import time
from contextlib import suppress

import psutil
import pytest
from load import Load
from support import call, eventually, status_of

LEASE_S = 2

# The test's own record of every write to an ended job, which no bug in the service can tidy away.
AUDIT = """
CREATE TABLE endings (job_id TEXT);
CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END';
CREATE TRIGGER audit AFTER UPDATE ON jobs FOR EACH ROW
    WHEN (OLD.finished_at IS NOT NULL OR NEW.finished_at IS NOT NULL) EXECUTE FUNCTION note_ending()
"""


class Faults:
    """Each fault returns once it has been seen to hurt, and has been repaired."""

    def __init__(self, cluster, workers, load, rng):
        self.cluster, self.workers, self.load, self.rng = cluster, workers, load, rng

    def lost_leases(self):
        return int(self.cluster.query("SELECT COALESCE(SUM(lost), 0) FROM jobs")[0][0])

    def await_setback(self, kind):
        before = self.load.setbacks[kind]
        eventually(lambda: self.load.setbacks[kind] > before)

    def until_a_lease_is_lost(self, silence, repair):
        """A worker may be caught between two jobs, and then another has its turn."""
        before = self.lost_leases()

        def strike():
            worker = self.rng.choice(self.workers)
            silence(worker)
            time.sleep(LEASE_S + 1.5)
            repair(worker)
            return self.lost_leases() > before

        eventually(strike)

    def kill_a_worker(self):
        self.until_a_lease_is_lost(lambda worker: worker.kill(), lambda worker: worker.start())

    def freeze_a_worker(self):
        self.until_a_lease_is_lost(
            lambda worker: worker.process.send_signal(signal.SIGSTOP),
            lambda worker: worker.process.send_signal(signal.SIGCONT),
        )

    def kill_an_api_node(self):
        api = self.rng.choice(self.load.apis)
        api.kill()
        self.await_setback("disconnected")
        api.start()

    def restart_postgres(self, mode="fast"):
        self.cluster.postgres.stop(mode)
        try:
            self.await_setback("unavailable")
        finally:
            self.cluster.postgres.start()

    def crash_postgres(self):
        self.restart_postgres("immediate")

    def freeze_postgres(self):
        """As when its machine drops off the network: no connection is closed, and none answers."""
        self.signal_postgres(signal.SIGSTOP)
        try:
            self.await_setback("unavailable")
        finally:
            self.signal_postgres(signal.SIGCONT)

    def signal_postgres(self, number):
        for process in self.cluster.postgres.processes():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def kill_s3(self):
        self.cluster.s3.kill()
        try:
            self.await_setback("unavailable")
        finally:
            self.cluster.s3.start()


@pytest.mark.parametrize(
    "fault",
    [
        "kill_a_worker",
        "freeze_a_worker",
        "kill_an_api_node",
        "restart_postgres",
        "crash_postgres",
        "freeze_postgres",
        "kill_s3",
    ],
)
def test_no_job_is_lost_or_ended_twice(cluster, fault, pytestconfig):
    seed, rounds = pytestconfig.getoption("seed"), pytestconfig.getoption("rounds")
    # With so short a lease, a loaded machine loses some by itself.
    cluster.flags += ["--lease-seconds", str(LEASE_S), "--max-attempts", "20"]
    apis, workers = [cluster.api() for _ in range(2)], [cluster.worker() for _ in range(3)]
    cluster.query(AUDIT)

    with Load(apis, seed) as load:
        rng = random.Random(seed)
        faults = Faults(cluster, workers, load, rng)
        for _ in range(rounds):
            await_more_results(load)
            time.sleep(rng.random())
            getattr(faults, fault)()
        await_more_results(load)

    assert sorted(job_id for (job_id,) in cluster.query("SELECT id FROM jobs")) == sorted(load.results)
    assert sorted(job_id for (job_id,) in cluster.query("SELECT job_id FROM endings")) == sorted(load.results)
    for node in apis + workers:
        eventually(lambda node=node: status_of(node, "/readyz") == 200)
    for job_id, first_seen in load.results.items():
        assert call(rng.choice(apis), "GET", f"/v1/jobs/{job_id}/result") == first_seen
    assert call(apis[0], "GET", "/v1/status")["counts"] == {"queued": 0, "running": 0}
    print(f"\n{fault}: {len(load.results)} jobs, {faults.lost_leases()} leases lost, {dict(load.setbacks)}")


def await_more_results(load):
    wanted = len(load.results) + 20
    # A client that has failed shows why when the load ends.
    eventually(lambda: len(load.results) >= wanted or any(client.done() for client in load.clients))
