"""Two species whose growth rates are shaken by the weather: a stochastic Lotka-Volterra system.

This is Example 1 of Moskowitz, *Improved Stochastic Simulation Using Quasi-Monte Carlo*::

    dX_i = X_i (a_i + sum_j b_ij X_j) dt + sigma_i X_i dW_i,    i = 1, 2.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qmclab._arguments import as_rows, check_count, check_real
from qmclab._compile import bare_kernel
from qmclab._types import FloatArray
from qmclab.walks.chain import Chain, GaussianStep

__all__ = ["lotka_volterra", "squared_norm"]

START = (3.0, 5.0)
GROWTH = (-0.3, -0.3)
INTERACTION = ((0.01, 0.03), (-0.04, 0.02))
NOISE = (0.08, 0.14)


def lotka_volterra(steps: int = 80, *, time: float = 5.0) -> Chain:
    """Return Euler's scheme for Moskowitz's two populations, from ``(3, 5)`` up to ``time``.

    The coefficients are ``a = (-0.3, -0.3)``, ``b = ((0.01, 0.03), (-0.04, 0.02))`` and
    ``sigma = (0.08, 0.14)``. The paper estimates the mean of `squared_norm` at the end.

    Examples
    --------
    >>> import qmclab as ql
    >>> ql.simulate(lotka_volterra(), 2**14, rng=0).mean(axis=0).round(2)
    array([1.07, 0.95])
    """
    steps = check_count("steps", steps)
    dt = check_real("time", time, above=0) / steps
    return Chain(start=START, step=GaussianStep(partial(_move, dt)), steps=steps, dim=2)


def squared_norm(x: ArrayLike) -> FloatArray:
    """Return the squared length of each row of ``x``.

    Examples
    --------
    >>> squared_norm([[3, 4]])
    array([25.])
    """
    x = as_rows("x", x)
    return np.einsum("ij,ij->i", x, x)


def _move(dt: float, x: ArrayLike, z: FloatArray, k: int) -> FloatArray:
    x = np.ascontiguousarray(x, np.float64)
    if x.shape != z.shape or x.shape[1:] != (2,):
        raise ValueError(f"x and u must both have shape (n, 2); got {x.shape} and {z.shape}")
    _euler_step(z.reshape(-1), x.reshape(-1), dt)
    return z


@bare_kernel
def _euler_step(z: FloatArray, x: FloatArray, dt: float) -> None:
    """Replace the normal numbers ``z`` by the next states. Both arrays hold pairs, flattened."""
    (a1, a2), ((b11, b12), (b21, b22)), (sigma1, sigma2) = GROWTH, INTERACTION, NOISE
    root = np.sqrt(dt)
    for i in range(x.size // 2):
        x1, x2 = x[2 * i], x[2 * i + 1]
        x1, x2 = (
            x1 + x1 * ((a1 + b11 * x1 + b12 * x2) * dt + sigma1 * root * z[2 * i]),
            x2 + x2 * ((a2 + b21 * x1 + b22 * x2) * dt + sigma2 * root * z[2 * i + 1]),
        )
        # A long step can overshoot zero, and then the species has died out.
        z[2 * i], z[2 * i + 1] = 0.0 if x1 < 0 else x1, 0.0 if x2 < 0 else x2
