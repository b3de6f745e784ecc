"""Turn priors into PyMC variables."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Arrays, Tensor
from bayesmse.priors.prior import Prior, Priors


class Numbers(NamedTuple):
    """The two parameters that PyMC's distribution takes, and the limits."""

    first: Tensor
    second: Tensor
    lower: Tensor
    upper: Tensor


class _Adjustable(Prior):
    """A prior whose numbers go in a data container, so that changing them compiles nothing."""


def adjustable(priors: Priors) -> Priors:
    """Mark priors for a graph that will be compiled once, and given other numbers later."""
    return {name: _Adjustable(**vars(prior)) for name, prior in priors.items()}


def prior_inputs(priors: Priors) -> Arrays:
    """Give the values of the data containers of `adjustable` priors."""
    return {f"prior_{name}": np.array(_numbers(prior)) for name, prior in priors.items()}


def prior_structure(priors: Priors) -> tuple[tuple, ...]:
    """Give what of the priors changes the graph."""
    structure = []
    for name, prior in priors.items():
        components = np.round(prior.components, 9).tobytes() if prior.components else None
        structure.append((name, prior.family, prior.lower > -np.inf, prior.upper < np.inf, components))
    return tuple(structure)


def prior_variable(
    name: str, prior: Prior, size: Tensor = None, dims: str | None = None, variable: str = ""
) -> Tensor:
    """Add a prior to the PyMC model in context.

    Parameters
    ----------
    name : str
        The name of the variable.
    prior : Prior
        One of the priors that `Model.build` is given.
    size : int or tensor, optional
        Number of independent copies; a scalar by default.
    dims : str, optional
        Instead of ``size``, a dimension of the model that has a copy for each of its labels.
    variable : str, optional
        Another name for the variable than the prior's.

    Returns
    -------
    tensor
        The random variable, or a deterministic one for a fixed value.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     m = bm.prior_variable("m", prior=bm.parse_prior("uniform(lower=0.1, upper=0.3)"))
    >>> model.str_repr()
    'm ~ Uniform(0.1, 0.3)'
    """
    import pymc as pm
    import pytensor.tensor as pt

    if dims:
        size = pm.modelcontext(None).dim_lengths[dims]
    shape = () if size is None else (size,)
    numbers = prior_numbers(name, prior)
    name = variable or name
    if prior.fixed:
        value = pt.full(shape, numbers.first) if shape else numbers.first.copy()
        return pm.Deterministic(name, value, dims=dims)
    if prior.family == "sd_inverse_gamma":
        return _standard_deviation(name, numbers, shape, dims)
    if prior.family == "steepness":
        return _steepness(name, numbers, shape, dims)
    family, parameters = _family(prior, numbers)
    return family(name, **parameters, shape=shape, dims=dims)


def prior_log_density(name: str, prior: Prior, value: Tensor) -> Tensor:
    """Return the log density of a belief about a derived quantity, for a ``pm.Potential``."""
    import pymc as pm

    family, parameters = _family(prior, prior_numbers(name, prior))
    return pm.logp(family.dist(**parameters), value)


def prior_numbers(name: str, prior: Prior) -> Numbers:
    """Return a prior's numbers as tensors."""
    import pymc as pm
    import pytensor.tensor as pt

    if not isinstance(prior, _Adjustable):
        return Numbers(*(pt.constant(number, dtype="float64") for number in _numbers(prior)))
    container = pm.Data(f"prior_{name}", np.array(_numbers(prior)))
    return Numbers(container[0], container[1], container[2], container[3])


def _numbers(prior: Prior) -> Numbers:
    first = float(prior.first)
    if prior.family in ("lognormal", "mixture"):
        first = math.log(first)
    # Both limits are kept inside the support, where the sampler's interval transform must stay.
    lower = prior.lower if prior.family == "normal" else max(prior.lower, 0)
    upper = min(prior.upper, 1) if prior.family == "beta" else prior.upper
    return Numbers(first, prior.second, lower, upper)


def _family(prior: Prior, numbers: Numbers) -> tuple[Any, dict[str, Tensor]]:
    """Return PyMC's class for a prior, and its arguments."""
    import pymc as pm

    if prior.components:
        shares, mu, sigma = np.array(prior.components).T
        parts = pm.LogNormal.dist(numbers.first + numbers.second * mu, numbers.second * sigma)
        return pm.Mixture, {"w": shares, "comp_dists": parts}
    family, first_name, second_name = {
        "lognormal": (pm.LogNormal, "mu", "sigma"),
        "normal": (pm.Normal, "mu", "sigma"),
        "beta": (pm.Beta, "alpha", "beta"),
        "gamma": (pm.Gamma, "alpha", "beta"),
        "inverse_gamma": (pm.InverseGamma, "alpha", "beta"),
        "uniform": (pm.Uniform, "lower", "upper"),
    }[prior.family]
    parameters = {first_name: numbers.first, second_name: numbers.second}
    if not prior.truncated:
        return family, parameters
    plain = _numbers(prior)
    return pm.Truncated, {
        "dist": family.dist(**parameters),
        "lower": numbers.lower if math.isfinite(plain.lower) else None,
        "upper": numbers.upper if math.isfinite(plain.upper) else None,
    }


def _steepness(name: str, numbers: Numbers, shape: tuple[Tensor, ...], dims: str | None) -> Tensor:
    import pymc as pm

    def draw(alpha: Tensor, beta: Tensor, size: Tensor) -> Tensor:
        return 0.2 + 0.8 * pm.Beta.dist(alpha, beta, size=size)

    transform = pm.distributions.transforms.Interval(0.2, 1)
    return pm.CustomDist(
        name, numbers.first, numbers.second, dist=draw, default_transform=transform, shape=shape, dims=dims
    )


def _standard_deviation(name: str, numbers: Numbers, shape: tuple[Tensor, ...], dims: str | None) -> Tensor:
    import pymc as pm
    import pytensor.tensor as pt

    def draw(alpha: Tensor, beta: Tensor, size: Tensor) -> Tensor:
        return pt.sqrt(pm.InverseGamma.dist(alpha, beta, size=size))

    def log_density(sd: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return pm.logp(pm.InverseGamma.dist(alpha, beta), sd**2) + pt.log(2 * sd)

    return pm.CustomDist(
        name,
        numbers.first,
        numbers.second,
        dist=draw,
        logp=log_density,
        default_transform=pm.distributions.transforms.log,
        class_name="SdInverseGamma",
        shape=shape,
        dims=dims,
    )
