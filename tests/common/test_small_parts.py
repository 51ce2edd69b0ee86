"""Quick stand-ins for calls of a library give those calls' results."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from workbench.common.compiled import compiling
from workbench.common.compiled.products import RowSums, add_diagonal, apply, spreads
from workbench.common.presentation import plot_style
from workbench.common.seeding import generator


@pytest.mark.parametrize("kind", [float, int, complex])
@pytest.mark.parametrize("size", [1, 7, 8, 21])
def test_products(kind, size):
    rng = np.random.default_rng(size)
    A, x = ((9 * rng.normal(size=shape)).astype(kind) for shape in [(6, size, size), (size, 6)])
    np.testing.assert_allclose(apply(A.mT, x.T), np.einsum("nji,jn->ni", A, x), atol=1e-12)
    M = rng.normal(size=(4, 6)) * (rng.random((4, 6)) < 0.5)
    for rows in (x.T, x[0]):
        np.testing.assert_allclose(RowSums(sparse.csr_array(M)) @ rows, M @ rows, atol=1e-12)
    for shift in (x.T[:, :1].copy(), x.T, 2):
        expected = A + np.eye(size) * np.reshape(shift, (*(np.shape(shift) or [1, 1]), 1))
        assert np.array_equal(add_diagonal(A.copy(), shift), expected)


@pytest.mark.parametrize("entries", [3, 500])
def test_a_product_with_rows_that_outgrow_the_cache(entries):
    rng = np.random.default_rng(0)
    places = rng.integers([[50], [40_000]], size=(2, entries))
    M = sparse.csr_array((rng.normal(size=entries), tuple(places)), shape=(50, 40_000))
    rows = rng.normal(size=(40_000, 5))
    np.testing.assert_allclose(RowSums(M) @ rows, M @ rows, atol=1e-12)


def test_a_small_spread_far_from_the_point_keeps_its_digits():
    offsets = 1e-6 * np.random.default_rng(0).normal(size=(9, 3))
    expected = np.sum((offsets + 1) ** 2), 9 * offsets.var(axis=0).sum()
    np.testing.assert_allclose(spreads(offsets, -np.ones(3)), expected, rtol=1e-8)


@pytest.mark.parametrize("key", [(0,), (2**70, 5, 1)])
def test_a_remembered_generator(key):
    def draws(rng):
        return [rng.random(), *(child.random() for _ in range(2) for child in rng.spawn(2))]

    assert draws(generator(*key)) == draws(generator(*key)) == draws(np.random.default_rng(key))


@pytest.mark.parametrize(("ends", "label"), [((1e-12, 1e-11), "10⁻¹²"), ((150, 500), "2×10²")])
def test_powers_of_ten_are_plain_text(ends, label):
    ax = Figure().subplots()
    ax.semilogy(ends)
    plot_style.finish(ax, "x", "y").figure.draw_without_rendering()
    assert label in [text.get_text() for text in ax.yaxis.get_ticklabels(which="both")]


def test_the_clock_stands_still_while_a_kernel_is_compiled(monkeypatch):
    now = [0.0]

    def slow_compiler(*_, **__):
        now[0] += 5
        return lambda function: function

    monkeypatch.setattr(compiling, "perf_counter", lambda: now[0])
    monkeypatch.setattr(compiling, "_compiling", 0.0)
    monkeypatch.setattr(compiling, "njit", slow_compiler)
    assert compiling.compiled()(lambda: 7)() == 7
    now[0] += 1
    assert (now[0], compiling.clock()) == (6, 1)
