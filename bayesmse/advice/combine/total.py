"""Add up the OFLs and ABCs of several stocks, whose draws are paired by a correlation."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesmse.advice.projection.risks import BATCHES, risk_of
from bayesmse.arrays import Array, Generator
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import BaseRule

_DRAWS = 10_000
BY_MODEL = ("ofl_model", "p_overfishing_model")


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
            if len(order) != len(own):
                order = np.argsort(own)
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


def after_catches(forecasts: list[Forecast], catches: Iterable[float], seed: int) -> list[Forecast]:
    """Take a year's catches. Each stock has the same luck whatever is caught."""
    return [
        forecast.after(catch, np.random.default_rng([seed, 12, abs(forecast.year), number]))
        for number, (forecast, catch) in enumerate(zip(forecasts, catches, strict=True))
    ]


class Total:
    """The stocks of a complex with their draws paired, year after year."""

    def __init__(self, rules: list[BaseRule], start: list[Forecast], correlation: float, seed: int) -> None:
        self.rules = rules
        self.paired = _Paired(start, correlation, np.random.default_rng([seed, 11]))
        self.seed = seed
        self.own_path = start
        self.shared_path = start

    def draws(self, view: str) -> Array:
        """Return a row for each stock, of one view of its OFL."""
        return self.paired.rows(getattr(forecast, view) for forecast in self.shared_path)

    def _as_rules_see(self, forecasts: list[Forecast]) -> Array:
        pairs = zip(self.rules, forecasts, strict=True)
        return self.paired.rows(rule.draws_of_ofl(forecast) for rule, forecast in pairs)

    def abc(self, advice: pd.DataFrame) -> dict[str, float]:
        """Only a rule that takes a quantile says what it would make of a total."""
        pstar = _pstar(advice) if all(rule.takes_quantile for rule in self.rules) else math.nan
        own = self._as_rules_see(self.own_path)
        shared = self._as_rules_see(self.shared_path)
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
            known = {name: alone[name] for name in ("ofl", "p_overfishing", *BY_MODEL)}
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
        self.own_path = after_catches(self.own_path, advice["abc"], self.seed)
        self.shared_path = after_catches(self.shared_path, _parts(abc, advice), self.seed)


def _parts(abc: float, advice: pd.DataFrame) -> Array:
    return advice["abc"].to_numpy(float) * abc / (advice["abc"].sum() or 1)
