"""Turn the options of ``evaluate`` and ``tune`` into an operating model and procedures."""

import json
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
from bayesmse.mse.metrics import DEFAULT_METRICS, Mean, Metric, Probability
from bayesmse.mse.operating.base import Implementation
from bayesmse.mse.operating.conditioned import Conditioned
from bayesmse.rules.builtin import RULES
from bayesmse.rules.catch_only import CatchOnly
from bayesmse.rules.fishing_mortality import NoLimit
from bayesmse.rules.index_alarm import IndexAlarm
from bayesmse.settings import configure, field_names
from bayesmse.store.components import component
from bayesmse.store.results import load

METRICS: dict[str, Metric] = DEFAULT_METRICS | {
    "p_overfished_end": Probability("ssb", "ssb_msy", (-1, -1), below=0.5),
    "ssb_smsy_end": Mean("ssb", "ssb_msy", (-1, -1)),
}
_TIMING = ["interval", "lag", "interim", "projection", "averaging"]
_SETTINGS = {
    "assessment": [name for name in field_names(Assessment) if name not in ("model", "priors")],
    "procedure": _TIMING,
    "stock": ["recruitment_years", "hinge"],
    "implementation": field_names(Implementation),
}


def parse_rule(text: str) -> Any:
    """Build a rule from ``NAME`` or ``NAME(KEY=VALUE, ...)``. It is parsed, never evaluated."""
    found = re.fullmatch(r"([^()]+?)\s*(?:\((.*)\))?", text.strip())
    if not found:
        raise InputError(
            f"--rule '{text}': write a name, or one with settings, as in 'pstar(pstar=0.3, cv=1)'."
        )
    entries = [entry for entry in re.findall(r"(?:\[[^\[\]]*\]|[^,])+", found[2] or "") if entry.strip()]
    values = {key: _typed(value) for key, value in _distinct("--rule", entries, "'pstar(cv=1)'").items()}
    if ":" in found[1]:
        spec = {"plugin": found[1]}
    elif found[1] in RULES | PRESETS:
        spec = PRESETS.get(found[1], {"name": found[1]})
    else:
        raise unknown("rule", found[1], RULES | PRESETS, "--rule")
    return component("rule", spec | values, RULES, Path(), f"--rule '{text}'")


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
        if isinstance(rule, CatchOnly | IndexAlarm | NoLimit):
            return replace(self._base, rule=rule, assessment=None)
        assert self._base.assessment is not None
        for folder, data in self._data.items():
            try:
                self._base.assessment._check(data)
            except InputError as error:
                raise InputError(
                    f"{folder}: the first assessment's model cannot use these data. {error}"
                ) from None
        return replace(self._base, rule=rule)
