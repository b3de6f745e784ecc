"""After a rule is adopted: are new data still like those that it was tested on?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.read import read_data
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years
from bayesmse.errors import InputError
from bayesmse.experiments.experiment import Selection
from bayesmse.mse.loop import observed_series
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree
from bayesmse.wording.phrases import spans

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesmse.experiments.analysis.view import RunView

_REVISED = 0.01  # log change in a past value beyond which the series has been revised
_COLUMNS = ("series", "year", "value", "lower", "median", "upper", "percentile", "finding", "flag")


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
    notes : list of str
    """

    checks: "pd.DataFrame"
    false_alarm: float
    power: dict[str, float]
    bands: "pd.DataFrame"
    rule: str
    level: float
    replicates: int
    notes: list[str] = field(default_factory=list)

    @property
    def flagged(self) -> bool:
        """Whether any check found exceptional circumstances."""
        return bool(self.checks["flag"].any())

    def sentences(self) -> list[str]:
        """Say what was found."""
        flags, count = self.checks[self.checks["flag"]], int(self.checks["percentile"].notna().sum())
        found = "; ".join(
            f"{series} in {spans(part['year'].to_numpy())} is {finding}"
            for (series, finding), part in flags.groupby(["series", "finding"], sort=False)
        )
        lines = [
            f"Exceptional circumstances: {found}. A flag calls for a review; it does not change the catch."
            if self.flagged
            else f"No exceptional circumstances: the new data are like those on which {self.rule} was tested."
        ]
        if count:
            lines.append(
                f"The false-alarm rate is {self.false_alarm:.0%}: that share of {self.replicates:,} "
                f"simulated futures, in which nothing is amiss, leave a {100 * self.level:g}% band in the "
                f"same checks. Independent checks and exact bands would give {1 - self.level**count:.0%}."
            )
        return lines

    def __str__(self) -> str:
        return "\n".join(self.sentences() + self.notes)


def exceptional_circumstances(
    results: "xr.DataTree",
    data: Any,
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
    import pandas as pd

    from bayesmse.experiments.analysis.view import RunView

    view = RunView(from_tree(results, ExperimentResult))
    cells = _adopted(view, rule, only or {})
    cell, tails = cells.iloc[[0]], [0.5 - level / 2, 0.5, 0.5 + level / 2]
    if not 0.5 <= level < 1:
        raise InputError(f"the level must be from 0.5 to below 1, not {level:g}. Write 95% as 0.95.")
    stock = all_years(read_data(*(data if isinstance(data, list | tuple) else [data])))
    real, notes, bands = observed_series(stock), list[str](), []
    for name, stored in view.about["observed"].items():
        simulated = view.series(cell, stored)
        if np.isfinite(simulated).any():
            values = pd.Series(real.get(name, np.nan), stock.years).reindex(view.years).to_numpy()
            bands.append(_compared(view, name, values, simulated, tails, int(stock.years[-1]), notes))
    if not bands:
        raise InputError("this rule was simulated with no index or lengths, so there is nothing to compare.")
    table = pd.concat(bands, ignore_index=True)
    if not (tested := set(table["series"])) & set(real):
        raise InputError(
            f"the data have none of the series that were simulated: {', '.join(sorted(tested))}."
        )
    notes += [f"{name} was not simulated, so it is not checked." for name in real if name not in tested]
    catches = pd.DataFrame(_catches(stock, {**stock.limits, **(limits or {})}, notes), columns=_COLUMNS)
    checks = table.loc[table["finding"] != "", list(_COLUMNS)]
    if checks.empty:
        raise InputError(
            f"the data, {stock.years[0]} to {stock.years[-1]}, have no new value in the years that were "
            f"simulated, {view.first_managed(cell)} to {view.years[-2]}."
        )
    banded = checks.dropna(subset="percentile")
    futures = _futures(view, cell, banded)
    if len(futures) * (1 - level) / 2 < 2.5:
        notes.append(
            f"With {len(futures)} replicates the bands' ends are rough; use at least {5 / (1 - level):.0f}."
        )
    others = view.select({"rule": cell["rule"].iloc[0]})
    power = {
        name: float(_outside(_futures(view, other, banded), banded["lower"], banded["upper"]).mean())
        for name, other in view.split(others, view.varying(others))
        if other.index[0] != cell.index[0]
    }
    checks = pd.concat([checks, catches] if len(catches) else [checks], ignore_index=True)
    rate = _false_alarms(futures, tails[0])
    return Circumstances(checks, rate, power, table, cell["rule"].iloc[0], level, len(futures), notes)


def _adopted(view: "RunView", rule: str | None, only: Selection) -> "pd.DataFrame":
    if "observed" not in view.about:
        raise InputError("an earlier bayesmse kept no simulated observations; repeat the evaluation first.")
    cells = view.select({**only, **({} if rule is None else {"rule": rule})})
    if cells.empty:
        raise InputError("the results have no simulation at those levels.")
    if cells["rule"].nunique() > 1:
        raise InputError(f"say which rule was adopted, with --rule: {', '.join(cells['rule'].unique())}.")
    return cells


def _compared(
    view: "RunView",
    name: str,
    values: Array,
    simulated: Array,
    tails: list[float],
    end: int,
    notes: list[str],
) -> "pd.DataFrame":
    """Return one series' band and real value by year, with a finding for each year that is checked."""
    import pandas as pd

    frame, years = pd.DataFrame(simulated), view.years
    lower, median, upper = frame.quantile(tails).to_numpy()
    # Real history is the same in every replicate.
    past, new = (frame.max() == frame.min()).to_numpy(), (frame.max() > frame.min()).to_numpy()
    if not past.any():
        new = new & (years >= view.first_managed(view.cells))
    revision = np.log(values / median)[past & np.isfinite(values)]
    if np.abs(revision).max(initial=0) > _REVISED:
        values = values / np.exp(revision.mean())
        notes.append(
            f"The past values of {name} have been revised since the evaluation. The series is divided by "
            f"{np.exp(revision.mean()):.3g} to match them on average; single years still differ by up to "
            f"{np.expm1(np.abs(revision - revision.mean()).max()):.0%}."
        )
    elif past.any() and np.isfinite(values).any() and not len(revision):
        notes.append(
            f"{name} has none of its past values, so it is assumed to be on the same scale as before."
        )
    known = np.isfinite(values)
    delay = years[-2] - years[np.isfinite(median)][-1]
    if len(unplanned := years[known & np.isnan(median) & (years >= years[new].min(initial=years[-1]))]):
        notes.append(
            f"{name} was not simulated for {', '.join(map(str, unplanned))}, so is not checked then."
        )
    finding = np.select(
        [~new, values < lower, values > upper, known, years <= end - delay],
        ["", "below its band", "above its band", "inside its band", "missing"],
        "",
    )
    percentile = np.where(new & known, (simulated < values).sum(axis=0) / frame.count().clip(lower=1), np.nan)
    flag = ~np.isin(finding, ["", "inside its band"])
    columns = (name, years, values, lower, median, upper, percentile, finding, flag)
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).dropna(subset="median")


def _catches(stock: StockData, limits: Mapping[int, float], notes: list[str]) -> Iterator[tuple]:
    caught = dict(zip(stock.years.tolist(), stock.catch.tolist(), strict=True))
    years = [year for year in sorted(limits) if caught.get(year, np.nan) >= 0]
    if not years:
        notes.append(
            "No year has both a catch and a limit (--limit YEAR=CATCH), so overshoots are not checked."
        )
    for year in years:
        over = caught[year] > limits[year] and not np.isclose(caught[year], limits[year])
        finding = "above its limit" if over else "within its limit"
        yield "catch", year, caught[year], np.nan, np.nan, limits[year], np.nan, finding, over


def _futures(view: "RunView", cell: "pd.DataFrame", checks: "pd.DataFrame") -> Array:
    """Return the simulated values by replicate and check."""
    count = view.simulations["replicates"].iloc[cell["simulation"].iloc[0]]
    parts = [
        view.series(cell, view.about["observed"][name])[:, np.searchsorted(view.years, part["year"])]
        for name, part in checks.groupby("series", sort=False)
    ]
    return np.hstack([np.empty((count, 0)), *parts])


def _outside(futures: Array, lower: Any, upper: Any) -> Array:
    """Mark the replicates that would be flagged, as outside a band or missing."""
    inside: Array = (futures >= np.asarray(lower)) & (futures <= np.asarray(upper))
    return np.asarray(~inside.all(axis=1))


def _false_alarms(futures: Array, tail: float) -> float:
    """Compare each replicate with the bands of the others, as real data are compared with them all."""
    flagged = np.zeros(len(futures), bool)
    for column in futures.T:
        for sign in (1, -1):
            rows = np.argsort(sign * column)[: np.isfinite(column).sum()]
            # Only values this far out can be beyond the band of the rest.
            for at, row in enumerate(rows[: int(tail * len(rows)) + 2]):
                flagged[row] |= sign * column[row] < np.quantile(sign * column[np.delete(rows, at)], tail)
    return float(flagged.mean())
