"""The one loop that moves particles: number them, deal them uniforms, take a step, and repeat."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from qmclab._arguments import (
    QMCWarning,
    check_choice,
    check_count,
    check_function,
    check_instance,
    check_memory,
    warn,
)
from qmclab._seeds import generator, seeds
from qmclab._types import FloatArray, Seed
from qmclab.estimation.doubts import Result, announce, judge
from qmclab.estimation.estimate import Estimate
from qmclab.estimation.evaluation import Integrand, tally_of
from qmclab.estimation.tally import Tally
from qmclab.estimation.workers import Workers, run_all
from qmclab.points.digital.sobol import Sobol
from qmclab.points.engines import Points, check_randomised
from qmclab.walks.chain import Chain, start_width
from qmclab.walks.layouts import LAYOUTS, Dealer
from qmclab.walks.ordering.orders import Order, check_order, reordered
from qmclab.walks.ordering.radix_sort import MAX_KEYS
from qmclab.walks.resonance import describe_resonance
from qmclab.walks.step_checks import first_states, next_states, ordered_columns

__all__ = ["ResonanceWarning", "expect", "simulate", "trajectory"]


class ResonanceWarning(QMCWarning):
    """A stream deals a particle nearly the same uniform at every step, so the answer may be wrong.

    That happens when ``n`` is a multiple of a base of the sequence: 2 for Sobol's, and 2, 3, 5, ...
    for Halton's, one for each uniform of a step. Lattices, Kronecker points and the continuation
    layout resonate at other sizes, so the points themselves are examined. A shuffle prevents it.

    The particle at the end of the order is pushed the same way again and again, and may run away.
    That can ruin the mean of an unbounded function; a bounded one, on a sorted line, is safe.
    """


def simulate(
    chain: Chain,
    n: int,
    *,
    points: Points = Sobol,
    layout: str = "array",
    order: Order = "hilbert",
    block: int | None = None,
    rng: Seed = None,
) -> FloatArray:
    """Move ``n`` particles through ``chain``, and return their final states ``(n, s)``.

    Memory is proportional to ``n``, whatever the number of steps, and to ``n log(steps)`` for the
    bridge. (The exception is another library's engine in the path, bridge or naive layout, which
    can give its points only all at once.)

    Parameters
    ----------
    chain : Chain
        How the particles start and move.
    n : int
        The particles. Any number works; Sobol' points like a power of two, except in a stream.
    points : callable
        Any ``(d, rng=) -> QMCEngine``. For plain Monte Carlo use `Random`, with ``order=None`` to
        save the sort.
    layout : str
        Which point moves which particle.

        - ``"array"``: Array-RQMC. One net of dimension ``dim + 1``, ordered by its first
          coordinate, and shifted at random for each step. It has no bias.
        - ``"bridge"``: one point of dimension ``steps * dim`` for each particle, spent coarse scale
          first by a Brownian bridge. The steps get independent uniforms as ever, so it suits any
          chain, and has no bias. It often beats the array when a step uses `inverse_normal`, the
          result is smooth in the noise, and particles do not branch.
        - ``"stream"``: the next ``n`` terms of one sequence for each step. Avoid an ``n`` that is
          a multiple of one of its bases: see `~qmclab.walks.ResonanceWarning`.
        - ``"continuation"``: Moskowitz's correlated continuation. The next ``n`` terms of a
          sequence of dimension ``dim + 1``, whose first coordinate picks the particle. Like the
          stream, it fails without an ``order``.
        - ``"path"``: one point of dimension ``steps * dim`` for each particle, in time order.
        - ``"naive"``: ``steps`` consecutive terms for each particle. It does not converge.
    order : str, callable or None
        How the particles are numbered before each step; see `~qmclab.walks.argsort`. The path,
        bridge and naive layouts tie each particle to its own points, and never renumber.
    block : int, optional
        Renumber only within blocks of this many particles, which run as separate populations.
    rng : int, numpy.random.Generator or None
        The seed.

    Examples
    --------
    >>> import qmclab as ql
    >>> simulate(ql.models.lotka_volterra(), 1024, rng=0).shape
    (1024, 2)
    """
    plan = plan_run(chain, n, points, layout, order, block, keep_all=True)
    return np.concatenate(list(plan.final_states(rng)))


def trajectory(
    chain: Chain,
    n: int,
    *,
    points: Points = Sobol,
    layout: str = "array",
    order: Order = "hilbert",
    block: int | None = None,
    rng: Seed = None,
) -> Iterator[FloatArray]:
    """Yield the states ``(n, s)`` at the start and after each step: ``steps + 1`` arrays in all.

    The arguments are those of `simulate`, whose result is the last array. Particles are renumbered
    between steps, so a row does not follow one particle; to follow one, give it a label in a column
    that ``order_by`` leaves out.

    Examples
    --------
    >>> import qmclab as ql
    >>> len(list(trajectory(ql.models.lotka_volterra(steps=20), 64, rng=0)))
    21
    """
    plan = plan_run(chain, n, points, layout, order, block, keep_all=True)
    return (np.concatenate(states) for states in zip(*plan.blocks(rng), strict=True))


def expect(
    f: Integrand,
    chain: Chain,
    n: int,
    *,
    replicates: int = 16,
    points: Points = Sobol,
    layout: str = "array",
    order: Order = "hilbert",
    block: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
) -> Estimate:
    """Estimate the mean of ``f`` at the end of ``chain``, from independent runs of ``n`` particles.

    ``f`` takes the states ``(n, s)``, and returns ``(n,)`` or ``(n, k)``. ``replicates`` and
    ``workers`` are as for `integrate`, and the rest as for `simulate`. With ``block``, memory is
    proportional to the block alone.

    The error bar measures the scatter of the runs. It cannot show a bias: that of the time step,
    or that of the stream, continuation and naive layouts. It warns of rare events and heavy tails,
    as `integrate` does.

    Examples
    --------
    >>> import qmclab as ql
    >>> estimate = expect(ql.models.squared_norm, ql.models.lotka_volterra(), 2**12, rng=0)
    >>> round(estimate.value, 2)
    2.2
    """
    check_function("f", f, "of states (n, s)")
    replicates = check_count("replicates", replicates)
    plan = plan_run(chain, n, points, layout, order, block, keep_all=False)
    plan.check_replicates_differ(replicates)
    runs = run_all(partial(_tally, f, plan), seeds(rng, replicates), workers, "replicates")
    return plan.announce(judge(runs))


@dataclass(frozen=True)
class Plan:
    """The checked arguments of a run: everything but the seed."""

    chain: Chain
    n: int
    points: Points
    layout: str
    order: Order
    block: int
    resonance: str = ""  # What was said of it, if the layout resonates.

    def blocks(self, rng: Seed) -> Iterator[Iterator[FloatArray]]:
        """Yield, for each block of particles, an iterator over its states."""
        points_seed, walk_seed = seeds(rng, 2)
        dealer = Dealer(self.chain, self.points, self.layout, points_seed)
        source = generator(walk_seed)
        for first in range(0, self.n, self.block):
            particles = range(first, min(first + self.block, self.n))
            yield self._walk(dealer, particles, source.spawn(1)[0])

    def final_states(self, rng: Seed) -> Iterator[FloatArray]:
        """Run the blocks one after another, and yield where each ends."""
        # Unlike a loop, islice keeps no state alive while the next is being made.
        return (next(islice(walk, self.chain.steps, None)) for walk in self.blocks(rng))

    def check_replicates_differ(self, replicates: int) -> None:
        """Refuse to repeat a plan in which nothing is random."""
        if replicates > 1 and self.layout != "array" and self.order != "random":
            check_randomised(self.points, self.chain.dim)

    def announce(self, estimate: Result) -> Result:
        """Warn of the doubt that ``estimate`` has. Resonance, which was announced, explains any."""
        if self.resonance:
            return replace(estimate, doubt=f"resonance: {self.resonance}")
        return announce(estimate)

    @contextmanager
    def blaming_resonance(self, run: Callable[[Plan], object]) -> Iterator[None]:
        """Name resonance as the cause of an error, if ``run`` has none in the array layout."""
        try:
            yield
        except (ValueError, ArithmeticError) as error:
            if not self.resonance:
                raise
            run(replace(self, layout="array", resonance=""))  # A faulty model fails here too.
            symptom = str(error).partition(";")[0]
            raise ValueError(f"resonance ruined the run ({symptom}). {self.resonance}") from None

    def _walk(
        self, dealer: Dealer, particles: range, rng: np.random.Generator
    ) -> Iterator[FloatArray]:
        uniforms = dealer.deal(particles, rng)
        x = first_states(self.chain, next(uniforms), particles)
        columns = ordered_columns(self.chain, x)
        yield x
        with self.blaming_resonance(lambda plan: deque(plan.final_states(0), maxlen=0)):
            for k in range(self.chain.steps):
                x = reordered(x, columns, self.order, rng)
                x = next_states(dealer.receiver, x, next(uniforms), k)
                yield x


def plan_run(
    chain: Chain,
    n: int,
    points: Points,
    layout: str,
    order: Order,
    block: int | None,
    *,
    keep_all: bool,
) -> Plan:
    """Check the arguments of a run. ``keep_all`` says that every block stays in memory."""
    check_instance("chain", chain, Chain)
    n = check_count("n", n)
    block = n if block is None else min(n, check_count("block", block))
    check_choice("layout", layout, LAYOUTS)
    check_order(order)
    if layout in ("path", "bridge", "naive"):
        if order not in (None, "hilbert"):
            raise ValueError(f"layout={layout!r} never renumbers particles; leave order out")
        order = None
    shape = (start_width(chain),) if callable(chain.start) else np.shape(chain.start)
    if len(shape) == 2 and shape[0] != n:
        raise ValueError(f"the chain starts from {shape[0]:,} particles, so n must too; got {n:,}")
    waiting = chain.steps.bit_length() if layout == "bridge" else 0
    per_particle = 3 * shape[-1] + (4 + waiting) * chain.dim + 4
    check_memory(
        f"n = {n:,} particles",
        8 * (block * per_particle + keep_all * n * max(1, shape[-1])),
        "lower n, or use expect with block=",
    )
    check_count("n", block, maximum=MAX_KEYS, remedy="use block=")
    resonance = "" if order == "random" else describe_resonance(chain, points, layout, n, block)
    if complaint := getattr(chain.step, "too_long", ""):  # An SDE's step judges its own length.
        warn(complaint)
    if resonance:
        warn(resonance, ResonanceWarning)
    return Plan(chain, n, points, layout, order, block, resonance)


def _tally(f: Integrand, plan: Plan, seed: np.random.SeedSequence) -> Tally:
    def of_block(x: FloatArray) -> Tally:
        with plan.blaming_resonance(lambda sound: _tally(f, sound, seed)):
            return tally_of(f, x)

    return Tally.pool(map(of_block, plan.final_states(seed)))
