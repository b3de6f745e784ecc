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
from bayesmse.data.tables.series import Series, leave_out, names_of, open_to_doubt
from bayesmse.findings import Finding, doubt, note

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
    units = {units_of(first.name), units_of(second.name)} - {""}
    sizes = {kilograms(unit) or key(unit) for unit in units}
    return len(sizes) > 1 or _is_counted(first) != _is_counted(second)


def _is_counted(series: Series) -> bool:
    return any(len(word) > 2 and word in _NUMBERS for word in words(series.name))


def _are_apart(first: Series, second: Series) -> bool:
    """Whether their names show that two series share no fish."""
    if _measures_differ(first, second):
        return False
    own = _whose(first)
    others = _whose(second)
    if _is_discards(first) != _is_discards(second):
        # A catch may include its discards, which landings never do.
        kept, discarded = sorted((first, second), key=_is_discards)
        return own != others or not CATCH.within(kept.name) or "discard" not in discarded.name.lower()
    if first.fleet and second.fleet and first.table is second.table:
        return not TOTAL.within(first.name) and not TOTAL.within(second.name)
    if own <= others or others <= own or not (is_fleet(first.name) and is_fleet(second.name)):
        return False
    # The commercial catch may include a gear's.
    return SECTORS.within(first.name) == SECTORS.within(second.name) or "commercial" not in own | others


def _only_the_total(
    total: Series, parts: list[Series], verified: bool, notes: list[Finding]
) -> Finding | None:
    """Leave out what a series that is named as the total includes, or say why it may not include them."""
    others = [series for series in parts if series is not total]
    if not verified and not is_catch(total.name):
        return doubt("total_is_no_sum", total.name, others=names_of(others))
    if LANDINGS.within(total.name):
        others = [series for series in others if not _is_discards(series)]
    elif not verified and all(map(_is_discards, others)):
        return doubt("total_may_include", total.name, other=others[0].name)
    for series in others:
        apart = series.table is not total.table or SECTORS.within(series.name)
        if apart and not (verified or TOTAL.within(total.name)):
            return doubt("total_may_include", total.name, other=series.name)
        lacking = set(series.known) - set(total.known)
        if lacking:
            return doubt("total_has_gaps", total.name, years=sorted(lacking))
        larger = [value > 1.05 * total.values[year] for year, value in series.known.items()]
        if np.mean(larger) > 0.25:
            return doubt("total_too_small", total.name, other=series.name)
    leave_out(others, notes, "columns_in_total_catch", total=total.name)
    return None


def _overlap(parts: list[Series], sums: list[Series]) -> Finding | None:
    """Say why some series cannot simply be added up."""
    for first, second in permutations(parts, 2):
        sectors = SECTORS.within(first.name) and SECTORS.within(second.name)
        may_include = first in sums and not sectors and not _is_discards(second)
        if may_include or not _are_apart(first, second):
            return doubt("catches_may_overlap", names=names_of(parts))
    largest = _near_sum(parts)
    if largest:
        return doubt("catch_nearly_a_sum", largest.name)
    return None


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


def _parts(found: list[Series]) -> list[Series]:
    return [series for series in found if series.role == "catch"]


def _keep_to_the_named(found: list[Series], notes: list[Finding]) -> Finding | None:
    """Leave out of the catch whatever the user did not name as part of it."""
    parts = _parts(found)
    named = [series for series in parts if series.chosen]
    if not named:
        named = [series for series in parts if series.column_chosen]
    if not named:
        return None
    others = [series for series in parts if series not in named]
    if all(map(_is_discards, named)) and not all(map(_is_discards, others)):
        return doubt("only_discards_named", named=names_of(named), others=names_of(others))
    leave_out(others, notes, "columns_beside_named_catch", catch=names_of(named))
    return None


def _keep_each_fish_once(found: list[Series], notes: list[Finding]) -> Finding | None:
    """Choose between totals and their parts, where the user has not."""
    sums = leave_out_parts(found, "catch", notes)
    parts = _parts(found)
    totals = list(filter(_is_total, parts)) or list(filter(_is_plain, parts))
    unclear = None
    if len(totals) == 1 and len(parts) > 1:
        unclear = _only_the_total(totals[0], parts, totals[0] in sums, notes)
        parts = _parts(found)
    if all(_is_discards(series) and not series.column_chosen for series in parts):
        return doubt("only_discards_found", names=names_of(parts))
    return unclear or _overlap(parts, sums)


def settle_catch(found: list[Series], notes: list[Finding]) -> Finding | None:
    """Reduce the series of catch to those that add up to it, or say what is unclear."""
    if not any(series.known or series.refusal for series in _parts(found)):
        last = [series for series in open_to_doubt(found, "unknown") if bare(series.name) in _LAST_RESORT]
        if len(last) != 1:
            return doubt("no_catch_found")
        last[0].role = "catch"
    unclear = _keep_to_the_named(found, notes)
    empty = [series for series in _parts(found) if not series.known and not series.refusal]
    leave_out(empty, notes, "columns_empty")
    if not unclear and not any(series.chosen or series.refusal for series in _parts(found)):
        unclear = _keep_each_fish_once(found, notes)
    if len(_parts(found)) > 1:
        notes.append(note("catch_summed", names=names_of(_parts(found))))
    return unclear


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
    beside = [catch for catch in headed if catch.table is series.table]
    if not beside:
        return False
    if SECTORS.within(series.name):
        return True
    largest = max(map(typical, beside))
    if _is_total(series):
        return typical(series) >= largest
    # Only a catch that is somebody's leaves room for another's.
    partial = all(_whose(catch) or _is_discards(catch) for catch in headed)
    sized = 0.05 < typical(series) / largest < 20
    return partial and (sized or series.file == "catch" or is_fleet(series.name))


def _may_be_the_catch(unknown: list[Series]) -> list[Series]:
    """With no header to go by: the series in a file of catch, or else those of fleets, or the largest."""
    filed = [series for series in unknown if series.file == "catch" and len(set(series.known.values())) > 1]
    if filed:
        return filed
    sizeable = [series for series in unknown if series.file in ("unknown", "catch") and typical(series) > 1]
    fleets = [series for series in sizeable if is_fleet(series.name)]
    return fleets or sorted(sizeable, key=typical)[-1:]


def likely_catch(found: list[Series], unclear: bool) -> list[Series]:
    """The series that we propose as the catch; none if the catch is known and needs no more."""
    headed = [series for series in _parts(found) if typical(series)]
    if any(series.chosen for series in headed):
        return headed if unclear else []
    unknown = [series for series in open_to_doubt(found, "unknown") if series.known and not is_dates(series)]
    if headed:
        more = [series for series in unknown if _may_be_more_catch(series, headed) and not is_label(series)]
    else:
        more = _may_be_the_catch(unknown)
    if not more and not (headed and unclear):
        return []
    total = _near_sum(headed + more)
    if total:
        return [total]
    ranked = sorted(headed + more, key=lambda series: (_preference(series), -typical(series)))
    candidates = []
    for series in ranked:
        if not parts_of(series, [other for other in ranked if other is not series]):
            candidates.append(series)
    taken: list[Series] = []
    for series in candidates:
        if all(_adds_to(series, other, candidates) for other in taken):
            taken.append(series)
    return [series for series in found if series in taken]
