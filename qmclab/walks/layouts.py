"""Which point moves which particle.

A run needs ``n * steps * dim`` uniforms, and a quasi-random sequence is even only in the ways that
it was built to be. So it matters a great deal how its numbers are dealt out. Each layout here is a
generator that yields the uniforms for the start, and then those for each step.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from qmclab._types import FloatArray
from qmclab.points.bits import fill_digital_shift, random_bits, shift_modulo_one, to_bits
from qmclab.points.engines import Points, open_sequence
from qmclab.points.pseudorandom import Random
from qmclab.points.sequence import Sequence
from qmclab.sampling.normal import to_uniforms
from qmclab.sampling.transforms import finite_normals
from qmclab.walks.bridge import bridge_steps
from qmclab.walks.chain import Chain, GaussianStep, start_width
from qmclab.walks.ordering.hilbert_curve import curve_sort

Uniforms: TypeAlias = Iterator[FloatArray]


@dataclass
class Dealer:
    """The source of one run's uniforms, which its blocks of particles share."""

    chain: Chain
    points: Points
    layout: str
    seed: np.random.SeedSequence

    @cached_property
    def sequence(self) -> Sequence:
        """The sequence that the layout reads."""
        start, steps, dim = start_width(self.chain), self.chain.steps, self.chain.dim
        whole = start + steps * dim
        widths = {"array": dim + 1, "continuation": dim + 1, "path": whole, "bridge": whole}
        width = widths.get(self.layout, dim)
        try:
            return open_sequence(self.points, max(width, start, 1), self.seed)
        except ValueError as error:
            error.add_note(
                f"layout={self.layout!r} needs points of dimension {max(width, start):,}"
            )
            raise

    @cached_property
    def receiver(self) -> Chain:
        """The chain to hand the numbers to: our own, unless they are normal and not uniform."""
        if self.layout == "bridge" and isinstance(self.chain.step, GaussianStep):
            return replace(self.chain, step=self.chain.step.move)
        return self.chain

    def deal(self, particles: range, rng: np.random.Generator) -> Uniforms:
        """Yield uniforms ``(n, start_dim)``, and then ``(n, dim)`` for each step."""
        return LAYOUTS[self.layout](self, particles, rng)

    def take(self, n: int, start: int, coordinates: range, stride: int = 1) -> FloatArray:
        """Return some coordinates, or none, of ``n`` terms of the sequence."""
        if not coordinates:
            return np.empty((n, 0))
        return self.sequence._select(n, start, stride, coordinates)


def _array(dealer: Dealer, particles: range, rng: np.random.Generator) -> Uniforms:
    """One net, ordered by its first coordinate, and randomised afresh for each step.

    The shift makes each particle's uniforms exactly uniform and independent of its past, so the
    result has no bias; and it moves all the points together, so they stay evenly spread.
    """
    chain, n, sequence = dealer.chain, len(particles), dealer.sequence
    start = range(start_width(chain))
    if sequence._refresh is not None:
        digital = sequence._refresh == "digital-shift"
        net = _by_first_coordinate(dealer.take(n, 0, range(chain.dim + 1)))
        copies = _shifted_copies(net, chain.steps, digital, rng)
        del net  # In a large run, every array counts.
        yield from _shifted_copies(dealer.take(n, 0, start), 1, digital, rng)
        yield from copies
    elif isinstance(sequence, Random):  # Any points will do, in any order: plain Monte Carlo.
        yield from _stream(dealer, particles, rng)
    else:  # We do not know which shift suits this engine, so it must randomise itself.
        for k in range(chain.steps + 1):
            u = open_sequence(dealer.points, sequence.d, rng).points(n)
            u = _by_first_coordinate(u[:, : chain.dim + 1].copy()) if k else u[:, : len(start)]
            yield from _shifted_copies(u, 1, False, rng)


def _shifted_copies(u: FloatArray, count: int, digital: bool, rng: np.random.Generator) -> Uniforms:
    """Give copies of ``u``, each under its own digital shift, or its own shift modulo 1."""
    source: Any = to_bits(u) if digital else u
    width = u.shape[1]

    def copy() -> FloatArray:
        fresh = np.empty(source.shape) if digital else source.copy()
        if width and digital:
            fill_digital_shift(fresh, source, random_bits(rng, width))
        elif width:
            shift_modulo_one(fresh, rng.random((width,)))
        return fresh

    return (copy() for _ in range(count))


def _stream(dealer: Dealer, particles: range, rng: np.random.Generator, extra: int = 0) -> Uniforms:
    """The next ``n`` terms of one sequence for each step, as in the 1991 and 1994 papers."""
    n, width = len(particles), start_width(dealer.chain)
    length = dealer.chain.steps + bool(width)
    first = particles.start * length  # Past the terms that earlier blocks used.
    yield dealer.take(n, first, range(width))
    for k in range(bool(width), length):
        yield dealer.take(n, first + k * n, range(dealer.chain.dim + extra))


def _continuation(dealer: Dealer, particles: range, rng: np.random.Generator) -> Uniforms:
    """A stream whose first coordinate picks the particle that the other coordinates move.

    The ``i``-th smallest picks particle ``i``, so that none is picked twice.
    """
    terms = _stream(dealer, particles, rng, extra=1)
    yield next(terms)
    yield from map(_by_first_coordinate, terms)


def _path(dealer: Dealer, particles: range, rng: np.random.Generator) -> Uniforms:
    """One long point for each particle, read a few coordinates at a time."""
    chain, width = dealer.chain, start_width(dealer.chain)
    yield dealer.take(len(particles), particles.start, range(width))
    for first in range(width, width + chain.steps * chain.dim, chain.dim):
        yield dealer.take(len(particles), particles.start, range(first, first + chain.dim))


def _bridge(dealer: Dealer, particles: range, rng: np.random.Generator) -> Uniforms:
    """One long point for each particle, whose first coordinates decide its coarsest scales.

    The points are shuffled once. Neighbours in a sequence are related, and a step that moves states
    between rows, as branching does, would join one point's past to its neighbour's future.
    """
    chain, n, width = dealer.chain, len(particles), start_width(dealer.chain)
    shuffle = rng.permutation(n)

    def normals(j: int) -> FloatArray:
        first = width + j * chain.dim
        return finite_normals(dealer.take(n, particles.start, range(first, first + chain.dim)))

    yield dealer.take(n, particles.start, range(width))[shuffle]
    for z in bridge_steps(normals, chain.steps):
        yield (to_uniforms(z) if dealer.receiver is chain else z).take(shuffle, axis=0)


def _naive(dealer: Dealer, particles: range, rng: np.random.Generator) -> Uniforms:
    """Consecutive terms for the consecutive steps of one particle. It does not converge."""
    chain, width = dealer.chain, start_width(dealer.chain)
    length = chain.steps + bool(width)
    first = particles.start * length
    yield dealer.take(len(particles), first, range(width), length)
    for k in range(bool(width), length):
        yield dealer.take(len(particles), first + k, range(chain.dim), length)


def _by_first_coordinate(points: FloatArray) -> FloatArray:
    """Sort the points by their first coordinate, and drop it: it now stands for the rank."""
    return np.ascontiguousarray(curve_sort(points, np.array([0]), False)[:, 1:])


LAYOUTS: dict[str, Callable[[Dealer, range, np.random.Generator], Uniforms]] = {
    "array": _array,
    "stream": _stream,
    "continuation": _continuation,
    "path": _path,
    "bridge": _bridge,
    "naive": _naive,
}
