"""Named sets of priors, shipped or a user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import field
from pathlib import Path

import numpy as np

from bayesmse.data.tables.text import read_toml
from bayesmse.errors import InputError, unknown
from bayesmse.priors.prior import Prior, Priors
from bayesmse.priors.quantities import QUANTITIES, checked_prior
from bayesmse.settings import configure, settings
from bayesmse.shipped_files import shipped

_KNOWN_DEPLETION = 0.15  # an SD


@settings
class PriorSet:
    priors: dict[str, str | float] = field(default_factory=dict)
    # Priors in the place of a model's defaults: by its name, or by NAME+QUANTITY for when that one is given.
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
    if not found.priors and not found.models:
        raise InputError(f"{path}: 'priors' is needed.")
    for quantity, text in (
        item for table in (found.priors, *found.models.values()) for item in table.items()
    ):
        if quantity not in QUANTITIES:
            raise unknown("prior", quantity, QUANTITIES, str(path))
        try:
            checked_prior(quantity, text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return found


def for_model(priors: Priors, model: str, given: Priors) -> dict[str, Prior]:
    """Return the defaults that a set has for a model, given the other priors. They are keyed
    MODEL:QUANTITY.
    """
    # A vague belief about depletion has not earned the record of one that is right to about 0.1.
    known = [
        f"{model}+{name}:"
        for name, prior in given.items()
        if any(key.startswith(f"{model}+{name}:") for key in priors)
        and (name != "depletion" or np.ptp(prior.quantile(np.array([0.16, 0.84]))) <= 2 * _KNOWN_DEPLETION)
    ]
    section = [*known, f"{model}:"][0]
    found = {key.removeprefix(section): prior for key, prior in priors.items() if key.startswith(section)}
    # The weight of the recent catch is a part of the set's own error.
    return {
        name: prior for name, prior in found.items() if name != "catch_weight" or "ofl_error" not in given
    }


def with_set(priors: Priors, name: str, folder: Path = Path()) -> dict[str, Prior]:
    """Lay a set over some priors. What it has for each model gives way to any but an earlier set's."""
    found = read_prior_set(name, folder)
    source = f"set {Path(name).stem}" + (f" ({found.source})" if found.source else "")
    own = {key: checked_prior(key, text, source) for key, text in found.priors.items()}
    for model, table in found.models.items():
        own |= {f"{model}:{key}": checked_prior(key, text, source) for key, text in table.items()}
    replaced = {key for table in found.models.values() for key in table} | ({"r"} if found.models else set())
    return {
        key: prior
        for key, prior in priors.items()
        if key not in replaced or not prior.source.startswith(("set ", "default"))
    } | own


def gather_priors(
    sets: Iterable[str], given: Mapping[str, str | float | Prior], folder: Path = Path()
) -> dict[str, Prior]:
    """Merge sets in order, then single priors on top."""
    priors: dict[str, Prior] = {}
    for name in sets:
        priors = with_set(priors, name, folder)
    return priors | {key: checked_prior(key, text) for key, text in given.items()}
