"""Find the standard errors and CVs, and the index that each belongs to."""

import re
from itertools import pairwise

import numpy as np

from bayesmse.data.notes import Aside
from bayesmse.data.roles.relations import FEWEST_YEARS, correlation, is_constant, shared, typical
from bayesmse.data.roles.verdicts import ask, listed, open_to_doubt
from bayesmse.data.tables.cells import bare, key
from bayesmse.data.tables.chosen import file_names
from bayesmse.data.tables.headers import Role, error_subject, words
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.text import quote
from bayesmse.errors import unknown

ERRORS = ("se", "cv")
INDICES = ("index", "unknown")


def has_compass(names: list[str]) -> bool:
    """Whether SE, among these names, may be the south-east."""
    return any({"ne", "nw", "sw"} & set(words(name)) for name in names)


def could_be_errors(series: Series) -> bool:
    """Whether the numbers are of the size that log-scale errors have."""
    return typical(series) < 0.7 and all(0 <= value <= 2 for value in series.known.values())


def _years(series: Series) -> set[int]:
    return {year for year, value in series.values.items() if value > 0}


def named_owner(error: Series, others: list[Series]) -> Series | None:
    """The series that a column of errors names."""
    subject = error_subject(error.name)
    for same in (
        lambda other: error_subject(other.name) == subject,
        lambda other: error_subject(bare(other.name)) == error_subject(bare(error.name)),
        lambda other: (
            len(subject) == 1 and subject[0].isdigit() and re.findall(r"\d+$", other.name) == subject
        ),
    ):
        if subject and (found := [other for other in others if other.role not in ERRORS and same(other)]):
            return min(found, key=lambda other: other.role not in ("catch", *INDICES))
    return None


def _partners(table: list[Series], others: list[list[Series]]) -> list[Series]:
    """The index of each column of a table of errors: by name or, as in JABBA, by position."""
    by_name = [named_owner(series, [one for other in others for one in other]) for series in table]
    if all(by_name):
        return [owner for owner in by_name if owner]
    fitting = []
    for other in others:
        # An index that was left out still holds its place.
        for indices in (other, [series for series in other if series.role in INDICES]):
            if len(indices) == len(table) and all(
                owner in (None, index)
                and (not _years(error) or 2 * len(_years(error) & _years(index)) >= len(_years(index)))
                for error, index, owner in zip(table, indices, by_name, strict=True)
            ):
                fitting.append(indices)
                break
    return fitting[0] if len(fitting) == 1 else []


def _has_shape_of_errors(table: list[Series], partners: list[Series], file: Role) -> bool:
    """Whether a table that is not named as errors holds them. It asks if it may."""
    pairs = list(zip(table, partners, strict=True))
    if not all(could_be_errors(e) and _years(e) >= _years(i) and e.known != i.known for e, i in pairs):
        return False
    constant = all(map(is_constant, table)) and not all(map(is_constant, partners))
    same_years = all(_years(error) == _years(index) for error, index in pairs)
    # The same gaps, differing from one column to the next, do not come twice by chance.
    ragged = same_years and len({frozenset(_years(index)) for index in partners}) > 1
    same_names = all(key(error.name) == key(index.name) for error, index in pairs)
    if constant or ((ragged or same_names) and not all(map(could_be_errors, partners))):
        return True
    unnamed = file == "unknown" and all(series.role == "unknown" for series in table)
    if ragged or (
        unnamed
        and same_years
        and len(_years(table[0])) > 2
        and not all(correlation(*pair) > 0.7 for pair in pairs)
    ):
        doubt = f"this table has the shape of {partners[0].table.name}, and could hold its errors"
        raise ask(table[0], doubt, "se", "cv", "index", name=file_names(table[0].table)[0])
    return False


def find_error_tables(tables: list[list[Series]], files: list[Role], notes: list[str]) -> None:
    """Mark each table that holds nothing but the errors of another."""
    # Tables that are named as errors come first, so that none is taken for the index of another.
    for whole, file in sorted(zip(tables, files, strict=True), key=lambda pair: pair[1] not in ERRORS):
        table = [series for series in whole if not series.of and series.role != "unused"]
        roles = {series.role for series in table}
        headed = bool(table) and roles <= set(ERRORS) and len(table) == len(whole)
        if not (
            headed
            or (table and roles <= set(INDICES) and len(table) == sum(s.role != "unused" for s in whole))
        ):
            continue
        if file in ERRORS or headed:
            table = [series for series in whole if series in table or series.chosen or not headed]
        elif any(series.chosen for series in table):
            continue
        others = [
            other
            for other, kind in zip(tables, files, strict=True)
            if other is not whole
            and kind not in ERRORS
            and any(s.role in INDICES or (s.chosen and s.role == "unused") for s in other)
        ]
        partners = _partners(table, others)
        if file in ERRORS or headed:
            if not partners and (headed or all(series.chosen for series in table)):
                continue
            if not partners:
                doubt = f"the file is named as errors, but {listed(table)} match no index by name or position"
                raise ask(table[0], doubt, "se:INDEX", "index", "ignore")
        elif not (partners and _has_shape_of_errors(table, partners, file)):
            continue
        for series, index in zip(table, partners, strict=True):
            if series.role in INDICES and not (series.chosen and key(series.name) != key(index.name)):
                series.role = "cv" if file == "cv" else "se"
            series.of = index.name
        kind = "CVs" if table[0].role == "cv" else "log-scale standard errors"
        pairs = [f"{quote(e.name)} of {quote(e.of)}" for e in table if key(e.name) != key(e.of)]
        note = f"{table[0].table.name} was read as the {kind} of {partners[0].table.name}"
        notes.append(f"{note}: {', '.join(pairs)}." if pairs else f"{note}.")


def _neighbour(error: Series, table: list[Series]) -> Series | None:
    """The series that a column with a plain name such as ``se`` belongs to: the one to its left."""
    if error_subject(bare(error.name)) not in ([], ["index"]):
        return None
    owners = [
        series
        for series in table
        if series.role in ("catch", "mean_length", "covariate", *INDICES)
        or (series.chosen and series.role == "unused")
    ]
    left = [series for series in owners if table.index(series) < table.index(error)]
    return left[-1] if left else next(iter(owners), None)


def assign_errors(tables: list[list[Series]], notes: list[str]) -> None:
    """Give each column of errors its index. Those of anything else are left out."""
    found = [series for table in tables for series in table]
    for table in tables:
        for error in (series for series in table if series.role in ERRORS and series.known):
            if error.of:
                owners = [
                    s for s in found if s.role not in ERRORS and key(error.of) in (key(s.name), key(s.group))
                ]
                if not owners:
                    raise unknown(
                        "index", error.of, [s.name for s in found if s.role in INDICES], error.table.where
                    )
                owner: Series | None = min(owners, key=lambda s: (s.role not in INDICES, s.name != error.of))
            else:
                owner = named_owner(error, table) or _neighbour(error, table) or named_owner(error, found)
                compass = "se" in words(error.name) and has_compass([s.name for s in table if s is not error])
                if owner is None or (compass and not error.chosen and owner is not named_owner(error, found)):
                    doubt = f"{quote(error.name)} looks like a standard error or CV, but names no index"
                    raise ask(error, doubt, f"{error.role}:INDEX", "index", "catch", "ignore")
            assert owner is not None
            error.of = owner.name
            if owner.role in INDICES:
                owner.role = "index"
                _check_scale(error, owner)
            else:
                error.role = "unused"
                notes.append(Aside(f"The error of {quote(owner.name)}, {quote(error.name)}, was not used."))


def _check_scale(error: Series, index: Series) -> None:
    """Refuse errors in the index's own unit, which rise and fall with it."""
    values, indices = shared(error, index)
    natural = 1 < typical(error) <= 3 and correlation(error, index) > 0.7 and np.median(values / indices) < 1
    if natural and error.role == "se" and not error.chosen:
        doubt = (
            f"{quote(error.name)} rises and falls with {quote(index.name)}, so it seems not to be on the log "
            "scale. If so, divide it by the index and head it 'cv'"
        )
        raise ask(error, doubt, f"se:{index.name}", "ignore")


def check_unnamed_errors(table: list[Series]) -> None:
    """Ask about a column with an unknown name that looks like the errors of the index before it."""
    indices = [series for series in table if series.role in INDICES and not series.group]
    for index, series in pairwise(indices):
        if series not in open_to_doubt(table, "unknown") or not could_be_errors(series):
            continue
        alongside = _years(series) == _years(index) and len(_years(index)) >= 2 * FEWEST_YEARS
        unrelated = alongside and correlation(series, index) < 0.5
        if is_constant(series) or (unrelated and (index.role == "index" or not could_be_errors(index))):
            doubt = f"{quote(series.name)} could be an index, or the errors of {quote(index.name)}"
            raise ask(series, doubt, "index", f"se:{index.name}", f"cv:{index.name}", "ignore")
