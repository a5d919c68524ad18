"""Timing two ways of doing the same work, fairly.

A file ``bench_<area>.py`` has a generator ``rows(tiny)`` of `Row`. Both sides of a row first run
once, which compiles them and lets us check that they agree; then they run alternately, so that
whatever else the computer is doing slows both alike.
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def cpu_time() -> float:
    """Return this process's time; on Windows, which counts that in ticks of 16 ms, the clock's."""
    return time.perf_counter() if os.name == "nt" else time.process_time()


@dataclass(frozen=True)
class Row:
    """How many times better we are than a peer: the median, and the quartiles as its spread."""

    work: str
    against: str
    ratio: float
    low: float
    high: float
    detail: str = ""


def compare(
    work: str,
    against: str,
    ours: Callable[[], Any],
    peer: Callable[[], Any],
    *,
    check: Callable[[Any, Any], object],
    rounds: int = 9,
    clock: Callable[[], float] = cpu_time,
) -> Row:
    """Time ``peer`` against ``ours``, once ``check`` has compared their results without raising."""
    check(ours(), peer())
    seconds = np.empty((rounds, 2))
    for round_ in range(rounds):
        for side, run in enumerate((ours, peer)):
            began = clock()
            run()
            seconds[round_, side] = max(clock() - began, 1e-9)
    low, ratio, high = np.percentile(seconds[:, 1] / seconds[:, 0], [25, 50, 75])
    mine, theirs = 1e3 * np.median(seconds, axis=0)
    return Row(work, against, ratio, low, high, f"{mine:,.1f} ms against {theirs:,.1f} ms")


def compare_efficiency(
    work: str,
    ours: Callable[[int], float],
    peers: Mapping[str, Callable[[int], float]],
    *,
    runs: int,
    timed: bool = True,
) -> Iterator[Row]:
    """Compare estimators of one number by variance x time, or by variance alone.

    Each takes a seed. The quartiles come from resampling the runs, since a variance is far
    noisier than a time.
    """
    sides = [ours, *peers.values()]
    for side in sides:
        side(0)
    values, seconds = np.empty((2, len(sides), runs))
    for seed in range(runs):
        for k, side in enumerate(sides):
            began = cpu_time()
            values[k, seed] = side(seed)
            seconds[k, seed] = max(cpu_time() - began, 1e-9)
    variances, times = values.var(axis=1, ddof=1), np.median(seconds, axis=1)
    resampled = values[:, np.random.default_rng(0).integers(runs, size=(400, runs))].var(axis=2)
    for k, against in enumerate(peers, 1):
        gap = abs(values[k].mean() - values[0].mean())
        assert gap < 6 * np.sqrt((variances[k] + variances[0]) / runs), f"{against} disagrees"
        slower = times[k] / times[0] if timed else 1.0
        low, ratio, high = slower * np.percentile(resampled[k] / resampled[0], [25, 50, 75])
        detail = f"variance {variances[k] / variances[0]:,.2f}x" + timed * f", time {slower:.2f}x"
        yield Row(work, against, ratio, low, high, detail=detail)


def markdown(groups: Mapping[str, Iterable[Row]]) -> Iterator[str]:
    """Yield the lines of one table, in which each group of rows has a heading."""
    yield from ("| Work | Against | Ratio |", "|---|---|---|")
    for heading, rows in groups.items():
        yield f"| **{heading}** | | |"
        for row in rows:
            spread = f" ({_figure(row.low)} to {_figure(row.high)})" if row.low < row.high else ""
            ratio = f"**{_figure(row.ratio)}**{spread}" + f"<br>{row.detail}" * bool(row.detail)
            yield f"| {row.work} | {row.against} | {ratio} |"


def _figure(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
