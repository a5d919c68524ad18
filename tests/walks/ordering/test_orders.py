import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import qmclab as ql
from qmclab.walks.ordering import hilbert_curve, radix_sort

argsort = ql.walks.argsort
NAMES = ["hilbert", "binary", "batch", "radial"]
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def shuffled_grid(side, s):
    cells = np.array(list(itertools.product(range(side), repeat=s)), float)
    return np.random.default_rng(0).permutation(cells)


@pytest.mark.parametrize("bits", [0, 1, 11, 12, 22, 32])
def test_radix_sort_equals_a_stable_comparison_sort(bits):
    keys = np.random.default_rng(0).integers(2**bits, size=5000, dtype=np.uint32)
    order = radix_sort.radix_sort(keys, bits) % 2**32
    np.testing.assert_array_equal(order, keys.argsort(kind="stable"))


@given(arrays(float, st.integers(1, 300), elements=FINITE), st.sampled_from(NAMES))
def test_on_a_line_every_curve_is_an_exact_stable_sort(x, order):
    np.testing.assert_array_equal(argsort(x, order), x.argsort(kind="stable"))


def test_sorts_heavy_tails_exactly():
    x = np.random.default_rng(0).standard_cauchy(10**5) ** 5
    np.testing.assert_array_equal(argsort(x), x.argsort(kind="stable"))


@given(
    arrays(float, st.tuples(st.integers(1, 60), st.integers(2, 40)), elements=FINITE),
    st.sampled_from([*NAMES, "random", None]),
)
def test_every_order_is_a_permutation(x, order):
    assert sorted(argsort(x, order, rng=0)) == list(range(len(x)))


@pytest.mark.parametrize(("side", "s"), [(64, 2), (16, 3), (8, 4), (4, 6), (2, 10)])
def test_hilberts_curve_never_jumps(side, s):
    x = shuffled_grid(side, s)
    assert (np.abs(np.diff(x[argsort(x)], axis=0)).sum(axis=1) == 1).all()


def test_binary_order_is_the_table_in_moskowitz():
    x = shuffled_grid(8, 2)
    table = np.empty((8, 8), int)
    table[*x[argsort(x, "binary")].astype(int).T] = np.arange(1, 65)
    assert table[0].tolist() == [1, 2, 5, 6, 17, 18, 21, 22]
    assert table[:, 0].tolist() == [1, 3, 9, 11, 33, 35, 41, 43]
    assert table[5].tolist() == [35, 36, 39, 40, 51, 52, 55, 56]


def test_an_outlier_does_not_spoil_the_order_of_the_rest():
    x = np.vstack([shuffled_grid(32, 2), [1e12, 1e12]])
    assert (np.abs(np.diff(x[argsort(x)][:-1], axis=0)).sum(axis=1) == 1).all()


def test_a_constant_column_is_ignored():
    x = np.random.default_rng(0).permutation(100)
    np.testing.assert_array_equal(argsort(np.column_stack([np.ones(100), x])), x.argsort())


def test_batch_order_equals_nested_sorts():
    x = np.random.default_rng(0).random((125, 3))
    expected = x
    for column, size in enumerate([125, 25, 5]):
        batches = expected.reshape(-1, size, 3)
        expected = np.vstack([batch[batch[:, column].argsort()] for batch in batches])
    np.testing.assert_array_equal(x[argsort(x, "batch")], expected)


def test_radial_order_is_by_ring_then_angle():
    x = np.random.default_rng(0).random((5000, 2))
    z = (x - (x.min(axis=0) + x.max(axis=0)) / 2) @ [1, 1j]
    ring = np.minimum(1024 * abs(z) // abs(z).max(), 1023)
    np.testing.assert_array_equal(argsort(x, "radial"), np.lexsort([np.angle(z), ring]))


def test_keys_from_a_function():
    x = np.random.default_rng(0).random((50, 2))
    np.testing.assert_array_equal(argsort(x, lambda x: -x[:, 1]), (-x[:, 1]).argsort())
    with pytest.raises(ValueError, match="one number a point"):
        argsort(x, lambda x: x)


def as_a_step_gets_it(x, **options):
    chain = ql.Chain(x, lambda x, u, k: x, steps=1, dim=1, order_by=options.pop("order_by", None))
    return ql.simulate(chain, len(x), rng=0, **options)


@pytest.fixture
def small_cache(monkeypatch):
    """Let a few hundred particles take the way of millions."""
    monkeypatch.setattr(hilbert_curve, "_CACHED", 20)
    monkeypatch.setattr(hilbert_curve, "_SLAB", 37)
    monkeypatch.setattr(radix_sort, "_ROWS_PER_PILE", 50)


@pytest.mark.parametrize("power", [0, 1, 9])
@pytest.mark.parametrize("decimals", [0, 12])
def test_piles_sort_a_line_exactly_and_carry_its_labels(small_cache, power, decimals):
    values = (np.random.default_rng(0).standard_cauchy(3000) ** power).round(decimals)
    x = np.column_stack([np.arange(3000), values])
    expected = x[values.argsort(kind="stable")]
    np.testing.assert_array_equal(as_a_step_gets_it(x, order_by=[1]), expected)


@pytest.mark.parametrize(("side", "s"), [(64, 2), (16, 3)])
@pytest.mark.parametrize("outliers", [0, 1])
def test_the_curve_never_jumps_between_piles(small_cache, side, s, outliers):
    x = np.vstack([shuffled_grid(side, s), np.full((outliers, s), 1e12)])
    path = as_a_step_gets_it(x)[: side**s]
    assert len(np.unique(path, axis=0)) == side**s
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("order", ["hilbert", "binary"])
def test_a_cloud_too_large_for_the_cache_is_ordered_as_argsort_says(order):
    x = np.random.default_rng(0).standard_normal((2**20 + 1, 2))
    np.testing.assert_array_equal(as_a_step_gets_it(x, order=order), x[argsort(x, order)])
