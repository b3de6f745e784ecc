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

    def draw(_: Array, *values: Array, rng: Generator, size: Any) -> Array:
        return simulate(rng, *values)

    given = [pt.as_tensor_variable(one) for one in (typical, *parameters)]
    axes = [f"({','.join(f'p{at}_{axis}' for axis in range(one.ndim))})" for at, one in enumerate(given)]
    return pm.CustomDist(
        name,
        *given,
        logp=lambda value, _, *values: log_density(value, *values),
        random=draw,
        support_point=lambda _, size, start, *values: start,
        signature=f"{','.join(axes)}->{axes[0]}",
        class_name="Process",
        **options,
    )
