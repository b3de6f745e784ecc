"""Give the indices their times, and make sure that none is a date or another's copy."""

from itertools import permutations

from bayesmse.data.roles.errors import ERRORS, could_be_errors, named_owner
from bayesmse.data.roles.relations import is_copy, is_dates, is_label, leave_out_parts, typical
from bayesmse.data.tables.chosen import Doubt
from bayesmse.data.tables.headers import TIMES, Words, is_bound, is_catch, words
from bayesmse.data.tables.series import Series, leave_out, listed, open_to_doubt
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote

_WORKED_OUT = Words(
    "nominal raw unstandard* smooth* pred predicted fit fitted sqrt lag lagged avg average moving rolling "
    "running anomaly"
)


def take_times(table: list[Series], notes: list[str]) -> None:
    """Use a column of timings or of dates for the indices' times."""
    for timing in (series for series in table if series.role == "timing"):
        if timing.problem or not all(0 <= value <= 1 for value in timing.known.values()):
            doubt = f"{quote(timing.name)} is not a fraction of the year, from 0 to 1"
            raise Doubt(f"{timing.table.where}: {doubt}", [timing.given("ignore")])
        for series in table:
            if series.group == timing.group and timing.known:
                series.times = timing.known
        timing.role = "unused"
    for dates in filter(is_dates, open_to_doubt(table, "index", "unknown")):
        dates.role = "unknown"
        if not TIMES.within(dates.name):
            continue
        if len(set(dates.known.values())) == 1 < len(dates.known):
            leave_out([dates], "which never changes", notes)
            continue
        subject = {word for word in words(dates.name) if word not in TIMES}
        others = [s for s in table if s.role in ("index", "unknown") and not is_dates(s)]
        dated = [series for series in others if subject and subject <= set(words(series.name))]
        dated = dated or [series for series in others if series.known.keys() == dates.known.keys()]
        if all(int(time) == year for year, time in dates.known.items()):
            for series in dated:
                series.times = {year: time - year for year, time in dates.known.items()}
            leave_out([dates], "a column of dates", notes)
        elif dated:
            raise InputError(
                f"{dates.table.where}: {quote(dates.name)} has other years than its rows, so "
                f"{listed(dated)} may be in the wrong years. Give that a table of its own, with its dates as "
                f'the years. If the rows are right, give --column "{dates.name}=ignore".'
            )


def check_indices(found: list[Series], notes: list[str]) -> None:
    """Leave out an index's strata, and ask about one that seems to be worked out from another."""
    lengths = open_to_doubt(found, "mean_length")
    several = sum(series.role == "mean_length" for series in found) > 1
    if several or any(series.problem or series.unless_catch for series in lengths):
        leave_out(lengths, "as a mean length must be one column of numbers", notes)
    leave_out_parts(found, "index", notes)
    indices = [series for series in found if series.role == "index"]
    indices.sort(key=lambda series: (not series.chosen, _WORKED_OUT.within(series.name)))
    copies = {}
    for other, series in permutations(indices, 2):
        own = set(words(series.name)) - set(words(other.name))
        version = any(word in _WORKED_OUT for word in own) and set(words(series.name)) - own
        later = indices.index(series) > indices.index(other)
        if later and not series.chosen and other not in copies and (version or is_copy(series, other)):
            copies[series] = f"{quote(series.name)} seems to be another version of {quote(other.name)}"
    if copies:
        where = next(iter(copies)).table.where
        raise Doubt(f"{where}: {'; '.join(copies.values())}", [series.given("ignore") for series in copies])


def likely_index(series: Series, found: list[Series], catch: list[Series]) -> str:
    """The role that we propose for a series that is not the catch."""
    earlier = [other for other in found[: found.index(series)] if other.role in ("catch", "index", "unknown")]
    earlier = [other for other in earlier if not is_bound(other.name, "")]
    beside_index = any(other.role == "index" and other.table is series.table for other in found)
    if (series.group and series.name != series.group) or (beside_index and is_catch(series.name)):
        return "ignore"
    if series.role == "log" or series.problem or series.unless_catch or is_label(series):
        return "ignore"
    if is_bound(series.name, "") or any(is_copy(series, other) for other in earlier):
        return "ignore"
    errors = [other for other in found if other.role in ERRORS and other.table is series.table]
    if any(named_owner(error, found) is series for error in errors):
        return "index"
    sizeable = [other for other in earlier if other.role != "catch" and not could_be_errors(other)]
    if could_be_errors(series) and series.file != "index" and set(sizeable) - set(catch):
        return "ignore"
    indexed = any("index" in (other.role, other.file) for other in found)
    # Beside a catch that is itself a guess, a series of its size may as well be more catch.
    rival = any(
        one.table is series.table and one.role == "unknown" and typical(series) > typical(one) / 20
        for one in catch
    )
    if series.file == "index" or (series.file == "unknown" and not indexed and not rival):
        return "index"
    return "ignore"
