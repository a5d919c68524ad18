"""A program written against release 0.1.0 keeps working.

``released_names.txt`` lists that release's modules with their public names, and then its
signatures. ``released_objects.pickle`` was written by that release: it maps each of some
expressions to the pickle of its value. Neither ever changes.
"""

import ast
import importlib
import inspect
import pickle
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qmclab as ql
from qmclab._old_names import MOVED

LINES = Path(__file__).with_name("released_names.txt").read_text("utf-8").splitlines()
MODULES = dict(line.split(":") for line in LINES if line.startswith("qmclab"))


def test_every_released_module_imports_and_has_its_names():
    for path, names in MODULES.items():
        module = importlib.import_module(path)
        assert [name for name in names.split() if not hasattr(module, name)] == [], path
        assert set(names.split()) <= set(getattr(module, "__all__", names.split())), path


def test_every_released_signature_still_binds_with_the_same_defaults():
    for line in LINES[len(MODULES) :]:
        name, bracket, rest = line.partition("(")
        folder, *members = name.split(".")
        thing = pkgutil.resolve_name(f"qmclab.{folder}:{members[0]}")
        if members[1:] and members[1] not in getattr(thing, "__dataclass_fields__", ()):
            thing = getattr(thing, members[1])
        if not bracket:
            continue
        old = ast.parse(f"def f({re.sub('<.*?>', '...', rest)}: ...").body[0].args
        new = inspect.signature(thing)
        places = [arg.arg for arg in old.posonlyargs + old.args]
        keywords = dict(zip((arg.arg for arg in old.kwonlyargs), old.kw_defaults, strict=True))
        defaults = dict(zip(places[::-1], old.defaults[::-1], strict=False)) | keywords
        assert list(new.bind(*places, **keywords).arguments)[: len(places)] == places, name
        new.bind(
            *places[: len(places) - len(old.defaults)],
            **{k: 0 for k in keywords if not keywords[k]},
        )
        for argument, default in defaults.items():
            if isinstance(default, ast.Constant) and default.value is not ...:
                assert new.parameters[argument].default == default.value, (name, argument)


def test_old_paths_work_in_every_form_without_a_warning():
    program = """
import qmclab as ql
assert ql.walks.diffusion.dmc is ql.walks.dmc is ql.quantum.dmc
import qmclab.conservation.solver as solver
from qmclab.points.sobol import Sobol
from qmclab.walks import *
assert (solver.solve, Sobol) == (ql.conservation.solve, ql.Sobol)
assert Relaxation is ql.pde_particles.Relaxation
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)
    module = [sys.executable, "-W", "error", "-m", "qmclab.points.default_lattice", "--help"]
    assert "Rebuild" in subprocess.check_output(module, text=True)
    assert pickle.loads(b"cqmclab.walks.trial\nTrialFunction\n.") is ql.quantum.TrialFunction


STORED = pickle.loads(Path(__file__).with_name("released_objects.pickle").read_bytes())


@pytest.mark.parametrize("expression", STORED)
def test_a_released_pickle_still_means_the_same(expression):
    def result(thing):
        if isinstance(thing, ql.Chain):
            return ql.simulate(thing, 16, rng=0)
        if isinstance(thing, ql.conservation.UncertainProblem):
            return thing.solve(np.full((1, thing.dim), 0.4), 32)
        if isinstance(thing, ql.conservation.ConservationLaw):
            return ql.conservation.solve(np.linspace(0, 1, 8), 0.1, law=thing)
        return thing(np.random.default_rng(0).random((8, 3)))

    stored, fresh = pickle.loads(STORED[expression]), eval(expression)
    np.testing.assert_allclose(result(stored), result(fresh), rtol=1e-12)


def test_nothing_else_in_the_project_uses_an_old_name(repository):
    old = re.compile(rf"\b(?:qmclab|ql)\.({'|'.join(map(re.escape, MOVED))})\b")
    for folder in ("qmclab", "book", "benchmarks", "tests"):
        for path in (repository / folder).rglob("*"):
            if path.suffix in (".py", ".md", ".ipynb") and "released" not in str(path.name):
                assert not old.findall(path.read_text("utf-8")), path
