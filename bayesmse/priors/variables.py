"""Turn priors into PyMC variables. Their numbers are data, so changing them compiles nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmse.arrays import Arrays, Tensor
from bayesmse.priors.prior import Prior


def prior_inputs(priors: Mapping[str, Prior]) -> Arrays:
    """Give the values of the data containers that `prior_variable` creates."""
    return {f"prior_{name}": np.array([p.first, p.second, p.lower, p.upper]) for name, p in priors.items()}


def prior_structure(priors: Mapping[str, Prior]) -> tuple[tuple[str, str, bool, bool], ...]:
    """Give what of the priors changes the graph."""
    return tuple((name, p.family, p.lower > -np.inf, p.upper < np.inf) for name, p in priors.items())


def prior_variable(name: str, prior: Prior, size: Tensor = None) -> Tensor:
    """Add a prior to the PyMC model in context.

    Parameters
    ----------
    name : str
    prior : Prior
    size : int or tensor, optional
        Number of independent copies; a scalar by default.

    Returns
    -------
    tensor
        The random variable, or a deterministic one for a fixed value.
    """
    import pymc as pm
    import pytensor.tensor as pt

    numbers, shape = _numbers(name, prior), () if size is None else (size,)
    if prior.fixed:
        return pm.Deterministic(name, pt.full(shape, numbers[0]) if shape else numbers[0].copy())
    if prior.family == "sd_inverse_gamma":
        return _standard_deviation(name, prior, numbers, shape)
    family, parameters = _family(prior, numbers)
    return family(name, shape=shape, **parameters)


def prior_log_density(name: str, prior: Prior, value: Tensor) -> Tensor:
    """Return the log density of a belief about a derived quantity, for a ``pm.Potential``."""
    import pymc as pm

    family, parameters = _family(prior, _numbers(name, prior))
    return pm.logp(family.dist(**parameters), value)


def _numbers(name: str, prior: Prior) -> list[Tensor]:
    import pymc as pm

    numbers = pm.Data(f"prior_{name}", prior_inputs({name: prior})[f"prior_{name}"])
    return [numbers[position] for position in range(4)]


def _family(prior: Prior, numbers: list[Tensor]) -> tuple[Any, dict[str, Tensor]]:
    import pymc as pm
    import pytensor.tensor as pt

    first, second, lower, upper = numbers
    family, parameters = {
        "lognormal": (pm.LogNormal, {"mu": pt.log(first), "sigma": second}),
        "normal": (pm.Normal, {"mu": first, "sigma": second}),
        "beta": (pm.Beta, {"alpha": first, "beta": second}),
        "gamma": (pm.Gamma, {"alpha": first, "beta": second}),
        "inverse_gamma": (pm.InverseGamma, {"alpha": first, "beta": second}),
        "uniform": (pm.Uniform, {"lower": first, "upper": second}),
    }[prior.family]
    if not prior.truncated:
        return family, parameters
    # Both limits are kept inside the support, where the sampler's interval transform must stay.
    limits = {"lower": pt.maximum(lower, 0), "upper": upper if prior.upper < np.inf else None}
    if prior.family == "normal":
        limits["lower"] = lower if prior.lower > -np.inf else None
    if prior.family == "beta":
        limits["upper"] = pt.minimum(upper, 1)
    return pm.Truncated, {"dist": family.dist(**parameters), **limits}


def _standard_deviation(name: str, prior: Prior, numbers: list[Tensor], shape: tuple) -> Tensor:
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.distributions import transforms

    def draw(alpha: Tensor, beta: Tensor, size: Tensor) -> Tensor:
        return pt.sqrt(pm.InverseGamma.dist(alpha, beta, size=size))

    def log_density(sd: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return pm.logp(pm.InverseGamma.dist(alpha, beta), sd**2) + pt.log(2 * sd)

    return pm.CustomDist(
        name, *numbers[:2], dist=draw, logp=log_density, default_transform=transforms.log, shape=shape
    )
