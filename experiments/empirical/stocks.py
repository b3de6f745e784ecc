"""Stocks with full assessments, as the data that a data-poor method would have had."""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmse import Index, StockData

# Advice is also tried this many years before each assessment's last, which gives more cases to learn from.
EARLIER = (0, 8)
INDEX_YEARS, INDEX_ERROR, FEWEST_YEARS, FOLDS = 25, 0.2, 20, 6


class Case(NamedTuple):
    """One stock in one year of advice, with what its full assessment says of that year."""

    stock: str
    region: str
    latest: bool
    data: StockData
    m: float
    maturity_age: int
    ofl: float
    b_bmsy: float

    @property
    def whole(self):
        """Whether the catch starts small, as a fishery does."""
        return self.data.catch[:3].mean() < 0.25 * self.data.catch.max()


def read(folder):
    """Return the table of stocks, each one's series by year, and the cases."""
    stocks = pd.read_csv(Path(folder, "stocks.csv"), index_col="stock")
    series = {
        name: rows.set_index("year")
        for name, rows in pd.read_csv(Path(folder, "series.csv")).groupby("stock")
    }
    cases = []
    for name, stock in stocks.iterrows():
        for back in EARLIER:
            year = stock.advice_year - back
            if year - stock.first_year < FEWEST_YEARS or year not in series[name].index:
                continue
            then = series[name].loc[year]
            if not back or (0.05 < then.u_umsy < 5 and then.catch > 0 and then.b_bmsy > 0):
                ofl, status = (then.catch / then.u_umsy, then.b_bmsy) if back else (stock.ofl, stock.b_bmsy)
                data = _data(f"{name} {year}", series[name].loc[stock.first_year : year - 1])
                cases.append(
                    Case(name, stock.region, not back, data, stock.m, int(stock.maturity_age), ofl, status)
                )
    return stocks, series, cases


def _data(name, rows):
    """The index is the assessment's own biomass with error, which flatters a production model."""
    biomass = rows.total_biomass if (rows.total_biomass.tail(INDEX_YEARS) > 0).sum() >= 10 else rows.ssb
    noise = np.random.default_rng(zlib.crc32(name.encode())).lognormal(0, INDEX_ERROR, len(rows))
    values = np.where((biomass > 0) & (np.arange(len(rows))[::-1] < INDEX_YEARS), biomass * noise, np.nan)
    index = Index("biomass", values, np.full(len(rows), INDEX_ERROR))
    return StockData(
        rows.index.to_numpy(),
        rows.catch.to_numpy(),
        (index,) * int(np.isfinite(values).sum() >= 10),
        name=name,
    )


def folds(stocks):
    """Deal whole regions into folds of about equal size."""
    dealt = [[] for _ in range(FOLDS)]
    for region in stocks.region.value_counts().sort_index().sort_values(ascending=False, kind="stable").index:
        min(dealt, key=lambda regions: stocks.region.isin(regions).sum()).append(region)
    return dealt
