"""Chapter 8 as the thesis ran it: Rusanov's scheme, on its grids, against its reference answers.

Each curve is one run of plain Sobol' points, and holds sampling error and grid error together;
`experiments` measures the two apart. The quick form has an eighth of the cells and an eighth of
the samples, which keeps the two errors in proportion.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from qmclab._types import FloatArray, IntArray
from qmclab.conservation.finite_volume.grid import cell_centres
from qmclab.conservation.uncertain.problem import UncertainProblem
from qmclab.estimation.convergence_study import Convergence
from qmclab.estimation.workers import Workers, progress_bar, run_in_order, task_clock
from qmclab.models import burgers as models
from qmclab.papers.claims import Claim, Run, error_ratio, rate_claim
from qmclab.papers.halvorsen import experiments
from qmclab.papers.halvorsen.experiments import Fields, l1_errors, solved_moments
from qmclab.points.digital.sobol import Sobol

_MIXED = (
    "The thesis's rates are for the sampling error alone. With the grid error in it, a rate "
    "depends on the numbers of samples, which the text does not give."
)


def claims(run: Run) -> Iterator[Claim]:
    """The six convergence figures of the thesis."""
    shrink = run.size(8, 1)
    cells, last = 16384 // shrink, 1024 // shrink
    grow = partial(growing_run, first=16 // shrink, workers=run.workers)

    for where, name, distribution in [
        ("Figure 8.2", "uniform height", "uniform"),
        ("Figure 8.4", "normal height", "box-muller"),
    ]:
        height = experiments.height(distribution)
        exact = height.exact.repeat(cells // 2, axis=1)
        yield from _rates(where, name, cells, grow(height.problem, cells, last=last).against(exact))

    stairs, variances = models.uncertain_staircase(), []
    for where, count in [("Figure 8.7", cells), ("Figure 8.8", 4 * cells)]:
        mean, variance = experiments.printed_staircase(cell_centres(stairs.domain, count))
        studies = grow(stairs, count, last=last).against(np.array([mean, variance + mean**2]))
        yield from _rates(where, "five shocks", count, studies)
        variances.append(studies[1])
    yield Claim(
        "Figure 8.8",
        f"five shocks, {last:,} samples: error of the variance on {4 * cells:,} cells over that "
        f"on {cells:,}",
        None,
        *error_ratio(variances[1], variances[0]),
        note="The thesis finds the finer grid much better. At its sizes we do not: both curves "
        "have already fallen to the error of the printed formula, which is their reference.",
    )

    sine, coarse = models.uncertain_sine(), 512 // shrink
    fine = grow(sine, 8 * coarse, last=2 * last).moments[-1].reshape(2, coarse, 8).mean(axis=2)
    yield from _rates("Figure 8.10", "sine", coarse, grow(sine, coarse, last=last).against(fine))

    field = grow(models.uncertain_field(), cells, last=16 * last)
    yield from _rates(
        "Figure 8.12",
        "random field",
        cells,
        field.against(field.moments[-1], count=-1),
        paper=1,
        note=f"We take b = 1. The reference is the same run after {16 * last:,} samples, so the "
        "grid error cancels, and some of the sampling error too.",
        why="The rate depends on b, which the thesis does not give, and on the reference's size.",
    )


def _rates(
    where: str,
    name: str,
    cells: int,
    studies: list[Convergence],
    *,
    paper: float | None = None,
    note: str = _MIXED,
    why: str = "",
) -> Iterator[Claim]:
    curves = dict(zip(("mean", "variance"), studies, strict=True))
    for moment, study in curves.items():
        what = f"{name} on {cells:,} cells, up to {study.sizes[-1]:,} samples: rate of the {moment}"
        figure = curves if moment == "mean" else None
        yield rate_claim(where, what, paper, study, note=note, why=why, studies=figure)


@dataclass(frozen=True)
class GrowingRun:
    """The moments of one run, and its CPU time, each time that its samples have doubled."""

    problem: UncertainProblem
    sizes: IntArray
    moments: list[Fields]
    seconds: FloatArray

    def against(self, reference: Fields, count: int | None = None) -> list[Convergence]:
        """Return the convergence of the mean and of the variance, at the first ``count`` sizes."""
        errors = np.array([l1_errors(self.problem, m, reference) for m in self.moments[:count]])
        return [Convergence(self.sizes[:count], e[:, None], self.seconds[:count]) for e in errors.T]


def growing_run(
    problem: UncertainProblem, cells: int, first: int, last: int, workers: Workers = 1
) -> GrowingRun:
    """Solve ``last`` samples, and keep the moments after ``first``, twice as many, and so on."""
    blocks = np.split(Sobol(problem.dim, scramble=False).points(last, 1), last // first)
    total, spent, kept = np.zeros((2, cells)), 0.0, []
    with progress_bar(last, "samples") as advance:
        results = run_in_order(partial(_timed_moments, problem, cells), blocks, workers)
        for count, (moments, seconds) in enumerate(results, 1):
            total, spent = total + moments, spent + seconds
            if count.bit_count() == 1:
                kept.append((count * first, total / count, spent))
            advance(first)
    sizes, fields, times = zip(*kept, strict=True)
    return GrowingRun(problem, np.array(sizes), list(fields), np.array(times))


def _timed_moments(problem: UncertainProblem, cells: int, u: FloatArray) -> tuple[Fields, float]:
    began = task_clock()
    return solved_moments(problem, cells, None, u), task_clock() - began
