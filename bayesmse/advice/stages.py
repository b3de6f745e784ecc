"""Build a procedure and its stages from TOML tables."""

from pathlib import Path
from typing import Any

from bayesmse.advice.expert import Belief, Expert
from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Assessment
from bayesmse.models.builtin import MODELS
from bayesmse.priors.sets import gather_priors
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure
from bayesmse.store.components import Table, as_table, component


def build_assessment(spec: Any, folder: Path | None, where: str) -> Assessment:
    """Build the assessment stage from a model's name or a table."""
    values: dict[str, Any] = {"model": spec} if isinstance(spec, str) else as_table(spec, where)
    if "model" in values:
        values["model"] = component("model", values["model"], MODELS, folder, f"{where}.model")
    sets, priors = values.pop("prior_sets", []), as_table(values.get("priors", {}), f"{where}.priors")
    try:
        sets = [str(name) for name in (sets if isinstance(sets, list) else [sets])]
        values["priors"] = gather_priors(
            sets, {name: str(text) for name, text in priors.items()}, folder or Path()
        )
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return configure(Assessment, values, where)


def build_procedure(
    spec: Any, folder: Path | None, where: str, observations: Table | None = None
) -> Procedure:
    """Build a procedure; ``false`` leaves out a stage. Only a simulated stock needs ``observations``."""
    values = {key: value for key, value in as_table(spec, where).items() if value is not False}
    if "assessment" in values:
        values["assessment"] = build_assessment(values["assessment"], folder, f"{where}.assessment")
    if "rule" in values:
        values["rule"] = component("rule", values["rule"], RULES, folder, f"{where}.rule", "pstar")
    if observations is None:
        values.pop("observation", None)
    elif "observation" in values:
        place = f"{where}.observation"
        values["observation"] = component(
            "observation", values["observation"], observations, folder, place, "monitoring"
        )
    if "expert" in values:
        expert, place = as_table(values["expert"], f"{where}.expert"), f"{where}.expert.beliefs"
        expert["beliefs"] = {
            name: configure(Belief, as_table(belief, f"{place}.{name}"), f"{place}.{name}")
            for name, belief in as_table(expert.get("beliefs", {}), place).items()
        }
        values["expert"] = configure(Expert, expert, f"{where}.expert")
    return configure(Procedure, values, where)
