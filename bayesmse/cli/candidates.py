"""Turn the options of ``evaluate`` and ``tune`` into an operating model and procedures."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesmse.advice.expert import Belief, Expert
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.build import ASSESSMENT, route
from bayesmse.advice.request.stages import build_assessment, build_procedure, rule_table
from bayesmse.advice.request.stock_table import typed
from bayesmse.advice.restored import stored_assessment
from bayesmse.advice.result.finished import is_imported
from bayesmse.cli.options import _distinct
from bayesmse.data.alike import check_one_unit
from bayesmse.data.export import from_json
from bayesmse.data.subset import without_breaks
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Assessment
from bayesmse.mse.metrics import Metric, usual_metrics
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.operating.base import Implementation
from bayesmse.mse.operating.conditioned import Conditioned
from bayesmse.mse.robustness.changes import CHANGES, Departure
from bayesmse.population.revision import Revision, robust_spread
from bayesmse.rules.advice import needs, traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure, field_names
from bayesmse.store.components import component, named
from bayesmse.store.results import load

_TIMING = ["interval", "lag", "interim", "projection", "averaging"]
_SHORTCUT = ["sigma_biomass", "phi_biomass", "bias_biomass"]
_SETTINGS = {
    "assessment": ASSESSMENT,
    "procedure": _TIMING,
    "stock": ["recruitment_years", "hinge", "overfished"],
    "implementation": field_names(Implementation),
}


def _call(flag: str, text: str, example: str) -> tuple[str, dict[str, Any]]:
    """Split ``NAME`` or ``NAME(KEY=VALUE, ...)``. It is parsed, never evaluated."""
    found = re.fullmatch(r"([^()]+?)\s*(?:\((.*)\))?", text.strip())
    if not found:
        raise InputError(f"{flag} '{text}': write a name, or one with settings, as in {example}.")
    entries = [entry for entry in re.findall(r"(?:\[[^\[\]]*\]|[^,])+", found[2] or "") if entry.strip()]
    return found[1], {key: typed(value) for key, value in _distinct(flag, entries, example).items()}


def parse_rule(text: str) -> Any:
    """Build a rule from its name and settings."""
    name, values = _call("--rule", text, '"pstar(pstar=0.3, cv=1)"')
    return component("rule", rule_table(named(name) | values, "--rule"), RULES, Path(), f"--rule '{text}'")


def parse_changes(text: str) -> list[Departure]:
    """Build changes to the truth, joined by ``+``."""
    changes = []
    for part in re.split(r"\+(?![^()]*\))", text):
        name, values = _call("--change", part, '"rising-m(multiplier=2)+overshoot"')
        changes.append(component("change", values | {"name": name}, CHANGES, None, "--change"))
    return changes


class Setup:
    """The stock that some assessments describe, and the first one's procedure, made quick to repeat.

    Another program's assessment cannot be repeated, so a `Shortcut` stands in for it.
    """

    def __init__(
        self,
        folders: list[Path],
        weights: list[float] | None,
        years: int | None,
        settings: list[str] | None,
        expert_cv: float | None,
        repeated: Path | None = None,
    ) -> None:
        tree = load(source := repeated or folders[0])
        if tree.attrs["kind"] != "assessment":
            raise InputError(f"{source}: these are not the results of an assessment.")
        given = {key: typed(text) for key, text in _distinct("--set", settings, "interval=2").items()}
        routed = route(given, _SETTINGS | {"assessment": _SHORTCUT} if is_imported(tree) else _SETTINGS)
        self._future = routed["stock"] | ({} if years is None else {"years": years})
        self._future["implementation"] = configure(Implementation, routed["implementation"], "--set")
        data = from_json(tree.attrs["data"])
        self._future["selectivity_of"] = data
        self.stock = self.conditioned(folders, weights)
        self._data = {folder: from_json(load(folder).attrs["data"]) for folder in folders if folder != source}
        check_one_unit({str(folder): one for folder, one in ({source: data} | self._data).items()})

        self._stored = json.loads(tree.attrs["procedure"])
        self._spread = self._revised_spread = 0.0
        timing = {name: self._stored[name] for name in _TIMING} | {"region": self._stored.get("region")}
        timing["interval"] = json.loads(tree.attrs["horizon"])["years"]
        if not is_imported(tree):
            stages = _repeated(stored_assessment(tree)[1], routed["assessment"], expert_cv, source)
        elif expert_cv is not None:
            raise InputError(f"--expert-cv: {source} is another program's assessment, and has no priors.")
        else:
            self._spread = robust_spread(tree["predictions"].dataset["ofl"].values[..., 0].ravel())
            revision = Revision(0, timing["region"])
            self._revised_spread = revision.sigma(timing["lag"])
            errors = {"sigma_biomass": max(self._spread, self._revised_spread), "project": False}
            shortcut = configure(Shortcut, errors | routed["assessment"], "--set")
            if "bias_biomass" not in routed["assessment"]:
                shortcut = shortcut.revised_by(revision.shift)
            stages = {"observation": shortcut}
        self._base = build_procedure(timing | routed["procedure"], None, "--set", base=Procedure(**stages))
        self._interval = self._base.interval if "interval" in routed["procedure"] else None

    def metrics(self, b_lim: float | None) -> dict[str, Metric]:
        """Return the usual metrics, with ICES's risks at the stock's own B_lim if it is given."""
        if b_lim is not None and not 0 < b_lim < math.inf:
            raise InputError(f"--blim {b_lim:g}: give a biomass above zero, in the unit of the catch.")
        return usual_metrics(self.stock.overfished_below(), b_lim)

    def conditioned(self, folders: list[Path], weights: list[float] | None = None) -> Conditioned:
        """Make an operating model of some of the assessments."""
        return configure(
            Conditioned, {"assessments": folders, "weights": weights or None} | self._future, "stock"
        )

    def procedure(self, text: str | None) -> Procedure:
        """Return the procedure with this rule, or with the first assessment's own."""
        rule = (
            parse_rule(text) if text else component("rule", self._stored["rule"], RULES, None, "stored rule")
        )
        if needs(rule) == frozenset():
            interval = self._interval or traits(rule).advice_years or self._base.interval
            return replace(self._base, rule=rule, assessment=None, observation=None, interval=interval)
        if self._base.assessment is None:
            # The shortcut gives one estimate, so the assessment's own spread becomes a stated one.
            form = getattr(rule, "form", None)
            wider = form == "record" and self._spread > self._revised_spread
            if (form == "posterior" or wider) and self._spread and "sigma" in field_names(rule):
                rule = replace(rule, form="lognormal", sigma=self._spread)
            return replace(self._base, rule=rule)
        for folder, data in self._data.items():
            try:
                self._base.assessment.check_data(without_breaks(data))
            except InputError as error:
                raise InputError(
                    f"{folder}: the first assessment's model cannot use these data. {error}"
                ) from None
        return replace(self._base, rule=rule)


def _repeated(
    assessment: Assessment, settings: dict[str, Any], expert_cv: float | None, folder: Path
) -> dict[str, Any]:
    """Return the stages that repeat an assessment quickly."""
    method, expert = settings.get("method", assessment.chosen_method.replace("mcmc", "laplace")), None
    # Where Laplace gives way to NUTS, one short chain is enough: its noise averages out over replicates.
    quick = {
        "method": method,
        "draws": 1000 if method == "prior" else assessment.model.accelerator.loop_draws,
        "chains": 1,
        "tune": 150,
        "retries": 0,
    }
    if expert_cv is not None:
        if "depletion" not in assessment.priors:
            raise InputError(f"--expert-cv: {folder} has no prior on depletion to revise.")
        expert = Expert({"depletion": configure(Belief, {"cv": expert_cv, "family": "beta"}, "--expert-cv")})
        assessment = replace(
            assessment,
            priors={name: prior for name, prior in assessment.priors.items() if name != "depletion"},
        )
    return {"assessment": build_assessment(quick | settings, None, "--set", assessment), "expert": expert}
