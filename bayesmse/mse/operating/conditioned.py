"""Turn stored assessments into an operating model."""

import hashlib
import json
from collections.abc import Collection, Iterator
from dataclasses import field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import SkipValidation

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.reopen import stored_fit
from bayesmse.advice.result.finished import is_imported, stored_finished, stored_population
from bayesmse.data.alike import check_one_unit, with_selectivity_of
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.data.subset import without_breaks
from bayesmse.errors import InputError
from bayesmse.identity import identity
from bayesmse.models.model import Model
from bayesmse.mse.observation.history import schedule, timeline
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.operating.base import Implementation, OperatingModel, Stock
from bayesmse.mse.operating.posterior import Posterior
from bayesmse.mse.operating.reference_set import MixedStock
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import RowGenerator, Streams
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.recruitment import Recruitment
from bayesmse.priors.sets import is_generic
from bayesmse.rules.advice import traits
from bayesmse.settings import NonNegative, Positive, Years, settings
from bayesmse.store.results import load

# The draws that are kept besides the forecast.
_KEPT = ("ofl", "ssb", "biomass", "m", "fmsy_m")


@settings
class Conditioned(OperatingModel):
    """An operating model made from assessments of a real stock: each replicate is one of their draws.

    A procedure sees the real data first, then the same series simulated with the draw's catchability and
    error. A prior on ``depletion`` is not brought up to date unless the procedure leaves it to an `Expert`.

    Parameters
    ----------
    assessments : path or xarray.DataTree, or a list of them
        Results of `assess`, from any model whose forecast responds to the catch. Several make a reference
        set; they must share the unit of the catch and the first year of advice.
    weights : sequence of float, optional
        Each assessment's share of the replicates; equal by default.
    years : int
        Years of management. They start after the data, and after any limits already set.
    recruitment_years : int, optional
        Recruitment is resampled from this many of the draw's last years. By default an age-structured
        stock recruits as in the assessment's own forecast.
    hinge : float
        Without a stock-recruit curve, recruitment falls linearly to zero below this multiple of the draw's
        lowest spawning biomass. At 0 it never falls.
    implementation : Implementation
        How a limit becomes a catch; exactly, by default.
    folder : Path, optional
        What relative paths start from.
    digest : str
        Set from the draws, so that a run is not resumed on other assessments.
    model : Model, optional
        Your own model, if an assessment was made with it, as stored results run no code.
    overfished : float, optional
        The B/B_MSY below which the usual metrics count the stock as overfished; the first assessment's own
        by default.
    selectivity_of : StockData, optional
        The data from which a procedure takes its blocks and forms of selectivity, and so cannot know the
        truth's.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", limits={2025: 500}, years=1)
    >>> stock = bm.Conditioned(assessments=result, years=15)
    """

    name: ClassVar[str] = "conditioned"

    assessments: SkipValidation[Any] = field(compare=False, repr=False)
    weights: tuple[NonNegative, ...] | None = None
    years: Years = 20
    recruitment_years: Years | None = None
    hinge: NonNegative = 1.0
    implementation: Implementation = Implementation()
    folder: Path | None = field(default=None, compare=False, repr=False)
    digest: str = ""
    model: SkipValidation[Any] = field(default=None, compare=False, repr=False)
    overfished: Positive | None = field(default=None, compare=False)
    selectivity_of: SkipValidation[Any] = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        sources = self.assessments if isinstance(self.assessments, list | tuple) else [self.assessments]
        if not sources:
            raise InputError("give at least one assessment")
        if self.weights is not None and (len(self.weights) != len(sources) or not sum(self.weights)):
            raise InputError(f"give one weight for each of the {len(sources)} assessments, not all zero")
        members, cautions, lines = [], [], []
        for number, source in enumerate(sources, 1):
            stored = isinstance(source, str | PathLike)
            label = str(source) if stored else f"assessment {number}"
            tree = load((self.folder or Path()) / source) if stored else source
            member = _posterior(tree, label, self.model)
            if self.selectivity_of is not None:
                member = replace(member, data=with_selectivity_of(member.data, self.selectivity_of))
            members.append(member)
            lines.append(_overfished_below(tree, member))
            cautions += [f"{label}: {text}" for text in _cautions(tree, members[-1])]
        _check_alike(members)
        checksum = hashlib.sha256()
        for member in members:
            checksum.update(f"{digest(member.data)}{identity(member.model)}".encode())
            for values in member.draws.values():
                checksum.update(values.tobytes())
        vars(self).update(_members=members, _cautions=cautions, digest=checksum.hexdigest()[:16])
        vars(self)["_overfished"] = self.overfished or lines[0]

    def __getstate__(self) -> dict[str, Any]:
        # Workers need only the draws that were picked out, not the whole results.
        return vars(self) | {"assessments": None}

    def _stock(self, posterior: Posterior, streams: Streams) -> SimulatedStock:
        """Each draw goes on under its forecast's own equations."""
        data, draws = posterior.data, posterior.deal(streams)
        now: Any = posterior.forecast(draws["posterior_draw"])
        if isinstance(now, AgeStock) and (past := now.past) and past.recruitment is not None:
            recruitment = now.recruitment
            if self.recruitment_years:
                pool = np.nan_to_num(past.recruitment[:, -self.recruitment_years :])
                recruitment = Recruitment.resampled(pool, past.biomass, max(recruitment.lag, 1))
            # The fit drew the coming recruits from other years or, as a point estimate, not at all.
            if (
                now.sampling
                and recruitment.pool is not None
                and (self.recruitment_years or len(posterior) == 1)
            ):
                shocks: Any = RowGenerator(streams, "recruitment")
                now = now.with_recruits(recruitment.level * recruitment.luck(shocks)[0] / now.recruits)
            if recruitment.form == "mean":
                recruitment = replace(recruitment, hinge=self.hinge * np.nanmin(past.biomass, axis=1))
            now = replace(now, recruitment=recruitment)
        elif not isinstance(now, ByDraw):
            biomass = draws["ssb" if "ssb" in draws else "biomass"][:, : len(data.years)]
            now.past = Past(biomass, data.catch / biomass)
        known: dict[str, Any] = {
            name: draws[name] for name in ("m", "fmsy_m", "posterior_draw") if name in draws
        }
        return SimulatedStock(now, streams, [], self.years, self.implementation, known, data=data)

    def start(self, streams: Streams) -> Stock:
        members: list[Posterior] = vars(self)["_members"]
        starts = [partial(self._stock, one) for one in members]
        if len(starts) == 1:
            return starts[0](streams)
        first_year = max(int(member.data.years[0]) for member in members)
        return MixedStock(starts, self.weights or [1.0] * len(starts), first_year, streams)

    def histories(self) -> list[StockData]:
        return [member.data for member in vars(self)["_members"]]

    def overfished_below(self) -> float:
        return vars(self)["_overfished"]

    def remarks(self, procedures: Collection[Procedure]) -> list[str]:
        members: list[Posterior] = vars(self)["_members"]
        weights = self.weights or [1.0] * len(members)
        sources = ", ".join(
            member.name + (f" ({weight / sum(weights):.0%})" if len(members) > 1 else "")
            for member, weight in zip(members, weights, strict=True)
        )
        first = int(timeline(members[0].data, 0)[0][-1])
        remarks = [
            f"{members[0].data.name}, managed from {first} to {first + self.years - 1}. Each replicate is a "
            f"draw from an assessment: {sources}. The results hold only as far as those models do."
        ]
        if self.overfished_below() != 0.5:
            remarks.append(f"The stock counts as overfished below {self.overfished_below():.3g} of B_MSY.")
        remarks += dict.fromkeys(text for procedure in procedures for text in _how_assessed(procedure))
        if any(_is_stale(procedure, member.data) for procedure in procedures for member in members):
            remarks.append(
                "Caution: the prior on depletion is used unchanged at every later assessment, whatever has "
                "become of the stock. An Expert, or --expert-cv, revises it instead."
            )
        return remarks + [f"Caution: {text}" for text in vars(self)["_cautions"]]


def _how_assessed(procedure: Procedure) -> Iterator[str]:
    every = "year" if procedure.interval == 1 else f"{procedure.interval} years"
    if isinstance(shortcut := procedure.observation, Shortcut):
        yield (
            f"No model is fitted. Every {every} a rule gets the true OFL and status, with an error of "
            f"log-scale SD {shortcut.sigma_biomass:.2g} and autocorrelation {shortcut.phi_biomass:g}. That "
            "flatters it when the stock or its data change, which would mislead a real assessment."
        )
    if (assessment := procedure.assessment) is not None:
        name, method = assessment.model.name, assessment.chosen_method
        yield f"It is assessed every {every} by {name}, with method {method}."
        rule = traits(procedure.rule)
        revised = assessment.model.record == "revisions" and getattr(rule, "form", None) == "record"
        if assessment.chosen_method == "mode" and rule.takes_quantile and not revised:
            yield "Caution: a mode has no spread, so a posterior P* gives no buffer. Give the rule a cv."


def _is_stale(procedure: Procedure, data: StockData) -> bool:
    if (assessment := procedure.assessment) is None or getattr(assessment.model, "depletion_year", None):
        return False
    revised = procedure.expert is not None and "depletion" in procedure.expert.beliefs
    if revised and "depletion" not in assessment.priors:
        return False
    try:
        prior = assessment.priors_for(data).get("depletion")
        return prior is not None and not is_generic(prior)
    except InputError:  # The run's own check says what is wrong.
        return False


def _posterior(tree: Any, label: str, own: Model | None) -> Posterior:
    if getattr(tree, "attrs", {}).get("kind") != "assessment":
        raise InputError(f"{label}: these are not the results of an assessment")
    try:
        if is_imported(tree):
            return _imported(tree)
        data, assessment, fit = stored_fit(tree, own)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    model, draws, whole = assessment.model, fit.draws, fit.forecast
    if not whole.dynamic or not any(draws.get(name, draws["ofl"]).ndim == 2 for name in ("ssb", "biomass")):
        raise InputError(
            f"{label}: {model.name} has no stock to project. Use a model with a series of biomass and a "
            "forecast that responds to the catch, such as dbsra, a production model or an age-structured one"
        )
    if not isinstance(whole, ByDraw):
        return Posterior(data, model, fit.inputs, draws)
    return Posterior(data, model, {}, {name: draws[name] for name in _KEPT if name in draws}, whole)


def _imported(tree: Any) -> Posterior:
    finished, whole = stored_finished(tree), stored_population(tree)
    draws = {name: finished.draws[name] for name in _KEPT if name in finished.draws} | {"ofl": whole.ofl}
    return Posterior(finished.data, finished.program, {}, draws, whole)


def _overfished_below(tree: Any, posterior: Posterior) -> float:
    """Return an assessment's own line, as a share of the B_MSY of its model."""
    line: float = json.loads(tree.attrs["horizon"])["overfished"]
    if "council_b_bmsy" not in tree.attrs:
        return line
    own = posterior.forecast(np.arange(len(posterior))).b_bmsy
    councils = json.loads(tree.attrs["council_b_bmsy"])
    return round(line * float(np.median(own) / np.median(councils)), 3)


def _cautions(tree: Any, posterior: Posterior) -> list[str]:
    cautions = [tree.attrs["warning"]] if tree.attrs["warning"] else []
    if len(posterior) == 1:
        cautions.append("This is a point estimate, so every replicate has the same parameters.")
    for index in without_breaks(posterior.data).indices:
        timetable = schedule(index)
        if timetable.ended:
            cautions.append(
                f"{index.name} ends in {posterior.data.years[timetable.last]} and is not continued."
            )
    return cautions


def _check_alike(members: list[Posterior]) -> None:
    starts = {int(timeline(member.data, 0)[0][-1]) for member in members}
    if len(starts) > 1:
        raise InputError(f"the assessments must start their advice in the same year, not in {sorted(starts)}")
    check_one_unit({f"assessment {number}": member.data for number, member in enumerate(members, 1)})
