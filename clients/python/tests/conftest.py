from types import SimpleNamespace

import ampda
import numpy as np
import pytest
from faulty_proxy import FaultyProxy
from server import Server


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    monkeypatch.delenv("AMPDA_SERVER", raising=False)
    monkeypatch.delenv("AMPDA_API_KEY", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="session")
def server():
    with Server("--workers", "1") as server:
        yield server


@pytest.fixture
def proxy(server):
    with FaultyProxy(server.port) as proxy:
        yield proxy


@pytest.fixture
def client(proxy):
    with ampda.Client(proxy.url) as client:
        yield client
        for status in ("queued", "running"):
            for job in client.jobs(status=status):
                job.delete()


@pytest.fixture
def problem():
    """Five spikes, seen through 80 measurements of which three are grossly wrong."""
    rng = np.random.default_rng(1)
    A = rng.standard_normal((80, 200)) / np.sqrt(80)
    x = np.zeros(200)
    x[[3, 40, 77, 120, 199]] = [2, -1, 1.5, -2, 1]
    outliers = [5, 33, 60]
    b = A @ x + 1e-3 * rng.standard_normal(80)
    b[outliers] += [20, -20, 20]
    model = {"lam": 20, "mu": 3}
    endless = {**model, "tol": 0, "max_iter": 10**9}
    return SimpleNamespace(A=A, b=b, x=x, outliers=outliers, model=model, endless=endless)
