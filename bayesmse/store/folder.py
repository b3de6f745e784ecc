"""An output folder. It replaces only what bayesmse wrote, and only once the replacement is whole."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesmse.errors import InputError

FORMAT = 2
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


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Folder:
    """Checks on creation, before any long work, that ``names`` can be written without loss."""

    def __init__(self, path: str | Path, kind: str, names: Iterable[str], identity: str = "") -> None:
        self.path, self.names = Path(path), list(names)
        existing = next(place for place in (self.path, *self.path.absolute().parents) if place.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{self.path}: cannot write here, as {existing} is not a writable folder.")
        self.manifest = read_manifest(self.path) or {
            "format": FORMAT,
            "kind": kind,
            "identity": identity,
            "files": {},
        }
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
        write_atomically(self.path / MANIFEST, json.dumps(self.manifest, indent=1).encode())

    @contextmanager
    def staging(self, prune: bool = True) -> Iterator[Path]:
        """Give a place to write; on success its files replace the folder's.

        With ``prune``, earlier files among ``names`` that were not written again go, as they are stale.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=self.path) as temporary:
            yield Path(temporary)
            written = {file.name: _checksum(file) for file in Path(temporary).iterdir()}
            assert set(written) <= set(self.names)
            self._refuse_strangers()
            # Both versions count as ours until every file has moved, in case this is interrupted.
            files = self.manifest["files"]
            files |= {name: [*files.get(name, []), checksum] for name, checksum in written.items()}
            self.claim()
            for name in self.names:
                if name in written:
                    (Path(temporary) / name).replace(self.path / name)
                    files[name] = [written[name]]
                elif prune and files.pop(name, None):
                    (self.path / name).unlink(missing_ok=True)
            self.claim()


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return a folder's manifest, if it has one."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        version, _, _, _ = manifest["format"], manifest["kind"], manifest["identity"], dict(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} was not written by bayesmse; move it or choose another folder.") from None
    if version not in KNOWN_FORMATS:
        raise InputError(f"{path}: format {version} needs a newer bayesmse.")
    return manifest
