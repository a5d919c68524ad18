import tracemalloc
import zipfile

import pytest

from qmclab.classroom.errors import UsageError
from qmclab.classroom.marks.submissions import open_submissions, read_uploads
from qmclab.classroom.notebook.restoring import parse_cells

LAYOUTS = {
    "canvas": (
        ["byronada_11_501_hw.ipynb", "byronada_11_502_hw-1.ipynb", "liwei_LATE_12_503_h_1_2.ipynb"],
        [("byronada", "11", 2), ("liwei", "12", 1)],
    ),
    "moodle folders": (
        ["Zoë Li_11_assignsubmission_file_/hw.ipynb", "Zoë Li_11_assignsubmission_file_/a.ipynb"],
        [("Zoë Li", "11", 2)],
    ),
    "moodle files": (
        ["Ada B_11_assignsubmission_file_hw.ipynb", "Wei Li_12_assignsubmission_file_hw.ipynb"],
        [("Ada B", "11", 1), ("Wei Li", "12", 1)],
    ),
    "a folder each": (
        ["ada/hw_1_2026_x.ipynb", "ada/.ipynb_checkpoints/hw.ipynb", "wei/hw_1_2026_x.ipynb"],
        [("ada", "", 1), ("wei", "", 1)],
    ),
    "one student's folder": (["ada/hw.ipynb", "ada/plot.png"], [("ada", "", 2)]),
    "a file each": (
        ["007.ipynb", "ada_hw.ipynb", "ps_2_bob.ipynb", "ps_2_cy.ipynb", "roster.csv"],
        [("007", "", 1), ("ada", "", 1), ("ps_2_bob", "", 1), ("ps_2_cy", "", 1)],
    ),
}


@pytest.mark.parametrize("wrapper", ["", "export/"])
@pytest.mark.parametrize("as_zip", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_exports_are_sorted_by_student(tmp_path, layout, as_zip, wrapper):
    names, expected = LAYOUTS[layout]
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in [*(wrapper + name for name in names), "__MACOSX/._hw.ipynb", ".DS_Store"]:
            archive.writestr(name, "{}")
        archive.extractall(tmp_path / "all")
    with open_submissions(tmp_path / ("all.zip" if as_zip else "all"), "hw") as found:
        assert [(each.name, each.id, len(each.uploads)) for each in found] == expected
        assert [each.name for each in found if each.late] == ["liwei"] * (layout == "canvas")


def test_paths_that_leave_the_zip_are_ignored(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in [
            "../a.ipynb",
            "..\\b.ipynb",
            f"{tmp_path}/c.ipynb",
            "D:\\d.ipynb",
            "ada.ipynb",
        ]:
            archive.writestr(name, "{}")
    told = []
    with open_submissions(tmp_path / "all.zip", "hw", told.append) as found:
        assert [each.name for each in found] == ["ada"]
    assert len(told) == 4
    assert [path.name for path in tmp_path.iterdir()] == ["all.zip"]


@pytest.mark.parametrize(
    ("method", "message"), [(zipfile.ZIP_DEFLATED, "past the 1 MB"), (zipfile.ZIP_BZIP2, "Deflate")]
)
def test_a_zip_is_not_expanded_past_the_limit(tmp_path, method, message):
    with zipfile.ZipFile(tmp_path / "all.zip", "w", method) as archive:
        archive.writestr("ada.ipynb", b"\0" * 30_000_000)
    with open_submissions(tmp_path / "all.zip", "hw") as [ada]:
        tracemalloc.start()
        files, [problem] = read_uploads(ada, 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert not files
    assert message in problem
    assert peak < 5_000_000


def test_a_damaged_entry_is_one_students_problem(tmp_path):
    path = tmp_path / "all.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("ada.ipynb", "first")
        archive.writestr("bob.ipynb", "second")
    path.write_bytes(path.read_bytes().replace(b"first", b"fir5t"))
    with open_submissions(path, "hw") as [ada, bob]:
        assert "could not be read" in read_uploads(ada, 1)[1][0]
        assert read_uploads(bob, 1) == ({"bob.ipynb": b"second"}, [])


@pytest.mark.parametrize(
    ("name", "message"),
    [("missing", "no folder or zip"), ("half.zip", "not a complete zip"), ("", "no submissions")],
)
def test_an_export_that_is_not_one(tmp_path, name, message):
    if name == "half.zip":
        (tmp_path / name).write_bytes(b"PK\x03\x04")
    with pytest.raises(UsageError, match=message), open_submissions(tmp_path / name, "hw"):
        pass


@pytest.mark.parametrize(
    "data", [b"", b"\xff", b"[]", b"<html>", b'{"cells": 3}', b'{"cells": [3]}', b"[" * 10**5]
)
def test_what_is_not_a_notebook(data):
    assert parse_cells(data) is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_notebook_saved_by_an_editor(answer, encoding):
    assert parse_cells(answer().decode().encode(encoding)) == parse_cells(answer()) != []
