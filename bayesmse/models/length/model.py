"""An age-structured assessment from catches and lengths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.data.stock import StockData
from bayesmse.findings import note
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.indices import IndexModel
from bayesmse.models.length import inputs as arranged
from bayesmse.models.length.base import Growing
from bayesmse.models.length.doubts import check_lengths, check_names, length_cautions, length_checks
from bayesmse.models.model import Check, Record, extended, new_model
from bayesmse.observation.lengths import LengthSampling
from bayesmse.population import growth
from bayesmse.population.age_stock import AgeStock, Fleets
from bayesmse.priors.prior import STATED, Priors
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings

_HIGH_F = 2.0
_FITTED = (
    *("depletion", "initial_f", "selectivity_peak", "selectivity_rise", "dome", "dome_width", "flat_top"),
    "sigma_index",
)
Names = str | int | tuple[str | int, ...]


class _Starts(Accelerator):
    quick_draws: ClassVar[int] = 40
    held_at_first: ClassVar[tuple[str, ...]] = (
        *("m", "asymptotic_length", "growth_rate", "length_cv", "steepness"),
        *("m_male", "asymptotic_length_male", "growth_rate_male", "recruitment_deviation"),
    )
    leading: ClassVar[tuple[str, ...]] = ("depletion", "depletion" + STATED, "asymptotic_length", "m")

    def structure(self) -> object:
        own = self.model
        return (type(own), own.index_error, own.deviations_from is None) if self.exact else own

    def start(self, inputs: Arrays) -> Arrays:
        """Each curve starts with its peak a little above the commonest length that it finds."""
        below = np.cumsum(
            inputs["sample_curve"].T * inputs["sample_size"] @ inputs["observed_lengths"], axis=1
        )
        low, middle = np.transpose([np.interp([0.02, 0.5], row / row[-1], inputs["length"]) for row in below])
        rise = np.maximum(middle - low, 0.1 * middle)
        typical = {name: np.array(prior.typical) for name, prior in self.priors.items()}
        return typical | {"selectivity_peak": middle, "selectivity_rise": rise}

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        if (name := "recruitment_deviation") in previous:
            return previous | {name: extended(previous[name], len(inputs["deviation_year"]), 0.0)}
        return previous


def _listed(names: Names) -> tuple[str, ...]:
    return tuple(map(str, names if isinstance(names, tuple) else (names,)))


@settings
class CatchAtLength(Growing, IndexModel):
    """An age-structured stock with growth, fitted to lengths and any indices. Catches are taken as exact.

    The stock's size follows from the prior on ``depletion``, as in `SSS`. Lengths are in cm, and weights in
    kg. A prior whose name ends in ``_male`` makes two sexes, and one on ``initial_f`` a fished start.

    Parameters
    ----------
    domed : sequence of str, optional
        The fleets whose selectivity may fall again. By default all but the one that finds the largest fish.
    in_numbers : sequence of str
        The fleets whose catch is in thousands of fish. The others', and the advice, are then in tonnes.
    surveys : sequence of str
        Names in the table of lengths that are surveys, although no index has them.
    deviations_from : int, optional
        Estimate each recruitment from this year on.
    biology : {"drawn", "updated"}
        Draw the biology from its priors, and fit the rest to each draw; or let the lengths update it too,
        which is safe only if the model is exactly right.
    weighting : {"estimated", "stated"}
        Lower each sample's size by the scatter of its source's mean lengths, or take it as it is stated.
    max_age : int, optional
        The plus group's age. It is lowered to one at which growth has ended.
    spr : float, optional
        The spawning potential ratio at the limit F. By default the limit is F_MSY.
    index_error, catchability_breaks
        As for `Pella`.

    References
    ----------
    Rudd et al. (2021), Frontiers in Marine Science 8: 663554.

    Examples
    --------
    >>> model = bm.CatchAtLength(spr=0.5, deviations_from=1995)
    >>> assessment = bm.Assessment(model, priors={"asymptotic_length": "lognormal(median=60, sigma=0.03)"})
    """

    name: ClassVar[str] = "catch-at-length"
    record: ClassVar[Record | None] = "revisions"
    methods: ClassVar[tuple[str, ...]] = ("laplace", "mcmc", "mode")
    accelerator: ClassVar[type[Accelerator]] = _Starts
    graph_methods: ClassVar[tuple[str, ...]] = (*IndexModel.graph_methods, "selectivity_at_length")
    remedies: ClassVar[tuple[str, ...]] = ("deviations_from", "blocks")

    domed: Names | None = None
    in_numbers: Names = ()
    surveys: Names = ()
    deviations_from: int | None = None
    biology: Literal["drawn", "updated"] = "drawn"
    weighting: Literal["estimated", "stated"] = "estimated"

    @property
    def _domed(self) -> tuple[str, ...] | None:
        return None if self.domed is None else _listed(self.domed)

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, Any]:
        from bayesmse.priors.parse import parse_prior

        check_lengths(data)
        priors = self.biology_priors(data, given)
        size = given.get("asymptotic_length") or parse_prior(priors["asymptotic_length"] or 1)
        priors["depletion"] = "beta(mean=0.5, sd=0.25)"
        priors["selectivity_peak"] = f"lognormal(median={0.7 * size.median:.4g}, sigma=0.35)"
        priors["selectivity_rise"] = f"lognormal(median={0.25 * size.median:.4g}, sigma=0.6)"
        priors["flat_top"] = 1.0
        if arranged.domed_fleets(data, self._domed):
            priors["dome"] = "beta(alpha=1.5, beta=1.5)"
            priors["dome_width"] = f"lognormal(median={0.2 * size.median:.4g}, sigma=0.5)"
        return priors | ({"sigma_index": "lognormal(median=0.2, sigma=0.6)"} if data.indices else {})

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        assert data.lengths is not None
        stock = arranged.stock_inputs(data, priors, self.max_age, self.spr, data.lengths.edges)
        inputs = stock | arranged.length_inputs(
            data, priors, stock, _listed(self.in_numbers), self._domed, self.weighting == "estimated"
        )
        if self.deviations_from is not None:
            years, inputs["options"][2] = (
                data.years[data.years >= min(self.deviations_from, data.years[-1])],
                1,
            )
            inputs |= {"deviation_year": years, "deviation_place": 1.0 * (years[:, None] == inputs["year"])}
        return inputs

    def selectivity_at_length(self, priors: Priors, data: dict[str, Tensor]) -> Tensor:
        """Return selectivity by curve and by bin of the population. Override it for another shape."""
        import pytensor.tensor as pt

        peak, rise = (
            prior_variable(name, priors[name], dims="curve")
            for name in ("selectivity_peak", "selectivity_rise")
        )
        floor, width = prior_variable("flat_top", priors["flat_top"]) + 0 * peak, 0.3 * peak
        if "dome" in priors:
            floor, width = (
                usual * (1 - data["dome_curve"].sum(axis=0))
                + (prior_variable(name, priors[name], dims="domed")[:, None] * data["dome_curve"]).sum(axis=0)
                for usual, name in ((floor, "dome"), (width, "dome_width"))
            )
        shape = (one[:, None] for one in (peak, rise, floor, width))
        return growth.selectivity(data["population_middles"], *shape, math=pt)  # type: ignore[misc]

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.length import graph

        containers = arranged.STOCK | arranged.SAMPLES | (arranged.INDICES if "sigma_index" in priors else {})
        if self.deviations_from is not None:
            containers |= {"deviation_place": ("deviation_year", "year")}
        model, data = new_model(
            inputs,
            {name: axes for name, axes in containers.items() if name != "dome_curve" or "dome" in priors},
        )
        with model:
            life, sigma = (
                graph.biology(priors, data),
                prior_variable("sigma_recruitment", priors["sigma_recruitment"]),
            )
            curves = self.selectivity_at_length(priors, data)
            curves = pm.Deterministic("length_selectivity", curves, dims=("curve", "population_length"))
            luck = pt.ones(data["catch"].shape[0] + 1)
            if self.deviations_from is not None:
                deviations = sigma * pm.Normal("recruitment_deviation", dims="deviation_year") - sigma**2 / 2
                luck = pt.exp((deviations[:, None] * data["deviation_place"]).sum(axis=0))
            renamed = self.deviations_from is not None or "initial_f" in priors
            past = graph.history(life, data["fishery_curve"] @ curves, luck, priors, data, renamed)
            # A stock that was all but fished out and then recovered is not a reading of the data to keep.
            pm.Potential("high_f", -(pt.maximum(past.f - _HIGH_F, 0) ** 2).sum())
            graph.observe_lengths(life, past, curves, data)
            if "sigma_index" in priors:
                mean, sd = graph.expected_indices(life, past, curves, priors, data)
                self.index_likelihood(
                    "log_index", mean, sd, observed=data["observed_log_index"], dims="observation"
                )
            graph.advice(life, past, data, lambda _: 1.0)
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeStock:
        assert data.lengths is not None
        count, curves = len(draws["ssb"]), arranged.Curves(data, data.lengths)
        sources, samples = [], arranged.samples_of(data)
        for name in arranged.sampled_fleets(data):
            own = [at for at, one in enumerate(samples) if one.fleet == name]
            yearly = np.bincount(inputs["sample_row"][own], inputs["sample_size"][own])
            sources.append(
                (name, curves.of(name, int(data.years[-1])), float(np.median(yearly[yearly > 0][-5:])))
            )
        sampling = LengthSampling(
            tuple(index.name for index in data.indices),
            inputs.get("index_timing", np.empty(0)),
            draws.get("next_catchability", np.empty((count, 0, 1))),
            draws.get("sigma_index", np.empty((count, 0))),
            self.index_error,
            sources=tuple(sources),
            length=np.stack([draws["length_at_age"], draws["mid_year_length"]], axis=1),
            cv=draws["length_cv_at_age"],
            selectivity=draws["length_selectivity"],
            edges=inputs["edges"],
            to_bins=inputs["to_bins"],
        )
        names = tuple(dict.fromkeys(inputs["fishery_fleet"].tolist()))
        member = 1.0 * (np.array(names)[:, None] == inputs["fishery_fleet"])
        share = member @ draws["next_fleet_share"]
        weight = member @ (draws["next_fleet_share"] * draws["next_fleet_weight"]) / (share + 1e-300)
        return self.stock(draws, data, inputs, sampling=sampling, fleets=Fleets(names, share, weight))

    def unlearned(self, priors: Priors) -> list[str]:
        return [
            name for name in priors if name in QUANTITIES and name not in _FITTED and self.biology == "drawn"
        ]

    def weighed_data(self, data: StockData, priors: Priors) -> StockData:
        check_names(data, _listed(self.in_numbers), self._domed or (), _listed(self.surveys))
        if not (counted := _listed(self.in_numbers)):
            return data
        total = arranged.in_weight(data, priors, counted).sum(axis=1)[: len(data.years)]
        catch = np.append(total, data.catch[len(total) :])
        in_tonnes = replace(data, catch=catch, units="tonnes")
        return in_tonnes.with_findings(note("catch_in_numbers", fleets=counted))

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        check_lengths(data, priors, bool(_listed(self.in_numbers)))

    def checks(
        self, draws: Arrays, data: StockData, priors: Priors, facts: Mapping[str, float]
    ) -> list[Check]:
        return length_checks(draws, data, priors, facts)

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        return self.proxies + length_cautions(draws, data, self._domed, self.weighting)
