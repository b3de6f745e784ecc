"""The settings, checks and cautions that both age-structured models have."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor, mean
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.age.inputs import ages_of
from bayesmse.models.catchability import catchability_priors
from bayesmse.models.handover import age_stock
from bayesmse.models.indices import IndexModel
from bayesmse.models.model import STATUS, Record
from bayesmse.observation.sampling import AgeSampling
from bayesmse.population.age_stock import AgeStock, Fleets
from bayesmse.population.recruitment import Recruitment
from bayesmse.population.reference_points import CURVES, LARGEST_F_MSY
from bayesmse.priors.prior import Prior, Priors
from bayesmse.settings import OpenFraction, Positive, Years, settings


@settings
class AgeModel(IndexModel):
    record: ClassVar[Record | None] = "revisions"
    graph_methods: ClassVar[tuple[str, ...]] = (*IndexModel.graph_methods, "recruitment_effect")

    spr: OpenFraction = 0.35
    selectivity: Literal["logistic", "age"] | None = None
    catch_se: Positive = 0.1
    recruitment_years: Years = 10
    biology_years: Years = 3
    reference_years: Years | None = None
    recruitment: Literal["mean", "beverton-holt", "ricker"] = "mean"

    @property
    def curve(self) -> str:
        return self.recruitment if self.recruitment in CURVES else "mean"

    def recruitment_effect(self, covariates: Mapping[str, Tensor]) -> Tensor:
        """Return what is added to each year's expected log recruitment. Override it to use a covariate.

        Parameters
        ----------
        covariates : mapping of str to tensor
            The data's covariates, by year of catch. A year without a value has the series' mean.

        Returns
        -------
        tensor
            Its mean over the years is taken off, so projections and reference points are for average years.
        """
        return 0.0

    def _curve(self, draws: Arrays, inputs: Arrays, ssb: Array, level: Array, **errors: Any) -> Recruitment:
        """Return the stock-recruit curve, after the spawning biomass ``ssb`` of each year of catch."""
        shape = {"form": self.curve, "steepness": draws.get("steepness", 1.0)}
        lag, unfished = int(inputs["recruitment_lag"][0]), level * inputs["reference_options"][4]
        return Recruitment.after_history(level, ssb, lag, unfished_ssb=unfished, **shape, **errors)

    def _stock(
        self,
        draws: Arrays,
        data: StockData,
        inputs: Arrays,
        recruitment: Recruitment,
        errors: dict,
        **more: Any,
    ) -> AgeStock:
        """Return the stock, with its fleets and surveys; ``errors`` are those of its `AgeSampling`."""
        names, share = tuple(fleet.name for fleet in ages_of(data).fleets), draws["next_fleet_share"]
        weight = mean(inputs["weight"][:, -self.biology_years :], 1)
        surveys = tuple(index.name for index in data.indices), inputs["timing"], draws["next_catchability"]
        known: dict[str, Any] = {
            "sd": draws["sigma_index"],
            "family": self.index_error,
            "dispersion": draws.get("dispersion"),
        }
        known |= {
            "weight": weight[len(names) :],
            "catch_se": self.catch_se,
            "biology_years": self.biology_years,
        }
        if self.curve != "mean":
            typical = recruitment.expected(draws["ssb_unfished"])
            past = draws["recruitment"][:, -(self.reference_years or 0) :].mean(axis=1)
            more |= {
                "f_msy_draws": draws["full_f_limit"],
                "recruitment_ratio": past / np.maximum(typical, 1e-300),
            }
        return age_stock(
            draws,
            data,
            recruitment,
            spawning_time=float(inputs["reference_options"][1]),
            fleets=Fleets(names, share, weight[: len(names)] + 0 * share),
            sampling=AgeSampling(*surveys, **known | errors),
            **more,
        )

    def _shared_priors(self, data: StockData, given: Priors) -> dict[str, str | float | None]:
        if data.age is None:
            raise InputError(f"{data.name}: the {self.name} model needs catch, weights and maturity at age.")
        if "steepness" in given and self.curve == "mean" and given["steepness"].source == "given":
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
            **({} if self.curve == "mean" else {"steepness": steepness[self.curve]}),
            **catchability_priors(data.indices, given),
        }

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics", "ages"}

    def check_data(self, data: StockData, priors: Priors) -> None:
        if not data.indices or not (data.catch > 0).any():
            raise InputError(f"{data.name}: the {self.name} model needs some catch and an index.")
        if self.curve == "beverton-holt" and priors["steepness"].quantile(1.0) > 1:
            raise InputError(
                "prior on steepness: Beverton-Holt's cannot exceed 1. Use a beta, or add upper=1."
            )
        if priors["sigma_index"].median == 0:
            for index in data.indices:
                if index.se is None or not (index.se[np.isfinite(index.values)] > 0).all():
                    raise InputError(f"prior on sigma_index: it cannot be 0, as {index.name} lacks an SE.")

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        # A forecast's inputs depend on the priors only through M.
        priors = {"m": Prior("fixed", float(np.median(draws["m"])))}
        now: AgeStock = self.forecast(draws, data, self.inputs(data, priors), None)  # type: ignore[arg-type, assignment]
        cautions = []
        if self.curve == "mean":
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
        assert now.past is not None and now.past.recruitment is not None
        recent = now.past.recruitment[:, -self.recruitment_years :].mean(axis=1)
        ratio = float(np.median(recent * now.unfished_per_recruit() / now.ssb_unfished))
        if self.curve == "mean" and ratio < 0.5:
            cautions.append(self._poor_recruitment(ratio, projected=now.recruitment.pool is not None))
        if np.ptp(draws["m"]) == 0 and "mortality_drift" not in draws:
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
