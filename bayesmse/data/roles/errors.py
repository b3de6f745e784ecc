"""Find the standard errors and CVs, and the index or the catch that each belongs to."""

import re

import numpy as np

from bayesmse.data.roles.relations import correlation, shared, typical
from bayesmse.data.tables.cells import bare, key
from bayesmse.data.tables.chosen import Unsettled
from bayesmse.data.tables.headers import (
    DISCARDS,
    SECTORS,
    describes_sampling,
    error_subject,
    has_compass,
    is_fleet,
    only_names_a_fleet,
    words,
)
from bayesmse.data.tables.series import Series, open_to_doubt
from bayesmse.data.validate import LARGEST_ERROR
from bayesmse.errors import unknown
from bayesmse.findings import Finding, aside, note
from bayesmse.wording.phrases import quote

ERRORS = ("se", "cv")
_INDICES = ("index", "unknown")


def could_be_errors(series: Series) -> bool:
    """Whether the numbers are of the size that log-scale errors have."""
    return typical(series) < 0.7 and all(0 <= value <= 2 for value in series.known.values())


def _years(series: Series) -> set[int]:
    return {year for year, value in series.values.items() if value > 0}


def named_owner(error: Series, others: list[Series]) -> Series | None:
    """The series that a column of errors names: in full, by its number, or by a part that no other has."""
    subject = error_subject(bare(error.name) if re.search(r"[(\[]", error.name) else error.name)
    if not subject:
        return None
    others = [other for other in others if other.role not in ERRORS]
    in_full = [other for other in others if error_subject(other.name) == error_subject(error.name)]
    if not in_full:
        in_full = [other for other in others if error_subject(bare(other.name)) == subject]
    if in_full:
        return min(in_full, key=lambda other: (other.role not in _INDICES, other.role != "catch"))
    in_part = [other for other in others if set(subject) < set(words(other.name))]
    indices = [other for other in in_part if other.role == "index"]
    numbered = [other for other in others if re.findall(r"\d+$", other.name) == subject]
    named = indices or in_part or numbered
    return named[0] if len(named) == 1 else None


def _fits(error: Series, index: Series, owner: Series | None) -> bool:
    """Whether errors name no other series, and are empty or cover half of an index's years."""
    if owner not in (None, index):
        return False
    return not _years(error) or 2 * len(_years(error) & _years(index)) >= len(_years(index))


def _partners(table: list[Series], others: list[list[Series]]) -> list[Series]:
    """The index of each column of a table of errors: by name or, as in JABBA, by position."""
    every_other = [series for other in others for series in other]
    by_name = [named_owner(error, every_other) for error in table]
    if all(by_name):
        return [owner for owner in by_name if owner]
    fitting = []
    for other in others:
        # An index that was left out still holds its place.
        for indices in (other, [series for series in other if series.role in _INDICES]):
            if len(indices) == len(table) and all(map(_fits, table, indices, by_name)):
                fitting.append(indices)
                break
    return fitting[0] if len(fitting) == 1 else []


def _has_shape_of_errors(table: list[Series], partners: list[Series]) -> bool:
    """Whether small numbers repeat the names or the ragged gaps of a table whose numbers are not small."""
    pairs = list(zip(table, partners, strict=True))
    if not all(could_be_errors(error) and _years(error) >= _years(index) for error, index in pairs):
        return False
    same_years = all(_years(error) == _years(index) for error, index in pairs)
    ragged = same_years and len({frozenset(_years(index)) for index in partners}) > 1
    same_names = all(key(error.name) == key(index.name) for error, index in pairs)
    return (ragged or same_names) and not all(map(could_be_errors, partners))


def _may_hold_indices(table: list[Series]) -> bool:
    if table[0].file in (*ERRORS, "catch"):
        return False
    return any(series.role in _INDICES or (series.chosen and series.role == "unused") for series in table)


def find_error_tables(tables: list[list[Series]], notes: list[Finding]) -> None:
    """Mark each table that holds nothing but the errors of another, and with it the rest of JABBA's three."""
    # Tables that are named as errors come first, so that none is taken for the index of another.
    for whole in sorted(tables, key=lambda table: table[0].file not in ERRORS):
        table = [series for series in whole if series.role != "unused" or not series.known]
        roles = {series.role for series in table if series.known}
        named = whole[0].file in ERRORS or roles <= set(ERRORS)
        if not roles or any(series.of or (series.chosen and not named) for series in table):
            continue
        if not (roles <= set(ERRORS) or roles <= set(_INDICES)):
            continue
        others = [other for other in tables if other is not whole]
        partners = _partners(table, list(filter(_may_hold_indices, others)))
        if partners and (named or _has_shape_of_errors(table, partners)):
            _pair(table, partners, notes)
            rest = [other for other in others if other[0].table is not partners[0].table]
            if len(rest) == 1:
                _take_as_catch(rest[0])
        elif whole[0].file in ERRORS:
            for series in open_to_doubt(table, "index"):
                series.role = "unknown"


def _pair(table: list[Series], partners: list[Series], notes: list[Finding]) -> None:
    for series, index in zip(table, partners, strict=True):
        # A choice by a name that the two share is meant for the index.
        if series.role in _INDICES and not (series.chosen and key(series.name) != key(index.name)):
            series.role = "cv" if series.file == "cv" else "se"
        series.of = index.name
        if index.role == "unknown":
            index.role = "index"
    notes.append(
        note(
            "table_of_errors",
            table=table[0].table.name,
            of_table=partners[0].table.name,
            cvs=any(series.role == "cv" for series in table),
            owners={series.name: series.of for series in table if key(series.name) != key(series.of)},
        )
    )


def _take_as_catch(table: list[Series]) -> None:
    """JABBA's third table is the catch: one column, or one for each flag."""
    unnamed = open_to_doubt(table, "unknown")
    flags = all(re.fullmatch(r"[A-Z]{2,3}\d*", series.name) for series in unnamed)
    if len(table) == 1 or (flags and table[0].file == "catch"):
        for series in unnamed:
            series.role = "catch"
        for series in table:
            series.fleet = True


def _is_plain(error: Series) -> bool:
    return error_subject(bare(error.name)) in ([], ["index"])


def _estimates(table: list[Series]) -> list[Series]:
    """The series that errors could be of. Bounds and numbers of hauls often stand between the two."""
    between = [series for series in table if series.role == "unused" and describes_sampling(series.name)]
    return [series for series in table if series.role not in ERRORS and series not in between]


def _left_of(error: Series, table: list[Series]) -> list[Series]:
    return _estimates(table[: table.index(error)])


def find_measured(table: list[Series]) -> None:
    """A series with errors of its own is an index, unless it may be a catch, which can have errors too."""
    values = [series for series in table if series.role in _INDICES]
    roles = {series.role for series in table}
    for error in table:
        if error.role not in ERRORS or not error.known:
            continue
        if error.of:
            owner = next((series for series in values if series.name == error.of), None)
        else:
            owner = named_owner(error, table)
        other_names = [series.name for series in table if series is not error]
        south_east = "se" in words(error.name) and has_compass(other_names)
        # Among countries or areas, SE and CV are Sweden, the south-east or Cabo Verde.
        area = south_east and (owner is None or has_compass([owner.name]))
        country = owner is None and typical(error) > 3 and not roles & {"index", "catch"}
        if (area or country) and not (error.chosen or error.of):
            error.role = "unknown"
        if owner is None and _is_plain(error) and _left_of(error, table)[-1:] == values:
            owner = next(iter(values), None)
        if owner is None or owner.role != "unknown" or error.role not in ERRORS:
            continue
        if not _may_be_catch(owner, table) and (len(values) == 1 or _may_be_surveys(owner)):
            owner.role = "index"


def _may_be_catch(series: Series, table: list[Series]) -> bool:
    catches = [other for other in table if other.role == "catch"]
    if SECTORS.within(series.name) or (series.file == "catch" and not catches):
        return True
    return bool(catches) and all(is_fleet(other.name) or DISCARDS.within(other.name) for other in catches)


def _may_be_surveys(series: Series) -> bool:
    """Whether more than its errors speaks for one of several: its place, or a gear's or season's name."""
    return bool(series.group) or series.file == "index" or only_names_a_fleet(series.name)


def _chosen_owner(error: Series, found: list[Series]) -> Series:
    """The series that errors were said to be of."""
    estimates = [series for series in found if series.role not in ERRORS]
    owners = [series for series in estimates if key(error.of) in (key(series.name), key(series.group))]
    if not owners:
        indices = [series.name for series in found if series.role == "index"]
        raise unknown("index", error.of, indices, error.table.where)
    return min(owners, key=lambda series: (series.role != "index", series.name != error.of))


def _owner(error: Series, table: list[Series], found: list[Series]) -> Series:
    """The series that errors belong to. A plain ``se`` belongs to the one that it stands beside."""
    if error.of:
        return _chosen_owner(error, found)
    owner = named_owner(error, table) or named_owner(error, found)
    if owner:
        return owner
    others = _estimates(table)
    left = _left_of(error, table)
    indices = [series for series in left or others if series.role == "index"]
    if _is_plain(error) and others:
        beside = left[-1] if left else others[0]
        if beside.role != "unused" or not indices:
            return beside
        # The errors are those of an unused column only if the index before it has its own.
        between = table[table.index(indices[-1]) + 1 : table.index(error)]
        if any(series.role in ERRORS for series in between):
            return beside
    role = "ignore"
    if indices and (_is_plain(error) or indices[-1:] == left[-1:]):
        role = f"{error.role}:{indices[-1].name}"
    raise Unsettled(
        f"{error.table.where}: {quote(error.name)} looks like a standard error or CV, but names no index",
        [error.given(role)],
    )


def _is_on_natural_scale(error: Series, index: Series) -> bool:
    if not (1 < typical(error) <= 3 and correlation(error, index) > 0.7):
        return False
    errors, values = shared(error, index)
    return bool(np.median(errors / values) < 1)


def _is_of_whole_catch(error: Series, found: list[Series]) -> bool:
    """Whether errors are said to be the catch's, where no one series is called that."""
    if error.of:
        return key(error.of) == "catch" and not any(
            series.role in ("catch", "index") and "catch" in (key(series.name), key(series.group))
            for series in found
        )
    return error_subject(bare(error.name)) == ["catch"] and named_owner(error, found) is None


def _give_to_catch(error: Series, parts: list[Series], notes: list[Finding]) -> None:
    """Keep the errors of some parts of the catch, if they are one for each year and on the log scale."""
    error.of_parts = tuple(parts)
    if error.chosen:
        return
    natural = error.role == "se" and _is_on_natural_scale(error, parts[0])
    if error.refusal or error.unless_catch or natural or max(error.known.values()) > LARGEST_ERROR:
        error.role = "unused"
        notes.append(note("catch_errors_unreadable", column=error.name))


def assign_errors(tables: list[list[Series]], notes: list[Finding]) -> None:
    """Give each column of errors its index, or its catch. Those of anything else are left out."""
    found = [series for table in tables for series in table]
    owners = {}
    for table in tables:
        for error in table:
            if error.role not in ERRORS or not error.known:
                continue
            if _is_of_whole_catch(error, found):
                error.of = "catch"
                _give_to_catch(error, [series for series in found if series.role == "catch"], notes)
            else:
                owners[error] = _owner(error, table, found)
    for error, owner in owners.items():
        error.of = owner.name
        if owner.role == "catch":
            _give_to_catch(error, [owner], notes)
        elif owner.role != "index":
            error.role = "unused"
            notes.append(aside("error_column_unused", owner.name, column=error.name))
        elif (
            error.role == "se"
            and not (error.chosen or error.column_chosen)
            and _is_on_natural_scale(error, owner)
        ):
            raise Unsettled(
                f"{error.table.where}: {quote(error.name)} rises and falls with {quote(owner.name)}, so it "
                "seems not to be on the log scale. If so, divide it by the index and head it 'cv'",
                [error.given("ignore")],
            )
