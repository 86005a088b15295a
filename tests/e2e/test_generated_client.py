"""A client that openapi-python-client makes from the committed spec."""

import numpy as np
from server import ROOT


def test_a_generated_client_submits_a_job_and_reads_its_result(server, run, tmp_path, monkeypatch):
    spec = ROOT / "openapi/openapi.json"
    run("openapi-python-client", "generate", "--path", spec, "--meta", "none", "--output-path", "generated")
    monkeypatch.syspath_prepend(tmp_path)
    from generated import Client, models
    from generated.api.jobs import get_job, get_result, submit_job

    A = np.random.default_rng(0).standard_normal((30, 60))
    b = 2 * A[:, 7] - A[:, 20] + 50 * (np.arange(30) == 4)
    product = {"type": "product", "factors": [A.tolist(), {"type": "identity", "size": 60}]}
    with Client(server.url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}) as client:
        for matrix in (A.tolist(), models.ProductOperator.from_dict(product)):
            request = models.JobRequest(a=matrix, b=b.tolist(), model=models.ModelSettings(lambda_=5, mu=1))
            job = submit_job.sync(client=client, body=request)
            assert get_job.sync(job.id, client=client, prefer="wait=60").status == "completed"
            result = get_result.sync(job.id, client=client)
            assert (result.support, result.outliers) == ([7, 20], [4])
