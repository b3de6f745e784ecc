"""Which changes to the priors may be asked for, checked before any long work."""

import math
from pathlib import Path
from typing import Annotated

from pydantic import Field

from bayesmse.advice.procedure import Procedure
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError, unknown
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.priors.sets import read_prior_set
from bayesmse.settings import settings

SHIFTS = (0.67, 0.8, 1.25, 1.5)
WIDTHS = (0.5, 2.0)
_USUAL: tuple[str, ...] = ("m", "fmsy_m", "depletion")
_ALWAYS: tuple[str, ...] = (
    "ofl_error",
    "recent_f_fmsy",
    "catch_multiplier",
    "catch_error",
    "asymptotic_length",
    "growth_rate",
    "maturity_length",
    "length_cv",
    "dome",
    "flat_top",
)
# What sets productivity, scale and depletion in the models that lack one of the usual three.
_INSTEAD = (
    "r",
    "harvest_msy",
    "k",
    "initial_depletion",
    "sigma_recruitment",
    "steepness",
    "final_f",
    "initial_f",
    "sigma_survival",
    "catchability",
)
Factors = Annotated[tuple[Annotated[float, Field(ge=0.01, le=100)], ...], Field(max_length=20)]


@settings
class Variations:
    """Which changes to try; see `sensitivity`."""

    parameters: tuple[str, ...] | None = None
    shifts: Factors = SHIFTS
    widths: Factors = WIDTHS
    grid: tuple[str, ...] | None = None
    prior_sets: Annotated[tuple[str, ...], Field(max_length=50)] = ()

    def shifts_of(self, name: str) -> list[float]:
        """Return a prior's shifts, the smallest first, so that a refit can serve the larger ones."""
        shifts = sorted(set(self.shifts) - {1}, key=lambda shift: abs(math.log(shift)))
        # Lengths are known far better than rates, and 5% of L∞ does as much as 50% of M.
        if name.startswith("asymptotic_length") and self.shifts == SHIFTS:
            return [round(shift**0.12, 3) for shift in shifts]
        return shifts

    def chosen(self, data: StockData, procedure: Procedure) -> list[str]:
        """Name the priors to vary, and refuse what cannot work."""
        if procedure.assessment is None:
            raise InputError("prior sensitivity needs a model: a rule that uses only catches has no priors.")
        priors = procedure.assessment.priors_for(data)
        for name in (*(self.parameters or ()), *(self.grid or ())):
            if name not in priors and name not in QUANTITIES:
                raise unknown("prior", name, dict.fromkeys([*priors, *QUANTITIES]))
        if self.grid and not (len(self.grid) == len(set(self.grid) & priors.keys()) == 2):
            raise InputError(f"the grid takes two different priors of this model: {', '.join(priors)}.")
        for name in self.prior_sets:
            read_prior_set(name, Path())
        if self.parameters is not None:
            # A prior set may state productivity as F_MSY, which is proportional to r.
            same = {"r": "harvest_msy"} if "harvest_msy" in priors else {}
            return list(dict.fromkeys(same.get(name, name) for name in self.parameters))
        own = [name for name in priors if name in _ALWAYS]
        if not all(name in priors for name in _USUAL):
            own += [name for name in priors if name in _INSTEAD or name not in QUANTITIES]
        return [*_USUAL, *own]
