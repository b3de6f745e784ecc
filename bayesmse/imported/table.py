"""A table of draws from any other program, as a finished assessment."""

import datetime
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.imported.finished import Finished, catch_history
from bayesmse.imported.frames import DRAWN, WEIGHTS, Column, column_of
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

if TYPE_CHECKING:
    import pandas as pd

# More than this is surely a percentage.
_LARGEST = {"b_bmsy": 20, "depletion": 5}


def read_draws_table(frame: "pd.DataFrame", where: str, name: str, last_year: int | None) -> Finished:
    """Take the OFL and any status from a table with a row for each draw, or for each draw and year."""
    notes: list[Finding] = []
    columns = _by_year(frame, where)
    years = _years(columns, last_year, where, notes)
    drawn = _by_draw_and_year(columns, years, where)
    ofl = drawn["ofl"][:, 0]
    chain = drawn.pop("chain", np.zeros((len(ofl), 1)))[:, 0]
    order, chains = _in_chains(chain, ofl, where)
    weights = _weights(drawn)
    if weights is not None and np.ptp(weights):
        order = _resampled(weights, ofl)
        chains = 0
        notes.append(note("draws_resampled", count=len(order)))

    quantities = [quantity for quantity in drawn if quantity in DRAWN]
    notes.insert(0, note("draws_read", count=len(ofl), quantities=quantities, years=years))
    if len(years) > 1 and last_year is None:
        notes.append(note("draws_data_end_assumed", year=years[0] - 1))
    unused = [str(header) for header in frame.columns if column_of(header).quantity is None]
    if unused:
        notes.append(note("draws_columns_unused", columns=unused))

    draws = {f"forecast_{quantity}": drawn[quantity][order] for quantity in quantities if quantity != "m"}
    if "m" in drawn:
        draws["m"] = drawn["m"][order, 0]
    varies = np.ptp(draws["forecast_ofl"][:, 0]) > 0
    return Finished(
        program="A table of draws",
        data=catch_history(name, np.array([years[0] - 1])),
        draws=draws,
        uncertainty="draws" if varies else "none",
        chains=chains,
        biomass_label="Biomass",
        read=notes,
    )


def _numbers(frame: "pd.DataFrame", header: str, where: str) -> Array:
    import pandas as pd

    values = pd.to_numeric(frame[header], errors="coerce").to_numpy(float)
    usable = np.isfinite(values)
    if column_of(header).quantity != "log_weight":
        usable &= values >= 0
    bad = frame[header].notna().to_numpy() & ~usable
    if bad.any():
        raise InputError(
            f"{where}, row {bad.argmax() + 1} under the header: {quote(header)} is "
            f"{quote(frame[header].iloc[bad.argmax()])}; it must be a number, zero or more."
        )
    return values


def _by_year(frame: "pd.DataFrame", where: str) -> dict[Column, Array]:
    """Return each quantity's draws by its name and year, from a long table or a wide one."""
    headers: dict[Column, str] = {}
    for header in frame.columns:
        column = column_of(header)
        if column in headers:
            raise InputError(f"{where}: {quote(headers[column])} and {quote(header)} are the same quantity.")
        if column.quantity not in (None, "draw"):
            headers[column] = header
    columns = {}
    for column, header in headers.items():
        if column.quantity != "chain":
            columns[column] = _numbers(frame, header, where)
        elif column.year is None:
            columns[column], _ = frame[header].factorize()
    years = columns.pop(Column("year"), None)
    if years is None:
        return columns
    if any(column.year for column in columns):
        raise InputError(f"{where}: give the years in a column or in the headers, not in both.")
    if not (years == np.round(years)).all():
        raise InputError(f"{where}: every row needs a whole year.")
    check_limit("years", len(np.unique(years)), where)
    # Each year's rows must be in the order of the draws, so that a draw's years stay together.
    by_year = {}
    for column, values in columns.items():
        for year in np.unique(years):
            by_year[Column(column.quantity, int(year))] = values[years == year]
    return by_year


def _years(
    columns: dict[Column, Array], last_year: int | None, where: str, notes: list[Finding]
) -> list[int]:
    """Return the years of the forecast, which start in the year after the data."""
    years = []
    for column, values in columns.items():
        if column.quantity == "ofl" and column.year and np.isfinite(values).any():
            years.append(column.year)
    if not years and Column("ofl") in columns:
        if last_year is not None:
            return [last_year + 1]
        next_year = datetime.date.today().year + 1
        notes.append(note("draws_year_assumed", year=next_year))
        return [next_year]
    if last_year is None:
        last_year = min(years, default=0) - 1
    years = sorted(year for year in years if year > last_year)
    if not years or years != list(range(last_year + 1, years[-1] + 1)):
        raise InputError(
            f"{where}: draws of the OFL are needed for consecutive years, from the year after the data."
        )
    return years


def _by_draw_and_year(columns: dict[Column, Array], years: list[int], where: str) -> Arrays:
    """Return the quantities that every draw has in every year. One with no year holds for them all."""
    count = len(columns.get(Column("ofl", years[0]), columns.get(Column("ofl"), ())))
    check_limit("draws", count, where)
    drawn = {}
    for quantity in (*DRAWN, *WEIGHTS, "chain"):
        any_year = columns.get(Column(quantity), np.full(count, np.nan))
        yearly = [columns.get(Column(quantity, year), any_year) for year in years]
        if any(len(values) != count for values in yearly):
            raise InputError(
                f"{where}: the years {spans(years)} have different numbers of draws. Is it cut off?"
            )
        values = np.column_stack(yearly)
        if np.isfinite(values).all():
            drawn[quantity] = values
        elif np.isfinite(values).any() and quantity != "catch":
            raise InputError(
                f"{where}: {quantity} is missing in {np.isnan(values).sum():,} cells of {spans(years)}."
            )
        if quantity in drawn and np.median(values) > _LARGEST.get(quantity, np.inf):
            raise InputError(
                f"{where}: {quantity} has a median of {np.median(values):.3g}; give a ratio, not a "
                "percentage."
            )
    if "ofl" not in drawn or not np.median(drawn["ofl"][:, 0]) > 0:
        raise InputError(f"{where}: the table has no draws of an OFL above zero.")
    return drawn


def _weights(drawn: Arrays) -> Array | None:
    if "weight" in drawn:
        return drawn["weight"][:, 0]
    if "log_weight" in drawn:
        logs = drawn["log_weight"][:, 0]
        return np.exp(logs - logs.max())
    return None


def _resampled(weights: Array, ofl: Array) -> Array:
    """Pick as many rows as the weights are worth (Kish's size), at evenly spaced quantiles of the OFL."""
    size = max(round(weights.sum() ** 2 / (weights**2).sum()), 2)
    order = np.argsort(ofl)
    picked = np.searchsorted(np.cumsum(weights[order]) / weights.sum(), (np.arange(size) + 0.5) / size)
    return np.random.default_rng(0).permutation(order[picked])


def _in_chains(chain: Array, ofl: Array, where: str) -> tuple[Array, int]:
    """Return the order that puts each chain's draws together, and the number of chains."""
    lengths = np.bincount(chain.astype(int))
    if np.ptp(lengths):
        raise InputError(
            f"{where}: the chains have from {lengths.min()} to {lengths.max()} draws. Is it cut off?"
        )
    is_sorted = (np.diff(ofl) >= 0).all() or (np.diff(ofl) <= 0).all()
    if len(lengths) == 1 and is_sorted:
        # Sorted draws are no chain.
        return np.random.default_rng(0).permutation(len(ofl)), 0
    return np.argsort(chain, kind="stable"), len(lengths)
