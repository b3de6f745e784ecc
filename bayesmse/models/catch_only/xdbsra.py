"""Extended DB-SRA: DB-SRA's own graph, with indices observed."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.catch_only.dbsra import DBSRA
from bayesmse.models.catchability import catchability_priors, is_absolute
from bayesmse.models.data_poor import news_from_spread
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.indices import IndexModel
from bayesmse.models.model import DefaultPriors, Diagnostics
from bayesmse.models.production.doubts import missed_surveys
from bayesmse.models.production.inputs import (
    DIMENSIONS,
    fitted_indices,
    index_inputs,
    index_sampling,
    only_fitted_indices,
)
from bayesmse.observation.totals import partway
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.priors.prior import Priors
from bayesmse.priors.sets import empirical_priors, is_generic
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings
from bayesmse.wording.options import entry, option

if TYPE_CHECKING:
    import pymc as pm


class _AimedCatchability(Accelerator):
    """Given the stock, log q is normal. To draw it from that is as good as to integrate it out."""

    aimed: ClassVar[tuple[str, ...]] = ("catchability_score",)
    summed: ClassVar[tuple[str, ...]] = ("catch_deviation",)

    def covers(self) -> bool:
        return True

    def structure(self) -> object:
        model = self.model
        if not self.exact:
            return model
        return type(model), model.mortality_correction, not model.depletion_year, model.index_error

    def aim(self, draws: Arrays, inputs: Arrays, rng: Generator) -> tuple[Arrays, Array]:
        series = inputs["index_series"]
        path = draws["relative_biomass"]
        met = partway(
            path[:, inputs["index_year"]], path[:, inputs["index_year"] + 1], inputs["index_timing"]
        )
        log_k = np.log(draws["k"])[:, None]
        expected = (
            inputs["index_offset"] + inputs["catchability_mean"] + inputs["catchability_stated"] * log_k
        )
        misfit = inputs["observed_log_index"] - expected[:, series] - np.log(met)
        weight = 1 / (inputs["index_variance"] + draws["sigma_index"][:, series] ** 2)
        if self.model.index_error != "lognormal":
            weight = weight / 4  # Heavy tails leave q less well known.

        own = series[:, None] == np.arange(len(inputs["index_offset"]))
        scale = inputs["catchability_sd"]
        precision = 1 + scale**2 * (weight @ own)
        noise = rng.standard_normal(precision.shape)
        score = scale * ((weight * misfit) @ own) / precision + noise / np.sqrt(precision)
        log_ratio = (noise**2 - score**2 - np.log(precision)) / 2
        return {"catchability_score": score}, log_ratio.sum(axis=1)


@settings
class XDBSRA(DBSRA, IndexModel):
    """Extended DB-SRA: `DBSRA`, whose draws are weighted by how well they fit the indices.

    Each index is lognormal about q·B, with its stated error and an estimated extra one. A prior on
    ``catchability`` makes it absolute, and one value is then enough.

    Parameters
    ----------
    lag, mortality_correction, negative_production, reject_above_k, depletion_year, recent_year
        As for `DBSRA`.
    index_error, catchability_breaks, series
        As for `Pella`.

    References
    ----------
    Cope et al. (2015), NOAA Technical Memorandum NMFS-NWFSC-130.

    Examples
    --------
    >>> assessment = bm.Assessment(model=bm.XDBSRA(lag=8), priors={"m": "longevity(max_age=40)"})
    """

    name: ClassVar[str] = "xdbsra"
    methods: ClassVar[tuple[str, ...]] = ("weighted",)
    accelerator: ClassVar[type[Accelerator]] = _AimedCatchability

    def default_priors(self, data: StockData, given: Priors) -> DefaultPriors:
        priors = dict(super().default_priors(data, given))
        priors["sigma_index"] = "sd_inverse_gamma(alpha=2, beta=0.04)"
        if is_absolute(given):
            priors["depletion"] = "uniform(lower=0.01, upper=0.99)"
        return priors | catchability_priors(fitted_indices(data), given)

    def suited(self, priors: Priors, data: StockData) -> Priors:
        """An absolute survey measures the stock's size, so the error is then that of `SurveyBiomass`."""
        if not is_absolute(priors):
            return priors
        kept = dict(priors)
        if priors["catch_weight"].source == "default":
            del kept["catch_weight"]
        if priors["ofl_error"].source == "default":
            kept["ofl_error"] = empirical_priors("survey-biomass")["ofl_error"]
        return kept

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return super().inputs(data, priors) | index_inputs(data, priors, timing=None, added_se=0.0)

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        import pymc as pm

        from bayesmse.models.production import graph

        of_stock = {
            name: prior
            for name, prior in priors.items()
            if name != "sigma_index" and not name.startswith("catchability")
        }
        with self._solved(inputs, of_stock) as model:
            graph.add_history(model, size_is_measured=is_absolute(priors) or bool(self.added_series))

            model.add_coords({name: inputs[name] for name in ("index", "observation")})
            data = {
                name: pm.Data(name, inputs[name], dims=dims)
                for name, dims in DIMENSIONS.items()
                if name != "catch"
            }
            # As in a production model, this is log(q K), less the index's offset.
            mean = data["catchability_mean"] + data["catchability_stated"] * pm.math.log(model["k"])
            score = pm.Normal("catchability_score", 0, 1, dims="index")
            log_catchability = pm.Deterministic(
                "log_catchability", mean + data["catchability_sd"] * score, dims="index"
            )
            sigma_index = prior_variable("sigma_index", priors["sigma_index"], dims="index")
            measures = graph.Measures(model["k"], log_catchability, sigma_index)
            graph.observe_indices(measures, model["relative_biomass"], data, self.index_likelihood)
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassStock:
        draws = self.with_error_placed(draws, inputs)
        stock = super().forecast(draws, data, inputs, rng)
        stock.sampling = index_sampling(draws, inputs, family=self.index_error, series=self.added_series)
        return stock

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        """The indices are news as far as they have narrowed the present depletion."""
        news = news_from_spread(draws["depletion"])
        if news == 0 and is_generic(priors["depletion"]):
            return None
        return news

    def usable_data(self, data: StockData) -> StockData:
        return only_fitted_indices(data)

    def check_request(self, data: StockData, priors: Priors) -> None:
        super().check_request(data, priors)
        counts = [np.isfinite(index.values).sum() for index in fitted_indices(data)]
        if max(counts, default=0) == 1 and not is_absolute(priors):
            raise InputError(
                f"{data.name}: one value of a relative index says nothing. If it measures the whole stock in "
                f"the unit of the catch, say so with {entry('priors', 'catchability', 1)}."
            )

    def check_data(self, data: StockData, priors: Priors) -> None:
        if not fitted_indices(data):
            raise InputError(
                f"{data.name}: XDB-SRA needs an index of the stock's biomass. For catch alone, use "
                f"{option('model', 'dbsra')}."
            )
        super().check_data(data, priors)
        if priors["sigma_index"].median == 0 and not self.inputs(data, priors)["index_variance"].all():
            raise InputError("prior on sigma_index: it cannot be 0, as some index values have no SE.")

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Diagnostics
    ) -> list[Finding]:
        findings = missed_surveys(draws, data, priors)
        if self.lag == 1:
            findings.append(caution("dbsra_lag_of_one"))
        counted = [index.name for index in fitted_indices(data) if index.units == "numbers"]
        if counted:
            findings.append(caution("numbers_fitted_as_biomass", indices=counted))
        return findings
