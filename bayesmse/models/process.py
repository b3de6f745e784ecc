"""A whole time series as one PyMC distribution."""

from collections.abc import Callable
from typing import Any

from bayesmse.arrays import Array, Generator, Tensor


def process(
    name: str,
    log_density: Callable[..., Tensor],
    simulate: Callable[..., Array],
    parameters: list[Tensor],
    typical: Tensor,
    **options: Any,
) -> Tensor:
    """Add a series whose density needs no recursion, although simulating it does.

    ``log_density(value, *parameters)`` works on tensors, and ``simulate(rng, *parameters)`` on arrays.
    ``typical`` has the series' shape, and is where PyMC's samplers start.
    """
    import pymc as pm
    import pytensor.tensor as pt

    # The typical series goes first among the parameters, as it gives the shape.
    def logp(value: Tensor, typical: Tensor, *values: Tensor) -> Tensor:
        return log_density(value, *values)

    def random(typical: Array, *values: Array, rng: Generator, size: object) -> Array:
        return simulate(rng, *values)

    def support_point(variable: Tensor, size: Tensor, typical: Tensor, *values: Tensor) -> Tensor:
        return typical

    given = [pt.as_tensor_variable(one) for one in (typical, *parameters)]
    shapes = []
    for at, one in enumerate(given):
        axes = ",".join(f"p{at}_{axis}" for axis in range(one.ndim))
        shapes.append(f"({axes})")
    return pm.CustomDist(
        name,
        *given,
        logp=logp,
        random=random,
        support_point=support_point,
        signature=f"{','.join(shapes)}->{shapes[0]}",
        class_name="Process",
        **options,
    )
