"""The inverse of the normal distribution function: one uniform in, one Gaussian out.

It is increasing, so it keeps the even spacing of quasi-random points, and that makes it the right
way to get Gaussian steps from them. The approximation is Wichura's algorithm AS 241: three ratios
of polynomials, for the middle, the tails and the far tails.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from qmclab._arguments import as_floats
from qmclab._compile import bare_inlined, bare_kernel
from qmclab._types import BitsArray, FloatArray
from qmclab.points.bits import HALF_CELL

__all__ = ["inverse_normal"]

# Numerator and denominator of each ratio, the highest power first.
# fmt: off
_MIDDLE = (
    (2509.0809287301226727, 33430.575583588128105, 67265.770927008700853, 45921.953931549871457,
     13731.693765509461125, 1971.5909503065514427, 133.14166789178437745, 3.387132872796366608),
    (5226.495278852854561, 28729.085735721942674, 39307.89580009271061, 21213.794301586595867,
     5394.1960214247511077, 687.1870074920579083, 42.313330701600911252, 1.0),
)
_TAIL = (
    (7.7454501427834140764e-4, 0.0227238449892691845833, 0.24178072517745061177,
     1.27045825245236838258, 3.64784832476320460504, 5.7694972214606914055,
     4.6303378461565452959, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.475938084995344946e-4, 0.0151986665636164571966,
     0.14810397642748007459, 0.68976733498510000455, 1.6763848301838038494,
     2.05319162663775882187, 1.0),
)
_FAR_TAIL = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.2426609473880784386e-3,
     0.026532189526576123093, 0.29656057182850489123, 1.7848265399172913358,
     5.4637849111641143699, 6.6579046435011037772),
    (2.04426310338993978564e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5,
     7.868691311456132591e-4, 0.0148753612908506148525, 0.13692988092273580531,
     0.59983220655588793769, 1.0),
)
# fmt: on
_ATANH_SERIES = tuple(1.0 / k for k in range(17, 1, -2))
_FAR = np.exp(-25.0)  # The probability at which the far tails begin.
_BLOCK = 1024

# The way back: the distribution function and the density at knots, from -_REACH to _REACH.
_REACH, _KNOTS_PER_UNIT = 8.5, 128
_KNOTS = np.arange(-_REACH * _KNOTS_PER_UNIT, _REACH * _KNOTS_PER_UNIT + 1) / _KNOTS_PER_UNIT
_TABLE = np.column_stack([ndtr(_KNOTS), np.exp(-(_KNOTS**2) / 2) / np.sqrt(2 * np.pi)]).ravel()


def inverse_normal(u: ArrayLike) -> FloatArray:
    """Turn uniforms into standard normal numbers, of the same shape.

    The relative error is below 1e-14 for every ``u`` in (0, 1). The ends 0 and 1 give minus and
    plus infinity, and anything outside is an error.

    Examples
    --------
    >>> inverse_normal([0.025, 0.5, 0.975]).round(2)
    array([-1.96,  0.  ,  1.96])
    """
    u = as_floats("u", u, finite=False)
    out = np.empty(u.shape)
    scratch = np.empty(_BLOCK, np.uint64), np.empty(_BLOCK), np.empty(_BLOCK)
    bad = _fill_inverse_normal(out.reshape(-1), u.reshape(-1), *scratch)
    if bad >= 0:
        raise ValueError(f"u must hold probabilities, from 0 to 1; got {u.flat[bad]}")
    return out[()]


def to_uniforms(z: FloatArray) -> FloatArray:
    """Undo `inverse_normal` for finite ``z``, several times as fast as SciPy's ``ndtr``.

    The error is below 1e-13. Like a randomised point, the result is never exactly 0 or 1.
    """
    out = np.empty(z.shape)
    _fill_uniforms(out.reshape(-1), z.reshape(-1))
    return out


@bare_inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Evaluate degree 7 by pairing terms, so that few products wait for one another."""
    c7, c6, c5, c4, c3, c2, c1, c0 = c
    x2 = x * x
    high = (c7 * x + c6) * x2 + (c5 * x + c4)
    low = (c3 * x + c2) * x2 + (c1 * x + c0)
    return high * (x2 * x2) + low


@bare_inlined
def _ratio(coefficients: tuple[tuple[float, ...], ...], x: float) -> float:
    above, below = coefficients
    return _polynomial(above, x) / _polynomial(below, x)


@bare_inlined
def _log(p: float) -> float:
    """Return ``log(p)`` by arithmetic alone: a call to the C library would not vectorise."""
    # Split p = m * 2**e with m within a factor sqrt(2) of 1, then log m = 2 atanh((m-1)/(m+1)).
    bits = np.float64(p).view(np.int64)
    e = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = np.int64(bits - (e << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return np.int32(e) * np.log(2.0) + 2.0 * s * (1.0 + s * s * _polynomial(_ATANH_SERIES, s * s))


@bare_kernel
def _fill_inverse_normal(
    out: FloatArray, u: FloatArray, where: BitsArray, p: FloatArray, z: FloatArray
) -> int | np.int64:
    """Fill ``out``, and return the position of a ``u`` outside [0, 1], or -1.

    A loop with no branch runs on several numbers at once. So each block is first treated as if it
    lay wholly in the middle, and the 15% that did not are then gathered and done again.
    """
    for begin in range(0, u.size, _BLOCK):
        source, target = u[begin : begin + _BLOCK], out[begin : begin + _BLOCK]
        for i in range(source.size):
            q = source[i] - 0.5
            target[i] = q * _ratio(_MIDDLE, 0.180625 - q * q)
            where[i] = not abs(q) <= 0.425
        tails = np.uint64(0)
        for i in range(source.size):
            in_tail, where[tails] = where[i], i
            tails += in_tail
        for t in range(tails):
            z[t] = source[where[t]]
        for t in range(tails):
            p[t] = 1.0 - z[t] if z[t] > 0.5 else z[t]
            z[t] = -_log(p[t])
        for t in range(tails):
            z[t] = _ratio(_TAIL, np.sqrt(z[t]) - 1.6)
        for t in range(tails):
            if not p[t] >= _FAR:
                if not p[t] >= 0.0:
                    return begin + np.int64(where[t])
                z[t] = _ratio(_FAR_TAIL, np.sqrt(-np.log(p[t])) - 5.0) if p[t] else np.inf
            target[where[t]] = np.copysign(z[t], source[where[t]] - 0.5)
    return -1


@bare_kernel
def _fill_uniforms(out: FloatArray, z: FloatArray) -> None:
    """Sum Taylor's series of the distribution function, from the nearest knot ``a``."""
    for i in range(z.size):
        x = min(_REACH, max(-_REACH, z[i]))
        knot = np.int32((x + _REACH) * _KNOTS_PER_UNIT + 0.5)
        a = knot * (1 / _KNOTS_PER_UNIT) - _REACH
        h, square = x - a, a * a
        bend = (square - 1.0) + h * a * (0.75 - 0.25 * square)
        series = 1.0 + h * (-0.5 * a + h * bend * (1 / 6))
        u = _TABLE[np.uint64(2 * knot)] + _TABLE[np.uint64(2 * knot + 1)] * h * series
        out[i] = min(1.0 - HALF_CELL, max(HALF_CELL, u))
