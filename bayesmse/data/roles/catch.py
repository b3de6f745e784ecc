"""Find the series whose sum is the catch, with nothing counted twice and nothing lost."""

from itertools import permutations

import numpy as np

from bayesmse.data.roles.errors import ERRORS, INDICES, named_owner
from bayesmse.data.roles.relations import (
    correlation,
    is_constant,
    is_multiple,
    parts_of,
    shared,
    step_correlation,
    typical,
)
from bayesmse.data.roles.verdicts import ask, ask_which, leave_out, listed, open_to_doubt
from bayesmse.data.tables.cells import bare, key
from bayesmse.data.tables.headers import (
    CATCH,
    DISCARDS,
    EFFORT,
    LANDINGS,
    SECTORS,
    Words,
    error_subject,
    is_catch,
    is_fleet,
    species,
    units_of,
    words,
)
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.text import quote, spans
from bayesmse.errors import InputError

_TOTAL = Words("tot total* all overall sum summe gesamt* combined grand всего")
# What a table with no other catch may call it: CMSY's ct, or only its unit.
_LAST_RESORT = {"ct", "c", "tonnes", "tons", "toneladas", "tonnen", "mt"}
_MEASURES = Words("t mt kt kg tonnes tons weight wt value quantity")
_ESTIMATES = Words(
    "official reported est estimate* reconstruct* correct* adjust* revis* updated original old new alt* "
    "scenario* base* v v\\d+ ices fao wg acom statlant obs observed pred* fitted model* raw final nominal "
    "sensitivity previous preliminary low high min max oficial* officiel* estimad* estime* declar* "
    "sau logbook dealer"
)
_NUMBERS = Words("n no num number* nos individuals fish pieces count*")
# Ratios of tonnes, kilograms, pounds and short tons.
_CONVERSIONS = np.array([1000, 1e6, 2204.62, 2.20462, 2000, 1.10231])


def _words(series: Series) -> set[str]:
    return set(words(series.name)) - set(words(units_of(series.name)))


def _qualifiers(series: Series) -> set[str]:
    """The words that say whose catch it is."""
    kinds = (CATCH, LANDINGS, DISCARDS, _TOTAL, _ESTIMATES, _MEASURES)
    return {word for word in _words(series) if not any(word in kind for kind in kinds)}


def _is_total(series: Series) -> bool:
    """Whether it is named as the whole catch, or at least as all the landings."""
    named = _TOTAL.within(series.name) and not _qualifiers(series) - {"fleets", "gears", "areas", "annual"}
    return named and not DISCARDS.within(series.name)


def _is_plain(series: Series) -> bool:
    return _words(series) <= {"catch", "catches", "captura", "capturas", "captures", "fang", "ct"}


def possible_fleets(table: list[Series], named: bool) -> list[Series]:
    """The columns of unknown name and a catch's size, in a table whose catch is only somebody's."""
    parts = [series for series in table if series.role == "catch" and series.known]
    if not parts or any(not _qualifiers(part) and not DISCARDS.within(part.name) for part in parts):
        return []
    measured = [named_owner(error, table) for error in table if error.role in ERRORS]
    others = [s for s in open_to_doubt(table, "unknown") if s not in measured and not is_constant(s)]
    sized = [series for series in others if typical(series) > min(map(typical, parts)) / 20]
    headed = all(is_catch(part.name) and not DISCARDS.within(part.name) for part in parts)
    outnumbered = len(sized) > len(parts) and not any(species(part.name) for part in parts)
    return sized if named or outnumbered or not headed or any(is_fleet(s.name) for s in parts + sized) else []


def read_catch_file(table: list[Series], alone: bool, discards: bool) -> None:
    """In a file that is named for the catch, take as catch every column that is not named otherwise."""
    headed = [series for series in table if series.role == "catch" and is_catch(series.name)]
    for series in [] if headed else open_to_doubt(table, "unused"):
        # N may be the north, HR Croatia, and "charter boats" a fleet.
        if len(series.name) <= 2 or (is_fleet(series.name) and not EFFORT.within(series.name)):
            raise ask(series, f"{quote(series.name)} may or may not be catch", "catch", "ignore")
    errors = [series for series in table if series.role in ERRORS and not series.of]
    for series in open_to_doubt(errors, *ERRORS):
        # Among countries or areas, SE and CV are Sweden, the south-east or Cabo Verde.
        if not headed and not error_subject(series.name) and typical(series) > 3:
            series.role = "unknown"
    surveyed = [named_owner(error, table) for error in errors if error.role in ERRORS] if headed else []
    others = [series for series in open_to_doubt(table, "unknown") if series not in surveyed]
    if headed and alone:
        # A single file has to hold the indices too, whatever its name, but most of its columns may be fleets.
        fleets = [series for series in possible_fleets(table, True) if is_fleet(series.name)]
        for series in others if len(fleets) > len(headed) else ():
            series.role = "catch" if is_fleet(series.name) else series.role
        return
    if len(headed) == 1 and _is_plain(headed[0]) and others and not parts_of(headed[0], others):
        doubt = f"{quote(others[0].name)} could be an index, part of {quote(headed[0].name)} or more catch"
        raise ask(others[0], doubt, "index", "ignore", "catch")
    for series in others:
        series.role = "catch"
        series.header, series.name = series.name, series.name + " discards" * discards


def find_catch(found: list[Series], where: str) -> None:
    """Make sure that something is the catch."""
    if any(series.role == "catch" and (series.known or series.problem) for series in found):
        return
    last = [series for series in open_to_doubt(found, "unknown") if bare(series.name) in _LAST_RESORT]
    if len(last) != 1 or not last[0].known:
        doubt = f"no catch was found (series: {listed(found) or 'none'}). Give a column named 'catch'"
        if unnamed := [series for series in open_to_doubt(found, "unknown") if series.known]:
            largest = max(map(typical, unnamed))
            raise ask_which(
                [s for s in unnamed if typical(s) >= largest / 100], f"{doubt}, or say which it is"
            )
        raise InputError(f"{where}: {doubt} with values in it, in this table or another.")
    last[0].role = "catch"


def resolve_sums(found: list[Series], notes: list[str]) -> list[Series]:
    """Keep either a total or its parts, and return the totals of catch that were kept."""
    candidates = [series for series in found if series.role in ("catch", *INDICES) and series.known]
    roles, totals = {series: series.role for series in candidates}, []
    for total in sorted(candidates, key=lambda series: -sum(series.known.values())):
        kinds = {"catch": ("catch", "unknown"), "index": INDICES}.get(roles[total], ("catch", "unknown"))
        left = [series for series in candidates if series is not total and roles[series] in kinds]
        # A total may be split in several ways, as by area and by gear.
        while parts := parts_of(total, left):
            left = [series for series in left if series not in parts]
            caught = "catch" in [roles[series] for series in (total, *parts)]
            years = [set(series.known) for series in parts]
            longer = set.union(*years) - set(total.known)
            if longer and set(total.known) - set.union(*years) and total.role != "unused":
                # Each covers years that the other does not.
                total.values |= {year: sum(s.known.get(year, 0) for s in parts) for year in longer}
                notes.append(f"For {spans(longer)}, {quote(total.name)} is taken as the sum of its parts.")
                longer = set()
            same = roles[total] == "unknown" and caught and all(own >= set(total.known) for own in years)
            if (
                total.role != "unused"
                and not total.chosen
                and (longer or same or any(s.chosen for s in parts))
            ):
                leave_out([total], f"the sum of {listed(parts)}", notes)
                kept = parts
            else:
                leave_out(parts, f"which add up to {quote(total.name)}", notes)
                kept = [total]
                totals.append(total)
            for series in open_to_doubt(kept, "unknown") if caught else ():
                series.role = "catch"
    return totals


def _same_catch(first: Series, second: Series) -> bool:
    """Whether two series seem to be estimates of one catch, by their names or by their numbers."""
    one, other = shared(first, second)
    if not len(one) or DISCARDS.within(first.name) != DISCARDS.within(second.name):
        return False
    own, others = ({word for word in _words(s) if word not in _TOTAL} for s in (first, second))
    if _qualifiers(first) == _qualifiers(second) and not DISCARDS.within(first.name):
        return True
    if own < others or others < own:
        return not (_qualifiers(first) and _qualifiers(second))
    if is_fleet(first.name) and is_fleet(second.name):
        return False
    gap = np.exp(np.median(np.abs(np.log(one / other))))
    if is_multiple(first, second) and np.ptp(np.log(one / other)) < 0.01:
        # Catch is often shared out among fleets in fixed proportions.
        return bool(gap < 1.35 or np.isclose(gap, _CONVERSIONS, rtol=0.002).any())
    return bool(
        (gap < 1.25 and correlation(first, second) > 0.9)
        or (gap < 2 and step_correlation(first, second) > 0.95)
    )


def _only_the_total(total: Series, parts: list[Series], verified: bool, notes: list[str]) -> None:
    """Leave out what a series that is named as the total includes."""
    others = [series for series in parts if series is not total]
    if LANDINGS.within(total.name):
        others = [series for series in others if not DISCARDS.within(series.name)]
    elif not verified and all(DISCARDS.within(series.name) for series in others):
        doubt = f"it is not clear whether {quote(total.name)} includes {quote(others[0].name)}"
        raise ask(others[0], doubt, "catch", "ignore")
    for series in open_to_doubt(others, "catch"):
        apart = series.table is not total.table or SECTORS.within(series.name)
        if apart and not (verified or _TOTAL.within(total.name)):
            raise ask_which(
                [total, series], f"{quote(total.name)} may or may not include {quote(series.name)}"
            )
        if lacking := set(series.known) - set(total.known):
            doubt = f"{quote(total.name)} seems to be the total, but it is missing for {spans(lacking)}"
            raise ask_which([total, series], doubt)
        larger = [value > 1.05 * total.values[year] for year, value in series.known.items()]
        if np.mean(larger) > 0.25 and not _ESTIMATES.within(series.name):
            doubt = f"{quote(total.name)} seems to be the total, but {quote(series.name)} is often larger"
            raise ask_which([total, series], doubt)
    leave_out(others, f"as {quote(total.name)} is the total catch", notes)


def _check_addable(parts: list[Series], sums: list[Series]) -> None:
    """Ask before adding series that may overlap."""
    named = [part for part in parts if not DISCARDS.within(part.name) and _qualifiers(part)]
    kinds = {species(part.name) for part in named}
    # Shrimp may be a fleet, among others that are named for their gear.
    kinds -= {frozenset()} if any(is_fleet(part.name) for part in named) else set()
    if len(kinds) > 1 and open_to_doubt(named, "catch"):
        raise ask_which(named, f"{listed(named)} seem to be the catches of different species")
    for first, second in permutations(parts, 2):
        if second.chosen or (second in sums and not first.chosen):
            continue
        units = {key(units_of(series.name)) for series in (first, second)} - {""}
        if len(units) > 1 or _same_catch(first, second):
            doubt = f"it is not clear which of {listed([first, second])} is the catch, or whether both are"
            raise ask_which([first, second], doubt)
        apart = DISCARDS.within(second.name) and not CATCH.within(first.name)
        if first in sums and not apart and not (SECTORS.within(first.name) and SECTORS.within(second.name)):
            doubt = f"{quote(first.name)} is a total, and may or may not include {quote(second.name)}"
            raise ask(second, doubt, "ignore", "catch")
    largest = max(parts, key=lambda series: sum(series.known.values()))
    rest = [series for series in parts if series is not largest]
    sums_of_rest = {year: sum(series.known.get(year, 0) for series in rest) for year in largest.known}
    close = [
        abs(value - sums_of_rest[year]) <= 0.05 * value for year, value in largest.known.items() if value
    ]
    if len(rest) > 1 and len(set(largest.known.values())) > 2 and np.mean(close) > 0.7 and not largest.chosen:
        doubt = f"{quote(largest.name)} is nearly the sum of {listed(rest)}, but not in every year"
        raise ask(largest, doubt, "ignore", "catch")


def settle_catch(found: list[Series], sums: list[Series], notes: list[str]) -> None:
    """Reduce the series that are named as catch to those that add up to it."""

    def parts() -> list[Series]:
        return [series for series in found if series.role == "catch"]

    leave_out([series for series in parts() if not series.known], "with no values", notes)
    counted = [series for series in parts() if _NUMBERS.within(series.name) and not is_fleet(series.name)]
    for series in counted:
        subject = {word for word in _qualifiers(series) if word not in _NUMBERS}
        if (
            any(_qualifiers(s) - {"biomass"} == subject for s in parts() if s not in counted)
            and "NO" not in series.name
        ):
            leave_out([series], "a catch in numbers", notes)
    for series in open_to_doubt(found, "unknown"):
        beside = [part for part in parts() if part.table is series.table]
        if beside and bare(series.name) == "total":
            larger = all(
                value >= sum(part.known.get(year, 0) for part in beside)
                for year, value in series.known.items()
            )
            caught = sum(sum(part.known.values()) for part in beside)
            if larger and sum(series.known.values()) > 1.02 * caught:
                raise ask(
                    series,
                    f"{quote(series.name)} is more than the sum of {listed(beside)}",
                    "catch",
                    "index",
                    "ignore",
                )
            leave_out([series], "taken to be a total", notes)
        elif beside and all(word in SECTORS for word in _words(series)):
            raise ask(series, f"{quote(series.name)} could be catch or an index", "catch", "index", "ignore")
    totals = [series for series in parts() if _is_total(series)] or list(filter(_is_plain, parts()))
    if (
        len(totals) == 1
        and len(parts()) > 1
        and open_to_doubt([s for s in parts() if s is not totals[0]], "catch")
    ):
        _only_the_total(totals[0], parts(), totals[0] in sums, notes)
    if len(parts()) > 1:
        _check_addable(parts(), sums)
        notes.append(f"The catch is the sum of {listed(parts())}.")
