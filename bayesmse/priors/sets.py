"""Named sets of priors, shipped or a user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import field
from functools import cache
from pathlib import Path
from typing import Literal

from bayesmse.data.tables.text import read_toml
from bayesmse.errors import InputError, unknown
from bayesmse.priors.prior import Prior, Priors
from bayesmse.priors.quantities import QUANTITIES, checked_prior
from bayesmse.settings import configure, settings
from bayesmse.shipped_files import shipped

# What a model takes for a prior that is not given.
Defaults = Literal["empirical", "published"]


@settings
class PriorSet:
    priors: dict[str, str | float] = field(default_factory=dict)
    defaults: Defaults | None = None
    # The empirical set alone has priors by the name of the model.
    models: dict[str, dict[str, str | float]] = field(default_factory=dict)
    description: str = ""
    source: str = ""
    format: int = 1


def read_prior_set(name: str, folder: Path = Path()) -> PriorSet:
    """Read a shipped set by name, or a TOML file relative to ``folder``."""
    known = shipped("priors")
    if name not in known and not name.lower().endswith(".toml"):
        raise unknown("prior set", name, known)
    path = known.get(name, folder / name)
    found = configure(PriorSet, read_toml(path), str(path))
    if found.format != 1:
        raise InputError(f"{path}: format {found.format} needs a newer bayesmse.")
    if found.models and name != "empirical":
        raise InputError(f"{path}: a set has one table, [priors]. Make a set for each model.")
    if not found.priors and not found.defaults:
        raise InputError(f"{path}: 'priors' is needed.")
    for table in (found.priors, *found.models.values()):
        _check_table(table, path)
    return found


def _check_table(table: dict[str, str | float], path: Path) -> None:
    for quantity, text in table.items():
        if quantity not in QUANTITIES:
            raise unknown("prior", quantity, QUANTITIES, str(path))
        try:
            checked_prior(quantity, text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


@cache
def empirical_priors(model: str) -> Priors:
    """Return the empirical set's priors for a built-in model, if it has any."""
    texts = read_prior_set("empirical").models.get(model, {})
    return {name: checked_prior(name, text, "default") for name, text in texts.items()}


def is_generic(prior: Prior) -> bool:
    """Tell whether a prior describes stocks in general, and so says nothing of this one."""
    return prior.source == "default" or prior.source.startswith(("set empirical (", "set dick-maccall ("))


def defaults_of(sets: Iterable[str], folder: Path = Path()) -> Defaults | None:
    """Return the defaults that some sets start from: those of the last one that says."""
    chosen = None
    for name in sets:
        chosen = read_prior_set(name, folder).defaults or chosen
    return chosen


def with_set(priors: Priors, name: str, folder: Path = Path()) -> dict[str, Prior]:
    """Lay a set over some priors. The empirical set brings its defaults back over those of earlier sets."""
    found = read_prior_set(name, folder)
    source = f"set {Path(name).stem}"
    if found.source:
        source += f" ({found.source})"
    replaced = {key for table in found.models.values() for key in table}
    if "harvest_msy" in replaced:
        replaced.add("r")
    kept = {
        key: prior
        for key, prior in priors.items()
        if key not in replaced or not prior.source.startswith("set ")
    }
    return kept | {key: checked_prior(key, text, source) for key, text in found.priors.items()}


def gather_priors(
    sets: Iterable[str], given: Mapping[str, str | float | Prior], folder: Path = Path()
) -> dict[str, Prior]:
    """Merge sets in order, then single priors on top."""
    priors: dict[str, Prior] = {}
    for name in sets:
        priors = with_set(priors, name, folder)
    return priors | {key: checked_prior(key, text) for key, text in given.items()}
