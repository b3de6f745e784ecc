"""Hand a result to ArviZ and PyMC."""

import warnings
from typing import TYPE_CHECKING, Any

from bayesmse.advice.result.reopen import without_rule
from bayesmse.errors import InputError
from bayesmse.models.model import Model
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import as_inference_data, from_tree

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def for_arviz(result: "xr.DataTree") -> Any:
    """Return a result in the form that the installed ArviZ and PyMC take.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess`, `evaluate`, `run` or `load`.

    Returns
    -------
    xarray.DataTree or arviz.InferenceData
        The first from ArviZ 1 on, and the second before that, as on Python 3.11.

    Examples
    --------
    >>> import arviz as az
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> az.summary(bm.for_arviz(result), var_names=["ofl", "k"], kind="stats").index.tolist()
    ['ofl', 'k']
    """
    import arviz as az

    if not az.__version__.startswith("0."):
        return result
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is not defined in the InferenceData scheme")
        return as_inference_data(result)


def pymc_model(result: "xr.DataTree", model: Model | None = None) -> "pm.Model":
    """Build the PyMC model behind an assessment, with its data and priors.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`.
    model : Model, optional
        The model, if it is your own.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> sorted(variable.name for variable in bm.pymc_model(result).free_RVs)
    ['bmsy_b0', 'depletion', 'fmsy_m', 'initial_depletion', 'm', 'ofl_error_as_stated']
    """
    opened = from_tree(result, AssessmentResult)
    if model is not None and model.name != opened.model:
        raise InputError(f"these results are of {opened.model}, not of {model.name}.")
    assessment = without_rule(opened, model).assessment
    if assessment is None:
        raise InputError("these results have no assessment model.")
    priors = assessment.priors_for(opened.data)
    built = assessment.model.graph(assessment.model.graph_inputs(opened.data, priors), priors)
    if _holds_the_data(opened, built):
        return built
    # PyMC takes data that a result lacks to have changed, and redraws from the prior what depends on them.
    import pymc as pm
    from pymc.model.transform.optimization import freeze_dims_and_data

    frozen = freeze_dims_and_data(built)
    frozen.data_vars.clear()  # PyMC 6 would still compare these with the result's.
    # That leaves a fixed quantity as a bare constant, which PyMC could not be given from the draws.
    for quantity in [one for one in frozen.deterministics if one.owner is None]:
        frozen.deterministics.remove(quantity)
        del frozen.named_vars[quantity.name]
        pm.Deterministic(quantity.name, quantity, model=frozen)
    return frozen


def _holds_the_data(result: AssessmentResult, model: "pm.Model") -> bool:
    """Tell whether a result has each of a model's data, in its shape. Early formats gave scalars an axis."""
    for container in model.data_vars:
        if not result.has(container.name, "constant_data"):
            return False
        if result.groups["constant_data"][container.name].ndim != container.ndim:
            return False
    return True
