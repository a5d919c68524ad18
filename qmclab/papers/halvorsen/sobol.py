"""Halvorsen's chapters 3 to 5: the errors of sampling, and how Sobol' points are made.

The thesis works one coordinate out by hand, then tests three things that Sobol' asked of a
sequence: that it be uniform in the limit, uniform already for few points, and fast.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from qmclab._seeds import generators
from qmclab._types import FloatArray, Seed
from qmclab.estimation.estimate import Estimate
from qmclab.estimation.workers import task_clock
from qmclab.papers.claims import Claim, Run
from qmclab.points.digital.custom_nets import DigitalNet
from qmclab.points.digital.sobol import MAX_DIMENSION, Sobol
from qmclab.points.digital.sobol_polynomials import sobol_matrices
from qmclab.points.pseudorandom import Random
from qmclab.sampling.transforms import box_muller
from qmclab.uniformity.discrepancies import discrepancy
from qmclab.uniformity.net_quality import property_a

TABLE_5_1 = (0.5, 0.75, 0.25, 0.375, 0.875, 0.625, 0.125, 0.1875, 0.6875, 0.9375)
TABLE_5_3 = (0, 1, 3, 2, 6, 7, 5, 4)


def worked_example(count: int = 5) -> list[int]:
    """Return ``m_1, m_2, ...`` for the polynomial ``x**3 + x + 1``, starting from 1, 3, 7."""
    net = DigitalNet(1, matrices=sobol_matrices([0b1011], [[1, 3, 7]]), scramble=False)
    # The Gray code of 2**k - 1 has one bit, so that term is the direction number m_k / 2**k.
    return [int(net.points(1, 2**k - 1).item() * 2**k) for k in range(1, count + 1)]


def first_failure_of_property_a(d: int = 1200) -> int | None:
    """Return the least dimension up to ``d`` in which Joe and Kuo's numbers lack property A."""
    failures = np.flatnonzero(~property_a(Sobol(d, scramble=False)))
    return int(failures[0]) + 1 if failures.size else None


def projections(n: int, d: int = 5, *, rng: Seed = 0) -> dict[str, FloatArray]:
    """Return the star discrepancy of every pair of coordinates, for Sobol' and random points."""
    sets = {"Sobol'": Sobol(d, scramble=False).random(n), "Random": Random(d, rng=rng).random(n)}
    pairs = list(itertools.combinations(range(d), 2))
    return {name: np.array([discrepancy(x[:, pair]) for pair in pairs]) for name, x in sets.items()}


def claims(run: Run) -> Iterator[Claim]:
    """Yield the statements of chapters 3 to 5, each beside our measurement."""
    yield from _error_claims(run)
    yield from _construction_claims()
    yield from _property_a_claims()
    yield from _uniformity_claims(run)
    ratios = _speed_ratios(run.size(2**17, 2**20))
    yield Claim(
        "Figure 5.7",
        "speed of Sobol' points over that of the Mersenne Twister",
        2,
        float(np.median(ratios)),
        float(ratios.std(ddof=1) / np.sqrt(ratios.size)),
        tolerance=0.5,
        margin=0.5,
        relation=">=",
        note="Our generator against NumPy's, in 8 dimensions; the figure depends on the computer.",
        why="Here the Mersenne Twister is the quicker of the two, or nearly so.",
        timed=True,
    )


def _error_claims(run: Run) -> Iterator[Claim]:
    """Integrate ``x y``: its mean is 1/4, its variance 7/144, and its variation 3."""
    n, runs = 256, run.size(1000, 10_000)
    values = Random(2, rng=run.seed).points(n * runs).prod(axis=1).reshape(runs, n)
    inside = Estimate(np.abs(values.mean(axis=1) - 1 / 4) < np.sqrt(7 / 144 / n))
    yield Claim(
        "Theorem 3.3",
        "share of Monte Carlo's errors below sigma / sqrt(M), against that for a normal variable",
        special.erf(np.sqrt(0.5)),
        inside.value,
        inside.stderr,
    )
    sets = [Sobol(2, scramble=False).points(m) for m in range(1, 129)]
    errors = np.array([abs(x.prod(axis=1).mean() - 1 / 4) for x in sets])
    star, extreme = (np.array([discrepancy(x, kind) for x in sets]) for kind in ("star", "extreme"))
    for where, what, ratios in (
        ("Chapter 4", "star discrepancy over extreme discrepancy", star / extreme),
        ("Theorem 4.5", "error for x y over the Koksma-Hlawka bound", errors / (3 * star)),
    ):
        quantity = f"{what}, at its largest for 1 to 128 Sobol' points"
        yield Claim(where, quantity, 1, ratios.max(), tolerance=1e-12, relation="<=")


def _construction_claims() -> Iterator[Claim]:
    ours = Sobol(1, scramble=False).points(10, start=1)[:, 0]
    yield Claim("Table 5.1", "entries that are right, of ten", 10, int(sum(ours == TABLE_5_1)))
    m = worked_example()
    yield Claim("Table 5.2", "m_4 for x^3 + x + 1", 5, m[3])
    yield Claim("Table 5.2", "m_5 for x^3 + x + 1", 7, m[4])
    yield Claim(
        "Section 5.1",
        "m_4 by the general recurrence as it reads in our copy, and by the right one",
        4 * m[1] ^ 8 * m[0] ^ 8 * m[0],
        m[3],
        why="The recurrence must end in 2^d m_(i-d) xor m_(i-d). With 2^d on both terms they "
        "cancel, and leave an even number. The worked example uses the right form, so the slip "
        "may be the scan's.",
        slip="scan",
    )
    # The first coordinate's matrix is the identity, so a term is its index's Gray code, mirrored.
    codes = [int(f"{int(8 * x):03b}"[::-1], 2) for x in Sobol(1, scramble=False).points(8)[:, 0]]
    right = int(np.equal(codes, TABLE_5_3).sum())
    yield Claim("Table 5.3", "Gray codes that are right, of eight", 8, right)


def _property_a_claims() -> Iterator[Claim]:
    matrices = Sobol(6, scramble=False).generating_matrices()
    twice = DigitalNet(2, matrices=matrices[[0, 0]], scramble=False)
    yield Claim(
        "Figure 5.1",
        "quarters of the square that one coordinate, used twice, visits",
        3,
        len(np.unique(twice.random(1024) < 0.5, axis=0)),
        relation="<=",
        note="Property A needs all four.",
    )
    disagreements = 0
    for chosen in itertools.combinations(matrices, 3):
        net = DigitalNet(3, matrices=np.array(chosen), scramble=False)
        cubes = (net.random(256) >= 0.5) @ [1, 2, 4]
        counted = (np.sort(cubes.reshape(-1, 8)) == np.arange(8)).all()
        disagreements += int(counted != property_a(net)[-1])
    yield Claim(
        "Theorem 5.3",
        "triples of the first six coordinates on which the determinant and a count disagree",
        0,
        disagreements,
    )
    failure = first_failure_of_property_a()
    yield Claim(
        "Section 5.2",
        "dimensions up to which Joe and Kuo's numbers have property A",
        MAX_DIMENSION,
        np.nan if failure is None else failure - 1,
        why="Their larger table keeps it for 1,111 dimensions, the size of their first, and no "
        "further. No harm is done: there it is a statement about 2^1112 points.",
        slip="misprint",
    )


def _uniformity_claims(run: Run) -> Iterator[Claim]:
    n = 10_000
    u = Sobol(2, scramble=False).points(n, start=1)
    typical = 0.8687 / np.sqrt(n)  # The mean of Kolmogorov's distribution: sqrt(pi / 2) log 2.
    for figure, name, probabilities in [
        ("5.2a", "uniform", u[:, 0]),
        ("5.2b", "normal, by Box-Muller", special.ndtr(box_muller(u)[:, 0])),
    ]:
        yield Claim(
            f"Figure {figure}",
            f"Kolmogorov distance of {n:,} points from {name}, over that of a random sample",
            1,
            discrepancy(probabilities) / typical,
            relation="<=",
        )
    # Pairs of random coordinates that share one are not independent, so these are drawn apart.
    sobol, pairs = Sobol(5, scramble=False), list(itertools.combinations(range(5), 2))
    found, ratios = {}, []
    for m, rng in zip(range(6, 13), generators(run.seed, 7), strict=True):
        found[m] = np.array([discrepancy(sobol.points(2**m)[:, pair]) for pair in pairs])
        random = Estimate(np.array([discrepancy(rng.random((2**m, 2))) for _ in pairs]))
        ratio = found[m].max() / random.value
        ratios.append((ratio, ratio * random.stderr / random.value))
    yield Claim(
        "Figures 5.4 to 5.6",
        "star discrepancy of the worst pair of five Sobol' coordinates over the mean for random "
        "pairs, at its largest for 64 to 4,096 points",
        1,
        *max(ratios),
        relation="<=",
    )
    yield Claim(
        "Figure 5.5",
        "star discrepancy of the worst of those pairs over the best, at 1,024 points",
        None,
        found[10].max() / found[10].min(),
        note="The thesis sees that the projections are not equally good.",
    )


def _speed_ratios(n: int, rounds: int = 9) -> FloatArray:
    """Time the two generators alternately, after one round that compiles ours."""
    sobol, twister = Sobol(8, scramble=False), np.random.Generator(np.random.MT19937(0))
    ratios = []
    for _ in range(rounds + 1):
        began = task_clock()
        sobol.points(n)
        between = task_clock()
        twister.random((n, 8))
        ratios.append((task_clock() - between) / max(between - began, 1e-9))
    return np.array(ratios[1:])
