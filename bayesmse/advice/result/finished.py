"""Another program's finished fit in a result, and back."""

from dataclasses import asdict

import numpy as np
import xarray as xr

from bayesmse.arrays import Array, Arrays
from bayesmse.groups import as_group
from bayesmse.imported.finished import Ages, Finished
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult, Table
from bayesmse.store.tree import findings_from

_FACTS = (
    "program",
    "uncertainty",
    "ages",
    "chains",
    "spr",
    "recruitment_ratio",
    "harvest_rate",
    "biomass_label",
)
_FINDINGS = ("findings", "read", "collapsed", "missing")


def draws_group(
    draws: Arrays, finished: Finished, chains: int, advice_years: Array | None = None
) -> xr.Dataset:
    """Label draws as ArviZ expects. With ``advice_years``, every series is by those."""
    past = finished.data.years
    labels = {"year": np.append(past, finished.year), "catch_year": past}
    variables = {}
    for name, values in draws.items():
        if advice_years is not None:
            axis = "advice_year"
            labels[axis] = advice_years
        elif name.startswith("forecast_"):
            axis = "forecast_year"
            labels[axis] = finished.year + np.arange(values.shape[1])
        elif name in ("ssb", "b_bmsy"):
            axis = "year"
        else:
            axis = "catch_year"
        axes = ("chain", "draw", axis)[: values.ndim + 1]
        variables[name] = (axes, values.reshape(chains, -1, *values.shape[1:]))
    group = xr.Dataset(variables)
    coordinates = {name: labels.get(str(name), np.arange(size)) for name, size in group.sizes.items()}
    return group.assign_coords(coordinates)


def finished_groups(finished: Finished) -> dict[str, xr.Dataset]:
    """Return the groups that hold a finished assessment."""
    groups = {"posterior": draws_group(finished.draws, finished, max(finished.chains, 1))}
    if finished.ages:
        age_count = len(finished.ages.numbers) // len(finished.ages.recruit_shares)
        groups["posterior"].coords["age"] = finished.ages.first_age + np.arange(age_count)
    if finished.best:
        groups["best_fit"] = draws_group(finished.best, finished, 1)
    if finished.agreement:
        groups["agreement"] = as_group(finished.agreement)
    return groups


def finished_facts(finished: Finished) -> Table:
    """Return the rest of a finished assessment, for `AssessmentResult.imported`."""
    facts = {name: describe(getattr(finished, name)) for name in _FACTS}
    for name in _FINDINGS:
        facts[name] = [asdict(finding) for finding in getattr(finished, name)]
    return facts


def stored_finished(result: AssessmentResult) -> Finished:
    """Rebuild a finished assessment from its result, without its files."""
    assert result.imported is not None
    facts = dict(result.imported)
    for name in _FINDINGS:
        facts[name] = list(findings_from(facts[name]))
    if facts["ages"]:
        facts["ages"] = _ages(facts["ages"])
    return Finished(
        data=result.data,
        draws=result.draws(),
        best=result.draws("best_fit"),
        agreement=result.table("agreement").to_dict("records"),  # type: ignore[arg-type]
        **facts,
    )


def _ages(stored: Table) -> Ages:
    values = dict(stored)
    for name, value in stored.items():
        if name in ("fleet_names", "recruit_shares"):
            values[name] = tuple(value)
        elif isinstance(value, list):
            values[name] = np.array(value)
    return Ages(**values)
