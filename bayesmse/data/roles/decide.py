"""The one place where the series of wide and long tables get their roles.

A role comes from the user, or from a header or a structure that leaves no doubt. Anything else is asked
about. Files' names and the look of the numbers may raise a doubt or shape a proposal, but settle nothing.
"""

from bayesmse.data.roles.catch import likely_catch, settle_catch
from bayesmse.data.roles.discards import find_discards
from bayesmse.data.roles.effort import assign_efforts, find_effort
from bayesmse.data.roles.errors import ERRORS, assign_errors, find_error_tables, find_measured
from bayesmse.data.roles.indices import check_indices, likely_index, take_times
from bayesmse.data.roles.relations import alike
from bayesmse.data.tables.cells import bare
from bayesmse.data.tables.chosen import Chosen, Unsettled, file_names
from bayesmse.data.tables.columns import VALUE_HEADERS
from bayesmse.data.tables.headers import (
    DISCARDS,
    EFFORT,
    Role,
    error_subject,
    file_role,
    has_compass,
    is_bound,
    is_catch,
    is_fleet,
    only_names_a_fleet,
    words,
)
from bayesmse.data.tables.series import Series, leave_out, names_of, open_to_doubt
from bayesmse.errors import InputError
from bayesmse.findings import Finding, doubt, note
from bayesmse.limits import check_limit
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.phrases import quote, spans
from bayesmse.wording.sentences import sentence


def decide(
    tables: list[list[Series]], chosen: Chosen, where: str, notes: list[Finding], may_use_effort: bool
) -> list[Series]:
    """Return the series that are used, or raise `Unsettled`, which proposes roles for those in doubt."""
    tables = [table for table in tables if table]
    found = [series for table in tables for series in table]
    for table, file in zip(tables, _file_roles(tables), strict=True):
        _read_file(table, file, chosen, notes)
    chosen.check(where, chosen.unused)
    if any(series.role == "catch" and series.file != "index" for series in found):
        # The catch in a survey's own file may be what the survey caught.
        for series in open_to_doubt(found, "catch"):
            if series.file == "index" and not series.column_chosen:
                series.role = "unknown"
    find_error_tables(tables, notes)
    for table in tables:
        take_times(table, notes)
    _merge(found, ("catch",), chosen)
    unclear_catch = settle_catch(found, notes)
    for table in tables:
        find_measured(table)
    _merge(found, ("index",), chosen)
    for table in tables:
        _close_answered(table, found, notes)
    if unclear_catch or open_to_doubt(found, "unknown", "log"):
        raise _proposal(found, unclear_catch, where)
    check_limit("indices", sum(series.role == "index" for series in found), where)
    assign_errors(tables, notes)
    _merge(found, ERRORS, chosen)
    check_indices(found, notes)
    find_effort(found, notes, may_use_effort)
    assign_efforts(found)
    find_discards(found)
    for series in found:
        _record(series, chosen)
    used = [series for series in found if series.role != "unused"]
    for series in used:
        _check_values(series)
    return used


def _file_roles(tables: list[list[Series]]) -> list[Role]:
    """What each file's name says of its columns. What all of the names share is the stock's name."""
    names = [file_names(table[0].table)[0] for table in tables]
    common = set.intersection(*(set(words(name)) for name in names)) if len(names) > 1 else set()
    roles: list[Role] = []
    for name in names:
        own = [word for word in words(name) if word not in common]
        if has_compass(names):
            own = [word for word in own if word != "se"]
        role = file_role(" ".join(own))
        if role in ERRORS and len(names) == 1:
            role = "unknown"
        elif role in ERRORS and is_catch(" ".join(own)):
            role = "unused"
        roles.append(role)
    return roles


def _read_file(table: list[Series], file: Role, chosen: Chosen, notes: list[Finding]) -> None:
    """Apply what the user says of a whole file, and what its name and its headers say together."""
    given = chosen.file_role(table[0].table)
    if len(table) > 1:
        given = given._replace(of="")
    for series in table:
        series.file = file
        if not (series.chosen or series.column_chosen) and series.role in ("index", "unknown", given.role):
            series.choose(given)
    _read_by_file(table, file)
    for series in open_to_doubt(table, "catch", "index", "unknown", "log"):
        others = [other.name for other in table if other.role != "log"]
        bound = any(is_bound(series.name, name) for name in others)
        log = series.role == "log" and error_subject(series.name) in map(error_subject, others)
        empty = series.role in ("unknown", "log") and not series.known and not series.refusal
        if bound or log or empty:
            series.role = "unused"
    unused = open_to_doubt(table, "unused")
    if unused:
        # A column of a long table is named once, and not for each of its series.
        headers = dict.fromkeys(series.name.removeprefix(f"{series.group} ") for series in unused)
        notes.append(note("columns_unused", table=table[0].table.name, names=list(headers)))


def _names_a_fleet(series: Series) -> bool:
    """Whether a series' name, or a long table's headers, say no more than whose it is and in what unit."""
    if series.group and bare(series.header) not in VALUE_HEADERS:
        return only_names_a_fleet(series.header)
    return only_names_a_fleet(series.name)


def _read_by_file(table: list[Series], file: Role) -> None:
    """A file's name says what its fleets' columns hold, unless a header already claims the whole of that."""
    name = file_names(table[0].table)[0]
    headed = [series for series in table if series.role == file]
    caught = any(series.role == "catch" for series in table)
    for series in open_to_doubt(table, "unknown", "unused", "catch"):
        if series.column_chosen:
            continue
        if series.role == "unknown" and file in ("catch", "index") and _names_a_fleet(series):
            if all(is_fleet(one.name) for one in headed) and (file == "catch" or not caught):
                series.role = file
                series.discarded = DISCARDS.within(name)
        elif series.role == "unused" and file == "catch" and not headed and not series.group:
            # N may be the north, HR Croatia, and "charter boats" a fleet.
            if len(series.name) <= 2 or (is_fleet(series.name) and not EFFORT.within(series.name)):
                series.role = "unknown"
        elif series.role == "catch" and file == "unused" and is_catch(name):
            # As in catch_value.csv or catch_cv.csv.
            series.role = "unknown"


def _close_answered(table: list[Series], found: list[Series], notes: list[Finding]) -> None:
    """Once the user has named a table's catch, its other columns are open only as more indices."""
    named = {series.role for series in table if series.chosen or series.column_chosen}
    indexed = any(series.role == "index" for series in found)
    if "catch" in named and ("index" in named or not indexed):
        leave_out(open_to_doubt(table, "unknown", "log"), notes, "columns_given_no_role")


def _proposal(found: list[Series], unclear_catch: Finding | None, where: str) -> Unsettled:
    reasons = [unclear_catch] if unclear_catch else []
    logs = open_to_doubt(found, "log")
    if logs:
        reasons.append(doubt("columns_of_logarithms", names=names_of(logs)))
    unnamed = open_to_doubt(found, "unknown")
    if unnamed:
        reasons.append(doubt("roles_not_known", names=names_of(unnamed)))
    first, *later = map(sentence, reasons)
    message = f"{where}: {first}"
    for clause in later:
        message += f". {clause[0].upper()}{clause[1:]}"

    catch = likely_catch(found, unclear=unclear_catch is not None)
    proposal = [series.given("catch") for series in catch]
    for series in open_to_doubt(found, "unknown", "log"):
        if series not in catch:
            proposal.append(series.given(likely_index(series, found, catch)))
    return Unsettled(message, proposal)


def _merge(found: list[Series], roles: tuple[str, ...], chosen: Chosen) -> None:
    """Join the parts of a series that is spread over several tables."""
    merged: dict[tuple[str, str, bool], Series] = {}
    for series in found:
        if series.role not in roles or series.of_parts:
            continue
        name = series.of if series.role in ERRORS else series.name
        first = merged.setdefault((series.role, name.casefold(), series.discarded), series)
        if first is series or not name:
            continue
        of_catch = series.role == "catch"
        clashes = _clashes(first, series)
        # A catch that the user names is added to its namesake, if the two differ.
        if of_catch and series.chosen and clashes:
            continue
        if first.table is series.table:
            what = f"the error of {quote(name)}" if series.of else quote(name)
            raise InputError(f"{series.table.where}: two columns hold {what}. Give each its own name.")
        if of_catch and (chosen.role_in(series.table, series.name) or first.chosen != series.chosen):
            continue
        if clashes:
            proposal = [series.given("ignore")]
            if of_catch and not alike(first, series):
                proposal = [catch.given("catch") for catch in found if catch.role == "catch"]
            raise Unsettled(
                f"{first.table.where} and {series.table.where} give different values of {quote(name)} for "
                f"{spans(clashes)}",
                proposal,
            )
        first.take_in(series)


def _clashes(first: Series, second: Series) -> list[int]:
    values = first.known
    return [year for year, value in second.known.items() if values.get(year, value) != value]


def _record(series: Series, chosen: Chosen) -> None:
    role = "ignore" if series.role == "unused" else series.role
    if series.group and series.name != series.group:
        # The role of a long table's column is that of any of its series that is used.
        if role != "ignore":
            chosen.record(series.table, {series.header: role})
    elif series.group:
        chosen.record(series.table, {series.header: "values", series.name: role})
    else:
        chosen.record(series.table, {series.name: f"{role}:{series.of}" if role in ERRORS else role})


def _check_values(series: Series) -> None:
    """Report what is wrong with a series' cells, now that it is known to be used."""
    if series.refusal and series.role == "catch":
        raise series.refusal
    if series.refusal:
        raise InputError(f"{series.refusal} Or leave it out, with {role_for(series.name, 'ignore')}.")
    if series.unless_catch and series.known and series.role not in ("catch", "effort"):
        raise series.unless_catch
