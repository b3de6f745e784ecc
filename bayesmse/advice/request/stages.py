"""Build a procedure and its stages from TOML tables."""

from pathlib import Path
from typing import Any

from bayesmse.advice.expert import Belief, Expert
from bayesmse.advice.procedure import Procedure
from bayesmse.errors import about, unknown
from bayesmse.inference.assessment import Assessment
from bayesmse.models.builtin import MODELS
from bayesmse.priors.prior import Prior
from bayesmse.priors.sets import defaults_of, gather_priors
from bayesmse.rules.builtin import LISTED, PRESETS, RULES
from bayesmse.settings import configure, field_names
from bayesmse.store.components import Table, as_table, component, named


def _within(where: str, part: str) -> str:
    return f"{where}.{part}" if where else part


def _fields_of(made: Any) -> dict[str, Any]:
    return {name: getattr(made, name) for name in field_names(made)}


def rule_table(spec: Any, where: str) -> dict[str, Any]:
    """Spell out a rule's table, whose name may be that of a preset."""
    values = named(spec) if isinstance(spec, str) else as_table(spec, where)
    if values.keys() & {"plugin", "object"}:
        return values
    name = values.pop("name", "pstar")
    if not isinstance(name, str) or name not in RULES | PRESETS:
        raise unknown("rule", name, LISTED, where)
    return PRESETS.get(name, {"name": name}) | values


def build_assessment(
    spec: Any, folder: Path | None, where: str, base: Assessment | None = None
) -> Assessment:
    """Build the assessment stage from a model's name or a table, which is laid over ``base``."""
    values: dict[str, Any] = {"model": spec} if isinstance(spec, str) else as_table(spec, where)
    if "model" in values:
        place = "model" if where == "assessment" else f"{where}.model"
        values["model"] = component("model", values["model"], MODELS, folder, place)
    sets = values.pop("prior_sets", [])
    if not isinstance(sets, list):
        sets = [sets]
    sets = [str(name) for name in sets]
    priors = as_table(values.get("priors", {}), f"{where}.priors")
    given = {name: one if isinstance(one, Prior | float) else str(one) for name, one in priors.items()}
    with about("" if where == "assessment" else where):
        defaults = defaults_of(sets, folder or Path())
        values["priors"] = gather_priors(sets, given, folder or Path())
    if defaults:
        values["defaults"] = defaults
    if base is not None:
        values["priors"] = {**base.priors, **values["priors"]}
    return configure(Assessment, _fields_of(base) | values, where)


def build_procedure(
    spec: Any,
    folder: Path | None,
    where: str,
    observations: Table | None = None,
    base: Procedure | None = None,
) -> Procedure:
    """Build a procedure, laid over ``base``.

    ``false`` leaves out a stage. A real stock needs no ``observations``.
    """
    values = {key: value for key, value in as_table(spec, where).items() if value is not False}
    if "assessment" in values:
        place = _within(where, "assessment")
        under = base.assessment if base else None
        values["assessment"] = build_assessment(values["assessment"], folder, place, under)
    if "rule" in values:
        place = _within(where, "rule")
        values["rule"] = component("rule", rule_table(values["rule"], place), RULES, folder, place)
    if observations is None:
        values.pop("observation", None)
    elif "observation" in values:
        place = f"{where}.observation"
        values["observation"] = component(
            "observation", values["observation"], observations, folder, place, "monitoring"
        )
    if "expert" in values:
        expert = as_table(values["expert"], f"{where}.expert")
        place = f"{where}.expert.beliefs"
        expert["beliefs"] = {
            name: configure(Belief, as_table(belief, f"{place}.{name}"), f"{place}.{name}")
            for name, belief in as_table(expert.get("beliefs", {}), place).items()
        }
        values["expert"] = configure(Expert, expert, f"{where}.expert")
    return configure(Procedure, _fields_of(base) | values, where or "advice")
