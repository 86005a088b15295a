import socket
import time
from email.utils import formatdate

import ampda
import pytest
from faulty_proxy import cut_after, lose_reply, refuse
from server import Server


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/batches"])
def test_a_lost_reply_does_not_make_a_second_job(client, proxy, problem, route):
    proxy.spoil(route, lose_reply, cut_after(10), refuse(502))
    options = {**problem.model, "labels": {"lost": route}}
    if route == "/v1/jobs":
        result = client.solve(problem.A, problem.b, **options)
    else:
        (result,) = client.solve_many(problem.A, [problem.b], **options)
    assert len(proxy.seen("POST", route)) == 4
    assert [job.id for job in client.jobs(labels=options["labels"])] == [result.job_id]


def test_an_upload_is_sent_whole_on_each_try(client, proxy, problem):
    proxy.spoil("/v1/matrices", refuse(503))
    assert client.solve(problem.A, problem.b, **problem.model).converged
    first, second = proxy.seen("POST", "/v1/matrices")
    assert first.body == second.body


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(client, proxy, problem, as_date):
    when = int(time.time()) + 2
    proxy.spoil("/v1/jobs", refuse(429, formatdate(when, usegmt=True) if as_date else "1"))
    client.submit(problem.A, problem.b, **problem.model)
    first, second = proxy.seen("POST", "/v1/jobs")
    assert second.at >= (when if as_date else first.at + 1)


def test_a_wait_beyond_our_patience_raises_at_once(client, proxy, problem):
    proxy.spoil("/v1/jobs", refuse(429, "3600"))
    with pytest.raises(ampda.ApiError, match="429 Too Many Requests") as refusal:
        client.submit(problem.A, problem.b)
    assert refusal.value.retry_after == 3600


def test_retries_end(proxy, problem):
    proxy.spoil("/v1/matrices", *[refuse(503)] * 100)
    with pytest.raises(ampda.ApiError, match="503"):
        ampda.Client(proxy.url, retry_for=0.5).solve(problem.A, problem.b)
    assert 2 <= len(proxy.requests) < 10


def test_a_reply_that_is_not_json_names_the_server(client, proxy, problem):
    proxy.spoil("/v1/matrices", refuse(200))
    with pytest.raises(ampda.ApiError, match=f"{proxy.url} does not answer as ampda does"):
        client.submit(problem.A, problem.b)


def test_a_refusal_is_not_retried(client, proxy, problem):
    with pytest.raises(ampda.InvalidInputError):
        client.submit(problem.A, problem.b, lam=-1)
    assert len(proxy.seen("POST", "/v1/jobs")) == 1


def test_a_stream_cut_anywhere_resumes_without_gap_or_repeat(client, proxy, problem):
    job = client.submit(problem.A, problem.b, **problem.model, tol=0, max_iter=300)
    proxy.spoil("/events", cut_after(0), cut_after(1500), refuse(502), *map(cut_after, range(700, 1000, 23)))
    assert [step.iteration for step in job.progress()] == list(range(1, 301))
    assert job.status == "completed"
    assert "Last-Event-ID" in proxy.seen("GET", "/events")[-1].headers


def test_progress_outlasts_a_restart_of_the_server(problem):
    with Server() as server, ampda.Client(server.url) as client:
        job = client.submit(problem.A, problem.b, **problem.endless)
        steps = job.progress()
        assert next(steps).attempt == 1
        server.stop()
        server.start()
        assert next(step for step in steps if step.attempt == 2).iteration == 1
        assert job.cancel().result().termination == "cancelled"


def test_a_server_that_is_not_running_is_named(problem):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ampda.UnreachableError, match=f"{address}.*ampda serve"):
            ampda.Client(address).solve(problem.A, problem.b)
