import signal
import threading
from itertools import islice

import ampda
import numpy as np
import pytest
from faulty_proxy import relay


def test_progress_lists_every_iteration_even_after_the_end(client, problem):
    job = client.submit(problem.A, problem.b, **problem.model, name="line\u2028break")
    result = job.result()
    steps = list(job.progress())
    assert [step.iteration for step in steps] == list(range(1, result.iterations + 1))
    assert steps[-1].objective == pytest.approx(result.objective)
    assert (job.status, job.name) == ("completed", "line\u2028break")


def test_a_running_job_is_followed_and_cancelled(client, problem):
    job = client.submit(problem.A, problem.b, **problem.endless)
    assert [step.iteration for step in islice(job.progress(), 200)] == list(range(1, 201))
    with pytest.raises(TimeoutError, match="still running"):
        job.result(timeout=0.2)
    result = job.cancel().result()
    assert result.termination == "cancelled"
    np.testing.assert_allclose(result.x, problem.x, atol=0.05)


def test_a_job_cancelled_in_the_queue_has_no_result(client, problem):
    client.submit(problem.A, problem.b, **problem.endless)
    queued = client.submit(problem.A, problem.b, **problem.model)
    with pytest.raises(ampda.JobError, match="cancelled"):
        queued.cancel().result()


@pytest.mark.parametrize("method", ["solve", "solve_many"])
def test_ctrl_c_cancels(client, proxy, problem, method):
    def interrupt(handler):
        if handler.command == "GET":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            proxy.faults.clear()
        relay(handler)

    proxy.spoil("", *[interrupt] * 3)
    b = problem.b if method == "solve" else [problem.b]
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        getattr(client, method)(problem.A, b, **problem.endless)
    signal.signal(signal.SIGINT, handler)
    assert next(client.jobs()).wait(60).status == "cancelled"


def test_jobs_are_listed_across_pages_and_deleted(client, problem):
    labels = {"test": "a:b=c"}
    results = client.solve_many(problem.A, [problem.b] * 205, **problem.model, labels=labels)
    jobs = list(client.jobs(status="completed", labels=labels))
    assert sorted(job.id for job in jobs) == sorted(result.job_id for result in results)

    jobs[0].delete()
    jobs[0].delete()
    with pytest.raises(ampda.ApiError) as refusal:
        jobs[0].refresh()
    assert refusal.value.status == 404
