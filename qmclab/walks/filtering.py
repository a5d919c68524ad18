"""Following a hidden state through noisy observations: the sorted walk, with weights.

After each step a particle is weighted by how well it explains the new observation. The cloud is
sorted, and resampled with a comb, so that copies lie side by side, and get consecutive points that
send them different ways. This is Gerber and Chopin's *sequential quasi-Monte Carlo*.

The product of a run's mean weights estimates the likelihood without bias. Its logarithm is too low,
by about half its variance, and no number of runs averages that away. So it is the likelihoods that
are averaged, and the logarithm is taken last.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from qmclab._arguments import check_count, check_function, check_memory
from qmclab._compile import kernel
from qmclab._rows import call_for_numbers
from qmclab._seeds import generator, seeds
from qmclab._types import FloatArray, IntArray, Seed
from qmclab.estimation.doubts import announce
from qmclab.estimation.estimate import Estimate
from qmclab.estimation.evaluation import Integrand, evaluate
from qmclab.estimation.workers import Workers, run_all
from qmclab.points.digital.sobol import Sobol
from qmclab.points.engines import Points
from qmclab.walks.chain import Chain
from qmclab.walks.ordering.orders import Order, reordered
from qmclab.walks.particle_loop import Plan, plan_run
from qmclab.walks.step_checks import ordered_columns

__all__ = ["FilterEstimate", "particle_filter"]

LogWeight: TypeAlias = Callable[[FloatArray, int], ArrayLike]

_FEWEST, _SHARE = 10, 1 / 4  # An effective size below both this count and this share is a collapse.
_WIDEST = 1.0  # The scatter of the runs' log-likelihoods beyond which the best run decides.
_MEMORY = 32  # The latest steps, by whose likelihood the runs' means are weighted.
_REMEDY = "raise n, or give the observations' noise a wider or heavier-tailed distribution"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FilterEstimate(Estimate):
    """The result of `particle_filter`: an `Estimate` of the log-likelihood, and what was tracked.

    Its ``replicates`` are stand-ins with the right mean and scatter, as after `Estimate.apply`.

    Attributes
    ----------
    means : Estimate
        The filtered means, ``(steps, s)``. Row ``k`` is the mean of the state after step ``k``,
        given the observations up to that one. With ``f`` it is ``(steps,)`` or ``(steps, m)``.
    effective_sizes : ndarray
        The `effective_size` of the weights at each step, averaged over the runs.
    log_likelihoods : ndarray
        Each run's own. Its exponential has no bias; it is minus infinity if the run died out.
    """

    means: Estimate
    effective_sizes: FloatArray
    log_likelihoods: FloatArray


def particle_filter(
    chain: Chain,
    log_weight: LogWeight,
    n: int,
    *,
    f: Integrand | None = None,
    replicates: int = 16,
    points: Points = Sobol,
    order: Order = "hilbert",
    rng: Seed = None,
    workers: Workers = 1,
) -> FilterEstimate:
    """Estimate the log-likelihood of observations of ``chain``, and the state behind each.

    The value is the logarithm of the runs' mean likelihood, and the interval is for the true
    log-likelihood. The gain over random numbers is greatest for a state of one number, and fades
    quickly as the state grows.

    Parameters
    ----------
    chain : Chain
        How the hidden state starts and moves, with one step for each observation. The start itself
        is not observed.
    log_weight : callable
        ``log_weight(x, k)`` takes the states ``(n, s)`` after step ``k = 0, 1, ...``, and returns
        the logarithm of the density of observation ``k`` for each, ``(n,)``. Minus infinity rules
        a particle out. For a missing observation, return 0.
    n : int
        The particles in each run.
    f : callable, optional
        Track the means of ``f(x)``, which is ``(n,)`` or ``(n, m)``, in place of the state's.
    replicates, points, order, rng, workers
        As for `expect`. ``points=Random, order=None`` is the usual bootstrap filter.

    Warns
    -----
    QMCWarning
        If at some step a few particles hold all the weight, as after an outlier; if some runs lose
        every particle; or if the runs disagree so much that the best one decides the result.

    Raises
    ------
    ValueError
        If every run comes to a step at which all its weights are 0.

    Examples
    --------
    >>> import qmclab as ql
    >>> seen = [0.3, 1.1, 1.6]
    >>> walk = ql.Chain([0.0], lambda x, u, k: x + ql.inverse_normal(u), steps=3, dim=1)
    >>> def log_weight(x, k):
    ...     return -((seen[k] - x[:, 0]) ** 2) / 2 - np.log(2 * np.pi) / 2
    >>> result = particle_filter(walk, log_weight, 2**12, rng=0)
    >>> round(result.value, 2), result.means.value[:, 0].round(2)
    (-4.39, array([0.15, 0.72, 1.26]))
    """
    check_function("log_weight", log_weight, "(x, k) -> the log-density of observation k")
    if f is not None:
        check_function("f", f, "of states (n, s)")
    replicates = check_count("replicates", replicates)
    plan = plan_run(chain, n, points, "array", order, None, keep_all=False)
    check_count("chain.steps", chain.steps, remedy="it takes one step for each observation")
    check_memory(
        f"{replicates:,} runs of {chain.steps:,} steps",
        64 * replicates * chain.steps,
        "lower replicates, or the chain's steps",
    )
    task = partial(_filter, plan, log_weight, f)
    runs = run_all(task, seeds(rng, replicates), workers, "replicates")
    return announce(_pool(runs, plan.n, chain.steps))


@dataclass(frozen=True)
class _Run:
    """One run, as far as it got. ``spans`` holds the range of whatever ``means`` averages."""

    log_likelihoods: list[float]  # Of the observations so far.
    sizes: list[float]
    means: list[FloatArray]
    spans: list[FloatArray]


def _filter(
    plan: Plan, log_weight: LogWeight, f: Integrand | None, seed: np.random.SeedSequence
) -> _Run:
    walk_seed, comb_seed = seeds(seed, 2)
    rng, run, total = generator(comb_seed), _Run([], [], [], []), 0.0
    # The loop goes on from the array that it yields, so we sort and resample that in place.
    [walk] = replace(plan, order=None).blocks(walk_seed)
    x = next(walk)
    columns = ordered_columns(plan.chain, x)

    def sort(x: FloatArray) -> None:
        if x.shape[1] == 1 and plan.order == "hilbert":  # No other column has to follow.
            x[:, 0].sort()
        else:
            x[:] = reordered(x, columns, plan.order, rng)

    sort(x)
    cloud, weights, parents = np.empty(x.shape), np.empty(len(x)), np.empty(len(x) + 1, np.int64)
    for k, x in enumerate(walk):
        sort(x)
        cloud[:] = x  # Since log_weight may write on x.
        largest = _fill_weights(weights, log_weight, x, k)
        if largest == -np.inf:
            break
        values = cloud if f is None else evaluate(f, cloud.copy())
        mass, size, mean, span = _summarise(weights, values.reshape(len(x), -1))
        total += largest + math.log(mass / len(x))
        run.log_likelihoods.append(total)
        run.sizes.append(size)
        run.means.append(mean.reshape(values.shape[1:]))
        run.spans.append(span.reshape(values.shape[1:]))
        _fill_parents(parents, weights, mass, rng.random())
        cloud.take(parents[:-1], axis=0, out=x, mode="clip")
    return run


def _fill_weights(out: FloatArray, log_weight: LogWeight, x: FloatArray, k: int) -> float:
    """Set ``out`` to the weights over the largest of them, and return its logarithm."""

    def at_this_step(rows: FloatArray) -> Any:
        try:
            logs: Any = log_weight(rows, k)
        except Exception as error:
            error.add_note(f"called as log_weight(x, k) with k = {k}: once after each step")
            raise
        # One number for all is a slip, such as a sum without an axis, unless it says "missing".
        return np.zeros(len(rows)) if isinstance(logs, int | float) and logs == 0 else logs

    logs = call_for_numbers("log_weight", at_this_step, x)
    largest = logs.max()
    if not largest < np.inf:
        raise ValueError(
            f"log_weight returned {largest} after step {k}; return 0 for a missing observation, "
            "and -inf for a state that is ruled out"
        )
    if largest > -np.inf:
        logs -= largest
    np.exp(logs, out=out)
    return float(largest)


@kernel
def _summarise(
    weights: FloatArray, values: FloatArray
) -> tuple[float, float, FloatArray, FloatArray]:
    """Return the total weight, the effective size, and each column's weighted mean and range."""
    means, spans = np.empty(values.shape[1]), np.empty(values.shape[1])
    mass = squares = 0.0
    for j in range(means.size):
        mass = squares = total = 0.0
        first = low = high = values[0, j]
        for i, weight in enumerate(weights):
            value = values[i, j]
            mass += weight
            squares += weight * weight
            total += weight * (value - first)  # So that a constant's mean is exact.
            low, high = value if value < low else low, value if value > high else high
        means[j], spans[j] = first + total / mass, high - low
    return mass, mass * mass / squares, means, spans


@kernel
def _fill_parents(parents: IntArray, weights: FloatArray, mass: float, u: float) -> None:
    """Resample with a comb whose teeth lie at ``u`` and ``1 - u`` of their gaps, by turns.

    An even comb moves the whole cloud one way. Here neighbours err in opposite directions, which
    on a line can halve the variance of a filter. Each tooth is still uniform within its gap.
    """
    n = len(weights)
    parents[:] = 0  # It has one entry to spare.
    reach, teeth, scale = 0.0, 0, n / mass
    for i, weight in enumerate(weights):
        if weight > 0:
            parents[teeth] = i  # Its first copy. If it has none, the next particle overwrites it.
        reach += weight * scale
        whole = min(int(reach), n - 1)
        teeth = whole + (abs((whole & 1) - u) < reach - whole)
    parent = 0
    for tooth in range(n):
        parents[tooth] = parent = max(parent, parents[tooth])


def _pool(runs: list[_Run], n: int, steps: int) -> FilterEstimate:
    alive = [run for run in runs if len(run.sizes) == steps]
    deaths = [len(run.sizes) for run in runs if len(run.sizes) < steps]
    if not alive:
        raise ValueError(
            f"all the weights vanished: log_weight ruled out every particle, in every run by step "
            f"{max(deaths)}. Check that observation, and write a log-density directly, not as the "
            f"log of a density that may round to 0; or {_REMEDY}"
        )
    logs = np.array([r.log_likelihoods[-1] if len(r.sizes) == steps else -np.inf for r in runs])
    ratios = np.exp(logs - logs.max())
    stand_ins = logs.max() + np.log(ratios.mean()) + (ratios / ratios.mean() - 1)
    sizes, count = np.mean([run.sizes for run in alive], axis=0), len(alive)
    # A few runs seldom show the long upper tail of a likelihood, but their logarithms imply it.
    variance = logs[logs > -np.inf].var(ddof=1) if count > 1 else 0.0
    skewed = np.sqrt(variance / count + variance**2 / (2 * max(1, count - 1)))
    # Runs of a discrete chain can tie. As at any jump, allow for two particles that cross it.
    crossing = 2 / (count * sizes)
    doubt = _doubt(sizes, deaths, np.sqrt(variance), n)
    return FilterEstimate(
        stand_ins,
        n,
        doubt=doubt,
        least_stderr=float(max(skewed, crossing.max())),
        means=replace(_pool_means(alive, crossing), n=n, doubt=doubt),
        effective_sizes=sizes,
        log_likelihoods=logs,
    )


def _pool_means(runs: list[_Run], crossing: FloatArray) -> Estimate:
    """Average the runs' means, each weighted by how well its run explained the latest steps.

    A run's mean is a ratio, whose bias the plain average would keep. Weighting by the likelihood
    makes one ratio of all the runs. A filter forgets, so older steps would add only noise.
    """
    means = np.array([run.means for run in runs])
    across = (..., *[np.newaxis] * (means.ndim - 2))
    logs = np.pad([run.log_likelihoods for run in runs], ((0, 0), (_MEMORY, 0)))
    recent = logs[:, _MEMORY:] - logs[:, :-_MEMORY]
    shares = softmax(recent, axis=0)[across]
    centre = means[0] + (shares * (means - means[0])).sum(axis=0)
    scatter = Estimate(means).stderr * np.sqrt(len(runs) * (shares**2).sum(axis=0))
    tied = (np.diff(np.sort(means, axis=0), axis=0) == 0).any(axis=0)
    jumps = tied * crossing[across] * np.max([run.spans for run in runs], axis=0)
    stand_ins = centre + len(runs) * shares * (means - centre)
    return Estimate(stand_ins, least_stderr=np.fmax(scatter, jumps))


def _doubt(sizes: FloatArray, deaths: list[int], scatter: float, n: int) -> str:
    """Say why the error bars may be wrong, or return ``""``."""
    if deaths:
        return (
            f"runs that died out: {len(deaths)} lost every particle, the first at step "
            f"{min(deaths)}. They count as a likelihood of 0, and are left out of the means; "
            f"{_REMEDY}"
        )
    collapsed = int((sizes < min(_FEWEST, _SHARE * n)).sum())
    if collapsed:
        others = f" (and at {collapsed - 1:,} more)" * (collapsed > 1)
        return (
            f"collapsed weights: at step {sizes.argmin()}{others} about {sizes.min():.0f} of the "
            f"{n:,} particles held all the weight, so the likelihood may be far too low, and the "
            f"means from there on wrong. Look for an outlier; {_REMEDY}"
        )
    if scatter > _WIDEST:
        return (
            f"runs that disagree: their log-likelihoods have a standard deviation of {scatter:.2g}"
            ", so the best run decides the likelihood, which may be far too low; raise n until "
            "that is below 1"
        )
    return ""
