"""A column of years, decimal years or dates, as a year and a fraction of it."""

import calendar
import re
from datetime import datetime

from bayesmse.data.tables.cells import Cell, as_year, label
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote

_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y")
_MONTH_FORMATS = ("%Y-%m", "%m-%Y", "%b-%Y", "%B-%Y")


class AmbiguousDate(InputError):
    """The refusal of a date whose day and month could be either way round."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause}."


def _dates(text: str) -> dict[str, float]:
    """The decimal year under each format that can read the text. A month stands for its middle."""
    if len(text) > 40 or not re.search(r"\d{4}", text) or re.fullmatch(r"\d+([.,]\d+)?", text):
        return {}
    without_time = re.sub(r"[ T]\d\d?:\d\d.*", "", text)
    dashed = re.sub(r"[/.,\s-]+", "-", without_time)
    found = {}
    for form in _FORMATS + _MONTH_FORMATS:
        # Only Americans put the month first, and they do not write dates with points.
        if form == "%m-%d-%Y" and "." in text:
            continue
        try:
            date = datetime.strptime(dashed, form)
        except ValueError:
            continue
        day = date.timetuple().tm_yday - 1
        if form in _MONTH_FORMATS:
            day += 15
        found[form] = date.year + day / (366 if calendar.isleap(date.year) else 365)
    return found


def read_times(cells: list[Cell], where: str) -> list[float | None]:
    """Each cell as a decimal year, or None. The whole column settles how its dates are written."""
    texts = [label(cell) for cell in cells]
    times = _read_dates(set(texts), where)
    for text in set(texts) - set(times):
        year = as_year(text)
        if year is not None:
            times[text] = year
        elif re.fullmatch(r"\d{4}[.,]\d+", text, re.ASCII):
            times[text] = float(text.replace(",", "."))
    return [times.get(text) for text in texts]


def _read_dates(texts: set[str], where: str) -> dict[str, float]:
    candidates = {text: _dates(text) for text in sorted(texts)}
    dates = {text: found for text, found in candidates.items() if found}
    # 2001/02 is a season, unless other cells show it to be a month.
    if all(as_year(text) and re.fullmatch(r"\d{4}[/-]\d\d", text) for text in dates):
        return {}
    # 31 December, as spreadsheets and pandas write it, only labels the year.
    labels = all(re.match(r"\d{4}-12-31|31.12.\d{4}|12.31.\d{4}", text) for text in dates)
    shared = [form for form in _FORMATS if all(form in found for found in dates.values())]
    times: dict[str, float] = {}
    for text, found in dates.items():
        readings = [found[form] for form in shared] or list(found.values())
        if max(readings) - min(readings) > 0.01:
            raise AmbiguousDate(
                f"{where}: in the date {quote(text)}, the day or the month could come first. "
                "Write dates as 1990-06-15"
            )
        times[text] = int(readings[0]) if labels else readings[0]
    return times
