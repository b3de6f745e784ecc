"""Find another program's draws in a file or a DataTree, and choose one stock's rows of them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayesmse.data.tables.cells import label
from bayesmse.data.tables.table import from_text, to_cell
from bayesmse.data.tables.text import decode, read_bytes
from bayesmse.errors import InputError, unknown
from bayesmse.imported.lines import lines
from bayesmse.wording.data.questions import entries
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# What a column may be called, once it is in lower case and has only its letters.
_NAMES = {
    "ofl": "ofl|oflcatch",
    "biomass": "biomass|ssb|b",
    "b_bmsy": "bbmsy|ssbssbmsy|btobmsy",
    "depletion": "depletion|bb|bk|ssbssb",
    "catch": "catch",
    "m": "m",
    "year": "year|yr|adviceyear",
    "chain": "chain",
    "weight": "(importance|model|draw|sample)?weights?|wts?|w|prob(ability)?",
    "log_weight": "l(og|n)?(importance)?(weights?|wts?|w)",
    "draw": "draw|iter|iteration|sample|",
}
DRAWN = ("ofl", "biomass", "b_bmsy", "depletion", "catch", "m")
WEIGHTS = ("weight", "log_weight")
_GROUPS = r"(^|[^a-z])(stock|species|model|scenario|run|case)"
_FEWEST_IN_A_GROUP = 10
_GROUPS_SHOWN = 6


class Column(NamedTuple):
    """What a column holds, if we know, and the year in a name such as ``ofl_2025`` or ``ofl[2025]``."""

    quantity: str | None
    year: int | None = None


def column_of(header: object) -> Column:
    """Read a header."""
    text = re.sub(r"^unnamed.*|\((t|mt|kt|kg|tonnes)\)", "", str(header).lower())
    year = None
    dated = re.search(r"(?<!\d)\d{4}(?!\d)", text)
    if dated:
        year = int(dated[0])
        text = text.replace(dated[0], "")
    letters = re.sub(r"[^a-z]", "", text)
    # Any other digit changes the meaning, as in ofl_05 or B/B40; only B/B0 has one.
    expected_digits = "0" if letters in ("bb", "ssbssb") else ""
    if re.sub(r"\D", "", text) == expected_digits:
        for quantity, pattern in _NAMES.items():
            if re.fullmatch(pattern, letters):
                return Column(quantity, year)
    return Column(None, year)


def _quantity(header: object) -> str | None:
    return column_of(header).quantity


def draws_in_file(path: Path) -> "pd.DataFrame | None":
    """Return a text file's table if it has a column of OFLs."""
    if path.suffix.lower() == ".gz":
        text = "".join(lines(path, "bytes in a file"))
    else:
        text = decode(read_bytes(path), str(path)).text
    # Samplers such as Stan write their settings as comments, before the draws and among them.
    text = re.sub(r"(?m)^#(?!.*\bofl\b.*\n[-+\d]).*$", "", text)
    if "ofl" not in text[:20_000].lower():
        return None
    table = from_text(text, str(path), path.name)
    header = next((row for row in table.rows[:20] if "ofl" in map(_quantity, row.cells)), None)
    if header is None:
        return None
    import pandas as pd

    rows = table.under(header)
    names = [label(cell) for cell in header.cells]
    positions = range(len(names))
    cells = pd.DataFrame([[row.at(position) for position in positions] for row in rows], columns=positions)
    if not holds_draws(cells.set_axis(names, axis=1)):
        return None
    table.check_widths(header, rows)
    for position, name in enumerate(names):
        if _quantity(name) in (*DRAWN, *WEIGHTS, "year"):
            cells[position] = [table.number(row, position, quote(name)) for row in rows]
    return cells.set_axis(names, axis=1)


def draws_in_tree(tree: "xr.DataTree | xr.Dataset", where: str) -> "pd.DataFrame":
    """Return the table of a DataTree's or a Dataset's draws."""
    import xarray as xr

    children = getattr(tree, "children", {})
    groups = [children[name] for name in ("predictions", "posterior") if name in children]
    for group in [*groups, tree]:
        drawn = {name: values for name, values in group.data_vars.items() if _quantity(name) in DRAWN}
        ofl = next((values for name, values in drawn.items() if _quantity(name) == "ofl"), None)
        if ofl is not None:
            kept = {name: values for name, values in drawn.items() if set(values.dims) <= set(ofl.dims)}
            order = sorted(ofl.dims, key=lambda name: name != "chain")
            return xr.Dataset(kept).to_dataframe(order).reset_index()
    raise InputError(f"{where}: there is no variable named ofl, in a group posterior or at the top.")


def holds_draws(frame: "pd.DataFrame") -> bool:
    """Tell draws from a stock's data with past OFLs, which have one row a year."""
    quantities = [_quantity(header) for header in frame.columns]
    if "ofl" not in quantities:
        return False
    if "year" not in quantities or not {"catch", None} & set(quantities):
        return True
    return frame.iloc[:, quantities.index("year")].value_counts().max() >= _FEWEST_IN_A_GROUP


def _ofl(frame: "pd.DataFrame") -> "pd.Series":
    return frame[next(header for header in frame.columns if _quantity(header) == "ofl")]


def groups_in(frame: "pd.DataFrame", columns: Mapping[str, str]) -> "tuple[list[str], pd.Series]":
    """Find the columns that divide the draws into stocks, models or scenarios, and each row's group."""
    import pandas as pd
    from scipy.stats import kruskal

    for name, role in columns.items():
        if name not in frame.columns or role != "ignore":
            given = entries("columns", {name: role})
            raise InputError(f"{given}: a table of draws can only ignore one of its columns.")
    ofl = pd.to_numeric(_ofl(frame), errors="coerce")

    def divides(header: str) -> bool:
        sizes = frame[header].value_counts()
        # A sampler's own statistics end in two underscores.
        if _quantity(header) or header in columns or len(sizes) < 2 or str(header).endswith("__"):
            return False
        if re.search(_GROUPS, str(header).lower()) and sizes.max() >= _FEWEST_IN_A_GROUP:
            return True
        parts = [own for _, own in ofl.dropna().groupby(frame[header]) if len(own) >= _FEWEST_IN_A_GROUP]
        return len(parts) == len(sizes) and ofl.nunique() > 1 and kruskal(*parts).pvalue < 1e-3

    headers = [header for header in frame.columns if divides(header)]
    if not headers:
        return [], pd.Series(dtype=str)
    return headers, frame[headers].map(to_cell).map(label).agg("/".join, axis=1)


def one_group(
    frame: "pd.DataFrame", where: str, stock: str | None, columns: Mapping[str, str]
) -> "pd.DataFrame":
    """Keep the rows of the stock, model or scenario that was chosen."""
    headers, groups = groups_in(frame, columns)
    frame = frame.drop(columns=[*headers, *columns])
    names = list(groups.unique())
    if stock is not None:
        if stock not in names:
            raise unknown("stock", stock, names, where)
        return frame[groups == stock]
    if not names:
        return frame
    ofl = _ofl(frame).astype(float)
    choices = [
        f"{option('stock', name)} (median OFL {ofl[groups == name].median():,.4g})"
        for name in names[:_GROUPS_SHOWN]
    ]
    if len(names) > _GROUPS_SHOWN:
        choices.append("and so on")
    pooled = entries("columns", dict.fromkeys(headers, "ignore"))
    raise InputError(
        f"{where}: the draws differ by {' and '.join(map(quote, headers))}. Choose one: "
        f"{', '.join(choices)}; or {option('stock', 'all')}. If they are equally likely models of one stock, "
        f"{pooled} pools them (median OFL {ofl.median():,.4g})."
    )
