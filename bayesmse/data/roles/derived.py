"""Leave out the series that were worked out from others: bounds, logs, copies, averages, effort and rates."""

from itertools import combinations, permutations, product

from bayesmse.data.roles import relations
from bayesmse.data.roles.errors import ERRORS, INDICES, named_owner
from bayesmse.data.roles.verdicts import ask, leave_out, listed, open_to_doubt
from bayesmse.data.tables.cells import key
from bayesmse.data.tables.headers import Words, error_subject, is_catch, words
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.text import quote

# The names of lower and upper bounds. They may also be a place's or a gear's, so the numbers must agree.
_BOUNDS = {
    -1: Words("lo low* min* lb ll li l inf* unte* bas q p ic lim*"),
    1: Words("hi high* max* ub ul ls u up sup* obe* haut q p ic lim*"),
}
_WORSE = Words(
    "nominal raw unstandard* smooth* pred predicted fit fitted sqrt lag lagged avg average moving rolling "
    "running anomaly"
)
_NEUTRAL = Words(r"standardi* estandari* std stand glm* gam* vast obs observed cpue index \d* yr year")


def _with_errors(found: list[Series]) -> list[Series | None]:
    return [named_owner(series, found) for series in found if series.role in ERRORS]


def _own_words(series: Series, other: Series) -> set[str]:
    """The words of a name that another lacks, without percentages. The 50th percentile is no bound."""
    own = set(words(series.name)) - set(words(other.name))
    return set() if any(word.endswith("50") for word in own) else {w.rstrip("0123456789") for w in own} - {""}


def _is_named_as_bound(series: Series, estimate: Series, side: int) -> bool:
    own = _own_words(series, estimate)
    return bool(own) and all(word in _BOUNDS[side] for word in own)


def _named_bounds(estimate: Series, sides: dict[Series, int]) -> list[Series]:
    """One bound is enough if it repeats the estimate's name. HI and LL alone may be Hawaii and longlines."""
    named = [
        series
        for series, side in sides.items()
        if series.table is estimate.table
        and _is_named_as_bound(series, estimate, side)
        and not _is_named_as_bound(estimate, series, -side)
    ]
    spelt = {key(series.name) for series in named}
    if len({sides[series] for series in named}) == 2 and ("ll" in spelt) == ("ul" in spelt):
        return named
    return [series for series in named if set(words(estimate.name)) < set(words(series.name))]


def leave_out_bounds(found: list[Series], notes: list[str]) -> None:
    """Leave out what brackets an estimate. A series with errors of its own is no bound."""
    live, measured = [series for series in found if series.role in ("catch", *INDICES)], _with_errors(found)
    for estimate in (series for series in live if series.role != "unused"):
        kinds = ("catch", "unknown") if estimate.role == "catch" else INDICES
        others = [s for s in open_to_doubt(live, *kinds) if s not in (estimate, *measured)]
        sides = {
            s: side for s in others if s.group == estimate.group and (side := relations.side(s, estimate))
        }
        reason = f"bounds of {quote(estimate.name)}"
        leave_out(_named_bounds(estimate, sides), reason, notes)
        # Fleets may well take steady shares of a catch, so numbers alone do not make them bounds.
        below, above = ([s for s in sides if sides[s] == sign and s.role in INDICES] for sign in (-1, 1))
        for low, high in product(below, above):
            if relations.is_centre(estimate, low, high):
                leave_out([low, high], reason, notes)
            elif (estimate.role, low.role, high.role) == ("index", "unknown", "unknown") and all(
                relations.step_correlation(bound, estimate) > 0.8 for bound in (low, high)
            ):
                raise ask(low, f"{listed([low, high])} could be indices, or {reason}", "ignore", "index")


def _compare(series: Series, other: Series, catches: list[Series], notes: list[str]) -> None:
    """Leave out a series if it was worked out from another index."""
    own, others, name = set(words(series.name)), set(words(other.name)), quote(other.name)
    same_name = all(word in _WORSE or word in _NEUTRAL for word in own ^ others)
    named_log = series.role == "log" and error_subject(series.name) in ([], error_subject(other.name))
    if named_log or relations.is_log(series, other):
        leave_out([series], f"the log of {name}", notes)
    elif relations.is_multiple(series, other) and series.times.items() <= other.times.items():
        leave_out([series], f"which only repeats {name}", notes)
    elif _WORSE.within(other.name):
        pass
    elif same_name and _WORSE.within(series.name) and set(series.known) & set(other.known):
        leave_out([series], f"another version of {name}", notes)
    elif own - others == {"std"} and others < own:
        doubt = f"{quote(series.name)} could be {name} standardised, or its error"
        raise ask(series, doubt, "index", f"se:{other.name}", "ignore")
    if series.role != "unused" and any(relations.is_quotient(series, catch, other) for catch in catches):
        if series.role == other.role and not other.chosen:
            doubt = f"{listed([other, series])} multiply to the catch, so one of them is effort or a rate"
            raise ask(series, doubt, "ignore", "index")
        leave_out([series], f"effort or a rate: the catch over {name}", notes)


def leave_out_derived(found: list[Series], notes: list[str]) -> None:
    """Leave out each index that adds nothing to the catch, the errors and the other indices."""
    measured = _with_errors(found)
    # Of two copies, the one that has errors, or the better name, or comes first, is kept.
    ranked = sorted(
        (series for series in found if series.role in (*INDICES, "log")),
        key=lambda series: (not series.chosen, series not in measured, series.role != "index"),
    )
    catches = [s for s in found if s.role == "catch" or (s.role == "unused" and is_catch(s.name))]
    for series in open_to_doubt(ranked, "unknown", "log"):
        if relations.counts_years(series):
            leave_out([series], "which counts the years", notes)
        for catch in catches:
            if relations.is_multiple(series, catch) or relations.is_log(series, catch):
                leave_out([series], f"which only repeats {quote(catch.name)}", notes)
        for error in (other for other in found if other.role in ERRORS and series not in measured):
            if relations.is_weight(series, error):
                leave_out([series], f"a weight worked out from {quote(error.name)}", notes)
    for series, other in permutations(ranked[::-1], 2):
        if not series.chosen and series.role != "unused" and other.role in INDICES:
            _compare(series, other, catches, notes)
    for series in open_to_doubt(ranked, *INDICES):
        beside = [s for s in ranked if s.role in INDICES and s.table is series.table and s is not series]
        for parts in (beside, *map(list, combinations(beside[:12], 2))):
            if series not in measured and relations.is_mean(series, parts):
                leave_out([series], f"the mean of {listed(parts)}", notes)
