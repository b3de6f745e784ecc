"""The settings, checks and cautions that both age-structured models have."""

from typing import Literal

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.catchability import catchability_priors
from bayesmse.models.model import STATUS, Model
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.population.reference_points import CURVES, LARGEST_F_MSY
from bayesmse.priors.prior import Prior, Priors
from bayesmse.settings import OpenFraction, Positive, Years, settings


@settings
class AgeModel(Model):
    spr: OpenFraction = 0.35
    selectivity: Literal["logistic", "age"] | None = None
    catch_se: Positive = 0.1
    recruitment_years: Years = 10
    biology_years: Years = 3
    reference_years: Years | None = None
    recruitment: Literal["mean", "beverton-holt", "ricker"] = "mean"

    @property
    def _curve(self) -> str:
        return self.recruitment if self.recruitment in CURVES else "mean"

    def _shared_priors(self, data: StockData, given: Priors) -> dict[str, str | float | None]:
        if data.age is None:
            raise InputError(f"{data.name}: the {self.name} model needs catch, weights and maturity at age.")
        if "steepness" in given and self._curve == "mean" and given["steepness"].source == "given":
            raise InputError(
                "a prior on steepness needs a curve: --set recruitment=beverton-holt, or ricker."
            )
        steepness = {
            "beverton-holt": "beta(mean=0.72, sd=0.15, lower=0.2)",
            "ricker": "lognormal(median=0.8, sigma=0.4)",
        }
        return {
            "m": round(float(data.age.natural_mortality.mean()), 12),
            "sigma_recruitment": "lognormal(median=0.7, sigma=0.4)",
            "sigma_index": "lognormal(median=0.2, sigma=0.6)",
            **({} if self._curve == "mean" else {"steepness": steepness[self._curve]}),
            **catchability_priors(data.indices, given),
        }

    def _gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics", "ages"}

    def _check(self, data: StockData, priors: Priors) -> None:
        if not data.indices or not (data.catch > 0).any():
            raise InputError(f"{data.name}: the {self.name} model needs some catch and an index.")
        if self._curve == "beverton-holt" and priors["steepness"].quantile(1.0) > 1:
            raise InputError(
                "prior on steepness: Beverton-Holt's cannot exceed 1. Use a beta, or add upper=1."
            )
        if priors["sigma_index"].median == 0:
            for index in data.indices:
                if index.se is None or not (index.se[np.isfinite(index.values)] > 0).all():
                    raise InputError(f"prior on sigma_index: it cannot be 0, as {index.name} lacks an SE.")

    def _cautions(self, draws: Arrays, data: StockData) -> list[str]:
        # A forecast's inputs depend on the priors only through M.
        priors = {"m": Prior("fixed", float(np.median(draws["m"])))}
        now: AgeForecast = self.forecast(draws, data, self.inputs(data, priors), None)  # type: ignore[arg-type, assignment]
        cautions = []
        if self._curve == "mean":
            window = f"of the last {self.reference_years} years" if self.reference_years else "of all years"
            cautions.append(
                f"F_MSY and B_MSY are proxies: F{self.spr:.0%}, and its spawning biomass at the mean "
                f"recruitment {window}."
            )
        elif share := (now.f_limit > 0.99 * LARGEST_F_MSY).mean():
            cautions.append(
                f"In {share:.0%} of draws yield has no peak, so F_MSY is held at {LARGEST_F_MSY:g} a year. "
                "Check the prior on steepness, or use an SPR proxy: --set recruitment=mean."
            )
        recent = float(np.median(now.recent_recruitment.mean(axis=1) / now.mean_recruitment))
        if self._curve == "mean" and recent < 0.5:
            cautions.append(self._poor_recruitment(recent, projected=now.curve is None))
        if np.ptp(draws["m"]) == 0:
            cautions.append("M is fixed, so the OFL's spread leaves out uncertainty in M.")
        return cautions

    def _poor_recruitment(self, ratio: float, projected: bool) -> str:
        found = (
            f"Recruitment in the last {self.recruitment_years} years is {ratio:.0%} of that behind B_MSY. "
        )
        if not projected:
            return found + (
                "Projections assume that it recovers, so later years' OFLs may be too high. If the change is "
                f"lasting, use --set recruitment=random-walk --set reference_years={self.recruitment_years}."
            )
        reach = "even with no fishing" if ratio < self.spr else f"when fished at F{self.spr:.0%}"
        return found + (
            f"The projections keep it so, and the stock cannot reach B_MSY {reach}. To use the same years "
            f"for both, --set reference_years={self.recruitment_years}, or a longer recruitment_years."
        )
