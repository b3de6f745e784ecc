"""The total OFL and ABC of a complex of stocks, each assessed by itself."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from bayesmse.advice.assessed import assessed
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.risks import BATCHES, risk_of
from bayesmse.advice.request.stock_file import StockFile
from bayesmse.advice.request.stock_table import read_stock_table
from bayesmse.advice.result.tables import advice_table
from bayesmse.arrays import Array, Generator
from bayesmse.checks.verdict import too_risky
from bayesmse.data.export import from_json
from bayesmse.population.forecast import Forecast
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import BaseRule, traits
from bayesmse.store.results import provenance

_DRAWS, _CORRELATIONS, _NOTABLY_MORE = 10_000, (0.0, 0.25, 0.5, 1.0), 1.1
# Between the errors of two real stocks of one region.
_USUAL_CORRELATION = 0.25
_BY_MODEL = ("ofl_model", "p_overfishing_model")


class Member(NamedTuple):
    """As much of one stock's result as the total needs."""

    advice: pd.DataFrame
    units: str
    model: str
    # At the start of its first year of advice; None if it has no draws.
    forecast: Forecast | None
    rule: BaseRule
    published: bool


def member(result: xr.DataTree, procedure: Procedure) -> Member:
    """Reopen one stock's result."""
    advice = advice_table(result).set_index("year")
    forecast = None
    if "posterior" in result.children:
        stock = assessed(result, procedure)
        rng = np.random.default_rng([result.attrs["seed"], 1])
        *_, (forecast, _) = procedure.interim_path(stock.judged(), stock.data, advice.index[0], rng)
    published = procedure.assessment is not None and procedure.assessment.defaults == "published"
    units = from_json(result.attrs["data"]).units
    return Member(advice, units, result.attrs["model"], forecast, traits(procedure.rule), published)


def paired_levels(count: int, correlation: float, rng: Generator) -> list[Array]:
    """Draw a level of each stock's OFL, so that the normal scores of any two stocks have this correlation."""
    shared = np.sqrt(correlation) * rng.standard_normal(_DRAWS)
    return [ndtr(shared + np.sqrt(1 - correlation) * rng.standard_normal(_DRAWS)) for _ in range(count)]


class _Paired:
    """The same draws of each stock, year after year, picked by their rank in the first."""

    def __init__(self, first: list[Forecast], correlation: float, rng: Generator) -> None:
        self._levels = paired_levels(len(first), correlation, rng)
        self._orders = [np.argsort(forecast.ofl) for forecast in first]

    def rows(self, draws: Iterable[Array]) -> Array:
        """Return a row for each stock, of one view of its OFL."""
        rows = []
        for own, levels, order in zip(draws, self._levels, self._orders, strict=True):
            # The record spreads a point estimate out into draws of its own.
            order = order if len(order) == len(own) else np.argsort(own)
            rows.append(own[order[np.minimum(levels * len(own), len(own) - 1).astype(int)]])
        return np.array(rows)


def _pstar(advice: pd.DataFrame) -> float:
    """Average the open stocks' P* by their ABCs. One at which no quantile can be taken gives NaN."""
    if not advice["abc"].any():
        return math.nan
    advice = advice[advice["abc"] > 0]
    return round(float(np.average(advice["pstar"], weights=advice["abc"])), 6)


def _total_abc(own_path: Array, shared_path: Array, advice: pd.DataFrame, pstar: float) -> float:
    """Take the P* quantile of the summed OFLs, each scaled so that its own quantile is its stock's ABC.

    That keeps whatever a rule did to each stock. The paths are the draws of the OFL after the stocks' own
    ABCs, and after their shares of the totals.
    """
    abcs = advice["abc"].to_numpy(float)
    if not pstar > 0:
        return abcs.sum()
    quantiles = np.quantile(own_path, pstar, axis=1)
    if not (quantiles[abcs > 0] > 0).all():
        return abcs.sum()
    scales = abcs / np.where(abcs > 0, quantiles, 1)
    return float(np.quantile(scales @ shared_path, pstar))


def _counted(advice: pd.DataFrame) -> Array:
    """Mark the stocks whose OFLs the total may draw on: not the closed ones, unless all are."""
    is_open = advice["abc"].to_numpy() > 0
    return is_open if is_open.any() else ~is_open


def _after(forecasts: list[Forecast], catches: Iterable[float], seed: int) -> list[Forecast]:
    """Take a year's catches. Each stock has the same luck whatever is caught."""
    return [
        forecast.after(catch, np.random.default_rng([seed, 12, abs(forecast.year), number]))
        for number, (forecast, catch) in enumerate(zip(forecasts, catches, strict=True))
    ]


def _in_year(one: Member, year: int, seed: int) -> Forecast:
    """Bring a stock whose advice starts earlier than the others' up to their first year."""
    assert one.forecast is not None
    forecast = one.forecast
    for abc in one.advice["abc"][one.advice.index < year]:
        (forecast,) = _after([forecast], [abc], seed)
    return forecast


class _Total:
    """The stocks of a complex with their draws paired, year after year."""

    def __init__(self, stocks: list[Member], start: list[Forecast], correlation: float, seed: int) -> None:
        self.rules = [one.rule for one in stocks]
        self.paired = _Paired(start, correlation, np.random.default_rng([seed, 11]))
        self.seed = seed
        self.own_path = start
        self.shared_path = start

    def draws(self, view: str) -> Array:
        """Return a row for each stock, of one view of its OFL."""
        return self.paired.rows(getattr(forecast, view) for forecast in self.shared_path)

    def abc(self, advice: pd.DataFrame) -> dict[str, float]:
        """Only a rule that takes a quantile says what it would make of a total."""
        pstar = _pstar(advice) if all(rule.takes_quantile for rule in self.rules) else math.nan
        own, shared = (
            self.paired.rows(rule.draws_of_ofl(one) for rule, one in zip(self.rules, path, strict=True))
            for path in (self.own_path, self.shared_path)
        )
        batches = [
            _total_abc(own[:, rows], shared[:, rows], advice, pstar)
            for rows in np.split(np.arange(_DRAWS), BATCHES)
        ]
        # The stocks' own draws are a sample too.
        of_stocks = np.linalg.norm(advice["abc_mcse"].fillna(0))
        error = np.hypot(np.std(batches, ddof=1) / np.sqrt(BATCHES), of_stocks)
        return {"abc": _total_abc(own, shared, advice, pstar), "pstar": pstar, "abc_mcse": error}

    def risks(self, abc: float, advice: pd.DataFrame) -> dict[str, float]:
        """Return the total OFL, and the risks of a total catch."""
        counted = _counted(advice)
        if counted.sum() == 1 and np.isclose(abc, advice["abc"].sum()):
            # Pairing would only add noise to the one stock's own figures.
            alone = advice[counted].iloc[0]
            risk = alone["p_overfishing"]
            known = {name: alone[name] for name in ("ofl", "p_overfishing", *_BY_MODEL)}
            return known | {"p_overfishing_sum": risk, "share_overfishing": risk}
        real = self.draws("record_ofl")[counted].sum(axis=0)
        by_model = self.draws("model_ofl")[counted].sum(axis=0)
        return {
            "ofl": np.median(self.draws("ofl")[counted].sum(axis=0)),
            "p_overfishing": risk_of(abc, real),
            "ofl_model": np.median(by_model),
            "p_overfishing_model": risk_of(abc, by_model),
            "p_overfishing_sum": risk_of(advice["abc"].sum(), real),
            "share_overfishing": self.each_risk(abc, advice)[counted].mean(),
        }

    def each_risk(self, abc: float, advice: pd.DataFrame) -> Array:
        """Return each stock's risk, when a total catch is shared as their ABCs are."""
        pairs = zip(_parts(abc, advice), self.draws("record_ofl"), strict=True)
        return np.array([risk_of(part, draws) for part, draws in pairs])

    def shares_of_risk(self, advice: pd.DataFrame) -> Array:
        """Euler's allocation: each stock's part of the shortfall, in the draws whose total is low."""
        draws = self.draws("record_ofl") * _counted(advice)[:, None]
        total = draws.sum(axis=0)
        # The highest totals are left out, as a few huge draws would decide a mean.
        low, high = np.quantile(total, [0.4, 0.8])
        short = draws[:, total <= high].mean(axis=1) - draws[:, total <= low].mean(axis=1)
        return short / (short.sum() or 1)

    def take(self, abc: float, advice: pd.DataFrame) -> None:
        self.own_path = _after(self.own_path, advice["abc"], self.seed)
        self.shared_path = _after(self.shared_path, _parts(abc, advice), self.seed)


def _parts(abc: float, advice: pd.DataFrame) -> Array:
    return advice["abc"].to_numpy(float) * abc / (advice["abc"].sum() or 1)


def _tables(members: Mapping[str, Member], years: list[int], correlation: float, seed: int) -> dict[str, Any]:
    stocks = list(members.values())
    advice = {year: pd.DataFrame([one.advice.loc[year] for one in stocks], list(members)) for year in years}
    rows = []
    for year, own in advice.items():
        abc_sum = own["abc"].sum()
        rows.append({"year": year, "ofl": own["ofl"].sum(skipna=False), "abc": abc_sum, "abc_sum": abc_sum})
    first = advice[years[0]]
    shares = first.reindex(columns=["ofl", "abc", "p_overfishing", "b_bmsy", *_BY_MODEL, "verdict", "doubts"])
    shares.insert(0, "model", [one.model for one in stocks])
    if any(one.forecast is None for one in stocks):
        return {"total": rows, "stocks": shares, "correlations": []}

    start = [_in_year(one, years[0], seed) for one in stocks]
    total = _Total(stocks, start, correlation, seed)
    held = all(own["abc"].equals(first["abc"]) for own in advice.values())
    for row, own in zip(rows, advice.values(), strict=True):
        # Where every stock's advice is constant, so is the total.
        if row is rows[0] or not held:
            decided = total.abc(own)
        row |= decided | total.risks(decided["abc"], own)
        if row is rows[0] and not np.isnan(row["p_overfishing"]):
            shares["share_of_risk"] = total.shares_of_risk(own)
            shares["p_overfishing_at_total"] = total.each_risk(row["abc"], own)
        total.take(row["abc"], own)

    others = []
    for other in sorted({*_CORRELATIONS, correlation}):
        total = _Total(stocks, start, other, seed)
        risks = total.risks(rows[0]["abc"], first)
        others.append(
            {
                "correlation": other,
                "ofl": risks["ofl"],
                "abc": total.abc(first)["abc"],
                "p_overfishing": risks["p_overfishing"],
            }
        )
    return {"total": rows, "stocks": shares, "correlations": others}


def _set_by_table(request: StockFile) -> dict[str, list[str]]:
    """Name the options and settings of each stock's row, which override those of a command."""
    if request.stock_table is None:
        return {}
    names = {}
    for stock, row in read_stock_table(request.stock_table).items():
        options = [name for name in ("rule", "pstar", "data_lag") if getattr(row.flags, name) is not None]
        names[stock] = options + [key.rpartition(".")[2] for key in row.flags.settings]
    return names


def complex_attributes(
    members: Mapping[str, Member],
    failures: Mapping[str, str],
    request: StockFile,
    by_table: Mapping[str, list[str]] | None = None,
) -> dict:
    """Return the attributes of a batch: its tables as JSON, or else why it has ``no_total``.

    ``by_table`` names what a table set for each stock, if the request no longer has that table.
    """
    seed = 1 if request.seed is None else request.seed
    correlation = request.correlation
    if correlation is None:
        published = defaults_of(request.prior_sets) == "published" or any(
            one.published for one in members.values()
        )
        correlation = 0.0 if published else _USUAL_CORRELATION
    attributes = provenance("batch", seed) | {"failures": json.dumps(failures), "correlation": correlation}
    attributes["request"] = json.dumps({"correlation": request.correlation})
    attributes["by_table"] = json.dumps(_set_by_table(request) if by_table is None else by_table)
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
    doubts += [doubt.text for doubt in too_risky(pd.DataFrame(tables["total"]), "total ABC")]
    # Stocks' errors are seldom independent.
    if request.correlation is None and not correlation and first["abc"] > _NOTABLY_MORE * first["abc_sum"]:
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
