"""Section 7: the hydrogen atom by four kinds of diffusion Monte Carlo.

The paper leaves the weights to a thesis. Here a position that is recorded by one of the 50 walkers
carries the weight of that walker's last 80 steps, and keeps it when it is continued. That forgets
the trial function as thoroughly as the fourth method's 70 steps do, and needs no branching, which
with so few walkers would add a bias of its own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from qmclab._arguments import check_count, check_memory
from qmclab._seeds import seeds
from qmclab._types import FloatArray, Seed
from qmclab.estimation.convergence_study import Convergence, convergence
from qmclab.estimation.workers import Workers, progress_bar, run_in_order, task_clock
from qmclab.models.hydrogen_atom import hydrogen
from qmclab.papers.claims import Claim, Run, equal_time_claim, rate_claim, ratio_claim
from qmclab.points.digital.niederreiter import Niederreiter
from qmclab.points.pseudorandom import Random
from qmclab.quantum.diffusion_monte_carlo import dmc, variational_energy, weigh
from qmclab.quantum.drift_and_branch import LOG_WEIGHT, dmc_chain
from qmclab.walks.chain import Chain
from qmclab.walks.particle_loop import simulate, trajectory

EXACT, LAM, DT = -0.5, 0.01, 0.2
WALKERS, SPACING = 50, 20  # The random walkers, and the steps between their records.
MEMORY = 4  # The records back to which a weight reaches.

#: The paper's four methods, in its order.
METHODS = (
    "Monte Carlo, 50 walkers",
    "high-dimensional continuation",
    "continuation, renumbered",
    "binary renumbering throughout",
)

_RENUMBERED: dict[str, Any] = {"points": Niederreiter, "layout": "stream", "order": "binary"}
_SIDE_BY_SIDE = 25  # Repetitions whose random walkers move together.


def accumulate(chain: Chain, n: int, groups: int, rng: Seed) -> FloatArray:
    """Return ``n`` weighted states from each of several groups of 50 random walkers.

    The groups are independent, but move as one array. Fifty walkers alone would spend nearly all
    their time in Python, and a comparison of CPU times would be unfair to them.
    """
    records = MEMORY + -(-n // WALKERS)
    walk = trajectory(
        replace(chain, steps=records * SPACING),
        groups * WALKERS,
        points=Random,
        order=None,  # So a row is the same walker at every step.
        rng=rng,
    )
    states = np.array(list(islice(walk, 0, None, SPACING)))
    recent = states[MEMORY + 1 :].copy()
    recent[..., LOG_WEIGHT] -= states[1:-MEMORY, :, LOG_WEIGHT]
    by_group = recent.reshape(len(recent), groups, WALKERS, -1).swapaxes(0, 1)
    return by_group.reshape(groups, len(recent) * WALKERS, -1)[:, :n]


def figure_5(
    sizes: Iterable[int], *, repetitions: int = 100, rng: Seed = None, workers: Workers = 1
) -> dict[str, Convergence]:
    """Study the four methods at each size, which must be odd. The result also holds Figure 6.

    The two continuations start from the first method's positions, and are charged for its time.
    """
    return _compare(len(METHODS), sizes, repetitions, rng, workers)


def _compare(
    methods: int, sizes: Iterable[int], repetitions: int, rng: Seed, workers: Workers
) -> dict[str, Convergence]:
    """Study so many of the methods, from the first."""
    counts = [check_count("each of sizes", n) for n in sizes]
    if not counts or counts != sorted(set(counts)) or not all(n % 2 for n in counts):
        raise ValueError(
            f"sizes must be increasing, and odd lest the stream of points resonate; got {counts}"
        )
    repetitions = check_count("repetitions", repetitions)
    check_memory(f"n = {counts[-1]:,}", 160 * _SIDE_BY_SIDE * counts[-1], "lower the sizes")
    shares = [min(_SIDE_BY_SIDE, repetitions - r) for r in range(0, repetitions, _SIDE_BY_SIDE)]
    tasks = [(n, share) for n in counts for share in shares]
    chain = dmc_chain(hydrogen(LAM), dt=DT, steps=70)
    _run_methods(chain, methods, ((3, 1), 0))  # Compile off the clock.
    results = []
    seeded = zip(tasks, seeds(rng, len(tasks)), strict=True)
    with progress_bar(sum(counts) * repetitions, "hydrogen") as advance:
        runs = run_in_order(partial(_run_methods, chain, methods), seeded, workers)
        for (n, share), result in zip(tasks, runs, strict=True):
            results.append(result)
            advance(n * share)
    table = np.concatenate(results).reshape(len(counts), repetitions, methods, 2)
    return {
        method: Convergence(
            np.array(counts), np.abs(table[..., j, 0] - EXACT), table[..., j, 1].mean(axis=1)
        )
        for j, method in enumerate(METHODS[:methods])
    }


def claims(run: Run) -> Iterator[Claim]:
    """Example 3 with Figures 5 and 6, and what the example can and cannot show."""
    trial, n = hydrogen(LAM), run.size(2**11, 2**14)
    shared: dict[str, Any] = {"rng": run.seed, "workers": run.workers}
    for quantity, scheme, paper, note in (
        ("energy, third-order steps of 0.2", "greenside-helfand", EXACT, ""),
        ("energy, Euler steps of 0.2", "euler", None, "The paper's scheme avoids this bias."),
    ):
        energy = dmc(trial, n, dt=DT, steps=70, scheme=scheme, **shared)
        yield Claim(
            "Example 3",
            f"hydrogen: {quantity}",
            paper,
            energy.value,
            energy.stderr,
            note=note,
            margin=1e-4,  # The trial function alone is within 7e-4.
            headline=paper is not None,
        )
    guess = variational_energy(trial, n, **shared)
    yield Claim(
        "Example 3",
        "hydrogen: energy of the trial function alone",
        None,
        guess.value,
        guess.stderr,
        note="It is within 0.001 before any walk. With the printed sign of lambda the function "
        "grows again beyond r = 50, and cannot be normalised; we start no walker there.",
    )

    sizes = [2**m - 1 for m in run.size((7, 9, 11), (6, 8, 10, 12))]
    studies = figure_5(sizes, repetitions=run.size(16, 200), **shared)
    plain, short, continued, renumbered = studies.values()
    yield rate_claim("Figure 5", f"hydrogen: rate of {METHODS[0]}", 0.5, plain, studies=studies)
    for method in METHODS[1:]:
        yield rate_claim("Figure 5", f"hydrogen: rate of {method}", None, studies[method])
    # The second method gains so little that only many more runs can show it.
    close = _compare(2, sizes[-1:], 1500, run.seed, run.workers) if run.full else studies
    for method, among in zip(METHODS[1:], (close, studies, studies), strict=True):
        yield ratio_claim(
            "Figure 5",
            f"{method}, N = {sizes[-1]:,}: error over Monte Carlo's",
            1,
            among[method],
            among[METHODS[0]],
            relation="<=",
            headline=True,
        )
    yield ratio_claim(
        "Figure 5",
        f"{METHODS[1]}, N = {sizes[-1]:,}: error over that of the third method",
        1,
        short,
        continued,
        relation=">=",
    )
    rival = max((studies[method] for method in METHODS[:3]), key=lambda study: study.rate)
    yield Claim(
        "Figure 5",
        f"{METHODS[3]}: its rate less the best of the others",
        0,
        renumbered.rate - rival.rate,
        np.hypot(renumbered.rate_stderr, rival.rate_stderr),
        relation=">=",
    )
    yield equal_time_claim(
        "Figure 6",
        f"{METHODS[2]}: error over the fourth method's",
        continued,
        renumbered,
        why="The paper says only that it may be preferable, and the two are close.",
    )
    n = sizes[-1] + 1
    yield ratio_claim(
        "Beyond the paper",
        f"hydrogen, N near {n:,}: error of the Brownian bridge over the fourth method's",
        None,
        convergence(_by_bridge, [n], exact=EXACT, repetitions=run.size(6, 100), **shared),
        renumbered,
    )


def _by_bridge(n: int, rng: Seed) -> float:
    return _timed(dmc_chain(hydrogen(LAM), dt=DT, steps=70), n, layout="bridge", rng=rng)[0]


def _run_methods(chain: Chain, methods: int, task: tuple[tuple[int, int], Seed]) -> FloatArray:
    """Return the energy and the CPU time of each run, ``(groups, methods, 2)``."""
    (n, groups), seed = task
    walker_seed, *others = seeds(seed, 1 + groups)
    began = task_clock()
    clouds = accumulate(chain, n, groups, walker_seed)
    spent = (task_clock() - began) / groups
    table = np.empty((groups, methods, 2))
    for row, cloud, other in zip(table, clouds, others, strict=True):
        second, third, fourth = seeds(other, 3)
        short, long = (replace(chain, start=cloud, steps=steps) for steps in (4, 20))
        row[0] = weigh(cloud)[0], 0
        row[1] = _timed(short, n, points=Niederreiter, layout="path", rng=second)
        if methods > 2:
            row[2] = _timed(long, n, **_RENUMBERED, rng=third)
            row[3] = _timed(chain, n, **_RENUMBERED, rng=fourth)
    table[:, :3, 1] += spent
    return table


def _timed(chain: Chain, n: int, **options: Any) -> tuple[float, float]:
    began = task_clock()
    energy = weigh(simulate(chain, n, **options))[0]
    return energy, task_clock() - began
