"""Finished chunks of replicates on disk, which let a run resume or grow."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.mse.loop import FailedDecision, Outcome
from bayesmse.store.folder import FORMAT, write_atomically

_NAME = re.compile(r"(?:v(?P<format>\d+)-)?(?P<key>\w+)-(?P<start>\d+)-(?P<stop>\d+)")


def encode(outcome: Outcome) -> bytes:
    """Pack an outcome as a NumPy archive, with series in single precision."""
    about = {
        "first_managed": outcome.first_managed,
        "branches": outcome.branches,
        "failures": outcome.failures,
        "observed": list(outcome.observed),
    }
    arrays: dict = {"years": outcome.years, "about": np.array(json.dumps(about))}
    with np.errstate(over="ignore"):
        for name, values in outcome.series.items():
            arrays[f"series.{name}"] = values.astype(np.float32)
        arrays["observed"] = np.array(list(outcome.observed.values()), np.float32)
    for name, values in outcome.reference.items():
        arrays[f"reference.{name}"] = values
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _decode(path: Path) -> Outcome:
    try:
        with np.load(path, allow_pickle=False) as archive:
            about = json.loads(archive["about"].item())
            return Outcome(
                years=archive["years"],
                first_managed=about["first_managed"],
                series=_under("series.", archive),
                reference=_under("reference.", archive),
                branches=about["branches"],
                failures=[FailedDecision(*failure) for failure in about["failures"]],
                observed=dict(zip(about["observed"], archive["observed"], strict=True)),
            )
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        raise InputError(f"{path} is damaged; delete it and run the command again.") from None


def _under(prefix: str, archive: Mapping[str, Array]) -> Arrays:
    return {name.removeprefix(prefix): archive[name] for name in archive if name.startswith(prefix)}


class Chunks:
    """The chunks of one run, named by their format, their simulation and their replicates.

    Those of an earlier format are ``stale``: the same settings no longer give them, so they are never read.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "chunks"
        self._done: dict[str, list[range]] = {}
        self.stale: list[Path] = []
        for path in self.folder.glob("*.npz"):
            name = _NAME.fullmatch(path.stem)
            if not name:
                continue
            if name["format"] == str(FORMAT):
                self._done.setdefault(name["key"], []).append(range(int(name["start"]), int(name["stop"])))
            else:
                self.stale.append(path)

    def _path(self, key: str, replicates: range) -> Path:
        return self.folder / f"v{FORMAT}-{key}-{replicates.start}-{replicates.stop}.npz"

    def _in_order(self, key: str) -> list[range]:
        return sorted(self._done.get(key, []), key=lambda span: span.start)

    def write(self, key: str, replicates: range, content: bytes) -> None:
        """Store a chunk."""
        self.folder.mkdir(exist_ok=True)
        write_atomically(self._path(key, replicates), content)
        self._done.setdefault(key, []).append(replicates)

    def missing(self, key: str, count: int, size: int) -> Iterator[range]:
        """Cut what is left of the first ``count`` replicates into chunks."""
        reached = 0
        for done in self._in_order(key):
            yield from cut(reached, min(done.start, count), size)
            reached = max(reached, done.stop)
        yield from cut(reached, count, size)

    def _unbroken(self, key: str) -> list[range]:
        """Return the chunks that follow on from the first replicate without a gap."""
        spans = []
        reached = 0
        for span in self._in_order(key):
            if span.start <= reached < span.stop:
                spans.append(span)
                reached = span.stop
        return spans

    def count(self, key: str) -> int:
        """Return how many replicates are finished, counting from the first."""
        return max((span.stop for span in self._unbroken(key)), default=0)

    def years(self, key: str) -> list[int]:
        """Return a simulation's years."""
        return _decode(self._path(key, self._unbroken(key)[0])).years.tolist()

    def read(self, key: str) -> Outcome:
        """Join a simulation's chunks."""
        spans = self._unbroken(key)
        return joined([_decode(self._path(key, span)) for span in spans], spans)


def cut(start: int, stop: int, size: int) -> list[range]:
    """Cut a range of replicates into chunks of at most this size."""
    return [range(first, min(first + size, stop)) for first in range(start, stop, size)]


def joined(parts: list[Outcome], spans: list[range]) -> Outcome:
    """Make one outcome of those of some ranges of replicates, counted from zero."""
    years = parts[0].years
    count = spans[-1].stop
    branches = sorted({branch for part in parts for branch in part.branches})
    failures = sorted({failure for part in parts for failure in part.failures})
    whole = Outcome(years, parts[0].first_managed, {}, {}, branches, failures)

    def fill(target: Arrays, source: Arrays, span: range, dtype: type) -> None:
        for name, values in source.items():
            if name not in target:
                target[name] = np.full((count, *values.shape[1:]), np.nan, dtype)
            target[name][span.start : span.stop] = values

    for span, part in zip(spans, parts, strict=True):
        if "branch" in part.series:
            part.series["branch"] = _renumbered(part.series["branch"], part.branches, branches)
        fill(whole.series, part.series, span, np.float32)
        fill(whole.observed, part.observed, span, np.float32)
        fill(whole.reference, {name: np.asarray(one) for name, one in part.reference.items()}, span, float)
    return whole


def _renumbered(codes: Array, own: list[str], shared: list[str]) -> Array:
    """Each chunk numbers a rule's branches in the order that it met them."""
    renumbered = np.full(codes.shape, np.nan)
    for code, branch in enumerate(own):
        renumbered[codes == code] = shared.index(branch)
    return renumbered
