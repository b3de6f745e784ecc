"""Turn the options of ``evaluate`` and ``tune`` into an operating model and procedures."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesmse.advice.assess import stored_assessment
from bayesmse.advice.expert import Belief, Expert
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.stock_file import PRESETS, _routed
from bayesmse.cli.options import _distinct, _typed
from bayesmse.errors import InputError, unknown
from bayesmse.inference.assessment import Assessment
from bayesmse.mse.metrics import USUAL_METRICS, Metric, ices_risks
from bayesmse.mse.operating.base import Implementation
from bayesmse.mse.operating.conditioned import Conditioned
from bayesmse.mse.robustness.changes import CHANGES, Departure
from bayesmse.rules.advice import needs, traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure, field_names
from bayesmse.store.components import component
from bayesmse.store.results import load

_TIMING = ["interval", "lag", "interim", "projection", "averaging"]
_SETTINGS = {
    "assessment": [name for name in field_names(Assessment) if name not in ("model", "priors")],
    "procedure": _TIMING,
    "stock": ["recruitment_years", "hinge"],
    "implementation": field_names(Implementation),
}


def _call(flag: str, text: str, example: str) -> tuple[str, dict[str, Any]]:
    """Split ``NAME`` or ``NAME(KEY=VALUE, ...)``. It is parsed, never evaluated."""
    found = re.fullmatch(r"([^()]+?)\s*(?:\((.*)\))?", text.strip())
    if not found:
        raise InputError(f"{flag} '{text}': write a name, or one with settings, as in {example}.")
    entries = [entry for entry in re.findall(r"(?:\[[^\[\]]*\]|[^,])+", found[2] or "") if entry.strip()]
    return found[1], {key: _typed(value) for key, value in _distinct(flag, entries, example).items()}


def parse_rule(text: str) -> Any:
    """Build a rule from its name and settings."""
    name, values = _call("--rule", text, "'pstar(pstar=0.3, cv=1)'")
    if ":" in name:
        spec = {"plugin": name}
    elif name in RULES | PRESETS:
        spec = PRESETS.get(name, {"name": name})
    else:
        raise unknown("rule", name, RULES | PRESETS, "--rule")
    return component("rule", spec | values, RULES, Path(), f"--rule '{text}'")


def parse_changes(text: str) -> list[Departure]:
    """Build changes to the truth, joined by ``+``."""
    changes = []
    for part in re.split(r"\+(?![^()]*\))", text):
        name, values = _call("--change", part, "'rising-m(multiplier=2)+overshoot'")
        changes.append(component("change", values | {"name": name}, CHANGES, None, "--change"))
    return changes


def usual_metrics(b_lim: float | None) -> dict[str, Metric]:
    """Return the usual metrics, with ICES's risks at the stock's own B_lim if it is given."""
    if b_lim is not None and not 0 < b_lim < math.inf:
        raise InputError(f"--blim {b_lim:g}: give a biomass above zero, in the unit of the catch.")
    return USUAL_METRICS | ices_risks(b_lim)


class Setup:
    """The stock that some assessments describe, and the first one's procedure, made quick to repeat."""

    def __init__(
        self,
        folders: list[Path],
        weights: list[float] | None,
        years: int | None,
        settings: list[str] | None,
        expert_cv: float | None,
    ) -> None:
        given = {key: _typed(text) for key, text in _distinct("--set", settings, "interval=2").items()}
        routed = _routed(given, _SETTINGS)
        self._future = routed["stock"] | ({} if years is None else {"years": years})
        self._future["implementation"] = configure(Implementation, routed["implementation"], "--set")
        self.stock = self.conditioned(folders, weights)

        tree = load(folders[0])
        self._stored = json.loads(tree.attrs["procedure"])
        assessment, expert = stored_assessment(tree)[1], None
        method = routed["assessment"].get("method", assessment._method.replace("mcmc", "laplace"))
        # Where Laplace gives way to NUTS, one short chain is enough: its noise averages out over replicates.
        quick = {
            "method": method,
            "draws": 1000 if method == "prior" else 200,
            "chains": 1,
            "tune": 150,
            "retries": 0,
        }
        if expert_cv is not None:
            if "depletion" not in assessment.priors:
                raise InputError(f"--expert-cv: {folders[0]} has no prior on depletion to revise.")
            expert = Expert(
                {"depletion": configure(Belief, {"cv": expert_cv, "family": "beta"}, "--expert-cv")}
            )
            quick["priors"] = {
                name: prior for name, prior in assessment.priors.items() if name != "depletion"
            }
        values = {name: getattr(assessment, name) for name in field_names(assessment)}
        stages = {
            "assessment": configure(Assessment, values | quick | routed["assessment"], "--set"),
            "expert": expert,
        }
        timing = {name: self._stored[name] for name in _TIMING}
        timing["interval"] = json.loads(tree.attrs["horizon"])["years"]
        self._base = configure(Procedure, stages | timing | routed["procedure"], "--set")
        self._interval = self._base.interval if "interval" in routed["procedure"] else None
        self._data = {folder: stored_assessment(load(folder))[0] for folder in folders[1:]}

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
            interval = self._interval or traits(rule)._interval or self._base.interval
            return replace(self._base, rule=rule, assessment=None, interval=interval)
        assert self._base.assessment is not None
        for folder, data in self._data.items():
            try:
                self._base.assessment._check(data)
            except InputError as error:
                raise InputError(
                    f"{folder}: the first assessment's model cannot use these data. {error}"
                ) from None
        return replace(self._base, rule=rule)
