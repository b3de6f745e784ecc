"""The tables that a committee chooses from: other catches, states of nature, and the fleets' shares."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesmse.advice.projection.risks import (
    BATCHES,
    STATUS,
    Projection,
    Rows,
    consequences,
    known_status,
    relative_change,
    reported_columns,
    risk_of,
    share_of,
)
from bayesmse.arrays import Array, Generator, quantile
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.population.reported import as_reported, as_true
from bayesmse.rules.advice import last_catch
from bayesmse.rules.horizon import Horizon


def _named(candidates: Sequence[float], start: Forecast) -> dict[str, float]:
    """Like any limit, a candidate is of the reported catch."""
    return {f"{catch:.12g}": as_true(float(catch), start) for catch in candidates}


def _recent(data: StockData, start: Forecast) -> dict[str, float]:
    if np.isnan(data.catch).all():
        return {}
    return {"last catch": as_true(last_catch(data), start)}


def _same_luck(horizon: Horizon) -> Generator:
    """Every catch meets the same process errors."""
    return np.random.default_rng([horizon.seed, 1])


def decision_rows(projection: Projection, data: StockData, horizon: Horizon) -> Rows:
    """Hold each candidate catch for every year of advice."""
    start = projection.decisions[0].forecast
    if "ofl" not in start.gives():
        return []
    abc = projection.advice[0]["abc"]
    ofl = projection.advice[0]["ofl"]
    if horizon.candidates is None:
        candidates = {
            "no catch": 0.0,
            "half the ABC": abc / 2,
            "75% of the ABC": 0.75 * abc,
            "ABC": abc,
            "median OFL": ofl,
            "125% of the OFL": 1.25 * ofl,
            **_recent(data, start),
        }
    else:
        candidates = {"ABC": abc, **_named(horizon.candidates, start)}
    rows = []
    for label in sorted(candidates, key=candidates.__getitem__):
        catch = candidates[label]
        forecast = start
        rng = _same_luck(horizon)
        for advice in projection.advice:
            kobe = _kobe(forecast, catch)
            risks, forecast = consequences(forecast, catch, horizon.overfished, rng)
            if label == "ABC" and advice is projection.advice[0]:
                # The advice has already met its own luck, and one chance must have one number.
                risks = {name: advice[name] for name in risks}
            row = {"candidate": label, "year": advice["year"], "catch": catch, **risks, **kobe}
            rows.append(row | reported_columns(start, catch=catch))
    return rows


def _kobe(forecast: Forecast, catch: float) -> dict[str, float]:
    above_bmsy = known_status(forecast) >= 1
    green = np.nan
    if len(above_bmsy) > 1 and not np.isnan(forecast.record_ofl).all():
        green = share_of(above_bmsy & (catch <= forecast.record_ofl))
    return {"p_above_bmsy": share_of(above_bmsy), "p_green": green}


def scenario_rows(projection: Projection, data: StockData, horizon: Horizon) -> Rows:
    """Return ICES's table: the first year's usual catches, with the F and the biomass that each brings."""
    start = projection.decisions[0].forecast
    if "ofl" not in start.gives():
        return []
    first = projection.advice[0]
    has_biomass = start.dynamic and "biomass" in start.gives()
    catches = {"ABC": first["abc"], "no catch": 0.0, "F at the limit (the OFL)": first["ofl"]}
    if has_biomass:
        catches["F as in the last year"] = quantile(start.status_quo())
    catches |= _recent(data, start)
    catches |= _named((horizon.candidates or ())[:4], start)
    rows = []
    for basis, catch in catches.items():
        if not np.isfinite(catch):
            continue
        risks, after = consequences(start, catch, horizon.overfished, _same_luck(horizon))
        row = {
            "basis": basis,
            "catch": catch,
            "p_overfishing": risks["p_overfishing"],
            "catch_change": relative_change(as_reported(catch, start), last_catch(data)),
            **reported_columns(start, catch=catch),
        }
        if has_biomass:
            row["f"] = quantile(start.f_for(catch))
            row["biomass"] = quantile(after.biomass)
            row["biomass_change"] = relative_change(row["biomass"], first["biomass"])
        rows.append(row)
    return rows


def state_rows(
    projection: Projection,
    data: StockData,
    horizon: Horizon,
    states: Mapping[str, Array] | None = None,
    streams: Mapping[str, Sequence[float]] | None = None,
) -> Rows:
    """Take each stream of catches from each state of nature, which is some of the draws.

    By default the states are the lowest quarter, the middle half and the highest quarter of the draws of
    biomass, whose medians are the 12.5%, 50% and 87.5% points that the Pacific council asks for.
    """
    start = projection.decisions[0].forecast
    if not start.dynamic or len(start.ofl) < 2 * BATCHES:
        return []
    count = len(start.ofl)
    if states is None:
        order = np.argsort(start.biomass if "biomass" in start.gives() else start.ofl)
        quarter = count // 4
        states = {"low": order[:quarter], "base": order[quarter:-quarter], "high": order[-quarter:]}
    years = [row["year"] for row in projection.advice]
    catches = {"advice": [row["abc"] for row in projection.advice], **(streams or {})}
    constant = _recent(data, start) if horizon.candidates is None else _named(horizon.candidates, start)
    for name, catch in constant.items():
        catches[name] = [catch] * len(years)

    rows = []
    for stream, series in catches.items():
        forecast = start
        rng = _same_luck(horizon)
        for year, catch in zip(years, series, strict=True):
            drawn = {name: np.broadcast_to(forecast.if_known(name), count) for name in ("ofl", *STATUS)}
            real_ofl = np.broadcast_to(forecast.record_ofl, count)
            short = catch > forecast.largest_catch()
            for state, own in states.items():
                row = {"stream": stream, "year": year, "catch": catch, "state": state}
                row["weight"] = len(own) / count
                row |= {name: quantile(draws[own]) for name, draws in drawn.items()}
                row["p_overfishing"] = risk_of(catch, real_ofl[own])
                row["p_shortfall"] = short[own].mean()
                rows.append(row)
            forecast = forecast.after(catch, rng)
    return rows


def fleet_rows(projection: Projection) -> Rows:
    """Share each year's advice among the fleets, as their recent shares of F do."""
    rows = []
    for advice, decision in zip(projection.advice, projection.decisions, strict=True):
        # Means, unlike medians, add up.
        means = {name: draws.mean() for name, draws in decision.forecast.fleet_catches(advice["abc"]).items()}
        if len(means) < 2:
            continue
        total = sum(means.values()) or 1.0
        for fleet, mean in means.items():
            rows.append({"year": advice["year"], "fleet": fleet, "catch": advice["abc"] * mean / total})
    return rows
