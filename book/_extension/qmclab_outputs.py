"""Run the book's notebooks side by side, and keep their outputs until something changes them.

Outputs are kept in ``_build/outputs`` under a digest of all that they depend on: the code cells,
the data files beside the notebook, the packages in ``outputs_depend_on``, and the versions of
Python and of everything installed. Where ``CI`` is set, every notebook runs.
``QMCLAB_BOOK_JOBS`` says how many run at once.
"""

import asyncio
import hashlib
import os
import sys
import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from importlib import metadata, util
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError

_PROSE = {".ipynb", ".md", ".bib"}
_TAGS_THAT_CHANGE_A_RUN = {"raises-exception", "skip-execution"}
_MOST_JOBS = 4  # A chapter may take 1 GB.


class NotebookError(SphinxError):
    category = "A notebook failed"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _contents(folder: Path, files: Iterable[Path]) -> list[tuple[str, str]]:
    named = {file.relative_to(folder).as_posix(): file for file in files if file.is_file()}
    return [
        (name, hashlib.sha256(file.read_bytes()).hexdigest())
        for name, file in sorted(named.items())
        if not name.startswith(".") and "__pycache__" not in name
    ]


def _surroundings(packages: list[str]) -> str:
    """Digest what every notebook depends on."""
    folders = [Path(util.find_spec(name).origin).parent for name in packages]
    return _digest(
        sys.version,
        sorted(f"{found.name} {found.version}" for found in metadata.distributions()),
        [_contents(folder, folder.rglob("*")) for folder in folders],
        [os.environ.get(name) for name in ("QMCLAB_SLIDERS", "MPLBACKEND", "PYTHONWARNINGS")],
        Path(__file__).read_bytes(),
    )


def _code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _key(notebook: NotebookNode, folder: Path, surroundings: str) -> str:
    cells = [
        (cell.source, sorted(_TAGS_THAT_CHANGE_A_RUN.intersection(cell.metadata.get("tags", []))))
        for cell in _code(notebook)
    ]
    data = _contents(folder, (file for file in folder.iterdir() if file.suffix not in _PROSE))
    return _digest(cells, notebook.metadata.get("kernelspec"), data, surroundings)


def _has_stray_warning(cell: NotebookNode) -> bool:
    """Say whether MyST-NB will fail the build for what this cell wrote to stderr."""
    hidden = {"remove-cell", "remove-output", "remove-stderr"} & {*cell.metadata.get("tags", [])}
    expected = hidden or "output_stderr" in cell.metadata.get("mystnb", {})
    return not expected and any(output.get("name") == "stderr" for output in cell.outputs)


def _jobs() -> int:
    if given := os.environ.get("QMCLAB_BOOK_JOBS"):
        if not given.isdecimal() or int(given) < 1:
            raise SphinxError(f"QMCLAB_BOOK_JOBS must be a whole number from 1 up, not {given!r}")
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_JOBS)


def _notebooks(env: BuildEnvironment, pages: Iterable[str]) -> dict[str, Path]:
    paths = {page: Path(env.doc2path(page)) for page in pages}
    return {page: path for page, path in paths.items() if path.suffix == ".ipynb"}


def _stored(app: Sphinx, page: str) -> Path:
    return Path(app.doctreedir).parent / "outputs" / f"{page}.json"


def _stored_key(file: Path) -> str | None:
    try:
        return nbformat.read(file, 4).metadata.get("outputs_key")
    except (OSError, ValueError):  # Never run, or cut short as it was written.
        return None


def _run_what_changed(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    surroundings = _surroundings(app.config.outputs_depend_on)
    reuse = os.environ.get("CI", "").lower() in ("", "0", "false")
    stop = threading.Event()

    def check_stop(**cell: Any) -> None:
        if stop.is_set():
            raise CancelledError

    def run(page: str, path: Path) -> None:
        check_stop()
        notebook, file = nbformat.read(path, 4), _stored(app, page)
        key = _key(notebook, path.parent, surroundings)
        if reuse and _stored_key(file) == key:
            return
        file.unlink(missing_ok=True)
        client = NotebookClient(
            notebook,
            timeout=app.config.nb_execution_timeout,
            record_timing=False,
            resources={"metadata": {"path": str(path.parent)}},
            on_cell_start=check_stop,
        )
        try:
            # Windows's own loop cannot watch a kernel's sockets.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(client.async_execute(env={"OMP_NUM_THREADS": "1", **os.environ}))
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise NotebookError(f"{path}\n{error}") from None
        # A warning may come from the machine and not from the code, so it earns another run.
        warned = any(map(_has_stray_warning, _code(notebook)))
        notebook.metadata["outputs_key"] = None if warned else key
        file.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, file)

    with ThreadPoolExecutor(_jobs()) as pool:  # Each thread only waits for its kernel.
        try:
            runs = [pool.submit(run, *item) for item in _notebooks(env, pages).items()]
            for finished in as_completed(runs):
                finished.result()
        finally:
            stop.set()  # After a failure or Ctrl+C, the others end at their next cell.


def _add_outputs(app: Sphinx, page: str, source: list[str]) -> None:
    if not _notebooks(app.env, [page]):
        return
    notebook, done = nbformat.reads(source[0], 4), nbformat.read(_stored(app, page), 4)
    if [cell.source for cell in _code(notebook)] != [cell.source for cell in _code(done)]:
        raise NotebookError(f"the code of {page} was edited while it ran; build again")
    for cell, ran in zip(_code(notebook), _code(done), strict=True):
        cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
    notebook.metadata["language_info"] = done.metadata["language_info"]
    source[0] = nbformat.writes(notebook)


def _take_over(app: Sphinx, config: Config) -> None:
    config.nb_execution_excludepatterns = ["*.ipynb"]


def _read_every_notebook(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    """Sphinx cannot see that a change of the package outdates a page."""
    return list(_notebooks(env, env.found_docs))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("outputs_depend_on", [], "env")
    app.connect("config-inited", _take_over)
    app.connect("env-get-outdated", _read_every_notebook)
    app.connect("env-before-read-docs", _run_what_changed)
    app.connect("source-read", _add_outputs, priority=100)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
