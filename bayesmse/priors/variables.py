"""Turn priors into PyMC variables."""

import math
from typing import Any

import numpy as np

from bayesmse.arrays import Arrays, Tensor
from bayesmse.priors.prior import Prior, Priors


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
    return tuple(
        (
            name,
            p.family,
            p.lower > -np.inf,
            p.upper < np.inf,
            np.round(p.components, 9).tobytes() if p.components else None,
        )
        for name, p in priors.items()
    )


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

    size = pm.modelcontext(None).dim_lengths[dims] if dims else size
    numbers, options = prior_numbers(name, prior), {"shape": () if size is None else (size,), "dims": dims}
    name = variable or name
    if prior.fixed:
        return pm.Deterministic(
            name, numbers[0].copy() if size is None else pt.full((size,), numbers[0]), dims=dims
        )
    if prior.family == "sd_inverse_gamma":
        return _standard_deviation(name, numbers, options)
    if prior.family == "steepness":
        options["default_transform"] = pm.distributions.transforms.Interval(0.2, 1)
        return pm.CustomDist(
            name, *numbers[:2], dist=lambda a, b, size: 0.2 + 0.8 * pm.Beta.dist(a, b, size=size), **options
        )
    family, parameters = _family(prior, numbers)
    return family(name, **parameters, **options)


def prior_log_density(name: str, prior: Prior, value: Tensor) -> Tensor:
    """Return the log density of a belief about a derived quantity, for a ``pm.Potential``."""
    import pymc as pm

    family, parameters = _family(prior, prior_numbers(name, prior))
    return pm.logp(family.dist(**parameters), value)


def prior_numbers(name: str, prior: Prior) -> list[Tensor]:
    """Return the two parameters that PyMC's distribution takes, then the limits."""
    import pymc as pm
    import pytensor.tensor as pt

    if not isinstance(prior, _Adjustable):
        return [pt.constant(number, dtype="float64") for number in _numbers(prior)]
    numbers = pm.Data(f"prior_{name}", np.array(_numbers(prior)))
    return [numbers[position] for position in range(4)]


def _numbers(prior: Prior) -> list[float]:
    first = math.log(prior.first) if prior.family in ("lognormal", "mixture") else prior.first
    # Both limits are kept inside the support, where the sampler's interval transform must stay.
    lower = prior.lower if prior.family == "normal" else max(prior.lower, 0)
    return [float(first), prior.second, lower, min(prior.upper, 1) if prior.family == "beta" else prior.upper]


def _family(prior: Prior, numbers: list[Tensor]) -> tuple[Any, dict[str, Tensor]]:
    import pymc as pm

    if prior.components:
        shares, mu, sigma = np.array(prior.components).T
        return pm.Mixture, {
            "w": shares,
            "comp_dists": pm.LogNormal.dist(numbers[0] + numbers[1] * mu, numbers[1] * sigma),
        }
    family, *names = {
        "lognormal": (pm.LogNormal, "mu", "sigma"),
        "normal": (pm.Normal, "mu", "sigma"),
        "beta": (pm.Beta, "alpha", "beta"),
        "gamma": (pm.Gamma, "alpha", "beta"),
        "inverse_gamma": (pm.InverseGamma, "alpha", "beta"),
        "uniform": (pm.Uniform, "lower", "upper"),
    }[prior.family]
    parameters = dict(zip(names, numbers, strict=False))
    if not prior.truncated:
        return family, parameters
    bounded = np.isfinite(_numbers(prior)[2:])
    limits = {name: numbers[2 + at] if bounded[at] else None for at, name in enumerate(("lower", "upper"))}
    return pm.Truncated, {"dist": family.dist(**parameters), **limits}


def _standard_deviation(name: str, numbers: list[Tensor], options: dict[str, Any]) -> Tensor:
    import pymc as pm
    import pytensor.tensor as pt

    def draw(alpha: Tensor, beta: Tensor, size: Tensor) -> Tensor:
        return pt.sqrt(pm.InverseGamma.dist(alpha, beta, size=size))

    def log_density(sd: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return pm.logp(pm.InverseGamma.dist(alpha, beta), sd**2) + pt.log(2 * sd)

    options |= {"default_transform": pm.distributions.transforms.log, "class_name": "SdInverseGamma"}
    return pm.CustomDist(name, *numbers[:2], dist=draw, logp=log_density, **options)
