"""An output folder. It replaces only what bayesmse wrote, and only once the replacement is whole."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesmse.errors import InputError

FORMAT = 6
KNOWN_FORMATS = range(1, FORMAT + 1)
MANIFEST = "bayesmse.json"


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that it is either whole or as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Give a hidden folder that is removed afterwards.

    ``tempfile``'s is private, and on Windows the files would stay so after they are moved out of it.
    """
    folder = parent / f".partial-{secrets.token_hex(4)}"
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def clear_scratch(parent: Path) -> None:
    """Remove what a run that was killed left behind."""
    for folder in parent.glob(".partial-" + "[0-9a-f]" * 8):
        shutil.rmtree(folder, ignore_errors=True)


def _in_use(file: Path) -> InputError:
    return InputError(
        f"{file} cannot be replaced: it is read-only, or open in another program such as Excel. Close it and "
        "run the command again. Earlier results are as they were."
    )


def replace_together(folder: Path, new: Mapping[str, Path | None]) -> None:
    """Move files into a folder, deleting those with no source: all of them or, on any failure, none."""
    with scratch_folder(folder) as before:
        changed = []
        try:
            # Copies, and not moves, so that no file is ever absent, even if the process is killed.
            for name in new:
                (before / name).parent.mkdir(parents=True, exist_ok=True)
                if (folder / name).exists():
                    shutil.copy2(folder / name, before / name)
            for name, source in new.items():
                if source is None:
                    (folder / name).unlink(missing_ok=True)
                else:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    source.replace(folder / name)
                changed.append(name)
        except BaseException as error:
            for done in changed:
                if (before / done).exists():
                    (before / done).replace(folder / done)
                else:
                    (folder / done).unlink(missing_ok=True)
            if isinstance(error, PermissionError):
                raise _in_use(folder / name) from None
            raise


def _refuse_if_open(file: Path) -> None:
    """Windows lets no one write to a file that Excel has open."""
    if file.is_file() and os.access(file, os.W_OK):
        try:
            file.open("r+b").close()
        except PermissionError:
            raise _in_use(file) from None


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Folder:
    """Checks on creation, before any long work, that ``names`` can be written without loss."""

    def __init__(self, path: str | Path, kind: str, names: Iterable[str], identity: str = "") -> None:
        self.path = Path(path)
        self.names = list(names)
        existing = next(place for place in (self.path, *self.path.absolute().parents) if place.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{self.path}: cannot write here, as {existing} is not a writable folder.")
        found = read_manifest(self.path)
        # A run that was stopped before it stored anything leaves the folder free.
        used = found and (found["files"] or any(self.path.glob("chunks/*.npz")))
        self.manifest: dict[str, Any] = {"format": FORMAT, "kind": kind, "identity": identity, "files": {}}
        if found and used:
            self.manifest = found
        if self.manifest["kind"] != kind:
            raise InputError(
                f"{self.path} holds the results of an earlier {self.manifest['kind']}; choose another folder."
            )
        if self.manifest["identity"] != identity:
            raise InputError(
                f"{self.path} holds a different experiment, or another seed; choose another folder."
            )
        self._refuse_strangers()

    def _refuse_strangers(self) -> None:
        for name in self.names:
            file = self.path / name
            _refuse_if_open(file)
            if os.path.lexists(file) and not (
                file.is_file() and _checksum(file) in self.manifest["files"].get(name, ())
            ):
                raise InputError(
                    f"{file} was not written by bayesmse, or has been changed since; move it or "
                    "choose another folder."
                )

    def claim(self) -> None:
        """Create the folder and record what it is for."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._record(self.manifest)

    def _record(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=1).encode())

    @contextmanager
    def staging(self, prune: bool = True) -> Iterator[Path]:
        """Give a place to write; on success its files replace the folder's, all or none.

        With ``prune``, earlier files among ``names`` that were not written again go, as they are stale.
        """
        clear_scratch(self.path)
        with scratch_folder(self.path) as temporary:
            yield temporary
            written = {file.name: [_checksum(file)] for file in temporary.iterdir()}
            assert set(written) <= set(self.names)
            self._refuse_strangers()
            files = self.manifest["files"]
            stale = [name for name in self.names if prune and name in files and name not in written]
            # Both versions count as ours until every file has moved, in case the process is killed.
            record = read_manifest(self.path) or self.manifest
            both = files | {name: files.get(name, []) + checksums for name, checksums in written.items()}
            self._record(record | {"files": both})
            try:
                replace_together(
                    self.path, {name: temporary / name for name in written} | dict.fromkeys(stale)
                )
            except InputError:
                self._record(record)
                raise
            self.manifest["files"] = {name: files[name] for name in files if name not in stale} | written
            self.claim()


def refuse_if_damaged(file: Path) -> None:
    """Compare a file with its folder's record of it, as a damaged one can hang the library that reads it."""
    recorded = (read_manifest(file.parent) or {"files": {}})["files"].get(file.name)
    if recorded and _checksum(file) not in recorded:
        raise InputError(
            f"{file} is damaged, or was changed after bayesmse wrote it: its checksum is not that in "
            f"{MANIFEST}. Copy it again, or repeat the command that made it in another folder."
        )


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return a folder's manifest, if it has one."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    foreign = InputError(f"{path} was not written by bayesmse; move it or choose another folder.")
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise foreign from None
    is_ours = isinstance(manifest, dict) and manifest.keys() >= {"format", "kind", "identity", "files"}
    if not is_ours or not isinstance(manifest["files"], dict):
        raise foreign
    version = manifest["format"]
    if version not in KNOWN_FORMATS:
        raise InputError(f"{path}: format {version} needs a newer bayesmse.")
    return manifest
