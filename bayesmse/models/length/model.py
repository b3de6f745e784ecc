"""An age-structured assessment from catches and lengths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, note
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.indices import IndexModel
from bayesmse.models.length import doubts, inputs as arranged, refusals
from bayesmse.models.length.base import Defaults, Growing
from bayesmse.models.length.samples import Curves, domed_fleets, lengths_of, sampled_fleets, samples_of
from bayesmse.models.length.start import Starts
from bayesmse.models.length.stock_inputs import STOCK, stock_inputs
from bayesmse.models.model import Record, new_model
from bayesmse.observation.lengths import LengthSampling
from bayesmse.population import growth
from bayesmse.population.age_stock import AgeStock, Fleets
from bayesmse.priors.prior import Priors
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings

if TYPE_CHECKING:
    import pymc as pm

_HIGH_F = 2.0
# What the data always update.
_FITTED = (
    "depletion",
    "initial_f",
    "selectivity_peak",
    "selectivity_rise",
    "dome",
    "dome_width",
    "flat_top",
    "sigma_index",
)
# A source's future samples are of the median size of its last few years'.
_RECENT_SAMPLES = 5
Names = str | int | tuple[str | int, ...]


def _listed(names: Names) -> tuple[str, ...]:
    if isinstance(names, tuple):
        return tuple(str(name) for name in names)
    return (str(names),)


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
    index_error, catchability_breaks, series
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
    accelerator: ClassVar[type[Accelerator]] = Starts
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

    def default_priors(self, data: StockData, given: Priors) -> Defaults:
        from bayesmse.priors.parse import parse_prior

        refusals.check_lengths(data)
        priors = self.biology_priors(data, given)
        # With no asymptotic length any number will do here, as the request is about to be refused.
        asymptote = (given.get("asymptotic_length") or parse_prior(priors["asymptotic_length"] or 1)).median
        priors["depletion"] = "beta(mean=0.5, sd=0.25)"
        priors["selectivity_peak"] = f"lognormal(median={0.7 * asymptote:.4g}, sigma=0.35)"
        priors["selectivity_rise"] = f"lognormal(median={0.25 * asymptote:.4g}, sigma=0.6)"
        priors["flat_top"] = 1.0
        if domed_fleets(data, self._domed):
            priors["dome"] = "beta(alpha=1.5, beta=1.5)"
            priors["dome_width"] = f"lognormal(median={0.2 * asymptote:.4g}, sigma=0.5)"
        if data.indices:
            priors["sigma_index"] = "lognormal(median=0.2, sigma=0.6)"
        return priors

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        inputs = stock_inputs(data, priors, self.max_age, self.spr, lengths_of(data).edges)
        weigh = self.weighting == "estimated"
        inputs |= arranged.length_inputs(data, priors, inputs, _listed(self.in_numbers), self._domed, weigh)
        if self.deviations_from is not None:
            inputs |= arranged.deviation_inputs(data, self.deviations_from, inputs)
        return inputs

    def selectivity_at_length(self, priors: Priors, data: dict[str, Tensor]) -> Tensor:
        """Return selectivity by curve and by bin of the population. Override it for another shape."""
        import pytensor.tensor as pt

        peak = prior_variable("selectivity_peak", priors["selectivity_peak"], dims="curve")
        rise = prior_variable("selectivity_rise", priors["selectivity_rise"], dims="curve")
        floor = prior_variable("flat_top", priors["flat_top"]) + pt.zeros_like(peak)
        width = 0.3 * peak
        if "dome" in priors:
            dome = prior_variable("dome", priors["dome"], dims="domed")
            dome_width = prior_variable("dome_width", priors["dome_width"], dims="domed")
            is_flat = 1 - data["dome_curve"].sum(axis=0)
            floor = is_flat * floor + (dome[:, None] * data["dome_curve"]).sum(axis=0)
            width = is_flat * width + (dome_width[:, None] * data["dome_curve"]).sum(axis=0)
        lengths = data["population_middles"]
        return growth.selectivity(lengths, peak[:, None], rise[:, None], floor[:, None], width[:, None], pt)

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.length import graph, observations

        model, data = new_model(inputs, self._containers(priors))
        with model:
            # Growth, maturity and selectivity, by length.
            life = graph.biology(priors, data)
            sigma_r = prior_variable("sigma_recruitment", priors["sigma_recruitment"])
            curves = self.selectivity_at_length(priors, data)
            curves = pm.Deterministic("length_selectivity", curves, dims=("curve", "population_length"))

            # The catches are exact, so the depletion settles R0 and each year's F.
            if self.deviations_from is None:
                luck = graph.steady_recruitment(data)
            else:
                luck = graph.varying_recruitment(sigma_r, data)
            is_final = self.deviations_from is None and "initial_f" not in priors
            past = graph.history(life, data["fishery_curve"] @ curves, luck, priors, data, is_final)
            # A stock that was all but fished out and then recovered is not a reading of the data to keep.
            pm.Potential("high_f", -(pt.maximum(past.f - _HIGH_F, 0) ** 2).sum())

            observations.observe_lengths(life, past, curves, data)
            if "sigma_index" in priors:
                observations.observe_indices(life, past, curves, priors, data, self.index_likelihood)

            graph.add_advice(life, past, graph.limit(life, past, data))
        return model

    def _containers(self, priors: Priors) -> dict[str, tuple[str, ...]]:
        containers = STOCK | arranged.SAMPLES
        if "dome" in priors:
            containers |= arranged.DOMES
        if "sigma_index" in priors:
            containers |= arranged.INDICES
        if self.deviations_from is not None:
            containers |= arranged.DEVIATIONS
        return containers

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeStock:
        count = len(draws["ssb"])
        sampling = LengthSampling(
            names=tuple(index.name for index in data.indices),
            timing=inputs.get("index_timing", np.empty(0)),
            catchability=draws.get("next_catchability", np.empty((count, 0, 1))),
            sd=draws.get("sigma_index", np.empty((count, 0))),
            family=self.index_error,
            series=self.added_series,
            sources=_sources(data, inputs),
            length=np.stack([draws["length_at_age"], draws["mid_year_length"]], axis=1),
            cv=draws["length_cv_at_age"],
            selectivity=draws["length_selectivity"],
            edges=inputs["edges"],
            to_bins=inputs["to_bins"],
        )
        return self.stock(draws, data, inputs, sampling, _fleets(draws, inputs))

    def unlearned(self, priors: Priors) -> list[str]:
        if self.biology == "updated":
            return []
        return [name for name in priors if name in QUANTITIES and name not in _FITTED]

    def weighed_data(self, data: StockData, priors: Priors) -> StockData:
        counted = _listed(self.in_numbers)
        refusals.check_names(data, counted, self._domed or (), _listed(self.surveys))
        if not counted:
            return data
        total = arranged.catch_in_weight(data, priors, counted).sum(axis=1)[: len(data.years)]
        catch = np.append(total, data.catch[len(total) :])
        in_tonnes = replace(data, catch=catch, units="tonnes")
        return in_tonnes.with_findings(note("catch_in_numbers", fleets=counted))

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        refusals.check_lengths(data)
        refusals.check_length_unit(data, priors)
        if _listed(self.in_numbers):
            refusals.check_weight_unit(priors)

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Mapping[str, float]
    ) -> list[Finding]:
        return [
            doubts.size_check(draws, sampling),
            *doubts.growth_checks(data, priors),
            *super().findings(draws, data, priors, sampling),
            *doubts.selectivity_cautions(data, self._domed),
            *doubts.interval_cautions(draws, stated_sizes=self.weighting == "stated"),
        ]


def _sources(data: StockData, inputs: Arrays) -> tuple[tuple[str, int, float], ...]:
    """Give each sampled fleet's or survey's name, its last curve and the recent size of a year's samples."""
    curves = Curves(data, lengths_of(data))
    fleet_of_sample = np.array([sample.fleet for sample in samples_of(data)])
    sources = []
    for name in sampled_fleets(data):
        own = fleet_of_sample == name
        by_year = np.bincount(inputs["sample_row"][own], inputs["sample_size"][own])
        recent = by_year[by_year > 0][-_RECENT_SAMPLES:]
        sources.append((name, curves.of(name, int(data.years[-1])), float(np.median(recent))))
    return tuple(sources)


def _fleets(draws: Arrays, inputs: Arrays) -> Fleets:
    """Join the fisheries of each fleet, which has one for each curve and unit that it has had."""
    names = tuple(dict.fromkeys(inputs["fishery_fleet"].tolist()))
    belongs = 1.0 * (np.array(names)[:, None] == inputs["fishery_fleet"])
    share = belongs @ draws["next_fleet_share"]
    weight = belongs @ (draws["next_fleet_share"] * draws["next_fleet_weight"]) / (share + 1e-300)
    return Fleets(names, share, weight)
