"""The one place where the series of wide and long tables get their roles.

A user's choice is final. Otherwise a header's suggestion is weighed against the file's name and the numbers.
What is certain is done with a note; what is in doubt, and would change the advice, is refused.
"""

from bayesmse.data.roles import relations
from bayesmse.data.roles.catch import find_catch, possible_fleets, read_catch_file, resolve_sums, settle_catch
from bayesmse.data.roles.derived import leave_out_bounds, leave_out_derived
from bayesmse.data.roles.errors import (
    ERRORS,
    INDICES,
    assign_errors,
    check_unnamed_errors,
    find_error_tables,
    has_compass,
)
from bayesmse.data.roles.verdicts import ask, ask_all, ask_which, leave_out, listed, open_to_doubt
from bayesmse.data.tables.cells import key
from bayesmse.data.tables.chosen import Chosen, Doubt, file_names, option
from bayesmse.data.tables.headers import DISCARDS, WEIGHTS, Role, file_role, words
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.text import quote, spans
from bayesmse.errors import InputError
from bayesmse.limits import check_limit


def decide(tables: list[list[Series]], chosen: Chosen, where: str, notes: list[str]) -> list[Series]:
    """Return the series that are used, as catch, indices, their errors or mean length."""
    tables = [table for table in tables if table]
    files = _read_files(tables, chosen, notes)
    chosen.check(where)
    found = [series for table in tables for series in table]
    find_catch(found, where)
    find_error_tables(tables, files, notes)
    _merge(found, ("catch", *INDICES), chosen)
    check_limit("indices", len({s.group or s.name for s in found if s.role in INDICES}), where)
    leave_out_bounds(found, notes)
    sums = resolve_sums(found, notes)
    leave_out_derived(found, notes)
    for series in found:
        if series.problem and series.role == "catch":
            raise InputError(series.problem)
    for table, file in zip(tables, files, strict=True):
        if fleets := possible_fleets(table, file == "catch"):
            raise ask_all(fleets, f"{listed(fleets)} could be catch or abundance", "catch", "index", "ignore")
    settle_catch(found, sums, notes)
    for table in tables:
        _name_groups(table)
        _take_timing(table)
    assign_errors(tables, notes)
    _merge(found, ERRORS, chosen)
    for table in tables:
        check_unnamed_errors(table)
    _settle_the_rest(found, notes)
    used = [series for series in found if series.role != "unused"]
    for series in (series for series in used if series.role != "catch"):
        if series.problem:
            raise Doubt(f"{series.problem} Or leave the series out", [series.given("ignore")])
        if series.unless_catch and series.known:
            raise series.unless_catch
    return used


def _read_files(tables: list[list[Series]], chosen: Chosen, notes: list[str]) -> list[Role]:
    """Apply what each file's name says of its columns, and return what that is."""
    names = [file_names(table[0].table)[0] for table in tables]
    # What all of the names share is the stock's name.
    common = set.intersection(*(set(words(name)) for name in names)) if len(names) > 1 else set()
    files: list[Role] = []
    for table, name in zip(tables, names, strict=True):
        file = file_role(" ".join(word for word in words(name) if word not in common))
        if file in ERRORS and (
            len(tables) == 1 or (has_compass(names) and "se" in set(words(name)) - common)
        ):
            file = "unknown"
        role, of = chosen.file_role(table[0].table)
        for series in table:
            if role and not series.chosen and (role == "ignore" or series.role in INDICES):
                series.choose(role, of if len(table) == 1 else "")
        # Letters in order are labels, and not the symbols for effort or fishing mortality.
        if {"a", "b", "c"} <= {key(series.name) for series in table}:
            for series in open_to_doubt(table, "unused"):
                series.role = "unknown" if len(series.name) == 1 else series.role
        unused = open_to_doubt(table, "unused")
        if file == "unused" and len(tables) > 1 and not any(series.role == "catch" for series in table):
            unused += open_to_doubt(table, "unknown")
        elif file == "catch":
            read_catch_file(table, len(tables) == 1, DISCARDS.within(name))
        for series in unused:
            series.role = "unused"
        if unused:
            # A column of a long table is named once, and not for each of its series.
            headers = dict.fromkeys(s.name.removeprefix(f"{s.group} ") for s in unused)
            notes.append(f"{table[0].table.name}: not used: {', '.join(map(quote, headers))}.")
        files.append(file)
    return files


def _merge(found: list[Series], roles: tuple[str, ...], chosen: Chosen) -> None:
    """Join the parts of a series that is spread over several tables."""
    merged: dict[tuple[str, str], Series] = {}
    for series in (series for series in found if series.role in roles):
        name = series.of if series.role in ERRORS else series.name
        first = merged.setdefault(
            ("index" if series.role in INDICES else series.role, name.casefold()), series
        )
        added = series.role == "catch" and chosen.role_in(series.table, series.header or series.name)
        if first is series or not name or added:
            continue
        if first.table is series.table:
            what = f"the error of {quote(name)}" if series.of else quote(name)
            raise InputError(f"{series.table.where}: two columns hold {what}. Give each its own name.")
        old, new = first.known, series.known
        if clash := [year for year in new if old.get(year, new[year]) != new[year]]:
            doubt = f"{first.table.where} and {series.table.where} give different values of {quote(name)}"
            doubt += f" for {spans(clash)}"
            if series.role == "catch":
                raise Doubt(doubt, *ask_which([first, series], doubt).choices)
            errors = [[(series.table, file_names(series.table)[0], "se")]] * (series.role in INDICES)
            doubt += ". Rename one to keep both"
            raise Doubt(doubt, [first.given("ignore")], [series.given("ignore")], *errors)
        first.values = series.values | first.values | new
        first.times, first.partial = first.times | series.times, first.partial + series.partial
        first.labels |= {name: own | first.labels.get(name, set()) for name, own in series.labels.items()}
        first.unless_catch = first.unless_catch or series.unless_catch
        first.problem, series.role = first.problem or series.problem, "unused"


def _name_groups(table: list[Series]) -> None:
    """An index of a long table takes its series' name, once the other columns are explained."""
    indices = [series for series in table if series.role in INDICES and series.group]
    for series in indices:
        if len(own := [other for other in indices if other.group == series.group]) > 1:
            headers = [(other.table, other.name.removeprefix(f"{series.group} ")) for other in own]
            choices = ([(*other, "ignore") for other in headers if other != kept] for kept in headers[:3])
            doubt = f"a table with series names takes one column of values, not {listed(own)}"
            raise Doubt(f"{series.table.where}: {doubt}", *choices, [(*headers[1], "se")])
        series.name = series.group


def _take_timing(table: list[Series]) -> None:
    for timing in (series for series in table if series.role == "timing"):
        if timing.problem or not all(0 <= value <= 1 for value in timing.known.values()):
            raise ask(timing, f"{quote(timing.name)} is not a fraction of the year, from 0 to 1", "ignore")
        for series in table:
            if series.group == timing.group and timing.known:
                series.times = timing.known
        timing.role = "unused"


def _settle_the_rest(found: list[Series], notes: list[str]) -> None:
    for series in open_to_doubt(found, "log"):
        doubt = f"{quote(series.name)} is named as a logarithm. Give the values themselves in its place"
        raise ask(series, doubt, "ignore", "index")
    lengths = [series for series in found if series.role == "mean_length"]
    if len(lengths) > 1 or any(series.problem or series.unless_catch for series in lengths):
        leave_out(
            lengths,
            f"as a mean length must be one column of numbers ({option('NAME', 'mean_length')})",
            notes,
        )
    leave_out(
        list(filter(relations.is_constant, open_to_doubt(found, "unknown"))), "which never changes", notes
    )
    for series in open_to_doubt(found, "unknown"):
        weights = WEIGHTS.within(series.name) and any(
            s.table is series.table and s.role in INDICES and s is not series for s in found
        )
        if weights or len(set(series.known.values())) <= min(3, len(series.known) / 2.5) > 0:
            doubt = f"{quote(series.name)} seems to weight, flag or group the rows, and not to be an index"
            raise ask(series, doubt, "ignore", "index")
    if guessed := open_to_doubt(found, "unknown"):
        notes.append(
            f"Taken as abundance indices: {listed(guessed)}. Give {option('NAME', 'catch')} for one that is "
            "catch, or =ignore for one that is neither."
        )
    for series in guessed:
        series.role = "index"
