"""What multilevel quasi-Monte Carlo over grids saves at equal error, on one thread.

The task is the mean field of the thesis's experiment 8.3, five uncertain shocks, as averages over
32 cells. Errors are root mean squares, measured against the exact solver.

A single-level peer is told the error to reach and the bias of every grid, and takes the cheapest
grid and number of samples that will do; the multilevel run has to find all that out. Monte Carlo
would need many minutes, so a peer's time is its number of samples times the measured time of one.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import qmclab as ql
from benchmarks.harness import Row, cpu_time
from qmclab._types import FloatArray
from qmclab.conservation.uncertain.multilevel_grids import propagate_multilevel
from qmclab.conservation.uncertain.problem import Solver
from qmclab.estimation.multilevel_bias import root_mean_square
from qmclab.models.burgers import uncertain_staircase

PROBLEM = uncertain_staircase()
COARSEST = 32
REPLICATES = 16  # Both quasi-random methods pay for an error bar.


def averages(u: FloatArray, cells: int, solver: Solver = None) -> FloatArray:
    """Solve each sample on ``cells`` cells, and average it onto the coarsest grid."""
    return PROBLEM.solve(u, cells, solver=solver).reshape(len(u), COARSEST, -1).mean(axis=2)


def rows(tiny: bool) -> Iterator[Row]:
    exact = partial(averages, cells=1024, solver="exact")
    sizes = 2 ** np.arange(5 if tiny else 10)
    # The last cells are always 0, and some others nearly so. Only the whole field's error counts.
    with warnings.catch_warnings(action="ignore", category=ql.QMCWarning):
        sobol = [ql.integrate(exact, PROBLEM.dim, n, replicates=REPLICATES, rng=0) for n in sizes]
    sobol_errors = [root_mean_square(estimate.stderr) for estimate in sobol]
    truth = sobol[-1].value

    # The same points on every grid and in the exact solver, so that their differences are bias.
    u = ql.Sobol(PROBLEM.dim, rng=0).points(32 if tiny else 256)
    samples, biases, each = exact(u), [], []
    propagate_multilevel(PROBLEM, 0.1, COARSEST, rng=0)  # Compiles, off the clock.
    for level in range(5 if tiny else 8):
        began = cpu_time()
        values = averages(u, COARSEST * 2**level)
        each.append((cpu_time() - began) / len(u))
        biases.append(root_mean_square((values - samples).mean(axis=0)))

    def random_samples(stderr: float) -> float:
        return float(samples.var(axis=0).mean() / stderr**2)

    def sobol_samples(stderr: float) -> float:
        log_n = np.interp(-np.log(stderr), -np.log(sobol_errors), np.log(sizes))
        return float(REPLICATES * np.exp(log_n))

    for tol in [3e-2] if tiny else [1e-3, 3e-4]:
        runs = np.array([_multilevel(tol, seed, truth) for seed in range(1, 2 if tiny else 4)])
        ours, error = runs[:, 0], root_mean_square(runs[:, 1])
        np.testing.assert_array_less(error, tol)
        for name, needed in (("Monte Carlo", random_samples), ("Sobol'", sobol_samples)):
            theirs = min(
                seconds * needed(np.sqrt(error**2 - bias**2))
                for bias, seconds in zip(biases, each, strict=True)
                if bias < error
            )
            low, ratio, high = np.percentile(theirs / ours, [25, 50, 75])
            work = f"Multilevel Sobol' for five uncertain shocks, to an error of {error:.1e}"
            detail = f"{np.median(ours):,.1f} s against {theirs:,.1f} s, scaled from a part"
            yield Row(work, f"{name} on its best single grid", ratio, low, high, detail=detail)


def _multilevel(tol: float, seed: int, truth: FloatArray) -> tuple[float, float]:
    """Return the seconds and the true error of one run."""
    began = cpu_time()
    estimate = propagate_multilevel(PROBLEM, tol, COARSEST, replicates=REPLICATES, rng=seed)
    return cpu_time() - began, root_mean_square(estimate.value - truth)
