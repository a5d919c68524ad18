"""Evaluating an integrand, and refusing values that cannot be averaged."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qmclab._rows import borrow_from_rows, call_for_numbers, call_on_rows
from qmclab._types import FloatArray
from qmclab.estimation.tally import ComplexTally, Tally

Integrand: TypeAlias = Callable[[FloatArray], ArrayLike]


def evaluate(f: Integrand, x: FloatArray, name: str = "f") -> FloatArray:
    """Return ``f(x)`` as a finite array ``(n,)`` or ``(n, k)``, for points ``x`` of ``(n, d)``."""
    return _finite(name, call_on_rows(name, f, x), x)


def tally_of(f: Integrand, x: FloatArray, name: str = "f") -> Tally:
    """Return the tally of ``f(x)``, which notes whether ``f`` answers True or False."""
    kinds = set()

    def watched(rows: FloatArray) -> ArrayLike:
        result = f(rows)
        kinds.add(getattr(result, "dtype", None))
        return result

    values = _finite(name, borrow_from_rows(name, watched, x), x)
    return Tally.of(values, event=np.dtype(bool) in kinds)


def complex_tally_of(f: Integrand, x: FloatArray) -> Tally:
    """Return the tally of ``f(x)``, whose values may be real or complex."""
    imaginary: dict[int, Any] = {}  # By the number of rows, since f may be tried on a few too.

    def real_part(rows: FloatArray) -> Any:
        result = f(rows)
        if not is_complex(result):
            return result
        imaginary[len(rows)] = np.array(np.imag(result), float)
        return np.real(result)

    tally = tally_of(real_part, x)
    if len(x) not in imaginary:
        return tally
    return ComplexTally(**vars(tally), imaginary=Tally.of(_finite("f", imaginary[len(x)], x)))


def is_complex(value: Any) -> bool:
    """Say whether ``value`` holds complex numbers. What is no array at all does not."""
    try:
        return np.asarray(value).dtype.kind == "c"
    except (TypeError, ValueError):
        return False


def scalars(name: str, f: Integrand, x: FloatArray) -> FloatArray:
    """Return ``f(x)`` as one finite number for each row of ``x``."""
    return _finite(name, call_for_numbers(name, f, x), x)


def _finite(name: str, values: FloatArray, x: FloatArray) -> FloatArray:
    if not np.isfinite(values).all():
        where = tuple(np.argwhere(~np.isfinite(values))[0])
        point = x[where[0]]
        cause = (
            "unscrambled sequences start at the origin: use scramble=True"
            if not point.any()
            else "look for an overflow, a division by zero, or the log or root of a negative number"
        )
        raise ValueError(
            f"{name} returned {values[where]} at {np.array2string(point, threshold=8)}; {cause}"
        )
    return values
