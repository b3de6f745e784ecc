"""Turn stored assessments into an operating model."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
from pydantic import SkipValidation

from bayesmse.advice.procedure import Procedure
from bayesmse.arrays import Arrays, Generator
from bayesmse.data.alike import check_one_unit, with_selectivity_of
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.data.subset import without_breaks
from bayesmse.errors import InputError
from bayesmse.findings import Finding, at_level, caution, note, with_source
from bayesmse.identity import identity
from bayesmse.mse.observation.history import timeline
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.observation.timetable import schedule
from bayesmse.mse.operating.base import USUAL_OVERFISHED, Implementation, OperatingModel, Stock
from bayesmse.mse.operating.posterior import Posterior, posterior_of
from bayesmse.mse.operating.reference_set import MixedStock
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import RowGenerator, Streams
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.recruitment import Recruitment
from bayesmse.priors.sets import is_generic
from bayesmse.rules.advice import traits
from bayesmse.settings import NonNegative, Positive, Years, settings
from bayesmse.store.result import AssessmentResult
from bayesmse.store.results import load
from bayesmse.store.tree import from_tree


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
        sources = as_list(self.assessments)
        if not sources:
            raise InputError("give at least one assessment")
        if self.weights is not None and (len(self.weights) != len(sources) or not sum(self.weights)):
            raise InputError(f"give one weight for each of the {len(sources)} assessments, not all zero")
        members = []
        findings = []
        overfished = self.overfished
        for number, source in enumerate(sources, 1):
            label = label_of(source, number)
            result = open_assessment(source, label, self.folder)
            member = self._member(result, label)
            members.append(member)
            findings += with_source(_doubts(result, member) + self._ended_indices(member), label)
            if overfished is None:
                overfished = _overfished_below(result, member)
        self._check_alike(members)
        # The instance is frozen, and all but the digest are not settings.
        vars(self).update(_members=members, _findings=findings, _overfished=overfished)
        vars(self).update(digest=_digest(members))

    def __getstate__(self) -> dict[str, Any]:
        # Workers need only the draws that were picked out, not the whole results.
        return vars(self) | {"assessments": None}

    @property
    def members(self) -> list[Posterior]:
        """The draws of each assessment."""
        return vars(self)["_members"]

    def _member(self, result: AssessmentResult, label: str) -> Posterior:
        try:
            member = self._posterior(result)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        if self.selectivity_of is None:
            return member
        return replace(member, data=with_selectivity_of(member.data, self.selectivity_of))

    def _posterior(self, result: AssessmentResult) -> Posterior:
        return posterior_of(result, self.model)

    def _ended_indices(self, member: Posterior) -> list[Finding]:
        cautions = []
        for index in without_breaks(member.data).indices:
            timetable = schedule(index)
            if timetable.ended:
                last = member.data.years[timetable.last]
                cautions.append(caution("index_not_continued", index.name, last=last))
        return cautions

    def _first_year(self, member: Posterior) -> int:
        """Return the first year of management."""
        years, _ = timeline(member.data, 0)
        return int(years[-1])

    def _check_alike(self, members: list[Posterior]) -> None:
        starts = sorted({self._first_year(member) for member in members})
        if len(starts) > 1:
            raise InputError(f"the assessments must start their advice in the same year, not in {starts}")
        check_one_unit({f"assessment {number}": member.data for number, member in enumerate(members, 1)})

    def _weights(self) -> tuple[float, ...]:
        return self.weights or (1.0,) * len(self.members)

    def start(self, streams: Streams) -> Stock:
        if len(self.members) == 1:
            return self._stock(self.members[0], streams)
        starts = [partial(self._stock, member) for member in self.members]
        first_year = max(int(member.data.years[0]) for member in self.members)
        return MixedStock(starts, self._weights(), first_year, streams)

    def _stock(self, member: Posterior, streams: Streams) -> SimulatedStock:
        """Each draw goes on under its forecast's own equations."""
        data = member.data
        draws = member.deal(streams)
        now = member.forecast(draws["posterior_draw"])
        if isinstance(now, AgeStock):
            now = self._with_future_recruitment(now, streams, is_point_estimate=len(member) == 1)
        elif not isinstance(now, ByDraw):
            # A user's own forecast does not know its past.
            biomass = draws["ssb"] if "ssb" in draws else draws["biomass"]
            biomass = biomass[:, : len(data.years)]
            vars(now)["past"] = Past(biomass, data.catch / biomass)
        known: Arrays = {name: draws[name] for name in ("m", "fmsy_m", "posterior_draw") if name in draws}
        return SimulatedStock(now, streams, [], self.years, self.implementation, known, data=data)

    def _with_future_recruitment(self, now: AgeStock, streams: Streams, is_point_estimate: bool) -> AgeStock:
        past = now.past
        if past is None or past.recruitment is None:
            return now
        recruitment = now.recruitment
        if self.recruitment_years:
            pool = np.nan_to_num(past.recruitment[:, -self.recruitment_years :])
            recruitment = Recruitment.resampled(pool, past.biomass, max(recruitment.lag, 1))
        # The fit drew the coming recruits from other years or, as a point estimate, not at all.
        draw_again = self.recruitment_years is not None or is_point_estimate
        if draw_again and now.sampling and recruitment.pool is not None:
            shocks = cast(Generator, RowGenerator(streams, "recruitment"))
            now = now.with_recruits(recruitment.level * recruitment.luck(shocks)[0] / now.recruits)
        return replace(now, recruitment=self._hinged(recruitment, past))

    def _hinged(self, recruitment: Recruitment, past: Past) -> Recruitment:
        if recruitment.form != "mean":
            return recruitment
        return replace(recruitment, hinge=self.hinge * np.nanmin(past.biomass, axis=1))

    def histories(self) -> list[StockData]:
        return [member.data for member in self.members]

    def overfished_below(self) -> float:
        return vars(self)["_overfished"]

    def _described(self) -> list[Finding]:
        first = self._first_year(self.members[0])
        weights = np.array(self._weights())
        described = note(
            "conditioned_on",
            stock=self.members[0].data.name,
            first=first,
            last=first + self.years - 1,
            models=[member.name for member in self.members],
            weights=weights / weights.sum(),
        )
        return [described]

    def findings(self, procedures: Collection[Procedure]) -> list[Finding]:
        findings = self._described()
        if self.overfished_below() != USUAL_OVERFISHED:
            findings.append(note("own_overfished_line", below=self.overfished_below()))
        if any("catch_multiplier" in member.draws for member in self.members):
            findings.append(note("in_reported_catch"))
        for procedure in procedures:
            findings += _how_assessed(procedure)
            if any(_has_stale_depletion(procedure, data) for data in self.histories()):
                findings.append(caution("depletion_prior_not_revised"))
        findings += vars(self)["_findings"]
        return list(dict.fromkeys(findings))


def as_list(assessments: object) -> list[Any]:
    """Return one assessment, or several, as a list."""
    if isinstance(assessments, list | tuple):
        return list(assessments)
    return [assessments]


def label_of(source: object, number: int) -> str:
    """Name an assessment by its folder, or else by its place among those given."""
    if isinstance(source, str | PathLike):
        return str(source)
    return f"assessment {number}"


def open_assessment(source: object, label: str, folder: Path | None = None) -> AssessmentResult:
    """Reopen an assessment from its DataTree, or from a path that starts at ``folder``."""
    if isinstance(source, str | PathLike):
        source = load((folder or Path()) / source)
    return from_tree(source, AssessmentResult, label)


def _how_assessed(procedure: Procedure) -> Iterator[Finding]:
    interval = procedure.interval
    observation = procedure.observation
    if isinstance(observation, Shortcut):
        yield note(
            "seen_by_shortcut",
            interval=interval,
            sigma=observation.sigma_biomass,
            phi=observation.phi_biomass,
        )
    assessment = procedure.assessment
    if assessment is None:
        return
    method = assessment.chosen_method
    yield note("assessed_in_loop", interval=interval, model=assessment.model.name, method=method)
    rule = traits(procedure.rule)
    spread_by_record = assessment.model.record == "revisions" and rule.allows_for_revision
    if method == "mode" and rule.takes_quantile and not spread_by_record:
        yield caution("mode_in_loop_has_no_spread")


def _has_stale_depletion(procedure: Procedure, data: StockData) -> bool:
    """Tell whether a belief about today's depletion would be applied to every later year."""
    assessment = procedure.assessment
    if assessment is None or getattr(assessment.model, "depletion_year", None):
        return False
    revised = procedure.expert is not None and "depletion" in procedure.expert.beliefs
    if revised and "depletion" not in assessment.priors:
        return False
    try:
        prior = assessment.priors_for(data).get("depletion")
    except InputError:  # The run's own check says what is wrong.
        return False
    return prior is not None and not is_generic(prior)


def _doubts(result: AssessmentResult, member: Posterior) -> list[Finding]:
    """An assessment that is unfit to set a catch may still be a truth to test on, but a doubtful one."""
    findings = [replace(one, level="doubt", reach=1.0) for one in at_level(result.findings, "failure")]
    findings += at_level(result.findings, "doubt")
    if len(member) == 1:
        findings.append(caution("truth_is_point_estimate"))
    return findings


def _overfished_below(result: AssessmentResult, member: Posterior) -> float:
    """Return an assessment's own line, as a share of the B_MSY of its model."""
    line = result.horizon.overfished
    if result.council_b_bmsy is None:
        return line
    model_b_bmsy = member.forecast(np.arange(len(member))).b_bmsy
    return round(line * float(np.median(model_b_bmsy) / np.median(result.council_b_bmsy)), 3)


def _digest(members: list[Posterior]) -> str:
    checksum = hashlib.sha256()
    for member in members:
        checksum.update(f"{digest(member.data)}{identity(member.model)}".encode())
        for values in member.draws.values():
            checksum.update(values.tobytes())
    return checksum.hexdigest()[:16]
