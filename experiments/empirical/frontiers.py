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
    return pd.DataFrame(points)


def excess_risk(rows, reference, measure):
    """Return a manager's risk at the reference's catch, less the reference's own, and its standard error.

    The risk is interpolated between two values of its setting, and is NaN if they do not span that catch.
    The error is from resampling the stocks.
    """
    each = [by_stock(own) for _, own in rows.groupby("value")]
    count = len(each[0])
    resampled = np.random.default_rng(1).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = np.vstack([np.ones(count), resampled]) / count
    catches = weights @ np.column_stack([stocks["catch"] for stocks in each])
    risks = weights @ np.column_stack([stocks[measure] for stocks in each])
    target = weights @ by_stock(reference)["catch"]

    # Too bold a setting takes less again, so the first that reaches the catch is the one to use.
    above = np.argmax(catches[0] >= target[0])
    if not above:
        return np.nan, np.nan
    below = above - 1
    share = (target - catches[:, below]) / (catches[:, above] - catches[:, below])
    excess = (1 - share) * risks[:, below] + share * risks[:, above] - weights @ by_stock(reference)[measure]
    return excess[0], excess[1:].std()
