"""The service's answers against the NumPy reference and scikit-learn."""

import ampda
import numpy as np
import ours
import pytest
import pywt
import reference
from sklearn.linear_model import Lasso


@pytest.fixture
def client(server):
    with ampda.Client(server.url) as client:
        yield client


@pytest.mark.parametrize("model", ["l1_l2", "l1_sk"])
@pytest.mark.parametrize(("size", "seed"), [(1, 0), (1, 1), (1, 67), (2, 2)])
def test_the_paper_method_follows_the_reference(client, model, size, seed):
    p, _ = reference.paper_instance(size, seed, model)
    history = reference.solve(p)[1]
    job = client.submit(p.A, p.b, method="paper", **ours.settings(p))
    result = job.result()
    assert [step.objective for step in job.progress()][:5] == pytest.approx(history[:5], rel=1e-8)
    assert result.objective == pytest.approx(history[-1], rel=1e-6)
    assert result.stationarity == pytest.approx(reference.stationarity(p, result.x), abs=1e-9)


@pytest.mark.parametrize(("model", "seed", "lam"), [("l1_sk", 67, 0.5), ("l1_l2", 0, 1e4)])
def test_the_default_method_solves_what_the_papers_does_not(client, model, seed, lam):
    p, truth = reference.paper_instance(1, seed, model)
    p.lam = lam
    result = client.submit(p.A, p.b, **ours.settings(p)).result()
    assert result.converged and reference.stationarity(p, result.x) <= 1e-3
    assert reference.recovery_error(result.x, truth) < 0.1


@pytest.mark.parametrize("lam", [2.0, 30.0])
def test_l1_without_outliers_is_the_lasso(client, lam):
    p, _ = reference.paper_instance(1, 3)
    lasso = Lasso(alpha=1 / (lam * len(p.b)), tol=1e-12, max_iter=100_000).fit(p.A, p.b)
    result = client.submit(p.A, p.b, model="l1", lam=lam, mu=0, intercept=True).result()
    assert reference.recovery_error(result.x, lasso.coef_) < 1e-4
    assert result.intercept == pytest.approx(lasso.intercept_, abs=1e-5)


@pytest.mark.parametrize(
    "settings", [{"method": "paper", "lam": 1e-3, "mu": 16}, {"lam": 1e-3, "mu": 16}, {}]
)
def test_an_ecg_comes_back_through_gaussian_measurements(client, settings):
    ecg, rng = pywt.data.ecg().astype(float), np.random.default_rng(0)
    # The transform is orthogonal, so the analysis of the identity is the synthesis matrix.
    basis = np.hstack(pywt.wavedec(np.eye(1024), "db4", "periodization", level=5))
    sensing = rng.standard_normal((400, 1024)) / np.sqrt(400)
    b, wrong = sensing @ ecg, rng.choice(400, 12, replace=False)
    b[wrong] += 1000 * rng.choice([-1, 1], 12)
    result = client.submit(sensing @ basis, b, **settings).result()
    assert set(wrong) <= set(result.outliers)
    assert -20 * np.log10(reference.recovery_error(basis @ result.x, ecg)) >= 22
