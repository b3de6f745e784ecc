"""The typed result of each command. ``tree.py`` turns it into a DataTree, and back."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypedDict

from bayesmse import __version__
from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, Verdict, verdict
from bayesmse.rules.horizon import Horizon
from bayesmse.store.folder import FORMAT

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Table = dict[str, Any]


@cache
def installed_versions() -> dict[str, str]:
    """Return the versions of all that can change a result."""
    versions = {"bayesmse": __version__, "python": platform.python_version()}
    for name in ("pymc", "pytensor", "nutpie", "numba", "numpy", "arviz-stats"):
        versions[name] = metadata.version(name)
    return versions


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What every result has. Its ``groups`` are its draws, as ArviZ names them, and its tables."""

    kind: ClassVar[str]
    described_as: ClassVar[str] = "bayesmse"

    seed: int
    groups: Mapping[str, "xr.Dataset"] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    versions: dict[str, str] = field(default_factory=installed_versions)
    # The format in which it was first stored.
    bayesmse_format: int = FORMAT

    @property
    def verdict(self) -> Verdict:
        return verdict(self.findings)

    def table(self, group: str) -> "pd.DataFrame":
        """Return a group as a table, which is empty if there is no such group."""
        from bayesmse.groups import table_in

        return table_in(self.groups, group)

    def draws(self, group: str = "posterior") -> Arrays:
        """Return a group's arrays with a row for each draw; none if there is no such group."""
        from bayesmse.groups import draws_in

        return draws_in(self.groups, group)

    def has(self, name: str, group: str = "posterior") -> bool:
        """Tell whether a group holds a variable."""
        return group in self.groups and name in self.groups[group].data_vars


@dataclass(frozen=True)
class Record:
    """What gives a result's risks.

    The ``basis`` is the record of ``revisions``, with its ``sigma`` and ``shift``; ``empirical``, if the
    draws hold the model's error; ``refitted``, if another fit does; ``failed``, if that one failed; each of
    an ensemble's ``members``; ``none``; or ``earlier``, for a result from before risks were by the record.
    """

    basis: Literal["revisions", "empirical", "refitted", "failed", "members", "none", "earlier"]
    sigma: float | None = None
    shift: float | None = None
    # False if the stock's status is only a default prior.
    status_known: bool = True


class StoredPrior(TypedDict):
    prior: str
    source: str


@dataclass(frozen=True, kw_only=True, eq=False)
class AdviceResult(Result):
    """A result with catch advice for one stock."""

    described_as: ClassVar[str] = "an assessment or an ensemble"

    data: StockData
    # As `describe` gives it, since a user's own model or rule cannot be built from a stored result.
    procedure: Table
    horizon: Horizon
    record: Record
    # What the rule's council calls the catch before any reduction, and the advised catch.
    labels: tuple[str, str] = ("ABC before reduction", "ABC")
    # Another program's name for its measure of biomass.
    biomass_label: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class AssessmentResult(AdviceResult):
    """Advice from a fit, whether ours or another program's, or from a rule that needs none."""

    kind: ClassVar[str] = "assessment"
    described_as: ClassVar[str] = "an assessment"

    model: str
    method: str
    data_digest: str
    priors: dict[str, StoredPrior]
    # The count of prior draws that were rejected for each reason.
    rejected: dict[str, int]
    # Such as k_hat, effective_draws and target_accept.
    sampling: dict[str, float]
    # The variables whose convergence is checked, if one of our fits made the draws. Format 6 first has them.
    sampled: list[str] | None = None
    # The state of the generator with which the forecast drew anything, such as the coming recruits.
    forecast_state: Table | None = None
    # Draws of B/B_MSY, where the council's B_MSY is not the model's.
    council_b_bmsy: list[float] | None = None
    # The choices that were made, apart from the defaults that followed from them.
    request: Table | None = None
    # The files that the command read, and how.
    sources: Table | None = None
    # The rest of another program's finished fit.
    imported: Table | None = None
    # The refit that the peels of `diagnose` are compared with.
    reference_fit: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class EnsembleResult(AdviceResult):
    kind: ClassVar[str] = "ensemble"
    described_as: ClassVar[str] = "an ensemble"

    weights: str  # stacking, equal or stated


@dataclass(frozen=True, kw_only=True, eq=False)
class ComplexResult(Result):
    """The total of several stocks. In a folder, its ``stocks`` are stored beside it and not in it."""

    kind: ClassVar[str] = "batch"
    described_as: ClassVar[str] = "a complex"

    stocks: Mapping[str, AssessmentResult] = field(default_factory=dict)
    # Why each stock that has no result has none.
    failures: dict[str, str]
    correlation: float
    # The columns of total, stocks and correlations; None if the stocks have no total.
    tables: dict[str, dict[str, list]] | None = None
    units: str = ""
    request: Table = field(default_factory=dict)
    # The options and settings that each stock's row of a table set.
    by_table: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class SensitivityResult(Result):
    kind: ClassVar[str] = "sensitivity"
    described_as: ClassVar[str] = "a sensitivity analysis"

    data: StockData
    model: str
    method: str
    procedure: Table
    horizon: Horizon
    variations: Table
    # The first year of advice, what the council calls its catch, and that catch's risk by the record.
    year: int
    advised: str = "ABC"
    risk: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class RebuildingResult(Result):
    kind: ClassVar[str] = "rebuilding"
    described_as: ClassVar[str] = "a rebuilding analysis"

    data: StockData
    plan: Table
    # Each assessment's model and weight.
    assessments: dict[str, tuple[str, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class BridgeResult(Result):
    """The steps between two assessments. Its notes are what differs between them."""

    kind: ClassVar[str] = "bridge"
    described_as: ClassVar[str] = "a bridge"

    data: StockData
    old_data: StockData
    # The old assessment's ABC for the new one's first year, or NaN.
    foreseen: float
    # Where the "old" and the "new" assessment are stored, if they are. Once saved, relative to the bridge.
    folders: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class ExperimentResult(Result):
    """The replicates of closed loops. Its groups are read from the file only as they are used."""

    kind: ClassVar[str] = "experiment"
    described_as: ClassVar[str] = "run or evaluate"

    name: str
    # The design: its factors, metrics, objectives and figures.
    experiment: Table
