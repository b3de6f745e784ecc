"""What the models with growth share: their biology, and the stock that they hand over."""

from collections.abc import Mapping
from dataclasses import field
from typing import Annotated

import numpy as np
from pydantic import Field

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.data_poor import given_among
from bayesmse.models.handover import age_stock
from bayesmse.models.model import STATUS, UNFISHED_FIRST_CATCH, Model, need_whole_catch
from bayesmse.observation.sampling import Sampling
from bayesmse.population.age_stock import AgeStock, Fleets
from bayesmse.population.recruitment import FIRST_YEAR_CLASS, Errors, Recruitment
from bayesmse.priors.prior import Priors
from bayesmse.priors.quantities import BY_SEX
from bayesmse.settings import OpenFraction, settings

Defaults = dict[str, str | float | None]

_BIOLOGY: Defaults = {
    "m": None,
    "asymptotic_length": None,
    "growth_rate": None,
    "maturity_length": None,
    "t0": -0.5,
    "length_cv": "lognormal(median=0.1, sigma=0.2)",
    "weight_scalar": 1e-5,
    "weight_exponent": 3.0,
    "steepness": "steepness(mean=0.72, sd=0.158)",
    "sigma_recruitment": 0.6,
}
_OPTIONAL = ("maturity_length_95", "fecundity_exponent", "initial_f", *(f"{name}_male" for name in BY_SEX))


@settings
class Growing(Model):
    max_age: Annotated[int, Field(ge=3, le=300)] | None = field(default=None, kw_only=True)
    spr: OpenFraction | None = field(default=None, kw_only=True)

    def biology_priors(self, data: StockData, given: Priors) -> Defaults:
        """Return the defaults, under any that came with the lengths."""
        priors = dict(_BIOLOGY)
        if data.lengths:
            priors.update(data.lengths.priors)
        priors.update(given_among(given, *_OPTIONAL))
        return priors

    def largest_first_catch(self, priors: Priors) -> float | None:
        return None if "initial_f" in priors else UNFISHED_FIRST_CATCH

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics", "ages"}

    def check_data(self, data: StockData, priors: Priors) -> None:
        need_whole_catch(data, self.name)
        mature = priors["maturity_length"].median
        asymptote = priors["asymptotic_length"].median
        if not 0.15 * asymptote < mature < asymptote:
            raise InputError(
                f"prior on maturity_length: {mature:g} cannot go with an asymptotic_length of {asymptote:g}. "
                "Give both in cm."
            )
        if "maturity_length_95" in priors and priors["maturity_length_95"].median <= mature:
            raise InputError("prior on maturity_length_95: it must be above maturity_length.")
        if priors["steepness"].quantile(0.999) > 1:
            raise InputError("prior on steepness: it cannot pass 1. Write steepness(mean=..., sd=...).")
        if priors["depletion"].quantile(0.999) > 1:
            raise InputError(f"prior on depletion: {self.name} needs one below 1, such as a beta.")

    def stock(
        self,
        draws: Arrays,
        data: StockData,
        inputs: Arrays,
        sampling: Sampling | None = None,
        fleets: Fleets | None = None,
    ) -> AgeStock:
        """Return the stock, which recruits at age 0 about a Beverton-Holt curve."""
        sigma = draws["sigma_recruitment"]
        recruitment = Recruitment.after_history(
            draws["unfished_recruitment"],
            draws["ssb"],
            lag=0,
            form="beverton-holt",
            unfished_ssb=draws["ssb_unfished"],
            steepness=draws["steepness"],
            errors=Errors(np.zeros((len(sigma), 1)), sigma),
            bias=sigma**2 / 2,
        )
        counted = np.flatnonzero(data.years >= min(FIRST_YEAR_CLASS, data.years[-1]))
        mean_recruits = draws["recruitment"][:, counted].mean(axis=1)
        sexes = int(inputs["sexes"])
        return age_stock(
            draws,
            data,
            recruitment,
            first_age=0,
            spawning_time=0.0,
            plus_group=True,
            recruit_shares=(1 / sexes,) * sexes,
            recruitment_ratio=mean_recruits / draws["unfished_recruitment"],
            f_msy_draws=draws["full_f_limit"] if self.spr is None else None,
            sampling=sampling,
            fleets=fleets,
        )

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeStock:
        return self.stock(draws, data, inputs)

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Mapping[str, float]
    ) -> list[Finding]:
        if self.spr is None:
            return []
        return [caution("proxy_reference_points", spr=self.spr, on_a_curve=True)]
