"""What a student waits for: the first estimate in a new process, against the imports it needs."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, compare

IMPORTS = "import scipy.stats, numba"
INTEGRAL = "import qmclab as ql; print(ql.integrate(lambda x: x.sum(axis=1), 4, rng=0).value)"
WALK = (
    "import qmclab as ql; m = ql.models; "
    "print(ql.expect(m.squared_norm, m.lotka_volterra(), 256, rng=0).value)"
)
AT_ONCE = "; import os; print(flush=True); os._exit(0)"  # Stop the clock at the result.


def python(code: str, cold: bool = False) -> str:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def is_near(exact: float, printed: str, _: str) -> None:
    assert abs(float(printed) - exact) < 0.05


def rows(tiny: bool) -> Iterator[Row]:
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    example = readme.split("```python\n")[1].split("```")[0] + "print(variance.value)"
    cases = [
        ("A first `integrate`", INTEGRAL, 2.0, False),
        ("A first `expect`", WALK, 2.2, False),
        ("A first `integrate`", INTEGRAL, 2.0, True),
        ("A first `expect`", WALK, 2.2, True),
        ("The README's example", example, 1.0, True),
    ]
    for case, code, exact, cold in cases[: 1 if tiny else None]:
        yield compare(
            f"{case}, {'with nothing compiled' if cold else 'compiled before'}",
            f"`{IMPORTS}`",
            partial(python, code + AT_ONCE, cold),
            partial(python, IMPORTS + AT_ONCE),
            check=partial(is_near, exact),
            rounds=1 if tiny else 7,
            clock=time.perf_counter,
        )
