"""The settings, priors and findings that both age-structured models have."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator, Tensor, mean
from bayesmse.data.stock import AgeData, StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.catchability import catchability_priors
from bayesmse.models.handover import age_stock
from bayesmse.models.indices import IndexModel
from bayesmse.models.model import STATUS, Record
from bayesmse.observation.sampling import AgeSampling
from bayesmse.population.age_stock import AgeStock, Fleets
from bayesmse.population.recruitment import Errors, Recruitment
from bayesmse.population.reference_points import CURVES, LARGEST_F_MSY
from bayesmse.priors.prior import Priors
from bayesmse.settings import OpenFraction, Positive, Years, settings
from bayesmse.wording.options import setting

_STEEPNESS = {
    "beverton-holt": "beta(mean=0.72, sd=0.15, lower=0.2)",
    "ricker": "lognormal(median=0.8, sigma=0.4)",
}
# Recent recruitment below this share of that behind B_MSY is worth a caution.
_POOR_RECRUITMENT = 0.5


def ages_of(data: StockData) -> AgeData:
    """Return the age data, which the model has already checked for."""
    assert data.age is not None
    return data.age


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
        """The stock-recruit curve, which is ``"mean"`` if there is none."""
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

    def reference_recruitment(self, recruitment: Tensor) -> Tensor:
        """Return the mean recruitment of the ``reference_years``, from draws or from a tensor."""
        if self.reference_years is not None:
            recruitment = recruitment[..., -self.reference_years :]
        return mean(recruitment)

    def _shared_priors(self, data: StockData, given: Priors) -> dict[str, str | float | None]:
        if data.age is None:
            raise InputError(f"{data.name}: the {self.name} model needs catch, weights and maturity at age.")
        priors: dict[str, str | float | None] = {
            "m": round(float(data.age.natural_mortality.mean()), 12),
            "sigma_recruitment": "lognormal(median=0.7, sigma=0.4)",
            "sigma_index": "lognormal(median=0.2, sigma=0.6)",
        }
        if self.curve != "mean":
            priors["steepness"] = _STEEPNESS[self.curve]
        elif "steepness" in given and given["steepness"].source == "given":
            raise InputError(
                f"a prior on steepness needs a curve: {setting('recruitment', 'beverton-holt')}, or ricker."
            )
        return priors | catchability_priors(data.indices, given)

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

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator | None) -> AgeStock:
        raise NotImplementedError

    def _about_the_curve(
        self, draws: Arrays, inputs: Arrays, ssb: Array, level: Array, errors: Errors, bias: Array
    ) -> Recruitment:
        """Return recruitment after the spawning biomass ``ssb`` of each year of catch."""
        return Recruitment.after_history(
            level,
            ssb,
            int(inputs["recruitment_lag"]),
            form=self.curve,
            steepness=draws.get("steepness", 1.0),
            unfished_ssb=level * inputs["unfished_per_recruit"],
            errors=errors,
            bias=bias,
        )

    def _stock(
        self,
        draws: Arrays,
        data: StockData,
        inputs: Arrays,
        recruitment: Recruitment,
        compositions: str,
        index_sd: Array,
        age_sd: Array | None = None,
        drift: Errors | None = None,
        survival: Errors | None = None,
    ) -> AgeStock:
        """Return the stock, with its fleets and with the errors of its `AgeSampling`."""
        names = tuple(fleet.name for fleet in ages_of(data).fleets)
        share = draws["next_fleet_share"]
        weight = mean(inputs["weight"][:, -self.biology_years :], 1)
        sampling = AgeSampling(
            names=tuple(index.name for index in data.indices),
            timing=inputs["timing"],
            catchability=draws["next_catchability"],
            sd=index_sd,
            family=self.index_error,
            drift=drift,
            series=self.added_series,
            weight=weight[len(names) :],
            catch_se=self.catch_se,
            compositions=compositions,
            dispersion=draws.get("dispersion"),
            age_sd=age_sd,
            biology_years=self.biology_years,
        )
        of_the_curve: dict[str, Any] = {}
        if self.curve != "mean":
            unfished = np.maximum(recruitment.expected(draws["ssb_unfished"]), 1e-300)
            of_the_curve["f_msy_draws"] = draws["full_f_limit"]
            of_the_curve["recruitment_ratio"] = self.reference_recruitment(draws["recruitment"]) / unfished
        return age_stock(
            draws,
            data,
            recruitment,
            spawning_time=float(inputs["spawning_time"]),
            fleets=Fleets(names, share, weight[: len(names)] + np.zeros(share.shape)),
            sampling=sampling,
            survival=survival,
            **of_the_curve,
        )

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Mapping[str, float]
    ) -> list[Finding]:
        stock = self.forecast(draws, data, self.inputs(data, priors), None)
        if self.curve == "mean":
            findings = self._findings_of_proxies(stock)
        else:
            findings = self._findings_of_the_curve(stock)
        if np.ptp(draws["m"]) == 0 and "mortality_drift" not in draws:
            findings.append(caution("m_is_fixed"))
        return findings

    def _findings_of_proxies(self, stock: AgeStock) -> list[Finding]:
        findings = [caution("proxy_reference_points", spr=self.spr, years=self.reference_years)]
        assert stock.past is not None and stock.past.recruitment is not None
        recent = stock.past.recruitment[:, -self.recruitment_years :].mean(axis=1)
        ratio = float(np.median(recent * stock.unfished_per_recruit() / stock.ssb_unfished))
        if ratio < _POOR_RECRUITMENT:
            years = self.recruitment_years
            if stock.recruitment.pool is None:
                findings.append(caution("poor_recruitment_assumed_to_end", years=years, ratio=ratio))
            else:
                findings.append(caution("poor_recruitment_projected", years=years, ratio=ratio, spr=self.spr))
        return findings

    def _findings_of_the_curve(self, stock: AgeStock) -> list[Finding]:
        share = np.mean(stock.f_limit > 0.99 * LARGEST_F_MSY)
        if share > 0:
            return [caution("yield_has_no_peak", share=share, largest_f=LARGEST_F_MSY)]
        return []
