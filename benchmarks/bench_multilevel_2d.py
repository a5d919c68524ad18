"""What multilevel quasi-Monte Carlo saves in two dimensions at equal error, on one thread.

The task is the mean state of `uncertain_drops`, as averages over 8 x 8 cells. An error is a root
mean square, and joins the standard error of 16 replicates to the bias of the finest grid used.

Sobol' points on one grid are told the bias of every grid, and take the cheapest that will do. Their
time is their number of samples times the measured time of one. Multilevel runs twice: told its
finest grid too, and left to find it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import qmclab as ql
from benchmarks.harness import Row, cpu_time
from qmclab._types import FloatArray

PROBLEM = ql.models.uncertain_drops()
SCHEME = {"flux": "hllc", "order": 2, "cfl": 0.9}
COARSEST, REPLICATES = 8, 16


def averages(u: FloatArray, level: int) -> FloatArray:
    """Solve each sample on ``level``, and average it onto the coarsest grid."""
    fine = PROBLEM.solve(u, COARSEST * 2**level, **SCHEME)
    return fine.reshape(len(u), *[COARSEST, 2**level] * 2, 3).mean(axis=(2, 4)).reshape(len(u), -1)


def size(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def rows(tiny: bool) -> Iterator[Row]:
    finest = 2 if tiny else 4
    u = ql.Sobol(PROBLEM.dim, rng=0).points(4 if tiny else 256)
    averages(u[:1], 0)  # Compiles, off the clock.
    values, each = [], []
    for level in range(finest + 1):
        began = cpu_time()
        values.append(averages(u, level))
        each.append(max(cpu_time() - began, 1e-9) / len(u))
    # Against the finest grid. The noise of these means is taken off, which favours the peer.
    gaps = [on_level - values[-1] for on_level in values[:-1]]
    biases = [
        np.sqrt(max(0, size(g.mean(axis=0)) ** 2 - g.var(axis=0).mean() / len(u))) for g in gaps
    ]

    # The sampling error is nearly the same on every grid, so it is measured on a cheap one.
    counts = 4 ** np.arange(2 if tiny else 7)
    cheap = partial(averages, level=1)
    runs = [ql.integrate(cheap, PROBLEM.dim, n, replicates=4, rng=0) for n in counts]
    errors = np.array([size(run.stderr) * np.sqrt(4 / REPLICATES) for run in runs])

    def sobol_seconds(level: int, error: float) -> float:
        stderr = np.sqrt(error**2 - biases[level] ** 2)
        n = np.exp(np.interp(-np.log(stderr), -np.log(errors), np.log(counts)))
        return float(REPLICATES * n * each[level])

    for tol, levels in [(0.1, 2)] if tiny else [(2e-3, 3), (5e-4, 4), (3e-3, None)]:
        began = cpu_time()
        estimate = ql.conservation.propagate_multilevel(
            PROBLEM, tol, COARSEST, levels=levels, replicates=REPLICATES, rng=1, **SCHEME
        )
        ours = cpu_time() - began
        error = np.hypot(size(estimate.stderr), biases[min(len(estimate.levels), finest) - 1])
        theirs = min(sobol_seconds(k, error) for k, bias in enumerate(biases) if bias < error)
        told = f"told to use {levels} grids" if levels else "finding its own grids"
        work = f"Multilevel Sobol' for four drops in a basin, {told}, to an error of {error:.1e}"
        detail = f"{ours:,.1f} s against {theirs:,.1f} s, scaled from a part"
        yield Row(work, "Sobol' on its best single grid", *[theirs / ours] * 3, detail=detail)
