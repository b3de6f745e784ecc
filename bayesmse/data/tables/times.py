"""A column of years, decimal years or dates, as a year and a fraction of it."""

import calendar
import re
from contextlib import suppress
from datetime import datetime

from bayesmse.data.tables.cells import Cell, as_year, label
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote

_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y")
_MONTH_FORMATS = ("%Y-%m", "%m-%Y", "%b-%Y", "%B-%Y")


def _dates(text: str) -> dict[str, float]:
    """The decimal year under each format that can read the text. A month stands for its middle."""
    found: dict[str, float] = {}
    dashed = re.sub(r"[/.,\s-]+", "-", re.sub(r"[ T]\d\d?:\d\d.*", "", text))
    if len(text) > 40 or not re.search(r"\d{4}", text) or re.fullmatch(r"\d+([.,]\d+)?", text):
        return found
    for form in _FORMATS + _MONTH_FORMATS:
        # Only Americans put the month first, and they do not write dates with points.
        if form != "%m-%d-%Y" or "." not in text:
            with suppress(ValueError):
                date = datetime.strptime(dashed, form)
                day = date.timetuple().tm_yday - 1 + 15 * (form in _MONTH_FORMATS)
                found[form] = date.year + day / (365 + calendar.isleap(date.year))
    return found


def read_times(cells: list[Cell], where: str) -> list[float | None]:
    """Each cell as a decimal year, or None. The whole column settles how its dates are written."""
    texts = [label(cell) for cell in cells]
    dates = {text: found for text in set(texts) if (found := _dates(text))}
    times: dict[str, float] = {}
    seasons = all(as_year(text) and re.fullmatch(r"\d{4}[/-]\d\d", text) for text in dates)
    # 31 December, as spreadsheets and pandas write it, only labels the year.
    labels = all(re.match(r"\d{4}-12-31|31.12.\d{4}|12.31.\d{4}", text) for text in dates)
    if not seasons:
        shared = [form for form in _FORMATS if all(form in found for found in dates.values())]
        for text, found in sorted(dates.items()):
            readings = [found[form] for form in shared] or list(found.values())
            if max(readings) - min(readings) > 0.01:
                raise InputError(
                    f"{where}: in the date {quote(text)}, the day or the month could come first. "
                    "Write dates as 1990-06-15."
                )
            times[text] = int(readings[0]) if labels else readings[0]
    for text in set(texts) - set(times):
        if (year := as_year(text)) is not None:
            times[text] = year
        elif re.fullmatch(r"\d{4}[.,]\d+", text, re.ASCII):
            times[text] = float(text.replace(",", "."))
    return [times.get(text) for text in texts]
