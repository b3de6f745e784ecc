"""The diagnostics that refit the model: retrospective peels, hindcasts, and leaving out each index."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Assessment, Progress
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree, to_tree
from bayesmse.workers import collecting_seldom, using_workers

if TYPE_CHECKING:
    import xarray as xr

PEELS = 5
_FEWEST_YEARS = 5


def check_diagnosable(data: StockData, assessment: Assessment | None, peels: int) -> None:
    """Refuse what cannot be diagnosed, before any fitting."""
    if assessment is None or assessment.chosen_method == "prior":
        raise InputError(
            "peels and hindcasts need a model with a likelihood. For DCAC and DB-SRA, use sensitivity."
        )
    most = len(data.years) - _FEWEST_YEARS
    if not isinstance(peels, int | np.integer) or not 1 <= peels <= most:
        raise InputError(
            f"peels must be a whole number, at least 1, that leaves {_FEWEST_YEARS} of the "
            f"{len(data.years)} years; not {peels!r}."
        )


def diagnose(
    result: "xr.DataTree",
    peels: int = PEELS,
    *,
    procedure: Procedure | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> "xr.DataTree":
    """Add the costly diagnostics to an assessment whose model has a likelihood.

    The model is fitted again for each peel, and without each index if there are several. A fit that fails
    or does not converge is flagged, and left out of Mohn's rho and the MASE. These peels replace those of
    the check in hindsight, so that the result has one rho.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`.
    peels : int
        Calendar years to remove, one after another. Advice that rests on its peels keeps their number.
    procedure : Procedure, optional
        The procedure that made ``result``; needed only if its model or rule is your own.
    progress : callable, optional
        Called with a stage's name and the fraction of it done, or None.
    workers : int, optional
        Processes that share the refits.
        By default they are started only for long work with the built-in models. The result is the same.

    Returns
    -------
    xarray.DataTree
        The assessment with more rows in its table ``diagnostics``, and the tables ``refits``,
        ``refit_series`` and ``hindcast``.

    References
    ----------
    Mohn (1999), ICES Journal of Marine Science 56: 473-488. Hurtado-Ferro et al. (2015), ICES Journal of
    Marine Science 72: 99-110. Kell et al. (2021), ICES Journal of Marine Science 78: 2244-2255.

    Examples
    --------
    >>> assessment = bm.Assessment(model="fox", method="mode", hindsight=0)
    >>> result = bm.assess("example:bluefin", model=assessment, rule=bm.PStar(cv=0.6))
    >>> checks = bm.diagnose(result, peels=3)["diagnostics"].to_dataset().to_dataframe()
    >>> checks[checks["diagnostic"] == "hindcast MASE"]["subject"].tolist()
    ['cpue']
    """
    with using_workers(workers):
        return to_tree(diagnosed(from_tree(result, AssessmentResult), peels, procedure, progress))


@collecting_seldom()
def diagnosed(
    result: AssessmentResult, peels: int, procedure: Procedure | None, progress: Progress | None
) -> AssessmentResult:
    """Do the work of `diagnose`."""
    from bayesmse.advice.result.reopen import reopen
    from bayesmse.advice.review.refits import with_refits
    from bayesmse.threads import one_thread

    with one_thread():
        stock = reopen(result, procedure)
        check_diagnosable(stock.data, stock.assessment, peels)
        return with_refits(result, stock, peels, progress)
