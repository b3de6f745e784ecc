"""How much of the advice is the prior: what may be asked, checked before any long work."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from bayesmse._errors import InputError, unknown
from bayesmse._settings import configure, settings
from bayesmse.data._stock import StockData
from bayesmse.inference._assessment import Progress
from bayesmse.loop._procedure import Procedure
from bayesmse.priors._quantities import QUANTITIES
from bayesmse.priors._sets import read_prior_set

if TYPE_CHECKING:
    import xarray as xr

SHIFTS, WIDTHS = (0.67, 0.8, 1.25, 1.5), (0.5, 2.0)
_USUAL = ("m", "fmsy_m", "depletion")
# What sets productivity and depletion in the models that lack one of the usual three.
_INSTEAD = ("r", "k", "initial_depletion", "sigma_recruitment")
Factors = Annotated[tuple[Annotated[float, Field(ge=0.01, le=100)], ...], Field(max_length=20)]


@settings
class Variations:
    """Which changes to try; see `sensitivity`."""

    parameters: tuple[str, ...] | None = None
    shifts: Factors = SHIFTS
    widths: Factors = WIDTHS
    grid: tuple[str, ...] | None = None
    prior_sets: Annotated[tuple[str, ...], Field(max_length=50)] = ()

    def chosen(self, data: StockData, procedure: Procedure) -> list[str]:
        """Name the priors to vary, and refuse what cannot work."""
        if procedure.assessment is None:
            raise InputError("prior sensitivity needs a model: a rule that uses only catches has no priors.")
        priors = procedure.assessment._resolve(data)
        for name in (*(self.parameters or ()), *(self.grid or ())):
            if name not in priors and name not in QUANTITIES:
                raise unknown("prior", name, dict.fromkeys([*priors, *QUANTITIES]))
        if self.grid and not (len(self.grid) == len(set(self.grid) & priors.keys()) == 2):
            raise InputError(f"the grid takes two different priors of this model: {', '.join(priors)}.")
        for name in self.prior_sets:
            read_prior_set(name, Path())
        if self.parameters is not None:
            return list(dict.fromkeys(self.parameters))
        if all(name in priors for name in _USUAL):
            return list(_USUAL)
        own = [name for name in priors if name in _INSTEAD or name not in QUANTITIES]
        return [*_USUAL, *own]


def sensitivity(
    result: "xr.DataTree",
    parameters: Sequence[str] | None = None,
    *,
    shifts: Sequence[float] = SHIFTS,
    widths: Sequence[float] = WIDTHS,
    grid: Sequence[str] | None = None,
    prior_sets: Sequence[str] = (),
    procedure: Procedure | None = None,
    progress: Progress | None = None,
) -> "xr.DataTree":
    """Find how an assessment's first-year OFL, ABC and status depend on its priors.

    DCAC and DB-SRA keep the assessment's own random numbers. Other models' draws are reweighted, and the
    model is fitted again when k-hat exceeds 0.7 or fewer than 200 effective draws remain.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`.
    parameters : sequence of str, optional
        By default ``m``, ``fmsy_m`` and ``depletion`` (B/B0); if the model lacks one, also its own priors on
        productivity and depletion. A prior that the model lacks gets a row that says so.
    shifts : sequence of float
        Multiples of each prior's centre, at the same CV.
    widths : sequence of float
        Multiples of each prior's spread, about the same centre.
    grid : sequence of str, optional
        Two priors to shift together; by default the two that move the ABC most. Empty for no grid.
    prior_sets : sequence of str
        Shipped sets or TOML files, each laid by itself over the assessment's priors.
    procedure : Procedure, optional
        The procedure that made ``result``; needed only if its model or rule is your own.
    progress : callable, optional
        Called with a stage's name and the fraction of it done, or None.

    Returns
    -------
    xarray.DataTree
        Two tables: ``variants``, with a row for each change, and ``priors``, with each prior's share of the
        variance of log OFL, its power-scaling sensitivity and its conflict with the data. The attribute
        ``warning`` names any fit that failed its checks, and a ``UserWarning`` is then issued.

    References
    ----------
    Vehtari et al. (2024), Journal of Machine Learning Research 25(72). Kallioinen et al. (2024), Statistics
    and Computing 34: 57.

    Examples
    --------
    >>> found = sensitivity(assess("example:bluefin", "fox"))  # doctest: +SKIP
    >>> found["variants"].to_dataset().to_dataframe()  # doctest: +SKIP
    """
    import warnings

    from bayesmse.study._sensitivity_tree import sensitivity_tree

    names = {"parameters": parameters, "grid": grid, "prior_sets": prior_sets}
    wanted = {key: [value] if isinstance(value, str) else value for key, value in names.items()}
    variations = configure(Variations, wanted | {"shifts": shifts, "widths": widths}, "sensitivity")
    tree = sensitivity_tree(result, variations, procedure, progress)
    if tree.attrs["warning"]:
        warnings.warn(tree.attrs["warning"], stacklevel=2)
    return tree
