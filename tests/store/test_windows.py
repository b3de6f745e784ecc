"""What Windows does to open files, private folders and locked-down installs, emulated on any system."""

import os
import pickle
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from bayesmse.errors import InputError
from bayesmse.report.markdown import write_markdown
from bayesmse.report.page import Page
from bayesmse.store import results
from bayesmse.store.folder import Folder

NAMES = ["advice.csv", "old.csv", "new.csv", "summary.csv", "report.html"]


def write(path, text, without):
    with Folder(path, "assessment", NAMES).staging() as staging:
        for name in set(NAMES) - {without}:
            (staging / name).write_text(text)
        return stat.S_IMODE(staging.stat().st_mode)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def lock(monkeypatch, file, failure=PermissionError):
    """As Excel does: the file can be read, but not replaced, moved or deleted."""
    for name in ("replace", "rename", "unlink"):

        def guarded(*paths, real=getattr(os, name), **options):  # noqa: B008
            if file in map(Path, paths):
                raise failure(13, "Access is denied", str(file))
            return real(*paths, **options)

        monkeypatch.setattr(os, name, guarded)


@pytest.mark.parametrize("name", ["advice.csv", "summary.csv", "report.html", "old.csv"])
def test_with_a_file_open_nothing_changes(tmp_path, monkeypatch, name):
    write(tmp_path, "first", without="new.csv")
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        lock(patch, tmp_path / name)
        with pytest.raises(InputError, match=f"{name} cannot be replaced.*Excel"):
            write(tmp_path, "second", without="old.csv")
    assert contents(tmp_path) == before
    write(tmp_path, "second", without="old.csv")
    assert ((tmp_path / "new.csv").read_text(), (tmp_path / "old.csv").exists()) == ("second", False)


def test_an_interruption_changes_nothing(tmp_path, monkeypatch):
    write(tmp_path, "first", without="new.csv")
    lock(monkeypatch, tmp_path / "old.csv", KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "second", without="old.csv")
    assert {path.read_text() for path in tmp_path.iterdir() if path.name in NAMES} == {"first"}


def test_an_open_file_is_refused_before_the_work(tmp_path, monkeypatch):
    write(tmp_path, "first", without="new.csv")

    def shared_for_reading(path, mode="r", *rest, real=Path.open, **options):
        if path.name == "advice.csv" and mode != "rb":
            raise PermissionError(13, "Permission denied", str(path))
        return real(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", shared_for_reading)
    with pytest.raises(InputError, match="open in another program"):
        Folder(tmp_path, "assessment", NAMES)


def test_a_markdown_page_and_its_pictures_change_together(tmp_path, monkeypatch):
    def page(picture):
        written = (picture.decode(), {"a-1.png": picture})
        monkeypatch.setattr("bayesmse.report.markdown.as_markdown", lambda *_: written)
        write_markdown([Page("Title")], tmp_path / "a.md")

    page(b"first")
    before = contents(tmp_path)
    lock(monkeypatch, tmp_path / "a.md")
    with pytest.raises(InputError, match="cannot be replaced"):
        page(b"second")
    assert contents(tmp_path) == before


def test_outputs_are_written_where_they_inherit_the_folders_permissions(tmp_path):
    # Windows gives a file the permissions of the folder that it is made in, and keeps them when it moves.
    (plain := tmp_path / "plain").mkdir()
    assert write(tmp_path / "out", "first", without="") == stat.S_IMODE(plain.stat().st_mode)


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="lists open files as Linux does")
@pytest.mark.parametrize("largest", [10**9, 0], ids=["small", "large"])
def test_a_held_result_keeps_no_file_open(tmp_path, monkeypatch, largest):
    monkeypatch.setattr(results, "_LARGEST_IN_MEMORY", largest)
    file = tmp_path / "results.nc"
    about = xr.Dataset(attrs={"bayesmse_format": 1, "kind": "experiment"})
    tree = xr.DataTree.from_dict({"/": about, "posterior": xr.Dataset({"x": ("draw", np.arange(9.0))})})
    tree.to_netcdf(file, engine="h5netcdf")
    held = results.load(tmp_path)
    assert held["posterior"]["x"][2] == 2
    assert file not in [link.resolve() for link in Path("/proc/self/fd").iterdir()]
    file.write_bytes(b"a later run")
    assert held["posterior"]["x"].sum() == 36
    if largest:
        assert pickle.loads(pickle.dumps(held))["posterior"]["x"].sum() == 36


def test_kernels_run_with_no_writable_cache(tmp_path):
    """A file stands where each of Numba's folders would go, which stops even an administrator."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "twice.py").write_text(
        "from bayesmse.numerics.compile import kernel\nprint(kernel(lambda x: 2 * x)(21))"
    )
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, tmp_path / "twice.py"], env=os.environ | blocked, capture_output=True
    )
    assert done.stdout.strip() == b"42", done.stderr
