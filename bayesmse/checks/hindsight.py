"""Hindsight: were the model's recent estimates revised by more than it said they would be?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.checks.retrospective import RHO_RANGE, mohns_rho, peel
from bayesmse.data.stock import StockData
from bayesmse.data.subset import unobserved_years
from bayesmse.errors import FitError, InputError
from bayesmse.findings import NOTABLE, Finding, doubt, failure, note
from bayesmse.inference.assessment import Assessment, Fit, Progress
from bayesmse.inference.convergence import unconverged
from bayesmse.wording.sentences import sentence
from bayesmse.workers import Jobs

FEWEST_YEARS = 10
FEWEST_PEELS = 3
# Peels share most of their data and miss together, so a sound model sometimes falls below this too.
_LEAST_HELD = 0.5


@dataclass(frozen=True)
class Hindsight:
    """A row for each peel: its last ``year``, its biomass ``then`` and ``now``, and any ``problem``."""

    rows: list[dict[str, Any]]
    # Why there are too few peels, if there are.
    why_few: Literal["short", "unobserved", "asked"] = "short"

    def column(self, name: str) -> Array:
        """Return a column for the peels that were fitted."""
        return np.array([row[name] for row in self.rows if not row["problem"]], dtype=float)

    @property
    def enough(self) -> bool:
        return len(self.column("then")) >= FEWEST_PEELS

    @property
    def rho(self) -> float:
        """Mohn's rho of biomass."""
        return mohns_rho(self.column("then"), self.column("now"))

    @property
    def sigma(self) -> float:
        """The root mean square of the log revisions, in the spirit of Ralston et al. (2011)."""
        if not self.enough:
            raise FitError(f"a sigma from hindsight needs {FEWEST_PEELS} peels, and fewer could be fitted")
        return float(np.sqrt(np.mean(np.log(self.column("then") / self.column("now")) ** 2)))

    @property
    def failed(self) -> bool:
        """Whether too few intervals held or, for point estimates, rho is out of its usual range."""
        if not self.enough:
            return False
        held = self.column("held")
        if np.isnan(held).all():
            return not RHO_RANGE.lower <= self.rho <= RHO_RANGE.upper
        return bool(held.mean() < _LEAST_HELD)


class _Past(NamedTuple):
    """Draws by year of catch."""

    biomass: Array
    f: Array


class Peel(NamedTuple):
    """A quick fit without the last ``years``, unless it could not be made, and what is wrong with it."""

    years: int
    data: StockData
    fit: Fit | None
    problem: Finding | None


def own_biomass(fit: Fit) -> Array | None:
    """Return a production model's biomass without its error, which no data revise. None if it has none."""
    if "ofl_error" not in fit.draws or "relative_biomass" not in fit.draws:
        return None
    return fit.draws["k"][:, None] * fit.draws["relative_biomass"]


def _past(fit: Fit, years: int) -> _Past | None:
    """Return the fit's history, if the model has a series of biomass."""
    past = getattr(fit.forecast, "past", None)
    if past is not None:
        own = own_biomass(fit)
        if own is None:
            return _Past(past.biomass, past.f)
        return _Past(own[:, :years], past.f * past.biomass / own[:, :years])
    for name in ("ssb", "biomass"):
        if name in fit.draws and fit.draws[name].ndim == 2 and fit.draws[name].shape[1] >= years:
            # The series may start before the first catch, and then ends in the year after the last.
            first = max(fit.draws[name].shape[1] - years - 1, 0)
            return _Past(fit.draws[name][:, first : first + years], np.full((1, years), np.nan))
    return None


def hindsight(
    assessment: Assessment, data: StockData, fit: Fit, rng: Generator, progress: Progress | None = None
) -> Hindsight | None:
    """Refit quickly without each of the last years. A model with no likelihood or no history has none."""
    if not assessment.hindsight or fit.method == "prior" or _past(fit, len(data.years)) is None:
        return None
    count = _peel_count(assessment, data)
    if 0 < count <= unobserved_years(data):
        return Hindsight([], "unobserved")
    found = compared(data, fit, peels(assessment, data, fit, rng, count, progress))
    if assessment.hindsight < FEWEST_PEELS:
        return replace(found, why_few="asked")
    return found


def _peel_count(assessment: Assessment, data: StockData) -> int:
    return min(assessment.hindsight, len(data.years) - FEWEST_YEARS)


def peels(
    assessment: Assessment, data: StockData, fit: Fit, rng: Generator, count: int, progress: Progress | None
) -> Iterator[Peel]:
    """Refit without each of the last years. All that needs a peel gets it here."""
    if count < 1:
        return
    method: Any = fit.method
    if method == "mcmc" and "laplace" in assessment.model.methods:
        method = "laplace"
    draws = assessment.accelerator(fit.priors).quick_draws
    quick = replace(assessment, method=method, draws=draws, chains=2, tune=150, target_accept=0.9, retries=0)
    # Peels must lose a prior on today's depletion. Were the reference to keep it, they would measure it.
    first = 0 if "depletion" in fit.priors else 1
    removed = range(first, count + 1)
    seed = int(rng.integers(2**63))
    jobs = Jobs({years: partial(_one_peel, quick, data, fit, years, seed) for years in removed})
    for years in removed:
        if progress:
            progress("Checking in hindsight", max(years - 1, 0) / count)
        yield jobs.result(years)


def _one_peel(quick: Assessment, data: StockData, fit: Fit, years: int, seed: int) -> Peel:
    peeled, cut = peel(quick, data, years)
    try:
        peeled.check_data(cut)
        made = peeled.fit(cut, np.random.default_rng([seed, years]), fit)
    except (FitError, InputError) as error:
        return Peel(years, cut, None, failure("not_fitted", cause=str(error)))
    past = _past(made, len(cut.years))
    watched = {"the last biomass": past.biomass[:, -1]} if past else {"ofl": made.forecast.ofl}
    return Peel(years, cut, made, unconverged(watched, made.chains, made.sampler, "peel"))


def compared(data: StockData, fit: Fit, made: Iterable[Peel]) -> Hindsight:
    """Set each peel's last biomass beside today's estimate of it."""
    rows = []
    today = _past(fit, len(data.years))
    problem_today = None
    for years, cut, peeled, problem in made:
        then = None
        if peeled is not None and problem is None:
            then = _past(peeled, len(cut.years))
        if years == 0:
            today = then
            problem_today = problem
            continue
        problem = problem or problem_today
        row: dict[str, Any] = {"year": int(cut.years[-1]), "problem": sentence(problem) if problem else ""}
        if then is not None and today is not None:
            row |= _revision(then, today, years)
        rows.append(row)
    return Hindsight(rows)


def _revision(then: _Past, today: _Past, years: int) -> dict[str, float]:
    biomass = then.biomass[:, -1]
    lower, median, upper = np.quantile(biomass, [0.05, 0.5, 0.95])
    now = np.median(today.biomass[:, -1 - years])
    return {
        "then": median,
        "lower": lower,
        "upper": upper,
        "now": now,
        "held": float(lower <= now <= upper) if len(biomass) > 1 else math.nan,
        "sigma": np.log(biomass).std(),
        "f_then": np.median(then.f[:, -1]),
        "f_now": np.median(today.f[:, -1 - years]),
    }


def with_hindsight(
    assessment: Assessment, data: StockData, fit: Fit, rng: Generator, progress: Progress | None = None
) -> Fit:
    """Return the fit with its peels and, if that was asked for and is due, the Northeast's rho adjustment.

    The stock is divided by 1 + rho when that puts biomass or F outside its own 90% interval.
    """
    found = hindsight(assessment, data, fit, rng, progress)
    fit = replace(fit, hindsight=found)
    if not assessment.rho_adjustment:
        return fit
    past = _past(fit, len(data.years))
    if found is None or past is None or not found.enough:
        raise FitError(f"the rho adjustment needs {FEWEST_PEELS} peels, and fewer could be fitted")
    rho_of_f = mohns_rho(found.column("f_then"), found.column("f_now"))
    if _stays_within(past.biomass[:, -1], found.rho) and _stays_within(past.f[:, -1], rho_of_f):
        return fit
    draws = fit.draws | {"rho_adjustment": np.full(len(past.biomass), 1 / (1 + found.rho))}
    fit = replace(fit, draws=draws, forecast_state=rng.bit_generator.state)
    return replace(fit, forecast=assessment.model.forecast(draws, data, fit.inputs, rng))


def _stays_within(draws: Array, rho: float) -> bool:
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95])
    return math.isnan(rho) or bool(lower <= median / (1 + rho) <= upper)


def hindsight_findings(assessment: Assessment, data: StockData, fit: Fit) -> list[Finding]:
    """Sum the peels up. Advice whose sigma is from them already allows for their errors."""
    found = fit.hindsight
    if found is None:
        if fit.method == "prior" or not assessment.hindsight:
            return []
        return [note("hindsight_unchecked", "hindsight", why="no biomass")]
    lost = sum(bool(row["problem"]) for row in found.rows)
    if not found.enough:
        if lost:
            return [note("hindsight_unchecked", "hindsight", why="failed", lost=lost, peels=len(found.rows))]
        peels = assessment.hindsight if found.why_few == "asked" else _peel_count(assessment, data)
        return [note("hindsight_unchecked", "hindsight", why=found.why_few, peels=peels, needed=FEWEST_PEELS)]

    adjusted = "rho_adjustment" in fit.draws
    facts = {
        "peels": len(found.rows),
        "lost": lost,
        "rho": found.rho,
        "sigma": found.sigma,
        "held": found.column("held").sum(),
        "adjusted": adjusted,
        "adjustment_asked": assessment.rho_adjustment,
    }
    if not found.failed:
        return [note("hindsight", "hindsight", **facts)]
    remedies = list(assessment.model.remedies)
    reach = 0.0
    if "hindsight_sigma" not in data.status:
        remedies.append("sigma_from_hindsight")
        reach = max(found.sigma, NOTABLE)
    if not adjusted and assessment.model.gives(fit.priors):
        remedies.append("rho_adjustment")
    too_high = found.rho > RHO_RANGE.upper and not adjusted
    return [doubt("hindsight", "hindsight", reach, remedies=remedies, too_high=too_high, **facts)]
