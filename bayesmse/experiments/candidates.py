"""Test rules on a stock that has been assessed, repeating its assessment as it was made."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bayesmse.advice.expert import Belief, Expert
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.build import ASSESSMENT, route
from bayesmse.advice.request.stages import build_assessment, build_procedure, rule_table
from bayesmse.advice.request.stock_table import typed
from bayesmse.advice.result.reopen import without_rule
from bayesmse.data.alike import check_one_unit
from bayesmse.data.subset import without_breaks
from bayesmse.errors import InputError
from bayesmse.experiments.evaluation import evaluation
from bayesmse.experiments.experiment import Experiment
from bayesmse.experiments.replays import History, assessment_as_of, rule_as_of
from bayesmse.experiments.run import RunOptions, run_experiment, warned
from bayesmse.findings import Finding
from bayesmse.inference.assessment import Assessment
from bayesmse.mse.metrics import Metric, usual_metrics
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.operating.base import Implementation
from bayesmse.mse.operating.conditioned import Conditioned, as_list, label_of, open_assessment
from bayesmse.mse.operating.own_past import OwnPast
from bayesmse.mse.robustness.changes import CHANGES, Departure
from bayesmse.population.revision import Revision, robust_spread
from bayesmse.rules.advice import BaseRule, Rule, needs, traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure, field_names
from bayesmse.store.components import component, named
from bayesmse.store.result import Table
from bayesmse.wording.options import option

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = "str | Path | xr.DataTree"

_TIMING = ["interval", "lag", "interim", "projection", "averaging"]
_SHORTCUT = ["sigma_biomass", "phi_biomass", "bias_biomass"]
_STOCK = ["recruitment_years", "hinge", "overfished"]


def evaluate_rules(
    assessments: "Source | Sequence[Source]",
    rules: str | Iterable[str] = (),
    out: str | Path | None = None,
    *,
    pstars: Iterable[float] = (),
    objectives: str | Iterable[str] = (),
    robustness: bool = False,
    changes: str | Iterable[str] = (),
    each: bool = False,
    blim: float | None = None,
    weights: Sequence[float] | None = None,
    years: int | None = None,
    settings: Mapping[str, object] | None = None,
    expert_cv: float | None = None,
    assessment: "Source | None" = None,
    replay: int | None = None,
    replicates: int = 100,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.DataTree":
    """Compare rules on a stock that you have assessed, as the command ``bayesmse evaluate`` does.

    Parameters
    ----------
    assessments, weights, years, settings, expert_cv, assessment, replay
        As for `Candidates`.
    rules : str or list of str
        Names, or names with settings, as in ``"median-catch(multiplier=0.5)"``. With no rule and no P*, the
        assessment's own rule is tested. ``"Half=median-catch(multiplier=0.5)"`` gives one your own name.
    pstars : list of float
        Each adds a rule that takes this quantile of the OFL.
    changes : str or list of str
        Each adds a scenario, as in ``"rising-m(multiplier=2)+overshoot"``.
    each : bool
        Also test on each assessment by itself.
    blim : float, optional
        B_lim for the ICES risks, in the unit of the catch; a fifth of unfished biomass by default.
    out, objectives, robustness, replicates, seed, workers, scheduler, progress
        As for `evaluate`.

    Returns
    -------
    xarray.DataTree
        As from `evaluate`.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", years=1)
    >>> results = bm.evaluate_rules(result, "median-catch", pstars=[0.4], years=5, replicates=4, workers=1)
    >>> bm.metrics_table(results)["rule"].unique().tolist()
    ['pstar(pstar=0.4)', 'median-catch']
    """
    candidates = Candidates(
        assessments,
        weights=weights,
        years=years,
        settings=settings,
        expert_cv=expert_cv,
        assessment=assessment,
        replay=replay,
    )
    design = candidates.experiment(
        rules=rules,
        pstars=pstars,
        objectives=objectives,
        robustness=robustness,
        changes=changes,
        each=each,
        blim=blim,
    )
    options = RunOptions(seed=seed, workers=workers, scheduler=scheduler, progress=progress)
    return warned(run_experiment(replace(design, replicates=replicates), out, options))


class Candidates:
    """An assessed stock, and the procedures that repeat its assessment quickly under any rule.

    Another program's assessment cannot be repeated, so a `Shortcut` stands in for it.

    Parameters
    ----------
    assessments : path or xarray.DataTree, or a list of them
        Results of `assess`. Several make a reference set.
    weights, years
        As for `Conditioned`.
    settings : mapping, optional
        Of the repeated assessment (``method``, ``draws``), its timing (``interval``, ``lag``), the stock
        (``overfished``, ``hinge``) or the catch that is taken (``implementation.sigma``).
    expert_cv : float, optional
        Centre each later prior on depletion on the truth, with this CV.
    assessment : path or xarray.DataTree, optional
        Repeat this one's model, and not the first truth's.
    replay : int, optional
        Manage the stock's own past again from this year, and not its future. Each draw keeps the process
        errors, recruitments and residuals that it was fitted with. What really happened is the rule
        ``history``.

    Attributes
    ----------
    stock : Conditioned
        The truth.

    Examples
    --------
    >>> candidates = bm.Candidates(bm.assess("example:rockfish", years=1), years=5)
    >>> procedure = candidates.procedure("pstar(pstar=0.4)")
    >>> tuning = bm.tune(candidates.stock, procedure, metric="p_overfishing", target=0.2, workers=1)
    """

    def __init__(
        self,
        assessments: "Source | Sequence[Source]",
        *,
        weights: Sequence[float] | None = None,
        years: int | None = None,
        settings: Mapping[str, object] | None = None,
        expert_cv: float | None = None,
        assessment: "Source | None" = None,
        replay: int | None = None,
    ) -> None:
        self._sources = as_list(assessments)
        if not self._sources:
            raise InputError("give at least one assessment.")
        self._labels = [label_of(source, number) for number, source in enumerate(self._sources, 1)]
        if assessment is None:
            self._label = self._labels[0]
            self._repeated = open_assessment(self._sources[0], self._label)
        else:
            self._label = label_of(assessment, len(self._sources) + 1)
            self._repeated = open_assessment(assessment, self._label)

        stages = {
            "assessment": ASSESSMENT if self._repeated.imported is None else _SHORTCUT,
            "procedure": _TIMING,
            "stock": _STOCK,
            "implementation": field_names(Implementation),
        }
        self._settings = route(dict(settings or {}), stages)
        self._years = years
        self._replay = replay
        # What had to change in the repeated assessment.
        self._findings: list[Finding] = []
        self.stock = self._conditioned(self._sources, weights)
        self._other_data = {}
        for source, label in zip(self._sources, self._labels, strict=True):
            if label != self._label:
                self._other_data[label] = open_assessment(source, label).data
        check_one_unit({self._label: self._repeated.data} | self._other_data)
        self._base = self._base_procedure(expert_cv)

    def procedure(self, rule: str | Rule | None = None) -> Procedure:
        """Return the procedure with a rule, named as for `evaluate_rules`, or the assessment's own."""
        if rule is None:
            chosen = component("rule", self._repeated.procedure["rule"], RULES, None, "stored rule")
            if self._replay is not None:
                chosen = rule_as_of(chosen, self._replay)
        elif isinstance(rule, str):
            chosen = parse_rule(rule)
        else:
            chosen = rule

        base = self._base
        if needs(chosen) == frozenset():
            interval = base.interval
            if "interval" not in self._settings["procedure"]:
                interval = traits(chosen).advice_years or interval
            return replace(base, rule=chosen, assessment=None, observation=None, interval=interval)
        if base.assessment is None and "dynamics" in (needs(chosen) or ()):
            return replace(
                base, rule=chosen, observation=replace(base.observation, spread=self._own_spread())
            )
        if base.assessment is None:
            return replace(base, rule=self._with_stated_spread(chosen))
        for label, data in self._other_data.items():
            try:
                base.assessment.check_data(without_breaks(data))
            except InputError as error:
                cause = f"the first assessment's model cannot use these data. {error}"
                raise InputError(f"{label}: {cause}") from None
        return replace(base, rule=chosen)

    def metrics(self, blim: float | None = None) -> dict[str, Metric]:
        """Return the usual metrics, with ICES's risks at the stock's own B_lim if it is given."""
        if blim is not None and not 0 < blim < math.inf:
            raise InputError(
                f"{option('blim')} {blim:g}: give a biomass above zero, in the unit of the catch."
            )
        return usual_metrics(self.stock.overfished_below(), blim)

    def experiment(
        self,
        *,
        rules: str | Iterable[str],
        pstars: Iterable[float],
        objectives: str | Iterable[str],
        robustness: bool,
        changes: str | Iterable[str],
        each: bool,
        blim: float | None,
    ) -> Experiment:
        """Return the design of `evaluate_rules`."""
        scenarios = {text: parse_changes(text) for text in _texts(changes)}
        texts = [f"pstar(pstar={pstar:g})" for pstar in pstars] + _texts(rules)
        procedures = {name: self.procedure(rule) for name, rule in _by_name(texts).items()}
        if not procedures:
            procedures["as assessed"] = self.procedure()
        if len(self._sources) == 1:
            stocks = {"assessed": self.stock}
        else:
            stocks = {"reference set": self.stock}
            if each:
                for source, label in zip(self._sources, self._labels, strict=True):
                    stocks[f"only {label}"] = self._conditioned([source])
        if self._replay is None:
            return evaluation(stocks, procedures, self.metrics(blim), robustness, objectives, scenarios)

        if robustness or scenarios:
            raise InputError(f"{option('replay')} keeps the past as it was, so it takes no changes to it.")
        is_assessed = any(procedure.assessment for procedure in procedures.values())
        procedures = {History.name: Procedure(rule=History())} | procedures
        design = evaluation(stocks, procedures, self.metrics(blim), False, objectives, {})
        about = design.about | {"title": f"A replay from {self._replay}", "replay": self._replay}
        return replace(design, about=about, findings=tuple(self._findings if is_assessed else ()))

    def _conditioned(self, sources: list[Source], weights: Sequence[float] | None = None) -> Conditioned:
        values = {
            "assessments": sources,
            "weights": weights,
            "selectivity_of": self._repeated.data,
            "implementation": configure(Implementation, self._settings["implementation"], option("settings")),
            **self._settings["stock"],
        }
        if self._years is not None:
            values["years"] = self._years
        if self._replay is None:
            return configure(Conditioned, values, "stock")
        return configure(OwnPast, values | {"start_year": self._replay}, option("replay"))

    def _base_procedure(self, expert_cv: float | None) -> Procedure:
        """Return all of a candidate but its rule."""
        if self._repeated.imported is None:
            stages = self._quick_assessment(expert_cv)
        elif expert_cv is None:
            stages = Procedure(observation=self._shortcut())
        else:
            raise InputError(
                f"{option('expert_cv')}: {self._label} is another program's assessment, and has no priors."
            )
        stored = self._repeated.procedure
        timing = {name: stored[name] for name in _TIMING}
        timing["region"] = stored.get("region")
        # The stock is assessed again when its advice runs out.
        timing["interval"] = self._repeated.horizon.years
        return build_procedure(timing | self._settings["procedure"], None, option("settings"), base=stages)

    def _quick_assessment(self, expert_cv: float | None) -> Procedure:
        assessment = without_rule(self._repeated).assessment
        if assessment is None:
            raise InputError(f"{self._label}: these results have no assessment model.")
        settings = _quick_settings(assessment, self._settings["assessment"])
        expert = None
        if expert_cv is not None:
            if "depletion" not in assessment.priors:
                raise InputError(f"{option('expert_cv')}: {self._label} has no prior on depletion to revise.")
            belief = configure(Belief, {"cv": expert_cv, "family": "beta"}, option("expert_cv"))
            expert = Expert({"depletion": belief})
            others = {name: prior for name, prior in assessment.priors.items() if name != "depletion"}
            assessment = replace(assessment, priors=others)
        if self._replay is not None:
            assessment, self._findings = assessment_as_of(assessment, self._replay)
        return Procedure(build_assessment(settings, None, option("settings"), assessment), expert=expert)

    def _revision(self) -> Revision:
        return Revision(0, self._repeated.procedure.get("region"))

    def _record_spread(self) -> float:
        """Return the log-scale SD by which assessments have been revised."""
        return self._revision().sigma(self._repeated.procedure["lag"])

    def _own_spread(self) -> float:
        """Return the log-scale SD of the assessment's first OFL."""
        return robust_spread(self._repeated.groups["predictions"]["ofl"].values[..., 0].ravel())

    def _shortcut(self) -> Shortcut:
        settings = self._settings["assessment"]
        errors = {"sigma_biomass": max(self._own_spread(), self._record_spread()), "project": False}
        shortcut = configure(Shortcut, errors | settings, option("settings"))
        if "bias_biomass" in settings:
            return shortcut
        return shortcut.revised_by(self._revision().shift)

    def _with_stated_spread(self, rule: Rule) -> Rule:
        """The shortcut gives one estimate, so the assessment's own spread becomes a stated one."""
        spread = self._own_spread()
        if not spread or not isinstance(rule, BaseRule):
            return rule
        return rule.for_point_estimates(spread, self._record_spread())


def _quick_settings(assessment: Assessment, given: Table) -> Table:
    """Return the settings that repeat an assessment quickly, under the user's own."""
    method = assessment.chosen_method
    if method == "mcmc":
        method = "laplace"
    method = given.get("method", method)
    draws = 1000 if method == "prior" else assessment.model.accelerator.loop_draws
    # Where Laplace gives way to NUTS, one short chain is enough: its noise averages out over replicates.
    return {"method": method, "draws": draws, "chains": 1, "tune": 150, "retries": 0} | given


def _texts(given: str | Iterable[str]) -> list[str]:
    if isinstance(given, str):
        return [given]
    return list(given)


def _by_name(texts: list[str]) -> dict[str, str]:
    """Name each rule by what comes before an ``=`` and any bracket, or else as it was written."""
    rules: dict[str, str] = {}
    for text in texts:
        found = re.fullmatch(r"\s*([^=(]*[^=(\s])\s*=\s*(.*)", text)
        name, rule = found.groups() if found else (text, text)
        if found and name == History.name:
            raise InputError(f"rule '{text}': '{name}' stands for what really happened; choose another name.")
        if rules.setdefault(name, rule) != rule:
            raise InputError(f"two rules are named '{name}'.")
    return rules


def parse_rule(text: str) -> Rule:
    """Build a rule from its name and settings."""
    where = f"rule '{text}'"
    name, values = _name_and_settings(text, where, '"pstar(pstar=0.3, cv=1)"')
    return component("rule", rule_table(named(name) | values, where), RULES, Path(), where)


def parse_changes(text: str) -> list[Departure]:
    """Build changes to the truth, which are joined by ``+`` outside any brackets."""
    changes = []
    for part in re.split(r"\+(?![^()]*\))", text):
        where = f"change '{part}'"
        name, values = _name_and_settings(part, where, '"rising-m(multiplier=2)+overshoot"')
        changes.append(component("change", values | {"name": name}, CHANGES, None, where))
    return changes


def _name_and_settings(text: str, where: str, example: str) -> tuple[str, Table]:
    """Split ``NAME`` or ``NAME(KEY=VALUE, ...)``. It is parsed, never evaluated."""
    found = re.fullmatch(r"(?P<name>[^()]+?)\s*(?:\((?P<settings>.*)\))?", text.strip())
    if not found:
        raise InputError(f"{where}: write a name, or one with settings, as in {example}.")
    written: dict[str, str] = {}
    # A comma inside a list does not end an entry.
    for entry in re.findall(r"(?:\[[^\[\]]*\]|[^,])+", found["settings"] or ""):
        if not entry.strip():
            continue
        key, _, value = map(str.strip, entry.partition("="))
        if not key or not value or "(" in key:
            raise InputError(f"{where}: for each setting write a name, '=' and a value, as in {example}.")
        if written.setdefault(key, value) != value:
            raise InputError(f"{where}: {key} is given twice, as {written[key]} and as {value}.")
    return found["name"], {key: typed(value) for key, value in written.items()}
