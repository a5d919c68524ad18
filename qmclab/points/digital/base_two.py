"""Digital sequences in base 2, and their randomisations.

Each coordinate has a generating matrix of zeros and ones. Multiply it, modulo 2, by the binary
digits of the index, and the result is the binary digits of the coordinate. With each column of the
matrix held in one integer, that product is the exclusive-or of the columns that the index selects.
We visit the indices in Gray-code order, where neighbours differ in one digit, so that each point
costs one exclusive-or.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from qmclab._compile import bare_inlined, bare_kernel, inlined
from qmclab._types import BitsArray, FloatArray, Seed
from qmclab.points.bits import DIGITS, HALF_CELL, mix, random_bits, to_unit
from qmclab.points.digital.generating_matrices import unpack
from qmclab.points.sequence import Sequence

_ONE = np.uint64(1)
_GROUP_BITS = 5
_GROUP = 2**_GROUP_BITS
# Groups repay the cost of setting them up only for many rows, and short ones.
_MANY_ROWS, _FEW_COORDINATES = 2**13, 16


class DigitalSequence(Sequence):
    """The sequence whose generating matrix for coordinate ``j`` has column ``columns[k, j]``."""

    scrambles: tuple[str, ...] = ("linear", "owen", "digital-shift", "shift")
    _refresh = "digital-shift"

    def __init__(self, columns: BitsArray, *, scramble: bool | str, rng: Seed, seed: Seed) -> None:
        super().__init__(columns.shape[1], scramble=scramble, rng=rng, seed=seed)
        self.max_points = 2 ** len(columns)
        digital = self.scramble in ("linear", "owen", "digital-shift")
        self._offset = HALF_CELL if digital else 0.0
        # One word a coordinate: the digital shift, or the key of the nested scramble.
        self._words = random_bits(self.rng, self.d) if digital else np.zeros(self.d, np.uint64)
        self._columns = plain = columns.copy()
        if self.scramble == "linear":
            self._columns = np.zeros_like(plain)
            _fill_linear_scramble(self._columns, plain, random_bits(self.rng, (DIGITS, self.d)))

    def generating_matrices(self) -> NDArray[np.uint8]:
        """Return the matrices of zeros and ones, as an array ``(d, 52, columns)``.

        Entry ``[j, r, k]`` is digit ``r`` of coordinate ``j`` of the point with index ``2**k``.
        A linear scramble changes the matrices; the other randomisations act after them.
        """
        return np.ascontiguousarray(unpack(self._columns))

    def _fill(self, out: FloatArray, start: int, stride: int, first: int) -> None:
        wanted = slice(first, first + out.shape[1])
        columns = np.ascontiguousarray(self._columns[:, wanted])
        words = self._words[wanted]
        if self.scramble == "owen":
            _fill_nested(out, columns, words, np.zeros_like(words), start, stride)
        elif stride == 1 and len(out) >= _MANY_ROWS and out.shape[1] <= _FEW_COORDINATES:
            _fill_in_groups(out, columns, words, self._offset, start)
        else:
            _fill_shifted(out, columns, words.copy(), self._offset, start, stride)


@bare_inlined
def _move(digits: BitsArray, columns: BitsArray, old: int | np.int64, new: int) -> None:
    """Turn the digits of term ``old`` into those of term ``new``."""
    changed = old ^ new
    changed ^= changed >> 1  # The digits in which the two Gray codes differ.
    while changed:
        k = trailing_zeros(changed)
        for j in range(digits.size):
            digits[j] ^= columns[k, j]
        changed &= changed - 1


@bare_kernel
def _fill_shifted(
    out: FloatArray, columns: BitsArray, digits: BitsArray, offset: float, start: int, stride: int
) -> None:
    """``digits`` starts as the shift, which is term 0, and is used up."""
    previous: int | np.int64 = np.int64(0)
    for i in range(out.shape[0]):
        index = start + i * stride
        _move(digits, columns, previous, index)
        previous = index
        for j in range(digits.size):
            out[i, j] = to_unit(digits[j], offset)


def _fill_in_groups(
    out: FloatArray, columns: BitsArray, shift: BitsArray, offset: float, start: int
) -> None:
    """Fill consecutive terms a group at a time, because short rows do not vectorise.

    Term ``32 q + r`` is term ``32 q`` xor term ``r``. So 32 points laid end to end are term ``q``
    of another digital sequence, with 32 times the coordinates, whose shift is the first 32 points.
    """
    head = -start % _GROUP
    tail = len(out) - (start + len(out)) % _GROUP
    if head or tail < len(out):
        _fill_shifted(out[:head], columns, shift.copy(), offset, start, 1)
        _fill_shifted(out[tail:], columns, shift.copy(), offset, start + tail, 1)

    first = np.empty((_GROUP, out.shape[1]))
    _fill_shifted(first, columns, shift.copy(), 1.0, 0, 1)  # In [1, 2): an exponent, then digits.
    # From one group to the next the Gray code changes in one high bit, and in the top low bit.
    steps = columns[_GROUP_BITS : (start + tail).bit_length()] ^ columns[_GROUP_BITS - 1]
    groups = out[head:tail].reshape(-1, first.size)
    wide_columns = steps[:, None].repeat(_GROUP, axis=1).reshape(len(steps), -1)
    wide_shift = first.view(np.uint64).reshape(-1) << np.uint64(64 - DIGITS)
    _fill_shifted(groups, wide_columns, wide_shift, offset, (start + head) // _GROUP, 1)


@bare_kernel
def _fill_nested(
    out: FloatArray, columns: BitsArray, keys: BitsArray, digits: BitsArray, start: int, stride: int
) -> None:
    previous: int | np.int64 = np.int64(0)
    for i in range(out.shape[0]):
        index = start + i * stride
        _move(digits, columns, previous, index)
        previous = index
        for j in range(digits.size):
            out[i, j] = to_unit(digits[j] ^ _nested_flips(digits[j], keys[j]), HALF_CELL)


@inlined
def _nested_flips(digits: np.uint64, key: np.uint64) -> np.uint64:
    """Owen's scramble: flip each digit by a coin that belongs to the digits before it.

    The coin for digit ``r`` is bit ``r`` of a hash of the earlier digits, padded with zeros. That
    padded number changes only after a 1, so one hash serves a whole run of zeros.
    """
    flips = settled = np.uint64(0)
    while digits:
        before = digits & (digits - _ONE)
        after_last_one = (digits ^ before) - _ONE
        flips |= mix(digits ^ key) & after_last_one & ~settled
        digits, settled = before, after_last_one
    return flips | (mix(key) & ~settled)


@bare_kernel
def _fill_linear_scramble(product: BitsArray, columns: BitsArray, noise: BitsArray) -> None:
    """Multiply each matrix on the left by a random lower-triangular one with a unit diagonal."""
    for k in range(columns.shape[0]):
        for digit in range(DIGITS):
            diagonal = _ONE << np.uint64(63 - digit)
            for j in range(columns.shape[1]):
                if columns[k, j] & diagonal:
                    product[k, j] ^= diagonal | (noise[digit, j] & (diagonal - _ONE))
