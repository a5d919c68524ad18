"""Sorting whole numbers without comparing them.

Deal the numbers into piles by their last few digits, gather the piles in order, and repeat with the
next few digits. Each deal keeps the order of the one before, so the last leaves them sorted. Two or
three deals do the work of ``n log n`` comparisons.
"""

import numpy as np
from numpy.typing import NDArray

from qmclab._compile import bare_kernel
from qmclab._types import BitsArray, FloatArray, IntArray

Keys = NDArray[np.uint32]

MAX_KEYS = 2**32
HALF_WORD = np.uint64(32)
LOW_HALF = np.uint64(2**32 - 1)

_ONE = np.uint64(1)
_MAX_DIGITS_PER_DEAL = 11  # 2,048 piles still fit in the processor's fastest cache.
_LEADING_DIGITS = 14
_ROWS_PER_PILE = 45_000  # Piles a power of two apart would fight for the same places in the cache.


def radix_sort(keys: Keys, bits: int, edges: IntArray | None = None) -> BitsArray:
    """Sort keys below ``2**bits``, leaving ties in order; given ``edges``, each part between two.

    Each word returned has a key in its high half, and that key's old position in its low half.
    """
    deals = max(1, -(-bits // _MAX_DIGITS_PER_DEAL))
    words = np.empty(len(keys), np.uint64), np.empty(len(keys), np.uint64)
    tops = np.empty((deals + 1, 2 ** -(-bits // deals)), np.uint32)
    edges = np.array([0, len(keys)]) if edges is None else edges
    _deal(*words, tops, keys, edges, deals, np.uint64(-(-bits // deals)))
    return words[deals % 2]


def deal_rows(x: FloatArray, keys: Keys, bits: int) -> tuple[FloatArray, Keys, IntArray]:
    """Deal rows, with their keys, by the keys' first digits, and return both with the piles' edges.

    Sorting each pile then sorts them all. Neighbouring digits share a pile until it is full.
    """
    shift, sizes = max(0, bits - _LEADING_DIGITS), np.zeros(2**_LEADING_DIGITS, np.int64)
    _count_leading(sizes, keys, shift)
    starts = sizes.cumsum() - sizes
    piles = (starts // _ROWS_PER_PILE).astype(np.uint32)
    tops = starts[piles.searchsorted(np.arange(piles[-1] + 1))]
    edges, dealt = np.union1d(tops, len(x)), (np.empty(x.shape), np.empty_like(keys))
    _deal_rows(*dealt, tops.astype(np.uint64), piles, np.ascontiguousarray(x), keys, shift)
    return *dealt, edges


@bare_kernel
def _count_leading(sizes: IntArray, keys: Keys, shift: int) -> None:
    for i in range(keys.size):
        sizes[np.uint32(keys[i] >> shift)] += 1


@bare_kernel
def _deal_rows(
    rows: FloatArray,
    their_keys: Keys,
    tops: BitsArray,
    piles: Keys,
    x: FloatArray,
    keys: Keys,
    shift: int,
) -> None:
    """Fill ``rows`` and ``their_keys``. ``piles`` maps the first digits to a pile."""
    for i in range(keys.size):
        pile = piles[np.uint32(keys[i] >> shift)]
        place = tops[pile]
        tops[pile], their_keys[place] = place + _ONE, keys[i]
        for j in range(x.shape[1]):
            rows[place, j] = x[i, j]


@bare_kernel
def _deal(
    words: BitsArray,
    spare: BitsArray,
    tops: Keys,
    keys: Keys,
    edges: IntArray,
    deals: int,
    digits: np.uint64,
) -> None:
    """Deal from ``words`` to ``spare`` and back. ``tops`` holds piles' sizes, then next places."""
    mask = (_ONE << digits) - _ONE
    for part in range(edges.size - 1):
        first, last = np.uint64(edges[part]), np.uint64(edges[part + 1])
        hand, piles, place = words, spare, HALF_WORD
        for deal in range(deals):
            for pile in range(mask + _ONE):
                tops[deal, pile] = 0
        for i in range(first, last):
            hand[i] = (np.uint64(keys[i]) << HALF_WORD) | i
            tops[0, keys[i] & mask] += 1
        for deal in range(deals):
            more, dealt = deal + 1 < deals, edges[part]
            top, following, later = tops[deal], tops[deal + 1], place + digits
            for pile in range(mask + _ONE):
                top[pile], dealt = dealt, dealt + top[pile]
            for i in range(first, last):
                word = hand[i]
                pile = (word >> place) & mask
                piles[top[pile]] = word
                top[pile] += 1
                if more:  # Size the next deal's piles while the word is in hand.
                    following[(word >> later) & mask] += 1
            hand, piles, place = piles, hand, later
