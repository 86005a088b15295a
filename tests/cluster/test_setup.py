"""Connecting, refusing a wrong set-up, and moving in from one machine."""

import json
import subprocess

import pytest
import yaml
from server import ROOT, Server, binary
from support import (
    WAIT,
    assert_recovered,
    await_iterations,
    call,
    events,
    job,
    lasting,
    measurements,
    store_matrix,
    submit,
)


def refusal(cluster):
    with pytest.raises(RuntimeError) as refused:
        cluster.worker()
    return str(refused.value)


def test_tls_is_verified_against_the_given_certificate(cluster):
    cluster.database_url += "?sslmode=verify-full"
    assert "certificate" in refusal(cluster)
    cluster.database_url += f"&sslrootcert={cluster.postgres.certificate}"
    submit(cluster.api(), job())
    sql = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE datname = current_database()"
    assert cluster.query(sql) == [["t"]]


def test_a_wrong_password_is_named_but_not_shown(cluster):
    cluster.database_url = cluster.database_url.replace(cluster.postgres.password, "mistyped")
    message = refusal(cluster)
    assert "password authentication failed" in message and "mistyped" not in message


def test_a_wrong_s3_key_stops_the_start(cluster, monkeypatch):
    monkeypatch.setitem(cluster.s3.env, "AWS_SECRET_ACCESS_KEY", "mistyped")
    message = refusal(cluster)
    assert "403" in message and "mistyped" not in message


def test_a_worker_with_another_blob_store_is_refused(cluster):
    cluster.api()
    cluster.blob_url += "-typo"
    assert "give every node the same --blob-url" in refusal(cluster)


def test_the_deployment_examples_start_nodes_that_work_together(cluster):
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    manifests = yaml.safe_load_all((ROOT / "docker/kubernetes.yaml").read_text())
    pods = [item["spec"]["template"]["spec"] for item in manifests if item["kind"] == "Deployment"]
    env = {**cluster.s3.env, "AMPDA_DATABASE_URL": cluster.database_url, "AMPDA_BLOB_URL": cluster.blob_url}
    assert set(services["worker"]["environment"]) <= set(env)
    for commands in [
        [services[name]["command"] for name in ("api", "worker")],
        [pod["containers"][0]["args"] for pod in pods],
    ]:
        (serve, *api_flags), (work, *worker_flags) = commands
        with Server(*api_flags, command=serve, env=env) as api, Server(*worker_flags, command=work, env=env):
            assert_recovered(call(api, "POST", "/v1/jobs", json=job(), headers=WAIT)["result"])


def migrate(cluster, data_dir):
    flags = ["--from", data_dir, "--to", cluster.database_url, "--blob-url", cluster.blob_url]
    return subprocess.run(
        [binary(), "migrate", *flags], env=cluster.s3.env, capture_output=True, text=True, check=False
    )


def everything(node, ended):
    """What a caller can read."""
    pages = [
        "/v1/matrices",
        "/v1/jobs?limit=1000&status=completed",
        "/v1/jobs?label=site:north",
        f"{ended}/result",
    ]
    with events(node, ended) as stream:
        return json.dumps([list(stream), *(call(node, "GET", page) for page in pages)])


def test_migrate_moves_a_whole_installation(cluster):
    with Server("--workers", "1", "--lease-seconds", "3") as old:
        matrix = store_matrix(old)
        first = {"json": job(labels={"site": "north"}, name="Zoë's"), "headers": {"Idempotency-Key": "k"}}
        ended = submit(old, first["json"], headers=first["headers"])
        batch = call(old, "POST", "/v1/batches", json=job(A=matrix, b=[measurements(2)] * 150), headers=WAIT)
        running = submit(old, job(solver=lasting()))
        await_iterations(old, running)
        tiny = {"A": [[1, 0, 0.6], [0, 1, 0.8]], "b": [1.2, 1.6]}
        queued = [submit(old, body) for body in (job(3), job(3, A=matrix), tiny)]
        before = everything(old, ended)
        assert "in use" in migrate(cluster, old.data_dir).stderr

        old.kill()
        done = migrate(cluster, old.data_dir)
        assert done.returncode == 0 and "jobs: 155, stored matrices: 1" in done.stderr, done.stderr
        assert "holds jobs or matrices already" in migrate(cluster, old.data_dir).stderr

    new = cluster.api("--lease-seconds", "3")
    assert everything(new, ended) == before
    assert call(new, "GET", f"/v1/batches/{batch['id']}") == batch
    assert submit(new, first["json"], headers=first["headers"]) == ended
    cluster.worker(slots=2)
    results = [call(new, "GET", path, headers=WAIT)["result"] for path in queued]
    assert_recovered(results[0], 3)
    assert_recovered(results[1], 3)
    assert results[2]["termination"] == "converged"
    with events(new, running) as stream:
        assert any(data.get("restarted") for _, _, data in stream)


def test_a_migration_that_fails_can_be_run_again(cluster):
    with Server() as old:
        matrix = store_matrix(old)
        old.stop()
        (blob,) = (old.data_dir / "blobs").iterdir()
        sound = blob.read_bytes()
        blob.write_bytes(sound[:-1] + bytes([sound[-1] ^ 1]))
        failed = migrate(cluster, old.data_dir)
        assert failed.returncode == 1 and matrix["id"] in failed.stderr
        blob.write_bytes(sound)
        assert migrate(cluster, old.data_dir).returncode == 0


def test_migrate_refuses_a_folder_without_a_database(cluster, tmp_path):
    assert migrate(cluster, tmp_path).returncode == 2
    assert list(tmp_path.iterdir()) == []
