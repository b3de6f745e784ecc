"""A finished assessment in a DataTree, and back."""

import json

import numpy as np
import xarray as xr

from bayesmse.arrays import Arrays
from bayesmse.data.export import from_json
from bayesmse.errors import InputError
from bayesmse.imported.finished import Ages, Finished
from bayesmse.imported.forecasts import population
from bayesmse.population.forecast import Forecast
from bayesmse.store.components import describe
from bayesmse.store.groups import as_frame, as_group, rows_of

_FACTS = (
    *("program", "uncertainty", "ages", "chains", "spr", "recruitment_ratio"),
    *("biomass_label", "read", "collapsed", "missing"),
)


def is_imported(result: xr.DataTree) -> bool:
    """Tell whether a result's advice came from another program's assessment."""
    return result.attrs.get("method") == "imported"


def draws_group(draws: Arrays, finished: Finished, chains: int, **years: np.ndarray) -> xr.Dataset:
    """Label draws as ArviZ expects. ``years`` names the one axis of all the series, and gives its labels."""
    past, variables = finished.data.years, {}
    labels = {"year": np.append(past, finished.year), "catch_year": past} | years
    for name, values in draws.items():
        axis = "year" if name in ("ssb", "b_bmsy") else "catch_year"
        if name.startswith("forecast_"):
            axis, labels["forecast_year"] = "forecast_year", finished.year + np.arange(values.shape[1])
        axes = ("chain", "draw", next(iter(years), axis))[: values.ndim + 1]
        variables[name] = (axes, values.reshape(chains, -1, *values.shape[1:]))
    made = xr.Dataset(variables)
    return made.assign_coords(
        {name: labels.get(str(name), np.arange(size)) for name, size in made.sizes.items()}
    )


def finished_groups(finished: Finished) -> dict[str, xr.Dataset]:
    """Return the groups that hold a finished assessment."""
    groups = {"posterior": draws_group(finished.draws, finished, max(finished.chains, 1))}
    if finished.ages:
        ages = finished.ages.first_age + np.arange(
            len(finished.ages.numbers) // len(finished.ages.recruit_shares)
        )
        groups["posterior"].coords["age"] = ages
    if finished.best:
        groups["best_fit"] = draws_group(finished.best, finished, 1)
    return groups | ({"agreement": as_group(finished.agreement)} if finished.agreement else {})


def finished_facts(finished: Finished) -> str:
    """Return the rest of a finished assessment, for the attribute ``imported``."""
    return json.dumps({name: describe(getattr(finished, name)) for name in _FACTS})


def stored_finished(result: xr.DataTree) -> Finished:
    """Rebuild a finished assessment from its result, without its files."""
    facts = json.loads(result.attrs["imported"])
    if ages := facts.pop("ages"):
        if "sexes" in ages:  # Format 4.
            females = ages.pop("female_share")
            ages["recruit_shares"] = [1.0] if ages.pop("sexes") == 1 else [females, 1 - females]
        arrays = {name: np.array(one) for name, one in ages.items() if isinstance(one, list)}
        ages = Ages(**ages | arrays | {name: tuple(ages[name]) for name in ("fleet_names", "recruit_shares")})
    draws, best = rows_of(result, "posterior"), rows_of(result, "best_fit")
    facts["agreement"] = as_frame(result, "agreement").to_dict("records")
    return Finished(data=from_json(result.attrs["data"]), draws=draws, best=best, ages=ages, **facts)


def stored_population(result: xr.DataTree) -> Forecast:
    """Return the draws of an imported stock at age, in the order of its ``posterior``."""
    finished = stored_finished(result)
    if finished.ages is None:
        raise InputError(
            f"the assessment of {finished.data.name} was imported without numbers at age, so its stock "
            "cannot be projected under other catches. Import a full Report.sso, or ASAP's .rdat."
        )
    return population(finished, finished.draws)
