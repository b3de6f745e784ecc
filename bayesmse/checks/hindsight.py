"""Hindsight: were the model's recent estimates revised by more than it said they would be?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.checks.retrospective import RHO_RANGE, mohns_rho, peel
from bayesmse.checks.verdict import Alert
from bayesmse.data.stock import StockData
from bayesmse.data.subset import unobserved_years
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit, Progress
from bayesmse.inference.convergence import unconverged
from bayesmse.wording.sentences import sentence

FEWEST_YEARS, FEWEST_PEELS = 10, 3
# Peels share most of their data and miss together, so a sound model sometimes falls below this too.
_LEAST_HELD = 0.5


@dataclass(frozen=True)
class Hindsight:
    """A row for each peel: its last ``year``, its biomass ``then`` and ``now``, and any ``problem``."""

    rows: list[dict[str, Any]]
    why_none: str = "The series is too short."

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
        held = self.column("held")
        if not self.enough or np.isnan(held).all():
            return self.enough and not RHO_RANGE[0] <= self.rho <= RHO_RANGE[1]
        return bool(held.mean() < _LEAST_HELD)

    def __str__(self) -> str:
        lost, held = sum(bool(row["problem"]) for row in self.rows), self.column("held")
        missing = f" {lost} of {len(self.rows)} refits failed and are left out." if lost else ""
        if not self.enough:
            return f"Hindsight could not be checked.{missing or ' ' + self.why_none}"
        intervals = (
            "" if np.isnan(held).all() else f", and its 90% interval held in {held.sum():.0f} of {len(held)}"
        )
        return (
            f"Hindsight: with 1 to {len(self.rows)} years of data removed, the last biomass was on average "
            f"{abs(self.rho):.0%} {'above' if self.rho > 0 else 'below'} today's estimate for that year "
            f"(Mohn's rho {self.rho:+.2f}; log-scale error {self.sigma:.2f}){intervals}.{missing}"
        )


def own_biomass(fit: Fit) -> Array | None:
    """Return a production model's biomass without its error, which no data revise. None if it has none."""
    if "ofl_error" not in fit.draws or "relative_biomass" not in fit.draws:
        return None
    return fit.draws["k"][:, None] * fit.draws["relative_biomass"]


def _past(fit: Fit, years: int) -> tuple[Array, Array] | None:
    """Return draws of biomass and F by year of catch, if the model has the first."""
    if (past := getattr(fit.forecast, "past", None)) is not None:
        own = own_biomass(fit)
        if own is None:
            return past.biomass, past.f
        return own[:, :years], past.f * past.biomass / own[:, :years]
    for name in ("ssb", "biomass"):
        if name in fit.draws and fit.draws[name].ndim == 2 and fit.draws[name].shape[1] >= years:
            return fit.draws[name][:, :years], np.full((1, years), np.nan)
    return None


def hindsight(
    assessment: Assessment, data: StockData, fit: Fit, rng: Generator, progress: Progress | None = None
) -> Hindsight | None:
    """Refit quickly without each of the last years. A model with no likelihood or no history has none."""
    if not assessment.hindsight or fit.method == "prior" or _past(fit, len(data.years)) is None:
        return None
    count = min(assessment.hindsight, len(data.years) - FEWEST_YEARS)
    asked = f"It needs {FEWEST_PEELS} peels, and hindsight={assessment.hindsight} asks for fewer."
    if 0 < count <= unobserved_years(data):
        return Hindsight([], f"The last {count} years have no index values, so removing them tests nothing.")
    found = compared(data, fit, peels(assessment, data, fit, rng, count, progress))
    return replace(found, why_none=asked) if assessment.hindsight < FEWEST_PEELS else found


class Peel(NamedTuple):
    """A quick fit without the last ``years``, unless it could not be made, and what is wrong with it."""

    years: int
    data: StockData
    fit: Fit | None
    problem: str


def peels(
    assessment: Assessment, data: StockData, fit: Fit, rng: Generator, count: int, progress: Progress | None
) -> Iterator[Peel]:
    """Refit without each of the last years. All that needs a peel gets it here."""
    method = "laplace" if fit.method == "mcmc" and "laplace" in assessment.model.methods else fit.method
    sampler: dict[str, Any] = {"chains": 2, "tune": 150, "target_accept": 0.9, "retries": 0, "method": method}
    quick = replace(assessment, draws=assessment.accelerator(fit.priors).quick_draws, **sampler)
    # Peels must lose a prior on today's depletion. Were the reference to keep it, they would measure it.
    for years in range("depletion" not in fit.priors, count + 1) if count > 0 else ():
        if progress:
            progress("Checking in hindsight", max(years - 1, 0) / count)
        peeled, cut = peel(quick, data, years)
        try:
            peeled.check_data(cut)
            made = peeled.fit(cut, rng, fit)
        except (FitError, InputError) as error:
            yield Peel(years, cut, None, str(error).rstrip("."))
        else:
            past = _past(made, len(cut.years))
            watched = {"the last biomass": past[0][:, -1]} if past else {"ofl": made.forecast.ofl}
            problem = unconverged(watched, made.chains, made.sampler, "peel")
            yield Peel(years, cut, made, sentence(problem) if problem else "")


def compared(data: StockData, fit: Fit, made: Iterable[Peel]) -> Hindsight:
    """Set each peel's last biomass beside today's estimate of it."""
    rows, past, unsound = [], _past(fit, len(data.years)), ""
    for years, cut, peeled, problem in made:
        found = None if problem or peeled is None else _past(peeled, len(cut.years))
        if not years:
            past, unsound = found, problem
            continue
        row: dict[str, Any] = {"year": int(cut.years[-1]), "problem": problem or unsound}
        if found is None or past is None:
            rows.append(row)
            continue
        biomass, f = (draws[:, -1] for draws in found)
        lower, then, upper = np.quantile(biomass, [0.05, 0.5, 0.95])
        now, f_now = (np.median(draws[:, -1 - years]) for draws in past)
        held = float(lower <= now <= upper) if len(biomass) > 1 else math.nan
        row |= {"then": then, "lower": lower, "upper": upper, "now": now, "held": held}
        row |= {"sigma": np.log(biomass).std(), "f_then": np.median(f), "f_now": f_now}
        rows.append(row)
    return Hindsight(rows)


def with_hindsight(
    assessment: Assessment, data: StockData, fit: Fit, rng: Generator, progress: Progress | None = None
) -> Fit:
    """Return the fit with its peels and, if that was asked for and is due, the Northeast's rho adjustment.

    The stock is divided by 1 + rho when that puts biomass or F outside its own 90% interval.
    """
    found, past = hindsight(assessment, data, fit, rng, progress), _past(fit, len(data.years))
    fit = replace(fit, hindsight=found)
    if not assessment.rho_adjustment:
        return fit
    if found is None or past is None or not found.enough:
        raise FitError(f"the rho adjustment needs {FEWEST_PEELS} peels, and fewer could be fitted")
    rhos = (found.rho, mohns_rho(found.column("f_then"), found.column("f_now")))
    ranges = (np.quantile(draws[:, -1], [0.05, 0.5, 0.95]) for draws in past)
    if all(
        math.isnan(rho) or low <= middle / (1 + rho) <= high
        for rho, (low, middle, high) in zip(rhos, ranges, strict=True)
    ):
        return fit
    draws = fit.draws | {"rho_adjustment": np.full(len(past[0]), 1 / (1 + found.rho))}
    fit = replace(fit, draws=draws, forecast_state=rng.bit_generator.state)
    return replace(fit, forecast=assessment.model.forecast(draws, data, fit.inputs, rng))


def hindsight_remarks(assessment: Assessment, fit: Fit, floored: bool) -> tuple[list[str], list[str]]:
    """Return what goes before the ABC, and what beside it; ``floored`` if sigma is from the peels."""
    if (found := fit.hindsight) is None:
        unchecked = fit.method != "prior" and assessment.hindsight
        return [], [
            "Hindsight could not be checked, as the model has no series of biomass."
        ] if unchecked else []
    text = str(found)
    if "rho_adjustment" in fit.draws:
        text += f" The stock was divided by 1 + rho, {1 + found.rho:.2f}, before the advice was set."
    elif assessment.rho_adjustment:
        text += " No rho adjustment was made, as it would leave biomass and F within their 90% intervals."
    if not found.failed:
        return [], [text]
    options = list(assessment.model.remedies)
    if not floored:
        options.append("--set sigma=hindsight, which widens the OFL to these errors")
    if "rho_adjustment" not in fit.draws and assessment.model.gives(fit.priors):
        options.append("--set rho_adjustment=true")
    high = (
        ", and the ABC is probably too high"
        if found.rho > RHO_RANGE[1] and "rho_adjustment" not in fit.draws
        else ""
    )
    said = f"{text} This model seems surer than it should be{high}. Try {'; or '.join(options)}."
    # Advice that already allows for these errors is not moved by them again.
    return [Alert(said, 0 if floored else max(found.sigma, 0.1))], []
