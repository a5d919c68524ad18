"""From an ``rng=`` argument to generators that are independent and repeatable."""

import copy

import numpy as np

from qmclab._arguments import check_memory
from qmclab._types import Seed


def generators(rng: Seed, count: int) -> list[np.random.Generator]:
    """Return ``count`` independent generators, the same ones whenever the seed is the same.

    As in SciPy, a ``Generator`` passed twice gives different results, and an integer does not.
    """
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=8).tolist()
    elif isinstance(rng, np.random.Generator):
        # Draw from it, not spawn: spawning ignores its state, which the user may have restored.
        rng = rng.integers(2**63, size=4).tolist()
    try:
        if isinstance(rng, np.random.BitGenerator):
            return np.random.default_rng(copy.deepcopy(rng)).spawn(count)
        # Spawning would change a seed that the user holds, so spawn from its twin.
        state = rng.state if isinstance(rng, np.random.SeedSequence) else {"entropy": rng}
        return list(map(np.random.default_rng, np.random.SeedSequence(**state).spawn(count)))
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be None, a whole number from 0 up, or a numpy.random.Generator; got {rng!r}"
        ) from None


def generator(rng: Seed) -> np.random.Generator:
    """Return one generator that the caller may own."""
    return generators(rng, 1)[0]


def seeds(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """Return ``count`` independent seeds. Unlike a generator, a seed is not used up by a task."""
    check_memory(f"{count:,} independent runs", 1000 * count, "use fewer replicates or repetitions")
    return [
        np.random.SeedSequence(word)
        for word in generator(rng).integers(2**63, size=(count, 2)).tolist()
    ]
