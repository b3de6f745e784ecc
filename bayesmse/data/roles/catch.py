"""Find the series whose sum is the catch, with nothing counted twice and nothing lost."""

from itertools import permutations

import numpy as np

from bayesmse.data.roles.relations import alike, is_dates, is_label, leave_out_parts, parts_of, typical
from bayesmse.data.tables.cells import bare, key
from bayesmse.data.tables.headers import (
    CATCH,
    DISCARDS,
    LANDINGS,
    SECTORS,
    TOTAL,
    UNITS,
    Words,
    is_catch,
    is_fleet,
    kilograms,
    species,
    units_of,
    words,
)
from bayesmse.data.tables.series import Series, leave_out, listed, open_to_doubt
from bayesmse.wording.phrases import quote, spans

# What a table with no other catch may call it: CMSY's ct, or only its unit.
_LAST_RESORT = {"ct", "c", "tonnes", "tons", "metric tons", "toneladas", "tonnen", "mt"}
_PLAIN = {"catch", "catches", "captura", "capturas", "captures", "fang", "ct"}
_FILLERS = Words("weight wt value quantity metric annual fleets gears areas")
_VERSIONS = Words(
    "official reported estimate* reconstruct* correct* adjust* revis* original old new alt* scenario* base* "
    "ices fao wg obs observed pred* fitted model* final nominal preliminary low high"
)
_NUMBERS = Words("n no num number* nos individuals fish pieces count*")


def _words(series: Series) -> set[str]:
    return set(words(series.name)) - set(words(units_of(series.name))) - UNITS


def _whose(series: Series) -> set[str]:
    """The words that say whose catch it is, or which version."""
    kinds = (CATCH, LANDINGS, DISCARDS, TOTAL, _FILLERS)
    return {word for word in _words(series) if not any(word in kind for kind in kinds)}


def _is_discards(series: Series) -> bool:
    return series.discarded or DISCARDS.within(series.name)


def _is_total(series: Series) -> bool:
    """Whether it is named as the whole catch, or at least as all the landings."""
    return TOTAL.within(series.name) and not _whose(series) and not _is_discards(series)


def _is_plain(series: Series) -> bool:
    return bool(_words(series)) and _words(series) <= _PLAIN


def _measures_differ(first: Series, second: Series) -> bool:
    units = {kilograms(unit) or key(unit) for one in (first, second) if (unit := units_of(one.name))}
    counted = [any(len(word) > 2 and word in _NUMBERS for word in words(one.name)) for one in (first, second)]
    return len(units) > 1 or counted[0] != counted[1]


def _are_apart(first: Series, second: Series) -> bool:
    """Whether their names show that two series share no fish."""
    own, others = _whose(first), _whose(second)
    if _measures_differ(first, second):
        return False
    if _is_discards(first) != _is_discards(second):
        # A catch may include its discards, which landings never do.
        kept, lost = (second, first) if _is_discards(first) else (first, second)
        return own != others or not CATCH.within(kept.name) or not lost.name.lower().count("discard")
    if first.fleet and second.fleet and first.table is second.table:
        return not TOTAL.within(first.name) and not TOTAL.within(second.name)
    if own <= others or others <= own or not (is_fleet(first.name) and is_fleet(second.name)):
        return False
    # The commercial catch may include a gear's.
    return SECTORS.within(first.name) == SECTORS.within(second.name) or "commercial" not in own | others


def _only_the_total(total: Series, parts: list[Series], verified: bool, notes: list[str]) -> str:
    """Leave out what a series that is named as the total includes, or say why it may not include them."""
    others = [series for series in parts if series is not total]
    if not verified and not is_catch(total.name):
        return f"{quote(total.name)} is not the sum of {listed(others)}"
    if LANDINGS.within(total.name):
        others = [series for series in others if not _is_discards(series)]
    elif not verified and all(map(_is_discards, others)):
        return f"it is not clear whether {quote(total.name)} includes {quote(others[0].name)}"
    for series in others:
        apart = series.table is not total.table or SECTORS.within(series.name)
        if apart and not (verified or TOTAL.within(total.name)):
            return f"it is not clear whether {quote(total.name)} includes {quote(series.name)}"
        if lacking := set(series.known) - set(total.known):
            return f"{quote(total.name)} seems to be the total, but it is missing for {spans(lacking)}"
        if np.mean([value > 1.05 * total.values[year] for year, value in series.known.items()]) > 0.25:
            return f"{quote(total.name)} seems to be the total, but {quote(series.name)} is often larger"
    leave_out(others, f"as {quote(total.name)} is the total catch", notes)
    return ""


def _overlap(parts: list[Series], sums: list[Series]) -> str:
    """Say why some series cannot simply be added up."""
    for first, second in permutations(parts, 2):
        sectors = SECTORS.within(first.name) and SECTORS.within(second.name)
        if not _are_apart(first, second) or (first in sums and not sectors and not _is_discards(second)):
            return f"it is not clear which of {listed(parts)} add up to the catch"
    if largest := _near_sum(parts):
        return f"{quote(largest.name)} is nearly the sum of the other catches, but not in every year"
    return ""


def _near_sum(parts: list[Series]) -> Series | None:
    """The series that is within 5% of the sum of the others in most years."""
    largest = max(parts, key=lambda series: sum(series.known.values()))
    rest = [series.known for series in parts if series is not largest]
    close = [
        abs(sum(one.get(year, 0) for one in rest) - value) <= 0.05 * value
        for year, value in largest.known.items()
    ]
    if len(rest) > 1 and len(set(largest.known.values())) > 2 and np.mean(close) > 0.7:
        return largest
    return None


def _keep_to_the_named(found: list[Series], notes: list[str]) -> str:
    """Leave out of the catch whatever the user did not name as part of it."""
    parts = [series for series in found if series.role == "catch"]
    named = [series for series in parts if series.chosen] or [one for one in parts if one.column_chosen]
    others = [series for series in parts if series not in named]
    if named and all(map(_is_discards, named)) and not all(map(_is_discards, others)):
        return (
            f"only {listed(named)} is named as the catch. Name all of its parts, or ignore {listed(others)}"
        )
    if named:
        leave_out(others, f"as the catch is {listed(named)}", notes)
    return ""


def settle_catch(found: list[Series], notes: list[str]) -> str:
    """Reduce the series of catch to those that add up to it, or say what is in doubt."""

    def parts() -> list[Series]:
        return [series for series in found if series.role == "catch"]

    if not any(series.known or series.problem for series in parts()):
        last = [series for series in open_to_doubt(found, "unknown") if bare(series.name) in _LAST_RESORT]
        if len(last) != 1:
            return "no catch was found. Give a column named 'catch', in this table or another"
        last[0].role = "catch"
    doubt = _keep_to_the_named(found, notes)
    leave_out(
        [series for series in parts() if not series.known and not series.problem], "with no values", notes
    )
    if not doubt and not any(series.chosen or series.problem for series in parts()):
        sums = leave_out_parts(found, "catch", notes)
        totals = list(filter(_is_total, parts())) or list(filter(_is_plain, parts()))
        if len(totals) == 1 < len(parts()):
            doubt = _only_the_total(totals[0], parts(), totals[0] in sums, notes)
        doubt = doubt or _overlap(parts(), sums)
        if all(_is_discards(series) and not series.column_chosen for series in parts()):
            doubt = f"the only catch that was found is discards ({listed(parts())})"
    if len(parts()) > 1:
        notes.append(f"The catch is the sum of {listed(parts())}.")
    return doubt


def _preference(series: Series) -> tuple[bool, ...]:
    return (
        _is_discards(series),
        _is_discards(series) and "dead" not in words(series.name),
        not _is_total(series),
        series.role != "catch",
        not _is_plain(series),
        _NUMBERS.within(series.name) and not is_fleet(series.name),
        not CATCH.within(series.name),
        kilograms(units_of(series.name)) not in (None, 1000),
    )


def _adds_to(series: Series, taken: Series, candidates: list[Series]) -> bool:
    """Whether a series seems to be more catch, and not a part or another version of one that is taken."""
    if _measures_differ(series, taken) or _is_total(taken):
        return False
    if _is_discards(series) and not _is_discards(taken):
        return not (CATCH.within(taken.name) and any(LANDINGS.within(one.name) for one in candidates))
    if _are_apart(series, taken) or (SECTORS.within(series.name) and not SECTORS.within(taken.name)):
        return True
    if alike(series, taken) or _VERSIONS.within(series.name) or _VERSIONS.within(taken.name):
        return False
    if species(series.name) != species(taken.name) and not (is_fleet(series.name) or is_fleet(taken.name)):
        return False
    # Names that we do not know may be countries', if they are of one kind and neither is within the other.
    one_kind = "unknown" in (series.role, taken.role) or CATCH.within(series.name) == CATCH.within(taken.name)
    return one_kind and bool(_whose(series) - _whose(taken)) and bool(_whose(taken) - _whose(series))


def _may_be_more_catch(series: Series, headed: list[Series]) -> bool:
    beside = [one for one in headed if one.table is series.table]
    if not beside or SECTORS.within(series.name):
        return bool(beside)
    if _is_total(series):
        return typical(series) >= max(map(typical, beside))
    # Only a catch that is somebody's leaves room for another's.
    partial = all(_whose(one) or _is_discards(one) for one in headed)
    sized = 0.05 < typical(series) / max(map(typical, beside)) < 20
    return partial and (sized or series.file == "catch" or is_fleet(series.name))


def likely_catch(found: list[Series], doubted: bool) -> list[Series]:
    """The series that we propose as the catch; none if the catch is known and needs no more."""
    headed = [series for series in found if series.role == "catch" and typical(series)]
    if any(series.chosen for series in headed):
        return headed if doubted else []
    unknown = [series for series in open_to_doubt(found, "unknown") if series.known and not is_dates(series)]
    if headed:
        more = [series for series in unknown if _may_be_more_catch(series, headed) and not is_label(series)]
    else:
        more = [
            series for series in unknown if series.file == "catch" and len(set(series.known.values())) > 1
        ]
        unknown = [
            series for series in unknown if series.file in ("unknown", "catch") and typical(series) > 1
        ]
        more = more or [one for one in unknown if is_fleet(one.name)] or sorted(unknown, key=typical)[-1:]
    if not (more or doubted) or not (headed or more):
        return []
    if total := _near_sum(headed + more):
        return [total]
    candidates = sorted(headed + more, key=lambda series: (_preference(series), -typical(series)))
    candidates = [one for one in candidates if not parts_of(one, [s for s in candidates if s is not one])]
    taken: list[Series] = []
    for series in candidates:
        if all(_adds_to(series, other, candidates) for other in taken):
            taken.append(series)
    return [series for series in found if series in taken]
