"""What the models with growth share: their biology, and the stock that they hand over."""

from dataclasses import field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.data_poor import given_among
from bayesmse.models.handover import age_stock
from bayesmse.models.model import STATUS, UNFISHED_FIRST_CATCH, Model, need_whole_catch
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.recruitment import FIRST_YEAR_CLASS, Errors, Recruitment
from bayesmse.priors.prior import Priors
from bayesmse.priors.quantities import BY_SEX
from bayesmse.settings import OpenFraction, settings

_BIOLOGY: dict[str, str | float | None] = {
    **dict.fromkeys(("m", "asymptotic_length", "growth_rate", "maturity_length")),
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

    @property
    def proxies(self) -> list[str]:
        """Say what stands for MSY, if anything does."""
        said = "F_MSY and B_MSY are proxies: F{:.0%}, and its spawning biomass at equilibrium."
        return [said.format(self.spr)] if self.spr else []

    def biology_priors(self, data: StockData, given: Priors) -> dict[str, Any]:
        own = data.lengths.priors if data.lengths else {}
        return _BIOLOGY | dict(own) | given_among(given, *_OPTIONAL)

    def largest_first_catch(self, priors: Priors) -> float | None:
        return None if "initial_f" in priors else UNFISHED_FIRST_CATCH

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics", "ages"}

    def check_data(self, data: StockData, priors: Priors) -> None:
        need_whole_catch(data, self.name)
        half, largest = priors["maturity_length"].median, priors["asymptotic_length"].median
        if not 0.15 * largest < half < largest:
            raise InputError(
                f"prior on maturity_length: {half:g} cannot go with an asymptotic_length of {largest:g}. "
                "Give both in cm."
            )
        if "maturity_length_95" in priors and priors["maturity_length_95"].median <= half:
            raise InputError("prior on maturity_length_95: it must be above maturity_length.")
        if priors["steepness"].quantile(0.999) > 1:
            raise InputError("prior on steepness: it cannot pass 1. Write steepness(mean=..., sd=...).")
        if priors["depletion"].quantile(0.999) > 1:
            raise InputError(f"prior on depletion: {self.name} needs one below 1, such as a beta.")

    def stock(self, draws: Arrays, data: StockData, inputs: Arrays, **more: Any) -> AgeStock:
        sexes, sigma = int(inputs["options"][0]), draws["sigma_recruitment"]
        curve = Recruitment.after_history(
            draws["unfished_recruitment"],
            draws["ssb"],
            0,
            form="beverton-holt",
            unfished_ssb=draws["ssb_unfished"],
            steepness=draws["steepness"],
            errors=Errors(np.zeros((len(sigma), 1)), sigma),
            bias=sigma**2 / 2,
        )
        layout = {
            "first_age": 0,
            "spawning_time": 0.0,
            "plus_group": True,
            "recruit_shares": (1 / sexes,) * sexes,
        }
        counted = data.years >= min(FIRST_YEAR_CLASS, data.years[-1])
        past = draws["recruitment"][:, : len(data.years)][:, counted].mean(axis=1)
        more["recruitment_ratio"] = past / draws["unfished_recruitment"]
        if self.spr is None:
            more["f_msy_draws"] = draws["full_f_limit"]
        return age_stock(draws, data, curve, **layout, **more)

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeStock:
        return self.stock(draws, data, inputs)
