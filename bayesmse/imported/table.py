"""Draws from any other program, as a table or a DataTree."""

import datetime
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.tables.cells import label
from bayesmse.data.tables.table import from_text, to_cell
from bayesmse.data.tables.text import decode, read_bytes
from bayesmse.errors import InputError, unknown
from bayesmse.imported.finished import Finished, catch_history
from bayesmse.imported.lines import lines
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

if TYPE_CHECKING:
    import pandas as pd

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
_DRAWN = ("ofl", "biomass", "b_bmsy", "depletion", "catch", "m")
_WEIGHTS = ("weight", "log_weight")
_GROUPS = r"stock|species|model|scenario|run|case"
_FEWEST_IN_A_GROUP = 10
# More than this is surely a percentage.
_LARGEST = {"b_bmsy": 20, "depletion": 5}


def role(header: object) -> tuple[str | None, int | None]:
    """Return what a column holds, and the year in a name such as ``ofl_2025`` or ``ofl[2025]``."""
    text = re.sub(r"^unnamed.*|\((t|mt|kt|kg|tonnes)\)", "", str(header).lower())
    year = re.search(r"(?<!\d)\d{4}(?!\d)", text)
    letters = re.sub(r"[^a-z]", "", text)
    name = next((name for name, pattern in _NAMES.items() if re.fullmatch(pattern, letters)), None)
    # Any other digit changes the meaning, as in ofl_05 or B/B40; only B/B0 has one.
    digits = re.sub(r"\D", "", text.replace(year[0], "") if year else text)
    if digits != ("0" if letters in ("bb", "ssbssb") else ""):
        name = None
    return name, int(year[0]) if year else None


def draws_in_file(path: Path) -> "pd.DataFrame | None":
    """Return a text file's table if it has a column of OFLs."""
    packed = path.suffix.lower() == ".gz"
    text = "".join(lines(path, "bytes in a file")) if packed else decode(read_bytes(path), str(path))[0]
    # Samplers such as Stan write their settings as comments, before the draws and among them.
    text = re.sub(r"(?m)^#(?!.*\bofl\b.*\n[-+\d]).*$", "", text)
    if "ofl" not in text[:20_000].lower():
        return None
    table = from_text(text, str(path), path.name)
    header = next((row for row in table.rows[:20] if "ofl" in [role(cell)[0] for cell in row.cells]), None)
    if header is None:
        return None
    import pandas as pd

    rows, names = [row for row in table.rows if row.line > header.line], list(map(label, header.cells))
    cells = pd.DataFrame(
        [[row.at(at) for at in range(len(names))] for row in rows], columns=range(len(names))
    )
    if not holds_draws(cells.set_axis(names, axis=1)):
        return None
    table.check_widths(header, rows)
    for at, name in enumerate(names):
        if role(name)[0] in (*_DRAWN, *_WEIGHTS, "year"):
            cells[at] = [table.number(row, at, quote(name)) for row in rows]
    return cells.set_axis(names, axis=1)


def draws_in_tree(tree: Any, where: str) -> "pd.DataFrame":
    """Return the table of a DataTree's or a Dataset's draws."""
    groups = [
        tree.children[name] for name in ("predictions", "posterior") if name in getattr(tree, "children", ())
    ]
    for group in [*groups, tree]:
        drawn = {name: one for name, one in group.data_vars.items() if role(name)[0] in _DRAWN}
        ofl = next((one for name, one in drawn.items() if role(name)[0] == "ofl"), None)
        if ofl is not None:
            import xarray as xr

            kept = {name: one for name, one in drawn.items() if set(one.dims) <= set(ofl.dims)}
            order = sorted(ofl.dims, key=lambda name: name != "chain")
            return xr.Dataset(kept).to_dataframe(order).reset_index()
    raise InputError(f"{where}: there is no variable named ofl, in a group posterior or at the top.")


def holds_draws(frame: "pd.DataFrame") -> bool:
    """Tell draws from a stock's data with past OFLs, which have one row a year."""
    roles = [role(header)[0] for header in frame.columns]
    if "ofl" not in roles or "year" not in roles:
        return "ofl" in roles
    return not {"catch", None} & set(roles) or frame.iloc[:, roles.index("year")].value_counts().max() >= 10


def groups_in(frame: "pd.DataFrame", columns: Mapping[str, str]) -> "tuple[list[str], pd.Series]":
    """Find the columns that divide the draws into stocks, models or scenarios, and each row's group."""
    import pandas as pd
    from scipy.stats import kruskal

    for name, wanted in columns.items():
        if name not in frame.columns or wanted != "ignore":
            raise InputError(
                f"--column {name}={wanted}: a table of draws can only ignore one of its columns."
            )
    ofl = pd.to_numeric(frame[next(one for one in frame.columns if role(one)[0] == "ofl")], errors="coerce")

    def divides(header: str) -> bool:
        sizes = frame[header].value_counts()
        # A sampler's own statistics end in two underscores.
        if role(header)[0] or header in columns or len(sizes) < 2 or str(header).endswith("__"):
            return False
        if re.search(rf"(^|[^a-z])({_GROUPS})", str(header).lower()) and sizes.max() >= _FEWEST_IN_A_GROUP:
            return True
        parts = [own for _, own in ofl.dropna().groupby(frame[header]) if len(own) >= _FEWEST_IN_A_GROUP]
        return len(parts) == len(sizes) and ofl.nunique() > 1 and kruskal(*parts).pvalue < 1e-3

    found = [header for header in frame.columns if divides(header)]
    return found, frame[found].map(to_cell).map(label).agg("/".join, axis=1) if found else pd.Series(
        dtype=str
    )


def one_group(
    frame: "pd.DataFrame", where: str, stock: str | None, columns: Mapping[str, str]
) -> "pd.DataFrame":
    """Keep the rows of the stock, model or scenario that was chosen."""
    headers, groups = groups_in(frame, columns)
    frame, names = frame.drop(columns=[*headers, *columns]), list(groups.unique())
    if stock is not None and stock not in names:
        raise unknown("stock", stock, names, where)
    if stock is None and names:
        ofl = frame[next(one for one in frame.columns if role(one)[0] == "ofl")].astype(float)
        each = [f'--stock "{name}" (median OFL {ofl[groups == name].median():,.4g})' for name in names[:6]]
        pooled = " ".join(f'--column "{header}=ignore"' for header in headers)
        raise InputError(
            f"{where}: the draws differ by {' and '.join(map(quote, headers))}. Choose one: {', '.join(each)}"
            f"{', and so on' * (len(names) > 6)}; or --stock all. If they are equally likely models of one "
            f"stock, {pooled} pools them (median OFL {ofl.median():,.4g})."
        )
    return frame[groups == stock] if names else frame


def _numbers(frame: "pd.DataFrame", header: str, where: str) -> Any:
    import pandas as pd

    values = pd.to_numeric(frame[header], errors="coerce").to_numpy(float)
    lowest = -np.inf if role(header)[0] == "log_weight" else 0
    bad = frame[header].notna().to_numpy() & ~(np.isfinite(values) & (values >= lowest))
    if bad.any():
        raise InputError(
            f"{where}, row {bad.argmax() + 1} under the header: {quote(header)} is "
            f"{quote(frame[header].iloc[bad.argmax()])}; it must be a number, zero or more."
        )
    return values


def _by_year(frame: "pd.DataFrame", where: str) -> dict[tuple[str, int | None], Any]:
    """Return each quantity's draws by its name and year, from a long table or a wide one."""
    roles: dict[tuple[Any, int | None], str] = {}
    for header in frame.columns:
        if role(header) in roles:
            raise InputError(
                f"{where}: {quote(roles[role(header)])} and {quote(header)} are the same quantity."
            )
        if role(header)[0] not in (None, "draw"):
            roles[role(header)] = header
    columns = {key: _numbers(frame, header, where) for key, header in roles.items() if key[0] != "chain"}
    if ("chain", None) in roles:
        columns["chain", None] = frame[roles["chain", None]].factorize()[0]
    years = columns.pop(("year", None), None)
    if years is None:
        return columns
    if any(year for _, year in columns):
        raise InputError(f"{where}: give the years in a column or in the headers, not in both.")
    if not (years == np.round(years)).all():
        raise InputError(f"{where}: every row needs a whole year.")
    check_limit("years", len(np.unique(years)), where)
    # Each year's rows must be in the order of the draws, so that a draw's years stay together.
    return {
        (name, int(year)): one[years == year]
        for (name, _), one in columns.items()
        for year in np.unique(years)
    }


def read_draws_table(frame: "pd.DataFrame", where: str, name: str, last_year: int | None) -> Finished:
    """Take the OFL and any status from a table with a row for each draw, or for each draw and year."""
    columns, notes = _by_year(frame, where), []
    years = sorted(
        year for (what, year), one in columns.items() if what == "ofl" and year and np.isfinite(one).any()
    )
    if ("ofl", None) in columns and not years:
        years = [datetime.date.today().year + 1 if last_year is None else last_year + 1]
        notes += [
            f"The table has no year, so it is taken to be for {years[0]}; --last-year sets the year before."
        ] * (last_year is None)
    years = [year for year in years if last_year is None or year > last_year]
    if not years or years != list(range(years[0] if last_year is None else last_year + 1, years[-1] + 1)):
        raise InputError(
            f"{where}: draws of the OFL are needed for consecutive years, from the year after the data."
        )
    draws: Arrays = {}
    count = len(columns.get(("ofl", years[0]), columns.get(("ofl", None), ())))
    check_limit("draws", count, where)
    for what in (*_DRAWN, *_WEIGHTS, "chain"):
        found = [
            columns.get((what, year), columns.get((what, None), np.full(count, np.nan))) for year in years
        ]
        if any(len(one) != count for one in found):
            raise InputError(
                f"{where}: the years {spans(years)} have different numbers of draws. Is it cut off?"
            )
        values = np.column_stack(found)
        if np.isfinite(values).all():
            draws[what] = values
        elif np.isfinite(values).any() and what != "catch":
            raise InputError(
                f"{where}: {what} is missing in {np.isnan(values).sum():,} cells of {spans(years)}."
            )
        if what in draws and np.median(values) > _LARGEST.get(what, np.inf):
            raise InputError(
                f"{where}: {what} has a median of {np.median(values):.3g}; give a ratio, not a percentage."
            )
    if "ofl" not in draws or not np.median(draws["ofl"][:, 0]) > 0:
        raise InputError(f"{where}: the table has no draws of an OFL above zero.")
    order, chains = _in_chains(draws.pop("chain", np.zeros((count, 1)))[:, 0], draws["ofl"][:, 0], where)
    weights = [draws.pop(what)[:, 0] for what in _WEIGHTS[:1] if what in draws]
    weights += [
        np.exp(one[:, 0] - one[:, 0].max()) for one in [draws.pop("log_weight", None)] if one is not None
    ]
    if weights and np.ptp(weights[0]):
        order, chains = _resampled(weights[0], draws["ofl"][:, 0]), 0
        notes.append(f"The draws are weighted, and are resampled to the {len(order):,} that they are worth.")
    notes.insert(0, f"Read {count:,} draws of {', '.join(draws)} for {spans(years)}.")
    if len(years) > 1 and last_year is None:
        notes.append(f"The data are taken to end in {years[0] - 1}; --last-year sets a later end.")
    if unused := [quote(header) for header in frame.columns if role(header)[0] is None]:
        notes.append(f"Columns not used: {', '.join(unused[:12])}{' and more' * (len(unused) > 12)}.")
    draws = {
        "m" if what == "m" else f"forecast_{what}": one[order, 0] if what == "m" else one[order]
        for what, one in draws.items()
    }
    varies = np.ptp(draws["forecast_ofl"][:, 0]) > 0
    history = catch_history(name, np.array([years[0] - 1]))
    return Finished(
        "A table of draws",
        history,
        draws,
        "draws" if varies else "none",
        chains=chains,
        biomass_label="Biomass",
        read=notes,
    )


def _resampled(weights: Any, ofl: Any) -> Any:
    """Pick as many rows as the weights are worth (Kish's size), at evenly spaced quantiles of the OFL."""
    size, order = max(round(weights.sum() ** 2 / (weights**2).sum()), 2), np.argsort(ofl)
    picked = np.searchsorted(np.cumsum(weights[order]) / weights.sum(), (np.arange(size) + 0.5) / size)
    return np.random.default_rng(0).permutation(order[picked])


def _in_chains(chain: Any, ofl: Any, where: str) -> tuple[Any, int]:
    """Return the order that puts each chain's draws together, and the number of chains."""
    lengths = np.bincount(chain.astype(int))
    if np.ptp(lengths):
        raise InputError(
            f"{where}: the chains have from {lengths.min()} to {lengths.max()} draws. Is it cut off?"
        )
    if len(lengths) == 1 and ((np.diff(ofl) >= 0).all() or (np.diff(ofl) <= 0).all()):
        # Sorted draws are no chain.
        return np.random.default_rng(0).permutation(len(ofl)), 0
    return np.argsort(chain, kind="stable"), len(lengths)
