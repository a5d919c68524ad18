"""Heat in an insulated rod and an insulated square, carried by particles with Gaussian steps.

Under ``u_t = u_xx``, heat that starts at one point has spread after a time ``dt`` into a bell curve
of variance ``2 dt``. So a particle of heat takes a Gaussian step of that variance, and an insulated
wall is a mirror. Both rules are exact for any ``dt``: the only error is that of sampling.

These are the problems of section 3 of Morokoff and Caflisch, *A Quasi-Monte Carlo Approach to
Particle Simulation of the Heat Equation*.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qmclab._arguments import as_floats, as_rows, check_choice, check_count, check_real
from qmclab._types import FloatArray
from qmclab.points.halton import Halton
from qmclab.sampling.normal import inverse_normal
from qmclab.sampling.rejection import accept_reject
from qmclab.sampling.transforms import box_muller
from qmclab.walks.chain import Chain, Step
from qmclab.walks.reflection import reflect

__all__ = [
    "RodWindow",
    "SquareWindow",
    "insulated_rod",
    "insulated_square",
    "rod_temperature",
    "square_temperature",
]

ROD_TIME = 0.5
SQUARE_TIME = 1 / 1024

_NORMALS = {"inverse": inverse_normal, "box-muller": box_muller}
_STARTS = ("inverse", "rejection")


def insulated_rod(
    steps: int = 10, *, time: float = ROD_TIME, normals: str = "inverse", start: str = "inverse"
) -> Chain:
    """Return the walk of heat in the rod ``[-1, 1]``, whose density is `rod_temperature`.

    The paper estimates the heat in `RodWindow`.

    Parameters
    ----------
    steps : int
        The number of equal steps.
    time : float
        When to stop.
    normals : {"inverse", "box-muller"}
        Make a step from one uniform by `inverse_normal`, or from two by Box and Muller's cosine.
    start : {"inverse", "rejection"}
        Place each particle by the inverse transform of its own uniform. Or keep the first ``n``
        Halton points that pass an acceptance-rejection test, after shifting them all by the first
        particle's uniforms; that start is quasi-random whatever ``points`` moves the particles.

    Examples
    --------
    >>> import qmclab as ql
    >>> window = RodWindow()
    >>> estimate = ql.expect(window, insulated_rod(), 2**14, rng=0)
    >>> round(estimate.value, 2), round(window.exact(), 4)
    (0.16, 0.1605)
    """
    step, dim = _gaussian_step(steps, time, normals, low=-1.0, s=1)
    if check_choice("start", start, _STARTS) == "inverse":
        return Chain(_rod_quantile, step, steps, dim, start_dim=1)
    return Chain(partial(_by_rejection, rod_temperature, -1.0, 1.0), step, steps, dim, start_dim=2)


def insulated_square(
    steps: int = 20, *, time: float = SQUARE_TIME, normals: str = "inverse", start: str = "inverse"
) -> Chain:
    """Return the walk of heat in the unit square, whose density is `square_temperature`.

    The arguments are as for `insulated_rod`, but a step takes two uniforms either way: Box and
    Muller's cosine and sine are both used. The paper starts by rejection, renumbers with
    ``order="radial"``, and estimates the heat in `SquareWindow`.

    Examples
    --------
    >>> import qmclab as ql
    >>> ql.simulate(insulated_square(start="rejection"), 1000, order="radial", rng=0).shape
    (1000, 2)
    """
    step, dim = _gaussian_step(steps, time, normals, low=0.0, s=2)
    if check_choice("start", start, _STARTS) == "inverse":
        return Chain(_square_quantile, step, steps, dim)
    return Chain(
        partial(_by_rejection, square_temperature, 0.0, 2.0), step, steps, dim, start_dim=3
    )


def rod_temperature(x: ArrayLike, time: float = ROD_TIME) -> FloatArray:
    """Return ``(1 + sin(pi x / 2) exp(-pi**2 time / 4)) / 2``, for ``x`` in ``[-1, 1]``.

    Examples
    --------
    >>> rod_temperature([-1, 0, 1], time=0)
    array([0. , 0.5, 1. ])
    """
    x = _inside("x", as_floats("x", x), -1)
    return (1 + np.sin(np.pi / 2 * x) * _decay(1 / 4, time)) / 2


def square_temperature(x: ArrayLike, time: float = SQUARE_TIME) -> FloatArray:
    """Return ``1 + cos(4 pi x1) cos(3 pi x2) exp(-25 pi**2 time)`` at each row of ``x``.

    Examples
    --------
    >>> square_temperature([[0, 0], [0.25, 0]], time=0)
    array([2., 0.])
    """
    x1, x2 = _inside("x", as_rows("x", x, 2), 0).T
    return np.asarray(1 + np.cos(4 * np.pi * x1) * np.cos(3 * np.pi * x2) * _decay(25, time))


@dataclass(frozen=True)
class RodWindow:
    """The stretch of the rod from ``low`` to ``high``; by default, the paper's.

    Called on states ``(n, 1)``, it gives 1 for a particle inside and 0 for one outside. The mean of
    that is the heat in the window.

    Examples
    --------
    >>> RodWindow()([[0.5], [0.9]])
    array([0., 1.])
    >>> RodWindow(-1, 1).exact()
    1.0
    """

    low: float = 0.75
    high: float = 1.0

    def __post_init__(self) -> None:
        low = check_real("low", self.low, minimum=-1, maximum=1)
        vars(self).update(low=low, high=check_real("high", self.high, above=low, maximum=1))

    def __call__(self, x: ArrayLike) -> FloatArray:
        """Return 1 for each particle in the window, and 0 for the others."""
        x = as_rows("x", x, 1)[:, 0]
        return ((self.low <= x) & (x <= self.high)).astype(np.float64)

    def exact(self, time: float = ROD_TIME) -> float:
        """Return the integral of `rod_temperature` over the window."""
        wave = (np.cos(np.pi / 2 * self.low) - np.cos(np.pi / 2 * self.high)) / np.pi
        return float((self.high - self.low) / 2 + wave * _decay(1 / 4, time))


@dataclass(frozen=True)
class SquareWindow:
    """The rectangle with corners ``low`` and ``high``; by default, the paper's.

    It works as `RodWindow` does, on states ``(n, 2)``.

    Examples
    --------
    >>> round(SquareWindow().exact(), 6)
    0.155174
    """

    low: tuple[float, float] = (1 / 3, 0.0)
    high: tuple[float, float] = (2 / 3, 0.5)

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            corner = _inside(name, as_floats(name, getattr(self, name)), 0)
            if corner.shape != (2,):
                raise ValueError(f"{name} must be a corner (x1, x2); got shape {corner.shape}")
            object.__setattr__(self, name, tuple(corner.tolist()))
        if not np.less(self.low, self.high).all():
            raise ValueError(f"high must be above low in both places; got {self.high}, {self.low}")

    def __call__(self, x: ArrayLike) -> FloatArray:
        """Return 1 for each particle in the window, and 0 for the others."""
        (x1, x2), (left, bottom), (right, top) = as_rows("x", x, 2).T, self.low, self.high
        return np.asarray((left <= x1) & (x1 <= right) & (bottom <= x2) & (x2 <= top), np.float64)

    def exact(self, time: float = SQUARE_TIME) -> float:
        """Return the integral of `square_temperature` over the window."""
        k = np.pi * np.array([4, 3])
        waves = (np.sin(k * self.high) - np.sin(k * self.low)) / k
        return float(np.subtract(self.high, self.low).prod() + waves.prod() * _decay(25, time))


def _gaussian_step(steps: int, time: float, normals: str, low: float, s: int) -> tuple[Step, int]:
    """Return the step between the walls ``low`` and 1 in ``s`` dimensions, and its uniforms."""
    dt = check_real("time", time, above=0) / check_count("steps", steps)
    dim = s if check_choice("normals", normals, _NORMALS) == "inverse" else 2
    return partial(_step, _NORMALS[normals], np.sqrt(2 * dt), low, s, dim), dim


def _step(
    to_normals: Callable[[ArrayLike], FloatArray],
    spread: float,
    low: float,
    s: int,
    dim: int,
    x: FloatArray,
    u: FloatArray,
    k: int,
) -> FloatArray:
    z = to_normals(as_rows("u", u, dim))[:, :s]
    return reflect(as_rows("x", x, s) + spread * z, low, 1.0)


def _by_rejection(
    temperature: Callable[..., FloatArray], low: float, hottest: float, u: FloatArray
) -> FloatArray:
    # In both problems half the candidates pass. The spare ones are ten standard deviations' worth
    # even for random points.
    n, d = u.shape
    candidates = Halton(d, scramble=False).points(2 * n + 15 * int(np.sqrt(n)) + 100)
    return accept_reject(
        (candidates + u[0]) % 1,
        partial(temperature, time=0),
        hottest,
        proposal=lambda v: low + (1 - low) * v,
        n=n,
    )


def _rod_quantile(u: FloatArray) -> FloatArray:
    # With angle = pi (x + 1) / 2, the heat to the left of x is (angle - sin(angle)) / pi.
    return np.clip(2 / np.pi * _kepler(np.pi * u, 1.0) - 1, -1, 1)


def _square_quantile(u: FloatArray) -> FloatArray:
    # x1 is uniform. Given x1, the heat below x2 is x2 + a sin(3 pi x2) / (3 pi).
    x1, a = u[:, 0], np.cos(4 * np.pi * u[:, 0])
    half_turn = np.pi * (a > 0)  # It changes the sign of the sine.
    angle = _kepler(3 * np.pi * u[:, 1] + half_turn, np.abs(a)) - half_turn
    return np.column_stack([x1, np.clip(angle / (3 * np.pi), 0, 1)])


def _kepler(m: FloatArray, e: FloatArray | float) -> FloatArray:
    """Solve Kepler's equation ``angle - e sin(angle) = m``, for ``e`` from 0 to 1."""
    turns = 2 * np.pi * np.rint(m / (2 * np.pi))
    rest = np.abs(m - turns)
    # On [0, pi] the left side is convex and at least angle**3 / pi**2. So this guess is too large,
    # and Newton's method comes down from it without overshooting.
    angle = np.cbrt(np.pi**2 * rest)
    for _ in range(6):
        angle -= (angle - e * np.sin(angle) - rest) / np.maximum(1 - e * np.cos(angle), 1e-15)
    return np.asarray(turns + np.copysign(angle, m - turns))


def _decay(wavenumber_squared: float, time: float) -> float:
    return float(np.exp(-wavenumber_squared * np.pi**2 * check_real("time", time, minimum=0)))


def _inside(name: str, x: FloatArray, low: int) -> FloatArray:
    outside = (x < low) | (x > 1)
    if outside.any():
        raise ValueError(f"{name} must lie between the walls, {low} and 1; got {x[outside][0]:g}")
    return x
