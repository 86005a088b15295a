"""Any API node serves any job, and workers come and go."""

from concurrent.futures import ThreadPoolExecutor

import pytest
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
    measurements,
    metric,
    status_of,
    store_matrix,
    submit,
    take_until,
)


def assert_rising(seen):
    ids = [event_id for event_id, _, _ in seen]
    assert ids == sorted(set(ids))


def test_a_job_is_followed_live_and_cancelled_through_another_node(cluster):
    first, second = cluster.api(), cluster.api()
    path = submit(first, job(solver=lasting()))
    with events(second, path) as stream:
        seen = [next(stream)]
        assert seen[0][2]["status"] == "queued"
        cluster.worker()
        seen += take_until(stream, lambda name, data: name == "progress" and data["iteration"] > 500)
        assert call(second, "POST", f"{path}/cancel", headers=WAIT)["status"] == "cancelled"
        seen += stream
    assert_rising(seen)
    assert (seen[-1][1], seen[-1][2]["termination"]) == ("done", "cancelled")
    assert_recovered(call(first, "GET", f"{path}/result"))

    with events(first, path, after=seen[100][0]) as resumed:
        assert list(resumed) == seen[101:]


def test_the_stream_of_all_jobs_tells_of_other_nodes(cluster):
    first, second, _ = cluster.api(), cluster.api(), cluster.worker()
    with events(second, "/v1") as stream:
        path = submit(first, job())
        take_until(stream, lambda name, data: name == "status" and data["status"] == "completed")
        call(first, "DELETE", path, 204)
        assert path.endswith(take_until(stream, lambda name, _: name == "deleted")[-1][2]["id"])


def test_a_batch_is_shared_by_the_workers_which_each_read_its_matrix_once(cluster):
    first, second, workers = cluster.api(), cluster.api(), [cluster.worker(), cluster.worker()]
    sizes = [1 + index / 10 for index in range(12)]
    body = job(A=store_matrix(second), b=[measurements(size) for size in sizes], solver=lasting(0.5))
    path = "/v1/batches/" + call(first, "POST", "/v1/batches", 202, json=body)["id"]
    assert call(second, "GET", path, headers=WAIT)["counts"]["completed"] == len(sizes)
    for result, size in zip(call(second, "GET", f"{path}/results")["results"], sizes, strict=True):
        assert_recovered(result, size)
    assert [metric(worker, "cache_misses_total") for worker in workers] == [1, 1]


def test_idempotency_and_quotas_hold_across_nodes(cluster):
    apis = [cluster.api("--max-queued-jobs", "2") for _ in range(2)]
    with ThreadPoolExecutor(8) as threads:
        paths = set(threads.map(lambda api: submit(api, job(), headers={"Idempotency-Key": "k"}), apis * 4))
    assert len(paths) == 1
    call(apis[1], "POST", "/v1/jobs", 422, json=job(2), headers={"Idempotency-Key": "k"})
    submit(apis[0], job())
    call(apis[1], "POST", "/v1/jobs", 429, json=job())


def test_a_retried_job_says_so_and_its_ids_keep_rising(cluster):
    cluster.flags += ["--lease-seconds", "2"]
    api, worker = cluster.api(), cluster.worker()
    path = submit(api, job(solver=lasting()))
    with events(api, path) as stream:
        seen = take_until(stream, is_progress)
        worker.kill()
        cluster.worker()
        seen += take_until(stream, lambda _, data: data.get("restarted"))
        seen += take_until(stream, is_progress)
    assert seen[-1][2]["iteration"] == 1
    assert_rising(seen)


def test_a_stopping_worker_finishes_what_it_can_and_takes_no_more(cluster):
    api, worker = cluster.api(), cluster.worker("--drain-seconds", "100")
    running = submit(api, job(solver=lasting()))
    await_iterations(api, running)
    waiting = submit(api, job())
    worker.process.terminate()
    eventually(lambda: status_of(worker, "/readyz") == 503)
    assert (status_of(worker, "/healthz"), metric(worker, "workers_busy")) == (200, 1)

    assert_recovered(call(api, "POST", f"{running}/cancel", headers=WAIT)["result"])
    assert worker.process.wait(60) == 0
    assert call(api, "GET", waiting)["attempt"] == 0
    assert call(api, "GET", "/v1/status")["nodes"] == []


def test_a_stopping_worker_hands_back_the_rest_at_no_cost(cluster):
    cluster.flags += ["--max-attempts", "1", "--lease-seconds", "1000"]
    api, worker = cluster.api(), cluster.worker("--drain-seconds", "0")
    path = submit(api, job(solver=lasting()))
    await_iterations(api, path)
    cluster.worker()
    eventually(lambda: call(api, "GET", "/v1/status")["workers"] == {"total": 2, "busy": 1})
    assert worker.stop() == 0
    eventually(lambda: call(api, "GET", path)["attempt"] == 2)


@pytest.mark.parametrize("kind", ["s3", "folder"])
def test_a_blob_is_reclaimed_only_after_its_last_job(cluster, kind, tmp_path):
    if kind == "folder":
        cluster.blob_url, cluster.blobs = tmp_path.as_uri(), tmp_path
    api = cluster.api()
    matrix = store_matrix(api)
    (blob,) = (file for file in cluster.blobs.iterdir() if not file.name.startswith("ampda-"))
    path = submit(api, job(A=matrix))
    call(api, "DELETE", f"/v1/matrices/{matrix['id']}", 204)
    eventually(lambda: cluster.query("SELECT id FROM blobs WHERE check_at IS NOT NULL") == [])
    cluster.worker()
    assert_recovered(call(api, "GET", path, headers=WAIT)["result"])
    eventually(lambda: not blob.exists())
