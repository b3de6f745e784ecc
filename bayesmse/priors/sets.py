"""Named sets of priors, shipped or a user's own."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from bayesmse.data.tables.text import read_toml
from bayesmse.errors import InputError, unknown
from bayesmse.priors.prior import Prior
from bayesmse.priors.quantities import QUANTITIES, checked_prior
from bayesmse.settings import configure, settings
from bayesmse.shipped_files import shipped


@settings
class PriorSet:
    priors: dict[str, str | float]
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
    for quantity, text in found.priors.items():
        if quantity not in QUANTITIES:
            raise unknown("prior", quantity, QUANTITIES, str(path))
        try:
            checked_prior(quantity, text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return found


def gather_priors(
    sets: Iterable[str], given: Mapping[str, str | float | Prior], folder: Path = Path()
) -> dict[str, Prior]:
    """Merge sets in order, then single priors on top."""
    priors: dict[str, Prior] = {}
    for name in sets:
        found = read_prior_set(name, folder)
        source = f"set {Path(name).stem}" + (f" ({found.source})" if found.source else "")
        priors |= {key: checked_prior(key, text, source) for key, text in found.priors.items()}
    return priors | {key: checked_prior(key, text) for key, text in given.items()}
