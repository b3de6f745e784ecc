"""NUTS through nutpie, in coordinates whitened by the Laplace approximation."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.linalg import blas

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.laplace import Gaussian
from bayesmse.numerics.compile import callback

_STATISTICS = ("diverging", "n_steps", "energy", "step_size")
# Shorter chains are not worth a thread each.
_FEWEST_FOR_THREADS = 500
# With fewer variables than this, a state-space model's threads mostly wait for Python's lock.
_LARGE = 1000

LogDensity = Callable[[Array], tuple[float, Array]]


class Target(Protocol):
    """What NUTS needs of a density: see `JointDensity`."""

    size: int

    def __call__(self, point: Array, /) -> tuple[float, Array]: ...

    def for_c(self) -> tuple[Callable[..., int], Array] | None: ...


def sample_nuts(
    density: Target,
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

    whitened = density if gaussian is None else _whitened(density, gaussian)
    start = partial(_start, whitened, density.size)
    compiled = density.for_c()
    if gaussian is not None and compiled is not None:
        function, block = compiled
        model = _without_python(function, block, gaussian, start)
    else:
        model = _through_python(whitened, density.size, start)

    options: dict[str, Any] = {}
    if low_rank and "adaptation" in inspect.signature(nutpie.sample).parameters:
        options["adaptation"] = "low_rank"
    elif low_rank:  # nutpie's older name for it
        options["low_rank_modified_mass_matrix"] = True
    # A compiled graph holds Python's lock, so more threads would only contend for it; a kernel does not.
    cores = 1
    is_mostly_kernels = compiled is not None or (gaussian is None and density.size >= _LARGE)
    if is_mostly_kernels and draws >= _FEWEST_FOR_THREADS:
        cores = min(chains, os.cpu_count() or 1)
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

    positions, statistics = _after_tuning(trace, tune, density.size)
    if gaussian is None:
        return positions, statistics
    return gaussian.centre + positions @ np.ascontiguousarray(gaussian.root), statistics


def _whitened(density: LogDensity, gaussian: Gaussian) -> LogDensity:
    centre = gaussian.centre
    root = np.ascontiguousarray(gaussian.root)

    def whitened(position: Array) -> tuple[float, Array]:
        value, gradient = density(centre + position.dot(root))
        # Unlike NumPy's product, this is silent on a diverging step.
        return value, blas.dgemv(1.0, root.T, gradient, trans=1)

    return whitened


def _start(whitened: LogDensity, size: int, seed: int) -> Array:
    """Chains start apart, so that R-hat means something, but not where the stock has collapsed."""
    position = np.random.default_rng(seed).standard_normal(size)
    top, _ = whitened(np.zeros(size))
    while position.any():
        value, _ = whitened(position)
        if value > top - 3 * size:
            break
        position = position / 2
    return position


def _after_tuning(trace: Any, tune: int, size: int) -> tuple[Array, Arrays]:
    """Return the positions and the statistics, by chain and draw."""
    import pyarrow

    samples, measures = trace.get_arrow_trace()
    positions = np.array([pyarrow.array(chain.column("position")).flatten().to_numpy() for chain in samples])
    statistics = {}
    for name in _STATISTICS:
        statistics[name] = np.array([chain.column(name).to_numpy()[tune:] for chain in measures])
    return positions.reshape(len(positions), -1, size)[:, tune:], statistics


def _through_python(whitened: LogDensity, size: int, start: Callable[[int], Array]) -> Any:
    from nutpie.compiled_pyfunc import from_pyfunc

    def expand(position: Array) -> Arrays:
        return {"position": np.array(position)}

    return from_pyfunc(
        ndim=size,
        make_logp_fn=lambda: whitened,
        make_expand_fn=lambda *_: expand,
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[(size,)],
        expanded_names=["position"],
        make_initial_point_fn=start,
    )


def _copy(size: int, _: int, position: Array, stored: Array, data: Array) -> int:
    for at in range(size):
        stored[at] = position[at]
    return 0


def _without_python(function: Callable, block: Array, gaussian: Gaussian, start: Callable) -> Any:
    """Hand nutpie a C function, in the form that it makes of a PyMC model."""
    from nutpie.compile_pymc import CompiledPyMCModel

    size = len(gaussian.centre)
    arrays = ", ".join(["CPointer(float64)"] * 3)
    given = {
        "compiled_logp_func": callback(function, f"int64(uint64, {arrays}, CPointer(float64))"),
        "compiled_expand_func": callback(_copy, f"int64(uint64, uint64, {arrays})"),
        "initial_point_func": start,
        "user_data": np.concatenate([len(block), gaussian.centre, gaussian.root, block], axis=None),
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
                chains, _ = sampler.inspect().get_arrow_trace()
                progress(sum(len(chain.column("position")) for chain in chains) / total)
