"""What every reader makes of a finished assessment."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, TypedDict

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, check, note
from bayesmse.settings import OpenFraction, Years, settings

# A fit's largest gradient: above the first it is worth a remark, and above the second it has not converged.
_NOTABLE_GRADIENT = 1e-3
_LARGEST_GRADIENT = 0.1
# The relative difference between our reading and the file's own numbers that is worth a remark, and the one
# beyond which a check fails.
NOTABLE_MISS = 0.01
TOLERANCE = 0.1


@settings
class ImportSettings:
    """Choices that a finished assessment leaves open.

    Parameters
    ----------
    spr : float, optional
        The limit F leaves this share of unfished spawning per recruit. By default Stock Synthesis's own
        limit stands, and ASAP's is 0.4.
    b_msy : {"spr", "target", "msy"}, optional
        Which of Stock Synthesis's reference biomasses is B_MSY. By default it is that of the forecast's F,
        or the biomass target for a rule whose council uses that.
    recent_years : int, optional
        ASAP: the last years over which biology and selectivity are averaged; 5 by default.
    recruitment_years : int, optional
        The last years whose mean recruitment sets ASAP's B_MSY and the North Pacific's B40%. ASAP's
        recruitment is resampled from them.
    rho : float, optional
        Mohn's ρ of spawning biomass. The numbers that start the projection are divided by 1 + ρ.
    """

    spr: OpenFraction | None = None
    b_msy: Literal["spr", "target", "msy"] | None = None
    recent_years: Years | None = None
    recruitment_years: Years | None = None
    rho: Annotated[float, Field(gt=-1)] | None = None

    def only(self, names: tuple[str, ...], what: str) -> None:
        """Refuse a setting that this source would ignore."""
        for name, value in vars(self).items():
            if value is not None and name not in names:
                raise InputError(f"the setting '{name}' does not apply to {what}.")


@dataclass(eq=False)
class Ages:
    """The best fit's stock at the start of the year after the data.

    Arrays are by age, with sexes or areas end to end and females first; those of fleets have a row for each.
    """

    numbers: Array
    mortality: Array
    fecundity: Array
    fleet_names: tuple[str, ...]
    fleet_selectivity: Array  # of dead fish, times the fleet's share of F
    fleet_weight: Array
    last_f: float
    spr: float
    recruit_shares: tuple[float, ...] = (1.0,)
    bycatch: Array | float = 0.0  # mortality from fleets that the advice does not govern
    first_age: int = 0
    spawning_time: float = 0.0
    # A form of stock-recruit curve; or "resampled", from the last ``recruitment_years``.
    recruitment: str = "resampled"
    recruitment_years: int = 10
    unfished_recruitment: float = 0.0
    sigma_recruitment: float = 0.0
    recruitment_correlation: float = 0.0


class Agreement(TypedDict):
    """One of the file's numbers, beside our own."""

    quantity: str
    year: int
    file: float
    ours: float
    difference: float  # relative


@dataclass(eq=False)
class Finished:
    """Another program's estimates, with all that a user must know of how they were read.

    ``draws`` and ``best`` have a row for each draw, and any of these keys. By year of the data:
    ``recruitment``, ``f`` and ``f_fmsy``. For one year more: ``ssb`` and ``b_bmsy``. By year of the file's
    own forecast: ``forecast_`` and ``ofl``, ``catch``, ``biomass``, ``b_bmsy`` or ``depletion``. Single:
    ``ssb_unfished``, ``ssb_msy``, ``next_recruitment``, ``m``, ``steepness``, ``f_msy`` where that is the
    limit, and ``ssb_virgin`` where the stock-recruit curve has other biology than the reference points.
    """

    program: str
    data: StockData
    draws: Arrays
    # Whether the draws are the program's own, are spread about the best fit by its SDs, or are that alone.
    uncertainty: Literal["draws", "estimates", "none"]
    best: Arrays = field(default_factory=dict)
    ages: Ages | None = None
    chains: int = 1  # none if the draws' order means nothing
    spr: float | None = None
    recruitment_ratio: float = 1.0  # the mean of past recruitment, over the unfished
    harvest_rate: float = 0.25  # about what share of the stock the OFL is
    biomass_label: str = "Spawning biomass"
    # Notes on what was read, on what was merged or averaged, and on what the files lack.
    read: list[Finding] = field(default_factory=list)
    collapsed: list[Finding] = field(default_factory=list)
    missing: list[Finding] = field(default_factory=list)
    # The checks and the doubts.
    findings: list[Finding] = field(default_factory=list)
    agreement: list[Agreement] = field(default_factory=list)

    @property
    def year(self) -> int:
        """The year after the last data."""
        return int(self.data.years[-1]) + 1

    def compare(self, quantity: str, year: int, stated: float, ours: float) -> float:
        """Record one of the file's numbers beside our own, and return their relative difference."""
        difference = float(ours / stated - 1) if stated else np.nan
        self.agreement.append(
            Agreement(
                quantity=quantity, year=year, file=float(stated), ours=float(ours), difference=difference
            )
        )
        return difference

    def record_miss(self, checked: Finding, remark: Finding) -> None:
        """Keep the check of a miss if it failed, or else the remark if the miss is worth one."""
        assert checked.value is not None
        if checked.level == "failure":
            self.findings.append(checked)
        elif checked.value > NOTABLE_MISS:
            self.read.append(remark)

    def projection_miss(self, last_year: float = np.inf) -> float:
        """Return the worst miss in repeating the file's forecast, up to a year."""
        misses = [row["difference"] for row in self.agreement if self.year < row["year"] <= last_year]
        return max(np.nan_to_num(misses), key=abs, default=0.0)

    def check_gradient(self, gradient: float) -> None:
        """Fail a fit that stopped far from its optimum."""
        size = abs(gradient)
        passed = size <= _LARGEST_GRADIENT
        self.findings.append(check("imported_gradient", size, _LARGEST_GRADIENT, passed))
        if passed and size > _NOTABLE_GRADIENT:
            self.read.append(note("imported_gradient_notable", gradient=size))


def catch_history(name: str, years: Array, catch: Array | None = None) -> StockData:
    """Return the little of a stock's data that a finished assessment holds."""
    if catch is None:
        catch = np.full(len(years), np.nan)
    if (catch >= 0).all() and catch.any():
        return StockData(years, catch, name=name)
    return StockData(years, catch, name=name, status={"imported": 1})
