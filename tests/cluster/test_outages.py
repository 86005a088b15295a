"""What a caller sees while the database or the blob store is away, and afterwards."""

import time

from support import (
    WAIT,
    assert_recovered,
    await_iterations,
    call,
    events,
    eventually,
    is_progress,
    job,
    lasting,
    status_of,
    store_matrix,
    submit,
    take_until,
)


def test_without_the_database_nodes_are_alive_but_not_ready(cluster):
    api, worker = cluster.api(), cluster.worker()
    cluster.postgres.stop()
    try:
        for node in api, worker:
            assert [status_of(node, path) for path in ("/healthz", "/readyz", "/metrics")] == [200, 503, 200]
        assert "database" in call(api, "POST", "/v1/jobs", 503, json=job())["detail"]
    finally:
        cluster.postgres.start()
    eventually(lambda: status_of(api, "/readyz") == status_of(worker, "/readyz") == 200)
    assert_recovered(call(api, "POST", "/v1/jobs", json=job(), headers=WAIT)["result"])


def test_a_running_job_and_its_stream_outlast_an_outage_longer_than_the_lease(cluster):
    lease_s = 6
    cluster.flags += ["--lease-seconds", str(lease_s)]
    api, _ = cluster.api(), cluster.worker()
    path = submit(api, job(solver=lasting()))
    with events(api, path) as stream:
        take_until(stream, is_progress)
        cluster.postgres.stop()
        time.sleep(lease_s + 1)
        cluster.postgres.start()
        time.sleep(lease_s + 1)
        call(api, "POST", f"{path}/cancel")
        *_, (_, name, ended) = stream
    assert (name, ended["attempt"]) == ("done", 1)


def test_without_listen_and_notify_polling_carries_the_work(cluster):
    api, _ = cluster.api(), cluster.worker()
    # The nodes still listen, but each message that they send now goes nowhere.
    cluster.query(
        """
        CREATE FUNCTION public.pg_notify(text, text) RETURNS void LANGUAGE sql AS '';
        ALTER ROLE ampda IN DATABASE {} SET search_path = public, pg_catalog;
        SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE datname = current_database() AND application_name = 'ampda listener'
    """.format(cluster.database_url.rpartition("/")[2])
    )
    eventually(lambda: "again" in api.log)
    path = submit(api, job(solver=lasting()))
    await_iterations(api, path)
    assert call(api, "POST", f"{path}/cancel", headers=WAIT)["status"] == "cancelled"


def test_without_s3_uploads_are_refused_and_accepted_jobs_wait(cluster):
    api, worker = cluster.api(), cluster.worker()
    matrix = store_matrix(api)
    cluster.s3.kill()
    try:
        assert "blob store" in call(api, "POST", "/v1/jobs", 503, json=job())["detail"]
        path = submit(api, job(A=matrix))
        eventually(lambda: "cannot fetch the job's matrix" in worker.log)
    finally:
        cluster.s3.start()
    assert_recovered(call(api, "GET", path, headers=WAIT)["result"])
