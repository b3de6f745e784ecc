"""Numbers, years and labels, as people and spreadsheets write them."""

import math
import re
import unicodedata
from functools import lru_cache

# A spreadsheet or DataFrame gives real numbers, whose decimal mark is never in doubt.
Cell = str | float

YEAR_HEADERS = {
    *("year", "years", "yr", "yrs", "yy", "yyyy", "yearc", "fishing year", "calendar year"),
    *("ano", "anno", "annee", "jahr", "jaar", "ar"),
}
# These are the year only in a table that has none of those.
TIME_HEADERS = {
    *("date", "time", "timec", "timei", "season", "survey year", "survey date", "decimal year", "tsyear"),
    *("fecha", "datum", "anos", "annees", "an", "aar", "rok", "vuosi", "tahun", "год", "年", "年份", "年度"),
}
# Tables repeat their cells, and each is looked at several times.
_REMEMBERED = 20_000
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "..", "-", "--"}
_MISSING_CODES = {-99.0, -999.0, -9999.0, -99999.0}
_SIGNS = str.maketrans(dict.fromkeys("−–—", "-") | {"’": "'"})
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def clean(text: str) -> str:
    """Trim a cell, and drop invisible characters and the marks that spreadsheets use to force text."""
    if not (text.isascii() and text.isprintable()):
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
        text = unicodedata.normalize("NFC", " ".join(text.split()))
        text = "".join(char for char in text if unicodedata.category(char) not in ("Cc", "Cf", "Cs"))
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    if text.startswith("'"):
        return text[1:].removesuffix("'").strip()
    return text


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SIGNS)


def _written_readings(cell: str) -> dict[str, float]:
    text = _plain(cell)
    if text.lower() in _MISSING:
        return {".": math.nan, ",": math.nan}
    # A superscript is a footnote, which normalising would turn into a digit.
    if len(text) >= 64 or re.search("[¹²³⁰⁴-₉]", cell):
        return {}
    values = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(text):
            ungrouped = re.sub(rf"[^\deE+\-{mark}]", "", text)
            values[mark] = float(ungrouped.replace(",", "."))
    return values


@lru_cache(maxsize=_REMEMBERED)
def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it. Empty for text; NaN if missing."""
    written = {".": cell, ",": cell} if isinstance(cell, float) else _written_readings(cell)
    values = {}
    for mark, value in written.items():
        if value in _MISSING_CODES:
            values[mark] = math.nan
        elif not math.isinf(value):
            values[mark] = value
    return values


def is_number(cell: Cell) -> bool:
    """Whether the cell holds a number, rather than text or a mark for a missing value."""
    return any(not math.isnan(value) for value in readings(cell).values())


def is_missing(cell: Cell) -> bool:
    return any(math.isnan(value) for value in readings(cell).values())


def is_code(cells: list[Cell]) -> bool:
    """Whether a column repeats a few whole numbers, as labels do and measurements do not."""
    distinct = {cell for cell in set(cells) if not is_missing(cell)}
    filled = sum(cell in distinct for cell in cells)
    if not 0 < len(distinct) <= filled / 4:
        return False
    return all(re.fullmatch(r"-?\d+([.,]0+)?", label(cell)) for cell in distinct)


def as_year(cell: Cell) -> int | None:
    """Read 1990, 1990.0, 1,990, the season 1990/91 or the date 1990-01-01."""
    text = _plain(label(cell))
    whole = re.fullmatch(r"(\d{1,4})(?:[.,]0{1,2}|[.,]0{4,})?|(\d{4})[.,]000", text, re.ASCII)
    if whole:
        return int(whole[1] or whole[2])
    grouped = re.fullmatch(r"([12])[,.' ](\d{3})(?:[.,]0+)?", text, re.ASCII)
    if grouped:
        return int(grouped[1] + grouped[2])
    season = re.fullmatch(r"(\d{4})[/-](\d\d|\d{4})", text, re.ASCII)
    if season:
        first, second = map(int, season.groups())
        return first if (first + 1 - second) % 100 == 0 else None
    date = re.fullmatch(r"(\d{4})-\d\d-\d\d(?:[ T]00:00:00)?", text, re.ASCII)
    if date:
        return int(date[1])
    if re.fullmatch(r"\d[.,]\d{3,}[eE]\+?0?3|\d([.,]\d+)?[eE]\+?0?[01]", text, re.ASCII):
        value = float(text.replace(",", "."))
        if value.is_integer():
            return int(value)
    return None


def label(cell: Cell) -> str:
    """The cell as a name."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return cell


@lru_cache(maxsize=_REMEMBERED)
def key(cell: Cell) -> str:
    """A label as plain lower-case words, for matching."""
    text = unicodedata.normalize("NFKD", label(cell).casefold())
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c))))


def bare(cell: Cell) -> str:
    """The key of a header without what it has in brackets."""
    return key(re.sub(r"[(\[][^()\[\]]*[)\]]", " ", label(cell)))
