"""The folder of a complex, with a folder for each stock. It is replaced whole, or not at all."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesmse.errors import InputError
from bayesmse.store.folder import (
    MANIFEST,
    Folder,
    clear_scratch,
    read_manifest,
    replace_together,
    scratch_folder,
)

TOTAL_FILES = ("total.csv", "stocks.csv", "results.nc", "report.html")
# Names that Windows keeps for itself, and those of the batch's own files.
_RESERVED = r"(con|prn|aux|nul|com\d|lpt\d|advice|sensitivity|bayesmse)(\..*)?|" + "|".join(
    map(re.escape, TOTAL_FILES)
)


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """Give each stock a folder's name that any system accepts, and that no other has in any case."""
    folders: dict[str, str] = {}
    taken = set()
    for name in names:
        stem = re.sub(r"[^\w .+()-]", "_", name)[:60].strip(" .") or "stock"
        if re.fullmatch(_RESERVED, stem, re.IGNORECASE):
            stem = f"_{stem}"
        folder = stem
        number = 1
        while folder.casefold() in taken:
            number += 1
            folder = f"{stem}-{number}"
        taken.add(folder.casefold())
        folders[name] = folder
    return folders


def stored_stocks(path: Path, table: str) -> dict[str, str]:
    """Return the folder of each stock of a stored batch. Before format 6, only its table named them."""
    manifest = read_manifest(path) or {}
    if "stocks" in manifest:
        return folder_names(manifest["stocks"])
    if table not in manifest.get("files", ()) or not (path / table).is_file():
        return {}
    with (path / table).open(encoding="utf-8-sig", newline="") as file:
        return folder_names(dict.fromkeys(row["stock"] for row in csv.DictReader(file)))


def _our_files(folder: Path) -> list[Path]:
    """List what bayesmse wrote in a folder, and refuse any of it that has been changed since."""
    manifest = read_manifest(folder) if folder.is_dir() else None
    if manifest is None:
        return []
    Folder(folder, manifest["kind"], manifest["files"], manifest["identity"])
    return [file for file in folder.iterdir() if file.name in (MANIFEST, *manifest["files"])]


class BatchFolder:
    """Checks on creation, before any long work, that a batch can be written without loss.

    ``table`` is the file that has every stock's rows, and ``names`` are the batch's other files.
    """

    def __init__(self, path: Path, table: str, names: Iterable[str], stocks: Iterable[str]) -> None:
        self.path = path
        self.table = table
        self.names = [table, *names]
        self.places = folder_names(stocks)
        Folder(path, "batch", self.names)
        earlier = stored_stocks(path, table)
        self._folders = [path]
        for place in dict.fromkeys([*earlier.values(), *self.places.values()]):
            self._folders += [path / place, path / place / "figures"]
        self._ours()

    def _ours(self) -> set[str]:
        files = [file for folder in self._folders for file in _our_files(folder)]
        return {file.relative_to(self.path).as_posix() for file in files}

    def own_files(self, staging: Path) -> Folder:
        """Return the place for the batch's own files, within `staging`."""
        folder = Folder(staging, "batch", self.names)
        folder.manifest["stocks"] = list(self.places)
        return folder

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Give a place to write a whole batch. On success it replaces every file of the earlier one."""
        existed = self.path.exists()
        clear_scratch(self.path)
        try:
            with scratch_folder(self.path) as staging:
                # By this, each stock's page knows that it is part of a batch.
                self.own_files(staging).claim()
                yield staging
                self._replace_with(staging)
        finally:
            for folder in self._folders[::-1]:
                if folder != self.path or not existed:
                    with suppress(OSError):  # Only an empty folder goes.
                        folder.rmdir()

    def _replace_with(self, staging: Path) -> None:
        ours = self._ours()
        new = {file.relative_to(staging).as_posix(): file for file in staging.rglob("*") if file.is_file()}
        for name in new.keys() - ours:
            if os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} was not written by bayesmse; move it or choose another folder."
                )
        # The stale files go first, since on some systems a new name may differ from one only in its case.
        replace_together(self.path, dict.fromkeys(ours - new.keys()) | new)
