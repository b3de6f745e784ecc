"""Finished chunks of replicates on disk, which let a run resume or grow."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayesmse.errors import InputError
from bayesmse.mse.loop import Outcome
from bayesmse.store.folder import FORMAT, write_atomically


def encode(outcome: Outcome) -> bytes:
    """Pack an outcome as a NumPy archive, with series in single precision."""
    about = {
        "format": FORMAT,
        **{name: getattr(outcome, name) for name in ("first_managed", "branches", "failures")},
        "observed": list(outcome.observed),
    }
    arrays = {"years": outcome.years, "about": np.array(json.dumps(about))}
    with np.errstate(over="ignore"):
        arrays |= {f"series.{name}": values.astype(np.float32) for name, values in outcome.series.items()}
        arrays["observed"] = np.array(list(outcome.observed.values()), np.float32)
    arrays |= {f"reference.{name}": values for name, values in outcome.reference.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
    return buffer.getvalue()


def _decode(path: Path) -> Outcome:
    try:
        with np.load(path, allow_pickle=False) as archive:
            series, reference = (
                {name.removeprefix(group): archive[name] for name in archive if name.startswith(group)}
                for group in ("series.", "reference.")
            )
            about, years = json.loads(archive["about"].item()), archive["years"]
            observed = dict(zip(about["observed"], archive["observed"], strict=True))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged; delete it and run the command again.") from None
    return Outcome(
        years, about["first_managed"], series, reference, about["branches"], about["failures"], observed
    )


class Chunks:
    """The chunks of one run, named by their format, their simulation and their replicates.

    Those of an earlier format are ``stale``: the same settings no longer give them, so they are never read.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "chunks"
        self._done: dict[str, list[range]] = {}
        self.stale: list[Path] = []
        for path in self.folder.glob("*.npz"):
            if named := re.fullmatch(r"(?:v(\d+)-)?(\w+)-(\d+)-(\d+)", path.stem):
                if named[1] == str(FORMAT):
                    self._done.setdefault(named[2], []).append(range(int(named[3]), int(named[4])))
                else:
                    self.stale.append(path)

    def _path(self, key: str, replicates: range) -> Path:
        return self.folder / f"v{FORMAT}-{key}-{replicates.start}-{replicates.stop}.npz"

    def write(self, key: str, replicates: range, content: bytes) -> None:
        """Store a chunk."""
        self.folder.mkdir(exist_ok=True)
        write_atomically(self._path(key, replicates), content)
        self._done.setdefault(key, []).append(replicates)

    def missing(self, key: str, count: int, size: int) -> Iterator[range]:
        """Cut what is left of the first ``count`` replicates into chunks."""
        position = 0
        for done in sorted([*self._done.get(key, []), range(count, count)], key=lambda span: span.start):
            for start in range(position, min(done.start, count), size):
                yield range(start, min(start + size, done.start, count))
            position = max(position, done.stop)

    def _unbroken(self, key: str) -> list[range]:
        spans: list[range] = []
        for span in sorted(self._done.get(key, []), key=lambda span: span.start):
            reached = spans[-1].stop if spans else 0
            if span.start <= reached < span.stop:
                spans.append(span)
        return spans

    def count(self, key: str) -> int:
        """Return how many replicates are finished, counting from the first."""
        spans = self._unbroken(key)
        return spans[-1].stop if spans else 0

    def years(self, key: str) -> list[int]:
        """Return a simulation's years."""
        return _decode(self._path(key, self._unbroken(key)[0])).years.tolist()

    def read(self, key: str) -> Outcome:
        """Join a simulation's chunks."""
        spans = self._unbroken(key)
        return joined([_decode(self._path(key, span)) for span in spans], spans)


def joined(parts: list[Outcome], spans: list[range]) -> Outcome:
    """Make one outcome of those of some ranges of replicates, counted from zero."""
    count = spans[-1].stop
    branches = sorted({branch for part in parts for branch in part.branches})
    failures = sorted({tuple(failure) for part in parts for failure in part.failures})
    whole = Outcome(parts[0].years, parts[0].first_managed, {}, {}, branches, failures)  # type: ignore[arg-type]
    for span, part in zip(spans, parts, strict=True):
        if "branch" in part.series:
            codes = np.array([*map(branches.index, part.branches), np.nan])
            part.series["branch"] = codes[np.nan_to_num(part.series["branch"], nan=-1).astype(int)]
        for source, target in ((part.series, whole.series), (part.observed, whole.observed)):
            for name, values in source.items():
                if name not in target:
                    target[name] = np.full((count, len(whole.years)), np.nan, np.float32)
                target[name][span.start : span.stop] = values
        for name, values in part.reference.items():
            whole.reference.setdefault(name, np.full(count, np.nan))[span.start : span.stop] = values
    return whole
