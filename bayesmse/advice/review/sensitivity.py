"""How much of the advice is the prior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.review.variations import SHIFTS, WIDTHS, Variations
from bayesmse.inference.assessment import Progress
from bayesmse.settings import configure

if TYPE_CHECKING:
    import xarray as xr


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
    model is fitted again when k-hat is too large or fewer than 200 effective draws remain.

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
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> found = bm.sensitivity(result, parameters=["depletion"], shifts=[0.5], widths=[])
    >>> variants = found["variants"].to_dataset().to_dataframe()
    >>> variants["abc_change"].round(1).tolist()
    [0.0, -0.2]
    """
    import warnings

    from bayesmse.advice.review.sensitivity_tree import sensitivity_tree

    names = {"parameters": parameters, "grid": grid, "prior_sets": prior_sets}
    wanted = {key: [value] if isinstance(value, str) else value for key, value in names.items()}
    variations = configure(Variations, wanted | {"shifts": shifts, "widths": widths}, "sensitivity")
    tree = sensitivity_tree(result, variations, procedure, progress)
    if tree.attrs["warning"]:
        warnings.warn(tree.attrs["warning"], stacklevel=2)
    return tree
