"""The total OFL and ABC of a complex of stocks, each assessed by itself."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from bayesmse.advice.assessed import assessed
from bayesmse.advice.empirical import COLUMNS
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.risks import BATCHES
from bayesmse.advice.stock_file import StockFile
from bayesmse.advice.tables import advice_table
from bayesmse.arrays import Array, Generator
from bayesmse.data.export import from_json
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import traits
from bayesmse.store.results import provenance

_DRAWS, _CORRELATIONS, _NOTABLY_MORE = 10_000, (0.0, 0.25, 0.5, 1.0), 1.1


class Member(NamedTuple):
    """As much of one stock's result as the total needs."""

    advice: pd.DataFrame
    units: str
    model: str
    # At the start of each year of advice, under the stock's own ABCs.
    forecasts: dict[int, Forecast]
    empirical: Array | None
    takes_quantile: bool


def member(result: xr.DataTree, procedure: Procedure) -> Member:
    """Reopen one stock's result."""
    advice, forecasts = advice_table(result).set_index("year"), {}
    if "posterior" in result.children:
        stock, rng = assessed(result, procedure), np.random.default_rng([result.attrs["seed"], 1])
        *_, (forecast, _) = procedure.interim_path(stock.forecast, stock.data, advice.index[0], rng)
        for year, abc in advice["abc"].items():
            forecasts[year], forecast = forecast, forecast.after(abc, rng)
    record = result.children.get("empirical", xr.DataTree()).dataset
    return Member(
        advice,
        from_json(result.attrs["data"]).units,
        result.attrs["model"],
        forecasts,
        record["ofl"].values if "ofl" in record else None,
        traits(procedure.rule).takes_quantile,
    )


def paired(draws: list[Array], correlation: float, rng: Generator) -> list[Array]:
    """Pick rows of each stock's draws, so that the normal scores of any two stocks' have this correlation."""
    shared = np.sqrt(correlation) * rng.standard_normal(_DRAWS)
    rows = []
    for own in draws:
        levels = ndtr(shared + np.sqrt(1 - correlation) * rng.standard_normal(_DRAWS))
        rows.append(np.argsort(own)[np.minimum(levels * len(own), len(own) - 1).astype(int)])
    return rows


def _summed(draws: list[Array], picks: list[Array]) -> Array:
    return np.sum([own[rows] for own, rows in zip(draws, picks, strict=True)], axis=0)


def _total_abc(total: Array, advice: pd.DataFrame, pooled: bool) -> float:
    """Only a rule that takes a quantile says what it would make of a total. Cuts for low biomass are kept."""
    before = advice["abc_before_reduction"].sum()
    if not pooled or not before:
        return advice["abc"].sum()
    return float(np.quantile(total, _pstar(advice))) * advice["abc"].sum() / before


def _pstar(advice: pd.DataFrame) -> float:
    return round(float(np.average(advice["pstar"], weights=advice["ofl"] + 1e-300)), 6)


def _tables(members: Mapping[str, Member], years: list[int], correlation: float, seed: int) -> dict[str, Any]:
    stocks, rng = list(members.values()), np.random.default_rng([seed, 11])
    advice = {year: pd.DataFrame([one.advice.loc[year] for one in stocks], list(members)) for year in years}
    rows = [
        {
            "year": year,
            "ofl": own["ofl"].sum(skipna=False),
            "abc": own["abc"].sum(),
            "abc_sum": own["abc"].sum(),
        }
        for year, own in advice.items()
    ]
    first = advice[years[0]]
    shares = first.reindex(columns=["ofl", "abc", "p_overfishing", "b_bmsy", *COLUMNS, "verdict", "doubts"])
    shares.insert(0, "model", [one.model for one in stocks])
    if not all(one.forecasts for one in stocks):
        return {"total": rows, "stocks": shares, "correlations": []}

    pooled = all(one.takes_quantile for one in stocks) and first["pstar"].notna().all()
    forecasts = [one.forecasts[years[0]] for one in stocks]
    start = [forecast.ofl for forecast in forecasts]
    picks = paired(start, correlation, rng)
    for row, own in zip(rows, advice.values(), strict=True):
        draws = np.array([forecast.ofl[pick] for forecast, pick in zip(forecasts, picks, strict=True)])
        total = draws.sum(axis=0)
        abc = _total_abc(total, own, pooled)
        parts = own["abc"].to_numpy(float) * abc / (row["abc_sum"] or 1)
        each = (parts[:, None] > draws).mean(axis=1)
        batches = [_total_abc(part, own, pooled) for part in np.split(total, BATCHES)]
        # The stocks' own draws are a sample too.
        error = np.hypot(
            np.std(batches, ddof=1) / np.sqrt(BATCHES), np.linalg.norm(own["abc_mcse"].fillna(0))
        )
        row |= {"ofl": np.median(total), "abc": abc, "pstar": _pstar(own) if pooled else np.nan}
        row |= {"abc_mcse": error, "p_overfishing": np.mean(abc > total)}
        row |= {"p_overfishing_sum": np.mean(row["abc_sum"] > total), "share_overfishing": each.mean()}
        if row is rows[0]:
            # Euler's allocation: each stock's part of the shortfall, in the draws whose total is low.
            # The highest totals are left out, as a few huge draws would decide a mean.
            low, high = np.quantile(total, [0.4, 0.8])
            short = draws[:, total <= high].mean(axis=1) - draws[:, total <= low].mean(axis=1)
            shares["share_of_risk"], shares["p_overfishing_at_total"] = short / (short.sum() or 1), each
        forecasts = [one.after(part, rng) for one, part in zip(forecasts, parts, strict=True)]

    record = [
        one.empirical for one in stocks if one.empirical is not None and one.advice.index[0] == years[0]
    ]
    if len(record) == len(stocks):
        total = _summed(record, paired(record, correlation, rng))
        abc = _total_abc(total, first, pooled) if pooled else first[COLUMNS[0]].sum()
        used = (first[COLUMNS[0]] == first["abc"]).all()
        found = (rows[0]["abc"], rows[0]["p_overfishing"]) if used else (abc, np.mean(rows[0]["abc"] > total))
        rows[0].update(zip(COLUMNS, found, strict=True))
    others = []
    for other in sorted({*_CORRELATIONS, correlation}):
        own_picks = picks if other == correlation else paired(start, other, rng)
        total = _summed(start, own_picks)
        others.append(
            {"correlation": other, "ofl": np.median(total), "abc": _total_abc(total, first, pooled)}
            | {"p_overfishing": np.mean(rows[0]["abc"] > total)}
        )
    return {"total": rows, "stocks": shares, "correlations": others}


def complex_attributes(
    members: Mapping[str, Member], failures: Mapping[str, str], request: StockFile
) -> dict:
    """Return the attributes of a batch: its tables as JSON, or else why it has ``no_total``."""
    correlation, seed = request.correlation or 0.0, 1 if request.seed is None else request.seed
    attributes = provenance("batch", seed) | {"failures": json.dumps(failures), "correlation": correlation}
    units = sorted({one.units for one in members.values()})
    years = sorted(set.intersection(*(set(one.advice.index) for one in members.values()))) if members else []
    if len(units) > 1 or not years:
        cause = f"their units differ ({', '.join(units)})" if years else "they share no year of advice"
        return attributes | {"no_total": f"The stocks have no total, as {cause}.", "warning": ""}
    failed = [name for name, one in members.items() if one.advice["warning"].iloc[0]]
    lacking = [f"The total lacks {', '.join(failures)}, with no result."] * bool(failures)
    warning = " ".join(lacking + [f"Checks failed for {', '.join(failed)}."] * bool(failed))
    tables = _tables(members, years, correlation, seed)
    tables["stocks"] = tables["stocks"].rename_axis("stock").reset_index()
    doubted = [name for name, one in members.items() if one.advice["verdict"].iloc[0] == "doubtful"]
    doubts = [warning] * bool(warning) + [f"See the doubts about {', '.join(doubted)}."] * bool(doubted)
    first = tables["total"][0]
    # The stocks' errors are taken as independent unless the user says otherwise, and they seldom are.
    if request.correlation is None and first["abc"] > _NOTABLY_MORE * first["abc_sum"]:
        doubts.append(
            "The total ABC is well above the sum only because the stocks are taken to err independently. "
            "Give --correlation; between real stocks of one region it is about 0.25."
        )
    word = "unusable" if warning else "doubtful" if doubts else "usable"
    tables["total"] = pd.DataFrame(tables["total"]).assign(
        warning=warning, verdict=word, doubts=" ".join(doubts)
    )
    written = {name: pd.DataFrame(table).to_dict("list") for name, table in tables.items()}
    return attributes | {"tables": json.dumps(written), "warning": warning, "units": units[0]}
