"""Find how much of the catch was discarded, for a rule that allows for the fish that survive."""

import math

from bayesmse.data.tables.headers import Words, role_of, words
from bayesmse.data.tables.series import Series, open_to_doubt

_DISCARDED = Words("discard* descarte* rejet* rejeic* scarti ruckwurf* utkast udsmid")


def _are_discards(series: Series) -> bool:
    """Whether a series is of all the fish that were thrown back, and not only of those that died."""
    if {"dead", "mortality"} & set(words(series.name)):
        return False
    return _DISCARDED.within(series.name) or (series.discarded and _DISCARDED.within(series.table.name))


def find_discards(found: list[Series]) -> None:
    """Tell each part of the catch how much of it is discards."""
    parts = [series for series in found if series.role == "catch"]
    for part in filter(_are_discards, parts):
        part.discards = part.known
    if len(parts) == 1:
        parts[0].discards = _discards_within(parts[0].known, found)


def _discards_within(total: dict[int, float], found: list[Series]) -> dict[int, float]:
    """Return by year the discards that were left out because, with the landings, they add up to the catch."""
    parts = [series for series in open_to_doubt(found, "unused") if role_of(series.name) == "catch"]
    discards = [part for part in parts if _are_discards(part)]
    if len(discards) != 1:
        return {}
    known = {year: value for year, value in discards[0].known.items() if year in total}
    for year in known:
        if not math.isclose(sum(part.known.get(year, 0) for part in parts), total[year], rel_tol=0.01):
            return {}
    return {year: min(value, total[year]) for year, value in known.items()}
