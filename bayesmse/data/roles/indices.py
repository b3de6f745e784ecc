"""Give the indices their times, and make sure that none is a date or another's copy."""

from itertools import combinations

from bayesmse.data.roles.errors import ERRORS, could_be_errors, named_owner
from bayesmse.data.roles.relations import is_copy, is_dates, is_label, leave_out_parts, typical
from bayesmse.data.tables.chosen import Unsettled
from bayesmse.data.tables.headers import TIMES, Words, is_bound, is_catch, words
from bayesmse.data.tables.series import Series, leave_out, listed, open_to_doubt
from bayesmse.errors import InputError
from bayesmse.findings import Finding
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.phrases import quote

_WORKED_OUT = Words(
    "nominal raw unstandard* smooth* pred predicted fit fitted sqrt lag lagged avg average moving rolling "
    "running anomaly"
)


def take_times(table: list[Series], notes: list[Finding]) -> None:
    """Use a column of timings or of dates for the indices' times."""
    for series in table:
        if series.role == "timing":
            _take_timing(series, table)
    for series in open_to_doubt(table, "index", "unknown"):
        if is_dates(series):
            series.role = "unknown"
            if TIMES.within(series.name):
                _take_dates(series, table, notes)


def _take_timing(timing: Series, table: list[Series]) -> None:
    if timing.refusal or not all(0 <= value <= 1 for value in timing.known.values()):
        raise Unsettled(
            f"{timing.table.where}: {quote(timing.name)} is not a fraction of the year, from 0 to 1",
            [timing.given("ignore")],
        )
    for series in table:
        if series.group == timing.group and timing.known:
            series.times = timing.known
    timing.role = "unused"


def _take_dates(dates: Series, table: list[Series], notes: list[Finding]) -> None:
    times = dates.known
    if len(times) > 1 and len(set(times.values())) == 1:
        leave_out([dates], notes, "column_never_changes")
        return
    subject = {word for word in words(dates.name) if word not in TIMES}
    others = [series for series in table if series.role in ("index", "unknown") and not is_dates(series)]
    dated = [series for series in others if subject and subject <= set(words(series.name))]
    if not dated:
        dated = [series for series in others if series.known.keys() == times.keys()]
    if all(int(time) == year for year, time in times.items()):
        for series in dated:
            series.times = {year: time - year for year, time in times.items()}
        leave_out([dates], notes, "column_of_dates")
    elif dated:
        raise InputError(
            f"{dates.table.where}: {quote(dates.name)} has other years than its rows, so {listed(dated)} may "
            "be in the wrong years. Give that a table of its own, with its dates as the years. If the rows "
            f"are right, give {role_for(dates.name, 'ignore')}."
        )


def _is_named_as_version(series: Series, other: Series) -> bool:
    """Whether a name is in part another's, with a word such as nominal or smoothed."""
    own = set(words(series.name))
    others = set(words(other.name))
    return bool(own & others) and any(word in _WORKED_OUT for word in own - others)


def check_indices(found: list[Series], notes: list[Finding]) -> None:
    """Leave out an index's strata, and ask about one that seems to be worked out from another."""
    lengths = open_to_doubt(found, "mean_length")
    several = sum(series.role == "mean_length" for series in found) > 1
    if several or any(series.refusal or series.unless_catch for series in lengths):
        leave_out(lengths, notes, "mean_lengths_unusable")
    leave_out_parts(found, "index", notes)
    indices = [series for series in found if series.role == "index"]
    indices.sort(key=lambda series: (not series.chosen, _WORKED_OUT.within(series.name)))
    originals: dict[Series, Series] = {}
    for earlier, series in combinations(indices, 2):
        if series.chosen or earlier in originals:
            continue
        if _is_named_as_version(series, earlier) or is_copy(series, earlier):
            originals[series] = earlier
    if originals:
        where = next(iter(originals)).table.where
        causes = [
            f"{quote(copy.name)} seems to be another version of {quote(original.name)}"
            for copy, original in originals.items()
        ]
        raise Unsettled(f"{where}: {'; '.join(causes)}", [copy.given("ignore") for copy in originals])


def likely_index(series: Series, found: list[Series], catch: list[Series]) -> str:
    """The role that we propose for a series that is not the catch."""
    earlier = [other for other in found[: found.index(series)] if other.role in ("catch", "index", "unknown")]
    earlier = [other for other in earlier if not is_bound(other.name, "")]
    beside_index = any(other.role == "index" and other.table is series.table for other in found)
    if (series.group and series.name != series.group) or (beside_index and is_catch(series.name)):
        return "ignore"
    if series.role == "log" or series.refusal or series.unless_catch or is_label(series):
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
