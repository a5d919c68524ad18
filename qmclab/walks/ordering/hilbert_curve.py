"""Ordering a cloud of particles along a space-filling curve.

Lay a grid over the cloud's bounding box, number the cells in the order that the curve visits them,
and sort the particles by the number of their cell, their *key*. Morton's curve (the 1994 paper's
binary renumbering) gets its key by interleaving the binary digits of the coordinates. Hilbert's
first turns and mirrors each sub-square, so that the curve never jumps.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from qmclab._compile import bare_inlined, bare_kernel
from qmclab._types import BitsArray, FloatArray, IntArray
from qmclab.walks.ordering.radix_sort import LOW_HALF, deal_rows, radix_sort

Cells = NDArray[np.uint32]

_KEY_BITS = 32
_SPARE_BITS = 6  # About 64 cells for each particle, so that few particles share one.
_CROWD = 16  # More particles than this in one cell get a grid of their own.
_BATCH = 1024  # Particles whose keys are computed together, so that the loops vectorise.
_SLAB = 2**16  # Particles whose cells are held at once.
_CACHED = 2**20  # A larger cloud is dealt into piles, and those are sorted one by one.
_NONE, _NO_CROWDS = np.uint32(0), np.empty((0, 2), np.int64)
_LANES = 128  # Running extremes for each column: one alone would have to wait for itself.


def curve_order(x: FloatArray, columns: IntArray, hilbert: bool) -> IntArray:
    """Return the permutation that puts the rows of ``x`` in order along the curve.

    On a line that is the exact and stable order of the one column.
    """
    keys, bits = _keys(x, np.array([0, len(x)]), columns, hilbert)
    return _order(x, keys, bits, columns, hilbert)


def curve_sort(x: FloatArray, columns: IntArray, hilbert: bool) -> FloatArray:
    """Return the rows of ``x`` in order along the curve.

    Fetching millions of rows from all over memory is slow. So a large cloud is first dealt into
    piles, each a stretch of the curve that is short enough to be sorted inside the cache.
    """
    keys, bits = _keys(x, np.array([0, len(x)]), columns, hilbert)
    if not bits:
        return x.copy()
    if len(x) <= _CACHED:
        return x.take(_order(x, keys, bits, columns, hilbert), axis=0)
    x, keys, edges = deal_rows(x, keys, bits)
    for begin, end in pairwise(edges):
        # Copying a pile brings it into the cache far sooner than fetching its rows one by one.
        pile, own = x[begin:end].copy(), keys[begin:end] - keys[begin:end].min()
        order = _order(pile, own, int(own.max()).bit_length(), columns, hilbert)
        pile.take(order, axis=0, out=x[begin:end], mode="clip")  # "raise" would copy it again.
    return x


def _order(x: FloatArray, keys: Cells, bits: int, columns: IntArray, hilbert: bool) -> IntArray:
    """Order the rows of ``x`` by their ``keys``, and then the rows that share a key.

    One far-flung particle stretches the bounding box until the rest share a cell. So the crowded
    cells are ordered again, each on the bounding box of its own particles.
    """
    order, crowds = _sort_parts(keys, bits, np.array([0, len(x)]))
    places = None  # Where in the order the particles of the last round stand.
    while len(crowds):
        sizes = crowds[:, 1] - crowds[:, 0]
        edges = np.append(0, sizes.cumsum())
        crowded = np.arange(edges[-1]) + np.repeat(crowds[:, 0] - edges[:-1], sizes)
        places = crowded if places is None else places[crowded]
        members = order[places]
        keys, bits = _keys(x.take(members, axis=0), edges, columns, hilbert)
        if not bits:
            break
        finer, crowds = _sort_parts(keys, bits, edges)
        crowds = crowds[~np.isin(crowds, edges).all(axis=1)]  # A whole part cannot be split.
        order[places] = members[finer]
    if len(columns) == 1:
        _finish_sort(order, x[:, columns[0]].take(order))
    return order


@bare_kernel
def _finish_sort(order: IntArray, values: FloatArray) -> None:
    """Sort the nearly sorted ``values``, and ``order`` with them, by moving each stray back."""
    for i in range(1, order.size):
        value, index, j = values[i], order[i], i
        while j > 0 and values[j - 1] > value:
            values[j], order[j] = values[j - 1], order[j - 1]
            j -= 1
        values[j], order[j] = value, index


def _sort_parts(keys: Cells, bits: int, edges: IntArray) -> tuple[IntArray, IntArray]:
    """Order the keys between each two ``edges``, and find where each crowd begins and ends."""
    words = radix_sort(keys, bits, edges)
    order = words.view(np.int64)
    if not _drop_keys(words):
        return order, _NO_CROWDS
    keys = keys.take(order)
    ends = np.concatenate([[True], keys[1:] != keys[:-1], [True]])
    ends[edges] = True
    starts = np.flatnonzero(ends)
    crowded = np.flatnonzero(starts[1:] - starts[:-1] > _CROWD)
    return order, np.column_stack([starts[crowded], starts[crowded + 1]])


@bare_kernel
def _drop_keys(words: BitsArray) -> bool:
    """Leave only the positions in the sorted ``words``, and say if any keys may form a crowd."""
    found = False
    for i in range(_CROWD, words.size, _CROWD):
        found |= (words[i] ^ words[i - _CROWD]) <= LOW_HALF
    for i in range(words.size):
        words[i] &= LOW_HALF
    return found


def _keys(x: FloatArray, edges: IntArray, columns: IntArray, hilbert: bool) -> tuple[Cells, int]:
    """Return each particle's key, and the bits in a key: 0 if all the particles coincide."""
    x, keys, width = np.ascontiguousarray(x), np.zeros(len(x), np.uint32), x.shape[1]
    boxes, varies = np.empty((2, len(edges) + _LANES, width)), np.zeros(width, bool)
    low, high = boxes[0], boxes[1]
    largest = _fill_boxes(low.ravel(), high.ravel(), varies, x.ravel(), edges)
    axes = columns[varies[columns]][:_KEY_BITS]
    s = len(axes)
    if not s:
        return keys, 0
    levels = min(math.ceil((math.log2(largest) + _SPARE_BITS) / s), _KEY_BITS // s, 30)
    spare = np.empty((s, min(len(x), _SLAB)), np.uint32)
    for begin in range(0, len(x), _SLAB):
        slab = keys[begin : begin + _SLAB]
        cells = slab[None] if s == 1 else spare  # On a line, a cell is its own key.
        _fill_cells(cells, x[begin : begin + _SLAB], edges - begin, axes, low, high, 2.0**levels)
        if s == 2 and hilbert:
            _fill_plane_keys(slab, cells[0], cells[1], levels)
        elif s > 1:
            _fill_keys(slab, cells, levels, hilbert)
    return keys, s * levels


@bare_kernel
def _fill_boxes(
    lows: FloatArray,
    highs: FloatArray,
    varies: NDArray[np.bool_],
    flat: FloatArray,
    edges: IntArray,
) -> int:
    """Put the ends of column ``j`` of part ``p`` at ``p * s + j``. Later places are scratch.

    Mark each column that ``varies`` within a part, and return the size of the largest part.
    """
    s, largest = varies.size, 0
    for part in range(edges.size - 1):
        first, size = edges[part] * s, (edges[part + 1] - edges[part]) * s
        low, high = lows[part * s :], highs[part * s :]
        lanes = _LANES * s if _LANES * s < size else size
        for begin in range(0, size, lanes):
            values = flat[first + begin :]
            for i in range(lanes if lanes < size - begin else size - begin):
                value, least, most = values[i], low[i], high[i]
                low[i] = value if (begin == 0) | (value < least) else least
                high[i] = value if (begin == 0) | (value > most) else most
        for i in range(lanes - s - 1, -1, -1):
            low[i] = low[i + s] if low[i + s] < low[i] else low[i]
            high[i] = high[i + s] if high[i + s] > high[i] else high[i]
        for j in range(s):
            varies[j] |= high[j] > low[j]
        largest = size if size > largest else largest
    return largest // s


@bare_kernel
def _fill_cells(
    cells: Cells,
    x: FloatArray,
    edges: IntArray,
    axes: IntArray,
    low: FloatArray,
    high: FloatArray,
    width: float,
) -> None:
    """Find each particle's cell along each axis, in a grid ``width`` wide over its part's box."""
    for part in range(edges.size - 1):
        first = edges[part] if edges[part] > 0 else 0  # A part may reach beyond these rows.
        last = edges[part + 1] if edges[part + 1] < len(x) else len(x)
        for j in range(axes.size if first < last else 0):
            axis = np.uint64(axes[j])  # Unsigned, to skip the test for a negative index.
            # Halves, because the width of the box may overflow where its ends do not.
            origin = low[part, axis] / 2
            scale = width * (1 - 1e-12) / (high[part, axis] / 2 - origin)
            scale = scale if scale < 1e300 else 1e300
            for i in range(np.uint64(first), np.uint64(last)):
                cells[j, i] = np.int32((x[i, axis] / 2 - origin) * scale)


@bare_kernel
def _fill_keys(all_keys: Cells, cells: Cells, levels: int, hilbert: bool) -> None:
    """Number the ``cells`` ``(s, n)`` of a grid ``2**levels`` wide. The keys must start at 0.

    For Hilbert's curve, each digit that is read either mirrors the finer digits of the first axis,
    or swaps them with those of its own. That is Skilling's method.
    """
    for begin in range(0, all_keys.size, _BATCH):
        keys, first = all_keys[begin : begin + _BATCH], cells[0][begin:]
        for level in range(levels - 1, -1, -1):
            digit, finer = np.uint32(1 << level), np.uint32((1 << level) - 1)
            for j in range(len(cells)):
                other = cells[j][begin:]
                for i in range(keys.size):
                    keys[i] = 2 * keys[i] + (np.uint32(other[i] & digit) != 0)
                for i in range(keys.size if hilbert and level and j == 0 else 0):
                    first[i] ^= finer if np.uint32(first[i] & digit) else _NONE
                for i in range(keys.size if hilbert and level and j > 0 else 0):
                    a, b = first[i], other[i]
                    upper = np.uint32(b & digit) != 0
                    swapped = _NONE if upper else np.uint32((a ^ b) & finer)
                    first[i], other[i] = a ^ (finer if upper else swapped), b ^ swapped
        for i in range(keys.size if hilbert else 0):
            keys[i] = _gray_rank(keys[i])


@bare_kernel
def _fill_plane_keys(all_keys: Cells, xs: Cells, ys: Cells, levels: int) -> None:
    """Do as `_fill_keys` does for Hilbert's curve in the plane, in one pass where it takes four."""
    for begin in range(0, all_keys.size, _BATCH):
        keys, first, other = all_keys[begin : begin + _BATCH], xs[begin:], ys[begin:]
        for level in range(levels - 1, -1, -1):
            digit, finer = np.uint32(1 << level), np.uint32((1 << level) - 1)
            for i in range(keys.size):
                a, b = first[i], other[i]
                right, upper = np.uint32(a & digit) != 0, np.uint32(b & digit) != 0
                keys[i] = 4 * keys[i] + 2 * right + upper
                a = np.uint32(a ^ (finer if right else _NONE))
                swapped = _NONE if upper else np.uint32((a ^ b) & finer)
                first[i], other[i] = a ^ (finer if upper else swapped), b ^ swapped
        for i in range(keys.size):
            keys[i] = _gray_rank(keys[i])


@bare_inlined
def _gray_rank(key: np.uint32) -> np.uint32:
    """Sub-squares are visited in Gray-code order: decode it."""
    key ^= key >> 1
    key ^= key >> 2
    key ^= key >> 4
    key ^= key >> 8
    return key ^ key >> 16
