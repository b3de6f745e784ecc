"""Stocks with full assessments, as the data that a data-poor method would have had."""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmse import Assessment, Index, StockData
from bayesmse.models.builtin import MODELS
from bayesmse.priors.quantities import checked_prior

INDEX_YEARS, INDEX_ERROR, FOLDS = 25, 0.2, 6
SIGMA_M, USUAL_PEAK = 0.4, 0.4
# The log-scale error of an expert's belief about depletion (Cope et al. 2015), and the SD that is claimed.
EXPERT_ERROR, EXPERT_SD = 0.62, 0.1
CATCH_ONLY, PRODUCTION = ("dcac", "dbsra", "sss"), ("schaefer", "fox", "pella")


class Case(NamedTuple):
    """One stock in one year of advice, with what its full assessment says of that year."""

    stock: str
    data: StockData
    ofl: float
    b_bmsy: float

    @property
    def year(self):
        return int(self.data.years[-1]) + 1


def read(folder):
    """Return the table of stocks, and each one's series by year."""
    stocks = pd.read_csv(Path(folder, "stocks.csv"), index_col="stock")
    series = pd.read_csv(Path(folder, "series.csv")).groupby("stock")
    return stocks, {name: rows.set_index("year").loc[stocks.first_year[name] :] for name, rows in series}


def cases(name, rows):
    """Try advice in every fourth year back from a stock's last, while 15 earlier catches remain."""
    for year in rows.index[::-4]:
        earlier, then = rows.loc[: year - 1], rows.loc[year]
        if (
            len(earlier) >= 15
            and (earlier.catch > 0).sum() >= 10
            and 0.05 < then.u_umsy < 5
            and then.catch > 0
        ):
            yield Case(
                name, with_index(f"{name} {year}", earlier, year), then.catch / then.u_umsy, then.b_bmsy
            )


def generator(purpose):
    return np.random.default_rng(zlib.crc32(purpose.encode()))


def with_index(name, rows, year, error=INDEX_ERROR):
    """The index is the assessment's own biomass before a year, with error. It flatters a production model."""
    covered = (rows.index < year) & (rows.index >= year - INDEX_YEARS)
    biomass = rows.total_biomass if (rows.total_biomass[covered] > 0).sum() >= 10 else rows.ssb
    noise = generator(name).lognormal(0, error, len(rows))
    values = np.where(covered & (biomass > 0), biomass * noise, np.nan)
    indices = ()
    if np.isfinite(values).sum() >= 10:
        indices = (Index("biomass", values, np.full(len(rows), error)),)
    return StockData(rows.index.to_numpy(), rows.catch.to_numpy(), indices, name=name)


def belief(b_bmsy, score):
    """Return an expert's prior on depletion, whose error is this many standard deviations."""
    mean = float(np.clip(USUAL_PEAK * b_bmsy * np.exp(EXPERT_ERROR * score), 0.05, 0.9))
    return f"beta(mean={mean}, sd={min(EXPERT_SD, mean / 2)})"


def assessment(model, stock, priors, with_m=True):
    """Set a model up for a row of the stocks' table. ``priors`` names the defaults, or takes their place."""
    given = {}
    if isinstance(priors, dict):
        given = {name: checked_prior(name, prior, "default") for name, prior in priors.items()}
    if with_m:
        given["m"] = f"lognormal(median={stock.m}, sigma={SIGMA_M})"
    if model == "sss":
        # These stocks have no growth curves, so k is typical of their M (Hamel and Cope 2022).
        rate = stock.m / 1.55
        mature = float(np.clip(-100 * np.expm1(-rate * (stock.maturity_age + 0.5)), 20, 85))
        given |= {"asymptotic_length": 100, "growth_rate": rate, "maturity_length": mature}
    quick = {"draws": 200 if model == "sss" else 1000}
    if model in PRODUCTION:
        quick = {
            "method": "laplace",
            "draws": 300,
            "chains": 1,
            "tune": 150,
            "retries": 0,
            "target_accept": 0.9,
        }
    made = MODELS[model](lag=int(stock.maturity_age)) if model == "dbsra" else model
    return Assessment(made, given, defaults="published" if priors == "published" else "empirical", **quick)


def folds(stocks):
    """Deal whole regions into folds of about equal size, and return each stock's."""
    dealt = [[] for _ in range(FOLDS)]
    for region in stocks.region.value_counts().sort_index().sort_values(ascending=False, kind="stable").index:
        min(dealt, key=lambda regions: stocks.region.isin(regions).sum()).append(region)
    return stocks.region.map({region: fold for fold, regions in enumerate(dealt) for region in regions})
