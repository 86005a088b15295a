"""The server's operators against SciPy, NumPy and PyWavelets.

Equal bounds pin x, so that the result's `signal` is the basis times a vector of our choosing. The adjoints
are checked against these products in tests/operators.
"""

import ampda
import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.linalg
import scipy.sparse

WAVELETS = ["haar", *(f"db{order}" for order in range(2, 9))]


@pytest.fixture(scope="module")
def assert_product(server):
    def check(operator, x, expected):
        A = ampda.select(expected.size, [0])
        job = client.submit(A, [1.0], basis=operator, bounds=(x.ravel(), x.ravel()), lam=1, mu=0)
        np.testing.assert_allclose(job.result().signal.ravel(), expected.ravel(), rtol=0, atol=1e-10)

    with ampda.Client(server.url) as client:
        yield check


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


@pytest.mark.parametrize("shape", [(1,), (2,), (97,), (1000,), (4096,), (1, 9), (9, 1), (31, 50), (256, 128)])
def test_dct(assert_product, shape):
    x = random(*shape)
    assert_product(ampda.dct(shape), x, scipy.fft.idctn(x, norm="ortho"))


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("name", WAVELETS)
@pytest.mark.parametrize(
    ("shape", "levels"),
    [((2,), 1), ((1024,), 5), ((200,), 3), ((8, 8), 3), ((48, 80), 4), ((128, 128), None)],
)
def test_wavelet(assert_product, name, shape, levels):
    image = random(*shape)
    coefficients = pywt.wavedecn(image, name, mode="periodization", level=levels)
    expected = pywt.waverecn(coefficients, name, mode="periodization")
    assert_product(ampda.wavelet(shape, name, levels), pywt.coeffs_to_array(coefficients)[0], expected)


@pytest.mark.parametrize(("size", "taps"), [(1, 1), (50, 4), (50, 5), (4, 9), (5, 8), (3000, 200), (40, 101)])
def test_convolution(assert_product, size, taps):
    x, kernel = random(size), random(1, taps).ravel()
    for mode in ("full", "same"):
        assert_product(ampda.convolution(size, kernel, mode), x, np.convolve(x, kernel, mode))
    wrapped = np.bincount(np.arange(taps) % size, kernel, size)
    assert_product(ampda.convolution(size, kernel, "circular"), x, scipy.linalg.circulant(wrapped) @ x)


def test_select_and_identity(assert_product):
    x = random(10)
    assert_product(ampda.identity(10), x, x)
    assert_product(ampda.select(10, [7, 0, 7]), x, x[[7, 0, 7]])
    assert_product(ampda.select(10, x > 0), x, x[x > 0])


def test_product_and_hstack(assert_product):
    dense, sparse, x = random(6, 30), scipy.sparse.csr_array(np.triu(random(30, 12))), random(42)
    expected = dense @ (scipy.fft.idct(x[:30], norm="ortho") + sparse @ x[30:])
    assert_product(dense @ ampda.hstack(ampda.dct(30), sparse), x, expected)
