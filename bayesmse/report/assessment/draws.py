"""Find in a result's draws what its report shows."""

from typing import NamedTuple

from bayesmse.arrays import Array
from bayesmse.priors.parse import parse_prior
from bayesmse.store.result import AssessmentResult, Result

_MOST_UNSTATED_PRIORS = 12


class ByYear(NamedTuple):
    years: Array
    # A row for each draw, and a column for each year.
    draws: Array


def draws_of(result: Result, name: str, group: str = "posterior") -> Array:
    """Return a variable with its chains joined, a row for each draw."""
    values = result.groups[group][name].values
    return values.reshape(-1, *values.shape[2:])


def draw_count(result: Result) -> int:
    """Count the draws."""
    sizes = result.groups["posterior"].sizes
    return sizes["chain"] * sizes["draw"]


def series_of(result: Result, name: str) -> ByYear | None:
    """Return a variable's draws, if it runs by year."""
    if not result.has(name):
        return None
    posterior = result.groups["posterior"]
    dimension = posterior[name].dims[-1]
    if dimension not in ("year", "catch_year"):
        return None
    return ByYear(posterior[dimension].values, draws_of(result, name))


def estimated_priors(result: AssessmentResult) -> list[str]:
    """List the quantities that have a prior with some spread, and draws."""
    names = []
    for name, stored in result.priors.items():
        if result.has(name) and not parse_prior(stored["prior"]).fixed:
            names.append(name)
    if result.priors or "prior" not in result.groups:
        return names
    # A user's model may state its priors in PyMC alone.
    for variable, draws in result.groups["prior"].data_vars.items():
        if draws.ndim == 2 and result.has(str(variable)) and draws.std() > 0:
            names.append(str(variable))
    return names[:_MOST_UNSTATED_PRIORS]
