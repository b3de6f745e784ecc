"""A random walk through a survey's estimates of biomass, as in the North Pacific's tier 5."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution, doubt
from bayesmse.models.catchability import catchability_priors, is_absolute, may_be_absolute
from bayesmse.models.data_poor import WithError, given_among
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import DefaultPriors, Diagnostics, new_model
from bayesmse.models.production.inputs import fitted_indices, index_inputs, only_fitted_indices
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Priors
from bayesmse.settings import settings
from bayesmse.wording.options import entry, option

if TYPE_CHECKING:
    import pymc as pm

_LABELS = ("year", "index", "observation", "observation_index", "observation_year")
_DIMENSIONS = {
    "log_level": ("year",),
    "observed_log_index": ("observation",),
    "index_variance": ("observation",),
    "index_series": ("observation",),
    "index_year": ("observation",),
    "catchability_mean": ("index",),
    "catchability_sd": ("index",),
}
# A catch outside these shares of the biomass suggests that the two are in different units.
_LEAST_SHARE = 0.001
_LARGEST_SHARE = 1.0
_RECENT_YEARS = 5


def _with_earliest(data: StockData) -> StockData:
    """Join on the surveys from before the first catch."""
    return all_years(replace(data, newest=None))


class _FromMedians(Accelerator):
    fits_the_graph: ClassVar[bool] = True

    def has_normal_states(self) -> bool:
        """The built-in model is linear and normal in them."""
        return self.exact

    def start(self, inputs: Arrays) -> Arrays:
        """PyMC would start at the means, which for a vague prior lie far out."""
        start = {name: np.array(prior.typical) for name, prior in self.priors.items()}
        return start | {"sigma_index": np.full(len(inputs["index"]), start["sigma_index"])}


@settings
class SurveyBiomass(WithError):
    """A survey's biomass, smoothed by a random walk. The OFL is M × F_MSY/M × the latest biomass.

    Catches are not used, so it gives no status and no response to fishing. The survey must measure the whole
    stock in the unit of the catch, or have a prior on ``catchability`` that says how much of it. Under the
    published priors, catchability and F_MSY/M are 1.

    References
    ----------
    Sullivan et al. (2022), Alaska Fisheries Science Center Processed Report 2022-08 (the R package rema).

    Examples
    --------
    >>> import numpy as np
    >>> survey = bm.Index("biomass", np.array([9e3, np.nan, 11e3, np.nan, 10e3]), se=np.full(5, 0.2))
    >>> data = bm.StockData(np.arange(2020, 2025), catch=np.full(5, 400.0), indices=(survey,))
    >>> result = bm.assess(data, bm.SurveyBiomass(), priors={"m": 0.1}, rule=bm.NorthPacific(tier=5))
    >>> bm.advice_table(result)["buffer"].round(2).tolist()
    [0.75, 0.75, 0.75]
    """

    name: ClassVar[str] = "survey-biomass"
    methods: ClassVar[tuple[str, ...]] = ("laplace", "mcmc", "mode")
    states: ClassVar[tuple[str, ...]] = ("log_biomass", "catchability_score")
    accelerator: ClassVar[type[Accelerator]] = _FromMedians

    def default_priors(self, data: StockData, given: Priors) -> DefaultPriors:
        indices = fitted_indices(data)
        priors: dict[str, str | float | None] = {"m": None, "fmsy_m": 1.0}
        priors["sigma_process"] = "lognormal(median=0.1, sigma=1.5)"
        priors["sigma_index"] = 0.0
        if not self._states_every_error(data):
            priors["sigma_index"] = "sd_inverse_gamma(alpha=2, beta=0.04)"
        priors |= catchability_priors(indices, given)
        if len(indices) == 1:
            priors["catchability"] = 1.0
        return priors | given_among(given, "ofl_error", "catch_multiplier")

    def _states_every_error(self, data: StockData) -> bool:
        for index in fitted_indices(_with_earliest(data)):
            if index.se is None or not (index.se[index.values > 0] > 0).all():
                return False
        return True

    def suited(self, priors: Priors, data: StockData) -> Priors:
        """Of several surveys, only the user can say which is absolute."""
        if len(fitted_indices(data)) == 1 or priors["catchability"].source != "default":
            return priors
        return {name: prior for name, prior in priors.items() if name != "catchability"}

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        data = _with_earliest(data)
        inputs = index_inputs(data, priors, timing=0.0, added_se=0.0)
        years = np.arange(data.years[0], data.years[-1] + 2)
        # `index_inputs` gives log q less each index's offset, which is the index's own level.
        stated = inputs["catchability_stated"] == 1
        level = -inputs["catchability_mean"][stated].mean()
        mean = inputs["index_offset"] + np.where(stated, inputs["catchability_mean"], -level)
        inputs |= {"year": years, "log_level": np.full(len(years), level), "catchability_mean": mean}
        return {name: inputs[name] for name in (*_LABELS, *_DIMENSIONS)}

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        from bayesmse.models.survey_biomass import graph

        model, data = new_model(inputs, _DIMENSIONS)
        with model:
            biomass = graph.add_biomass(data, priors)
            graph.observe_surveys(biomass, data, priors)
            graph.add_advice(biomass, priors)
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> Forecast:
        biomass = draws["biomass"][:, -1] * draws.get("rho_adjustment", 1)
        share = draws["harvest_msy"] * draws.get("ofl_error", 1) * draws.get("ofl_scale", 1)
        known = {name: draws[name] for name in ("m", "catch_multiplier") if name in draws}
        return Forecast(int(data.years[-1]) + 1, share * biomass, biomass=biomass, **known)

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return frozenset({"ofl", "biomass", "m"})

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        return None

    def usable_data(self, data: StockData) -> StockData:
        findings = []
        for finding in data.findings:
            if finding.code == "index_before_catch":
                finding = replace(finding, code="early_surveys_used")
            findings.append(finding)
        return only_fitted_indices(replace(data, findings=tuple(findings)))

    def check_request(self, data: StockData, priors: Priors) -> None:
        if "catchability" not in priors or priors["catchability"].source != "default":
            return
        (index,) = fitted_indices(data)
        if not may_be_absolute(index, data):
            raise InputError(
                f"{data.name}: {index.name} does not look like a biomass in the unit of the catch. If it is, "
                f"say so with {entry('priors', 'catchability', 1)}. For a relative index, use "
                f"{option('model', 'schaefer')}."
            )

    def check_data(self, data: StockData, priors: Priors) -> None:
        indices = fitted_indices(data)
        if not indices:
            raise InputError(f"{data.name}: the {self.name} model needs a survey of the stock's biomass.")
        if not is_absolute(priors):
            raise InputError(
                f"{data.name}: say which survey measures the whole stock, as in "
                f"{entry('priors', 'catchability_NAME', 1)}; the others then only show its trend. They are "
                f"{', '.join(index.name for index in indices)}. Add up surveys of separate areas first."
            )
        if priors["sigma_process"].fixed:
            raise InputError(f"prior on sigma_process: the {self.name} model needs a distribution.")
        if priors["sigma_index"].median == 0 and not self._states_every_error(data):
            raise InputError("prior on sigma_index: it cannot be 0, as some index values have no SE.")

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Diagnostics
    ) -> list[Finding]:
        findings = [caution("survey_biomass_has_no_dynamics")]
        if "catchability" in priors and priors["catchability"].source == "default":
            findings.append(caution("survey_taken_as_absolute", fitted_indices(data)[0].name))
        catches = data.catch[data.catch > 0][-_RECENT_YEARS:]
        if len(catches):
            share = np.median(catches) / np.median(draws["biomass"][:, -_RECENT_YEARS - 1 :])
            if not _LEAST_SHARE < share < _LARGEST_SHARE:
                findings.append(doubt("survey_unlike_catch", reach=1, share=share))
        return findings
