"""NUTS through nutpie, in coordinates whitened by the Laplace approximation."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import blas

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.laplace import Gaussian
from bayesmse.numerics.compile import callback

if TYPE_CHECKING:
    from bayesmse.inference.states.whitened import Whitened
    from bayesmse.models.fast.accelerator import JointDensity

_STATISTICS = ("diverging", "n_steps", "energy", "step_size")


def sample_nuts(
    density: "JointDensity | Whitened",
    gaussian: Gaussian | None,
    rng: Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    low_rank: bool,
    progress: Callable[[float], None] | None = None,
) -> tuple[Array, Arrays]:
    """Return points by chain and draw, and the sampler's statistics. ``low_rank`` learns correlations.

    A density that is nearly standard normal already needs no ``gaussian``.
    """
    import nutpie
    import pyarrow
    from nutpie.compiled_pyfunc import from_pyfunc

    whitened: Callable[[Array], tuple[float, Array]] = density
    if gaussian is not None:
        centre, root = gaussian.centre, np.ascontiguousarray(gaussian.root)

        def whitened(position: Array) -> tuple[float, Array]:
            value, gradient = density(centre + position.dot(root))
            return value, blas.dgemv(
                1.0, root.T, gradient, trans=1
            )  # Unlike NumPy, silent on a diverging step.

    def start(seed: int) -> Array:
        # Chains start apart, so that R-hat means something, but not where the stock has collapsed.
        position, top = (
            np.random.default_rng(seed).standard_normal(density.size),
            whitened(np.zeros(density.size))[0],
        )
        while not whitened(position)[0] > top - 3 * density.size and position.any():
            position = position / 2
        return position

    compiled = density.for_c()
    if gaussian is not None and compiled:
        model = _without_python(compiled[0], compiled[1], gaussian, start)
    else:
        model = from_pyfunc(
            density.size,
            lambda: whitened,
            lambda *_: lambda position: {"position": np.array(position)},
            [np.dtype("float64")],
            [(density.size,)],
            ["position"],
            make_initial_point_fn=start,
        )
    options: dict[str, Any] = {}
    if low_rank and "adaptation" in inspect.signature(nutpie.sample).parameters:
        options["adaptation"] = "low_rank"
    elif low_rank:  # nutpie's older name for it
        options["low_rank_modified_mass_matrix"] = True
    # A compiled graph holds Python's lock, so more threads would only contend for it; a kernel does not.
    cores = min(chains, os.cpu_count() or 1) if (gaussian is None or compiled) and draws >= 500 else 1
    sampler = nutpie.sample(
        model,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        seed=int(rng.integers(2**63)),
        target_accept=target_accept,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        **options,
    )
    try:
        trace = _wait(sampler, chains * (tune + draws), progress) if progress else sampler.wait()
    except RuntimeError as error:
        raise FitError(f"the sampler failed: {str(error).splitlines()[0]}") from None
    except BaseException:
        sampler.cancel()
        raise
    samples, statistics = trace.get_arrow_trace()
    positions = np.array([pyarrow.array(batch.column("position")).flatten().to_numpy() for batch in samples])
    positions = positions.reshape(chains, -1, density.size)[:, tune:]
    return positions if gaussian is None else centre + positions @ root, {
        name: np.array([batch.column(name).to_numpy()[tune:] for batch in statistics]) for name in _STATISTICS
    }


def _copy(size: int, _: int, position: Array, stored: Array, data: Array) -> int:
    for at in range(size):
        stored[at] = position[at]
    return 0


def _without_python(function: Callable, block: Array, gaussian: Gaussian, start: Callable) -> Any:
    """Hand nutpie a C function, in the form that it makes of a PyMC model."""
    from nutpie.compile_pymc import CompiledPyMCModel

    size, arrays = len(gaussian.centre), ", ".join(["CPointer(float64)"] * 3)
    given = {
        "compiled_logp_func": callback(function, f"int64(uint64, {arrays}, CPointer(float64))"),
        "compiled_expand_func": callback(_copy, f"int64(uint64, uint64, {arrays})"),
        "initial_point_func": start,
        "user_data": np.concatenate([len(block), *gaussian, block], axis=None),
        "n_expanded": size,
        "_n_dim": size,
        "shape_info": (["position"], [slice(0, size)], [(size,)]),
        "_shapes": {"position": (size,)},
    }
    return CompiledPyMCModel(**{field.name: given.get(field.name) for field in fields(CompiledPyMCModel)})


def _wait(sampler: Any, total: int, progress: Callable[[float], None]) -> Any:
    """Count the draws while waiting, as nutpie 0.16.8 has no progress callback."""
    progress(0.0)
    while True:
        try:
            return sampler.wait(timeout=2)
        except TimeoutError:
            # It may finish just before it is inspected; a real failure is raised by the next wait.
            with suppress(RuntimeError, ValueError):
                chains = sampler.inspect().get_arrow_trace()[0]
                progress(sum(len(chain.column("position")) for chain in chains) / total)
