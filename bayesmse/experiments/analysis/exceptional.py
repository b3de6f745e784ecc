"""After a rule is adopted: are new data still like those that it was tested on?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.arrays import Array
from bayesmse.data.read import read_data
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years
from bayesmse.errors import InputError
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.experiment import Selection
from bayesmse.findings import Finding, note
from bayesmse.mse.loop import observed_series
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree
from bayesmse.wording.options import option
from bayesmse.wording.phrases import spans
from bayesmse.wording.sentences import sentences

# The log change in a past value beyond which the series has been revised.
_REVISED = 0.01
# The replicates that should lie outside a band, for its ends to be known.
_FEWEST_OUTSIDE = 5


class _Check(NamedTuple):
    """A row of `Circumstances.checks`."""

    series: str
    year: int
    value: float
    lower: float
    median: float
    upper: float
    percentile: float
    finding: str
    flag: bool


@dataclass(frozen=True, eq=False)
class Circumstances:
    """The result of `exceptional_circumstances`.

    Attributes
    ----------
    checks : pandas.DataFrame
        A row for each new value: ``series``, ``year``, ``value``, the simulated ``lower``, ``median`` and
        ``upper``, its ``percentile``, the ``finding`` and whether that is a ``flag``.
    false_alarm : float
        The share of replicates that would fall outside at least one of the same bands, each being left out of
        its own.
    power : dict
        That share in each of the run's other scenarios.
    bands : pandas.DataFrame
        The band and any real value of each series, in every simulated year.
    rule : str
    level : float
    replicates : int
    findings : list of Finding
        What was assumed, or could not be checked.
    notes : list of str
        The same, in words.
    """

    checks: pd.DataFrame
    false_alarm: float
    power: dict[str, float]
    bands: pd.DataFrame
    rule: str
    level: float
    replicates: int
    findings: list[Finding] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return sentences(self.findings)

    @property
    def flagged(self) -> bool:
        """Whether any check found exceptional circumstances."""
        return bool(self.checks["flag"].any())

    def sentences(self) -> list[str]:
        """Say what was found."""
        lines = [self._headline()]
        count = int(self.checks["percentile"].notna().sum())
        if count:
            lines.append(
                f"The false-alarm rate is {self.false_alarm:.0%}: that share of {self.replicates:,} "
                f"simulated futures, in which nothing is amiss, leave a {100 * self.level:g}% band in the "
                f"same checks. Independent checks and exact bands would give {1 - self.level**count:.0%}."
            )
        return lines

    def _headline(self) -> str:
        if not self.flagged:
            return (
                f"No exceptional circumstances: the new data are like those on which {self.rule} was tested."
            )
        flags = self.checks[self.checks["flag"]]
        parts = []
        for (series, finding), rows in flags.groupby(["series", "finding"], sort=False):
            parts.append(f"{series} in {spans(rows['year'])} is {finding}")
        found = "; ".join(parts)
        return f"Exceptional circumstances: {found}. A flag calls for a review; it does not change the catch."

    def __str__(self) -> str:
        return "\n".join(self.sentences() + self.notes)


def exceptional_circumstances(
    results: xr.DataTree,
    data: StockData | str | Path | Sequence[str | Path],
    rule: str | None = None,
    *,
    only: Selection | None = None,
    limits: Mapping[int, float] | None = None,
    level: float = 0.95,
) -> Circumstances:
    """Compare a stock's new data with those simulated under the rule that was adopted.

    It flags an index or mean length outside its band, a value that was due and is missing, and a catch above
    its limit. A series whose past has been revised is first rescaled to match the one that was tested.

    Parameters
    ----------
    results : xarray.DataTree
        From `evaluate`, `run` or `load`.
    data : StockData, path or list of paths
        The stock's data, with the years since the evaluation.
    rule : str, optional
        The adopted rule's name in the results; needed if they have several.
    only : mapping, optional
        The scenario to compare with, by factor; the first by default.
    limits : mapping of int to float, optional
        The catch limits that were set, by year, in the unit of the catch.
    level : float
        The share of simulated values inside a band.

    Returns
    -------
    Circumstances

    Examples
    --------
    >>> priors = {"m": 0.1, "depletion": "beta(mean=0.2, sd=0.05)"}
    >>> then = bm.assess("example:bluefin", model="dbsra", priors=priors, last_year=1998)
    >>> results = bm.evaluate(bm.Conditioned(then, years=5), bm.Procedure(rule=bm.Islope()), workers=1)
    >>> bm.exceptional_circumstances(results, data="example:bluefin").checks["year"].tolist()
    [1999, 2000, 2001]
    """
    view = RunView(from_tree(results, ExperimentResult))
    if "replay" in view.about:
        raise InputError(
            "a replay simulates no future to compare new data with. Evaluate the rule without one."
        )
    cell = _adopted(view, rule, only or {})
    if not 0.5 <= level < 1:
        raise InputError(f"the level must be from 0.5 to below 1, not {level:g}. Write 95% as 0.95.")
    sources = data if isinstance(data, list | tuple) else [data]
    stock = all_years(read_data(*sources))

    findings: list[Finding] = []
    bands = _bands(view, cell, stock, level, findings)
    checks = bands[bands.pop("checked")]
    if checks.empty:
        raise InputError(
            f"the data, {stock.years[0]} to {stock.years[-1]}, have no new value in the years that were "
            f"simulated, {view.first_managed(cell)} to {view.years[-2]}."
        )
    banded = checks.dropna(subset="percentile")

    catches = _catch_checks(stock, {**stock.limits, **(limits or {})})
    if catches:
        checks = pd.concat([checks, pd.DataFrame(catches)])
    else:
        findings.append(note("overshoots_not_checked"))
    futures = _futures(view, cell, banded)
    if len(futures) * (1 - level) < _FEWEST_OUTSIDE:
        findings.append(
            note("bands_are_rough", replicates=len(futures), needed=_FEWEST_OUTSIDE / (1 - level))
        )
    return Circumstances(
        checks=checks.reset_index(drop=True),
        false_alarm=_false_alarms(futures, 0.5 - level / 2),
        power=_power(view, cell, banded),
        bands=bands,
        rule=cell["rule"].iloc[0],
        level=level,
        replicates=len(futures),
        findings=findings,
    )


def _adopted(view: RunView, rule: str | None, only: Selection) -> pd.DataFrame:
    """Return the one cell to compare with."""
    if "observed" not in view.about:
        raise InputError("an earlier bayesmse kept no simulated observations; repeat the evaluation first.")
    if rule is not None:
        only = {**only, "rule": rule}
    cells = view.select(only)
    if cells.empty:
        raise InputError("the results have no simulation at those levels.")
    rules = cells["rule"].unique()
    if len(rules) > 1:
        raise InputError(f"say which rule was adopted, with {option('rule')}: {', '.join(rules)}.")
    return cells.iloc[[0]]


def _bands(
    view: RunView, cell: pd.DataFrame, stock: StockData, level: float, findings: list[Finding]
) -> pd.DataFrame:
    """Return the bands of every series that was simulated, and add to the findings."""
    real = observed_series(stock)
    bands = {}
    for name, stored in view.about["observed"].items():
        simulated = view.series(cell, stored)
        if np.isfinite(simulated).any():
            values = pd.Series(real.get(name, np.nan), stock.years).reindex(view.years).to_numpy()
            bands[name] = _band(view, name, values, simulated, level, int(stock.years[-1]), findings)
    if not bands:
        raise InputError("this rule was simulated with no index or lengths, so there is nothing to compare.")
    if bands.keys().isdisjoint(real):
        raise InputError(f"the data have none of the series that were simulated: {', '.join(sorted(bands))}.")
    for name in real:
        if name not in bands:
            findings.append(note("series_not_simulated", name))
    return pd.concat(bands.values(), ignore_index=True)


def _band(
    view: RunView,
    name: str,
    values: Array,
    simulated: Array,
    level: float,
    last_real_year: int,
    findings: list[Finding],
) -> pd.DataFrame:
    """Return one series' band and real value by year, and what each year that is ``checked`` shows."""
    years = view.years
    replicates = pd.DataFrame(simulated)
    lower, median, upper = replicates.quantile([0.5 - level / 2, 0.5, 0.5 + level / 2]).to_numpy()
    # Real history is the same in every replicate.
    past = (replicates.max() == replicates.min()).to_numpy()
    new = (replicates.max() > replicates.min()).to_numpy()
    if past.any():
        values = _on_the_tested_scale(name, values, np.where(past, median, np.nan), findings)
    else:
        new = new & (years >= view.first_managed(view.cells))

    known = np.isfinite(values)
    first_new_year = years[new].min(initial=years[-1])
    unplanned = years[known & np.isnan(median) & (years >= first_new_year)]
    if len(unplanned):
        findings.append(note("years_not_simulated", name, years=unplanned))

    # The simulated series stops as long before the last catch as the real one may.
    delay = years[-2] - years[np.isfinite(median)][-1]
    missing = new & ~known & (years <= last_real_year - delay)
    compared = new & known
    below = compared & (values < lower)
    above = compared & (values > upper)
    finding = np.select(
        [below, above, compared, missing],
        ["below its band", "above its band", "inside its band", "missing"],
        default="",
    )
    percentile = (simulated < values).sum(axis=0) / replicates.count().clip(lower=1)
    table = pd.DataFrame(
        {
            "series": name,
            "year": years,
            "value": values,
            "lower": lower,
            "median": median,
            "upper": upper,
            "percentile": np.where(compared, percentile, np.nan),
            "finding": finding,
            "flag": below | above | missing,
            "checked": compared | missing,
        }
    )
    return table.dropna(subset="median")


def _on_the_tested_scale(name: str, values: Array, tested: Array, findings: list[Finding]) -> Array:
    """Rescale a series whose past is no longer the ``tested`` one, as after a new standardisation."""
    known = np.isfinite(values)
    revision = np.log(values / tested)[known & np.isfinite(tested)]
    if not len(revision):
        if known.any():
            findings.append(note("monitored_series_has_no_past", name))
        return values
    if not np.abs(revision).max() > _REVISED:
        return values
    divisor = np.exp(revision.mean())
    largest = np.expm1(np.abs(revision - revision.mean()).max())
    findings.append(note("monitored_series_revised", name, divisor=divisor, largest_difference=largest))
    return values / divisor


def _catch_checks(stock: StockData, limits: Mapping[int, float]) -> list[_Check]:
    """Compare each catch with its limit, in the years that have both."""
    catches = dict(zip(stock.years.tolist(), stock.catch.tolist(), strict=True))
    checks = []
    for year, limit in sorted(limits.items()):
        catch = catches.get(year, np.nan)
        if np.isnan(catch):
            continue
        over = catch > limit and not np.isclose(catch, limit)
        checks.append(
            _Check(
                series="catch",
                year=year,
                value=catch,
                lower=np.nan,
                median=np.nan,
                upper=limit,
                percentile=np.nan,
                finding="above its limit" if over else "within its limit",
                flag=over,
            )
        )
    return checks


def _futures(view: RunView, cell: pd.DataFrame, checks: pd.DataFrame) -> Array:
    """Return the simulated values by replicate and check."""
    parts = [np.empty((view.replicates(cell).iloc[0], 0))]
    for name, rows in checks.groupby("series", sort=False):
        simulated = view.series(cell, view.about["observed"][name])
        parts.append(simulated[:, np.searchsorted(view.years, rows["year"])])
    return np.hstack(parts)


def _power(view: RunView, cell: pd.DataFrame, checks: pd.DataFrame) -> dict[str, float]:
    """Return the share of each other scenario's replicates that is outside a band, or missing."""
    same_rule = view.select({"rule": cell["rule"].iloc[0]})
    power = {}
    for scenario, other in view.split(same_rule, view.varying(same_rule)):
        if other.index[0] == cell.index[0]:
            continue
        futures = _futures(view, other, checks)
        inside = (futures >= checks["lower"].to_numpy()) & (futures <= checks["upper"].to_numpy())
        power[scenario] = float(np.mean(~inside.all(axis=1)))
    return power


def _false_alarms(futures: Array, tail: float) -> float:
    """Compare each replicate with the bands of the others, as real data are compared with them all."""
    flagged = np.zeros(len(futures), bool)
    for column in futures.T:
        # The upper tail is the lower tail of the negatives.
        for values in (column, -column):
            lowest_first = np.argsort(values)[: np.isfinite(values).sum()]
            # Only values this far out can be beyond the band of the rest.
            candidates = lowest_first[: int(tail * len(lowest_first)) + 2]
            for rank, replicate in enumerate(candidates):
                others = values[np.delete(lowest_first, rank)]
                flagged[replicate] |= values[replicate] < np.quantile(others, tail)
    return float(flagged.mean())
