"""Means over stocks, and the risk at which each manager takes a given catch, with paired errors."""

import numpy as np
import pandas as pd

MEASURES = ["catch", "collapsed", "ended_collapsed", "overfished", "overfishing", "closed"]
RESAMPLES = 1000


def by_stock(rows):
    """Average the runs and replicates of each stock, so that every stock counts once."""
    return rows.groupby("stock")[MEASURES].mean()


def difference(rows, reference):
    """Return the mean of each measure less the reference's, stock by stock, and its standard error."""
    paired = by_stock(rows) - by_stock(reference)
    return paired.mean(), paired.sem()


def frontier(rows, reference):
    """Return a row for each value of a manager's setting: its means, and their paired errors."""
    points = []
    for _, own in rows.groupby("value"):
        _, errors = difference(own, reference)
        points.append(by_stock(own).mean().to_dict() | errors.add_suffix("_error").to_dict())
    return pd.DataFrame(points).sort_values("catch")


def risk_at(rows, catch, measure):
    """Interpolate a manager's risk at a catch, for the stocks as they are and then for each resample of them.

    Every manager gets the same resamples. The first is NaN if its settings do not span that catch.
    """
    each = [by_stock(own) for _, own in rows.groupby("value")]
    count = len(each[0])
    resampled = np.random.default_rng(1).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = np.vstack([np.ones(count), resampled]) / count
    catches = weights @ np.column_stack([stocks["catch"] for stocks in each])
    risks = weights @ np.column_stack([stocks[measure] for stocks in each])
    # A resample's catch moves with its stocks, alike for all managers. The first row says where to read.
    order = np.argsort(catches[0])
    position = np.interp(catch, catches[0, order], np.arange(len(each)), left=np.nan, right=np.nan)
    if np.isnan(position):
        return np.full(len(weights), np.nan)
    below = min(int(position), len(each) - 2)
    share = position - below
    return (1 - share) * risks[:, order[below]] + share * risks[:, order[below + 1]]
