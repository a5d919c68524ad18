"""Integrands over the unit cube whose integrals are known.

To measure an error one needs the answer. Each function here returns an integrand ``f`` that takes
points ``(n, d)`` and gives values ``(n,)``, with its dimension in ``f.d`` and its integral in
``f.exact``. Between them they have the features that make integration easy or hard: coordinates
of fading importance, oscillation, peaks, kinks and jumps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, exprel

from qmclab._arguments import as_floats, check_choice, check_count, check_function, check_real
from qmclab._compile import bare_kernel
from qmclab._rows import borrow_from_rows, one_each
from qmclab._types import FloatArray
from qmclab.sampling.normal import inverse_normal

__all__ = ["Integrand", "exponential_sum", "genz", "keister"]

_MAX_DIMENSION = 100_000


@dataclass(frozen=True, eq=False)
class Integrand:
    """A function on the unit cube, with its integral.

    Call it on points ``(n, d)`` to get values ``(n,)``. A flat array is ``n`` points if ``d`` is 1,
    and one point otherwise.

    Attributes
    ----------
    name : str
        What to call it in a legend.
    d : int
        The number of coordinates.
    exact : float
        The integral over the cube.
    formula : callable
        The function itself, which checks nothing.
    """

    name: str
    d: int
    exact: float
    formula: Callable[[FloatArray], ArrayLike] = field(repr=False)

    def __post_init__(self) -> None:
        check_function("formula", self.formula, "from points (n, d) to values (n,)")
        object.__setattr__(self, "d", check_count("d", self.d))
        object.__setattr__(self, "exact", check_real("exact", self.exact))

    def __call__(self, x: ArrayLike) -> FloatArray:
        points = as_floats("x", x, finite=False)
        if points.ndim < 2 and (self.d == 1 or points.size == self.d):
            points = points.reshape(-1, self.d)
        if points.ndim != 2 or points.shape[1] != self.d:
            raise ValueError(
                f"x must have shape (n, {self.d}), one point a row; got shape {points.shape}"
            )
        with np.errstate(all="ignore"):
            values = one_each("formula", borrow_from_rows("formula", self.formula, points), points)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise ValueError(
                f"the formula of {self.name} has no finite value at row {row} of x, "
                f"{np.array2string(points[row], threshold=6)}; use points strictly inside the "
                "unit cube, as those of a scrambled sequence are"
            )
        return values


def exponential_sum(d: int, c: float = 1.0, b: float = 2.0) -> Integrand:
    r"""Return :math:`\exp(c \sum_j x_j / j^b)`, smooth and with coordinates that fade.

    It is the integrand of Cheng's poster, *High-dimensional Numerical Integration: the Monte Carlo
    and Quasi Monte Carlo Ways*.

    Parameters
    ----------
    d : int
        The dimension, up to 100,000.
    c : float
        The weight of the first coordinate.
    b : float
        How fast the weights fall. With 0 all coordinates matter equally.

    Examples
    --------
    >>> f = exponential_sum(10)
    >>> round(f.exact, 10)
    2.2696496872
    >>> f(np.zeros((2, 10)))
    array([1., 1.])
    """
    d = check_count("d", d, maximum=_MAX_DIMENSION)
    c, b = check_real("c", c), check_real("b", b)
    with np.errstate(all="ignore"):
        weights = c * np.arange(1.0, d + 1) ** -b
        exact = float(np.prod(exprel(weights)))
    return _in_range("the exponential sum", d, exact, partial(_exponential, weights))


def keister(d: int) -> Integrand:
    r"""Return Keister's integral of :math:`\cos(|t|) e^{-|t|^2}` over all space, moved to the cube.

    The integrand is :math:`\pi^{d/2} \cos(|z| / \sqrt 2)`, where :math:`z_j` is the inverse normal
    of :math:`x_j`. All coordinates matter equally. It has no value on the boundary of the cube,
    so leave out the origin or scramble the points.

    Parameters
    ----------
    d : int
        The dimension, up to 1,200, soon after which the values overflow.

    Examples
    --------
    >>> round(keister(25).exact)
    -1356914
    """
    d = check_count("d", d, maximum=1200, remedy="in more dimensions the values overflow")
    return _in_range("Keister's integrand", d, _keister_integral(d), _keister)


def genz(name: str, d: int, *, a: ArrayLike | None = None, u: ArrayLike | None = None) -> Integrand:
    r"""Return one of Genz's six test integrands.

    ===================  ================================================================
    ``"oscillatory"``    :math:`\cos(2 \pi u_1 + \sum_j a_j x_j)`
    ``"product-peak"``   :math:`\prod_j 1 / (a_j^{-2} + (x_j - u_j)^2)`
    ``"corner-peak"``    :math:`(1 + \sum_j a_j x_j)^{-(d + 1)}`
    ``"gaussian"``       :math:`\exp(-\sum_j a_j^2 (x_j - u_j)^2)`
    ``"continuous"``     :math:`\exp(-\sum_j a_j |x_j - u_j|)`
    ``"discontinuous"``  :math:`\exp(\sum_j a_j x_j)` if :math:`x_1 \le u_1` and
                         :math:`x_2 \le u_2`, and 0 otherwise
    ===================  ================================================================

    Parameters
    ----------
    name : str
        The family, from the table.
    d : int
        The dimension, up to 100,000. An integral too small or too large for float64 is refused.
    a : float or array (d,), optional
        Positive numbers; the larger, the harder the integral. By default they are equal, and add
        up to 9, 7.25, 1.85, 7.03, 20.4 and 4.3 for the six families in turn.
    u : float or array (d,), optional
        Numbers in [0, 1] that place the peak, kink or jump. By default they are the fractional
        parts of multiples of the golden ratio, which line up with no digital net.

    Examples
    --------
    >>> f = genz("continuous", 2, a=2, u=0.5)
    >>> f([[0.5, 0.5]])
    array([1.])
    >>> math.isclose(f.exact, (1 - math.exp(-1)) ** 2)
    True
    """
    formula, integral, difficulty = _GENZ[check_choice("name", name, _GENZ)]
    d = check_count("d", d, maximum=_MAX_DIMENSION)
    golden = np.arange(1, d + 1) * (math.sqrt(5) - 1) / 2 % 1
    scales = _per_coordinate("a", difficulty / d if a is None else a, d)
    centre = _per_coordinate("u", golden if u is None else u, d)
    if scales.min() <= 0:
        raise ValueError(f"a must be greater than 0; got {scales.min():g}")
    if centre.min() < 0 or centre.max() > 1:
        raise ValueError(f"u must lie in [0, 1]; it runs from {centre.min():g} to {centre.max():g}")
    if name == "discontinuous" and centre[:2].min() == 0:
        raise ValueError("u must start with numbers above 0, or the integrand is 0 everywhere")
    with np.errstate(all="ignore"):
        exact = float(integral(scales, centre))
    return _in_range(f"Genz's {name} integrand", d, exact, partial(formula, scales, centre))


def _in_range(
    name: str, d: int, exact: float, formula: Callable[[FloatArray], FloatArray]
) -> Integrand:
    """Return the integrand, unless its integral has overflowed or underflowed."""
    if not np.finfo(float).tiny < abs(exact) < math.inf:
        raise ValueError(
            f"the integral of {name} in {d:,} dimensions is beyond the range of float64; "
            "use a smaller d, or milder parameters"
        )
    return Integrand(name, d, exact, formula)


def _per_coordinate(name: str, value: ArrayLike, d: int) -> FloatArray:
    array = as_floats(name, value)
    if array.shape not in ((), (1,), (d,)):
        raise ValueError(
            f"{name} must be one number, or {d}, one a coordinate; got shape {array.shape}"
        )
    return np.full(d, array)


def _dot(x: FloatArray, weights: FloatArray) -> FloatArray:
    # Not x @ weights: the last bit of a BLAS product can depend on its number of threads.
    return np.einsum("ij,j->i", x, weights)


def _exponential(weights: FloatArray, x: FloatArray) -> FloatArray:
    return np.exp(_dot(x, weights))


def _keister(x: FloatArray) -> FloatArray:
    radii = np.empty(len(x))
    _fill_radii(radii, inverse_normal(x))
    return math.pi ** (x.shape[1] / 2) * np.cos(radii, out=radii)


@bare_kernel
def _fill_radii(out: FloatArray, z: FloatArray) -> None:
    """Find ``|z| / sqrt(2)`` for each row. NumPy is slow to sum along short rows."""
    for i in range(len(z)):
        total = 0.0
        for j in range(z.shape[1]):
            total += z[i, j] * z[i, j]
        out[i] = np.sqrt(total / 2)


def _keister_integral(d: int) -> float:
    """Average the cosine's power series term by term, with the moments of the chi-squared law.

    The sum is 1F1(d/2; 1/2; -1/4). Its terms cancel, and SciPy's ``hyp1f1`` goes wrong from
    d = 820, so they are added as exact fractions.
    """
    total = term = Fraction(1)
    for k in range(1, 80):
        term *= Fraction(-(d + 2 * k - 2), 4 * k * (2 * k - 1))
        total += term
    return math.pi ** (d / 2) * float(total)


def _corner_integral(a: FloatArray, u: FloatArray) -> np.floating:
    """Integrate over t, using y^-(d + 1) = integral of t^d exp(-t y) dt / d!.

    The closed form is an alternating sum over the 2^d corners, which cancels badly. Under the
    integral the cube's part is a product. What remains is a smooth bump in log t, for which the
    trapezoid rule is exact to rounding.
    """
    shape = len(a) + 1
    width = shape**-0.5
    step = width / 8
    first = math.log(shape) - math.log1p(a.sum()) - 30 * width
    log_t = first + step * np.arange(int((math.log(shape) + 10 * width - first) / step))
    scales, repeats = np.unique(a, return_counts=True)
    cube = np.array([repeats @ np.log(exprel(-scales * t)) for t in np.exp(log_t)])
    return step * np.exp(shape * log_t - np.exp(log_t) - math.lgamma(shape) + cube).sum()


def _oscillatory(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return np.cos(2 * np.pi * u[0] + _dot(x, a))


def _product_peak(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return 1 / np.prod(a**-2 + (x - u) ** 2, axis=1)


def _corner_peak(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return (1 + _dot(x, a)) ** -(len(a) + 1.0)


def _gaussian(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return np.exp(-_dot((x - u) ** 2, a**2))


def _continuous(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return np.exp(-_dot(np.abs(x - u), a))


def _discontinuous(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return _exponential(a, x) * (x[:, :2] <= u[:2]).all(axis=1)


# Each family's formula, its integral in (a, u), and the default sum of a.
_GENZ: dict[str, tuple[Callable[..., FloatArray], Callable[..., np.floating], float]] = {
    "oscillatory": (
        _oscillatory,
        lambda a, u: np.cos(2 * np.pi * u[0] + a.sum() / 2) * np.prod(np.sinc(a / (2 * np.pi))),
        9.0,
    ),
    "product-peak": (
        _product_peak,
        lambda a, u: np.prod(a * (np.arctan(a * (1 - u)) + np.arctan(a * u))),
        7.25,
    ),
    "corner-peak": (_corner_peak, _corner_integral, 1.85),
    "gaussian": (
        _gaussian,
        lambda a, u: np.prod(np.sqrt(np.pi) / (2 * a) * (erf(a * (1 - u)) + erf(a * u))),
        7.03,
    ),
    "continuous": (
        _continuous,
        lambda a, u: np.prod(-(np.expm1(-a * u) + np.expm1(-a * (1 - u))) / a),
        20.4,
    ),
    "discontinuous": (
        _discontinuous,
        lambda a, u: np.prod(np.expm1(a * np.where(np.arange(len(a)) < 2, u, 1.0)) / a),
        4.3,
    ),
}
