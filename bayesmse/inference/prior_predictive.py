"""Prior predictive sampling of a whole vector of draws at once."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import clone_replace, rewrite_graph, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors
from pytensor.tensor.rewriting.basic import local_view_op

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.inference.graph import DataFunction


class PriorPredictive:
    """A PyMC model's priors and deterministic variables, vectorised over draws."""

    def __init__(self, model: Any) -> None:
        self.free = [variable.name for variable in model.free_RVs]
        self._derived = [variable.name for variable in model.deterministics]
        count = pt.lscalar("draws")
        drawn: dict[Tensor, Tensor] = {}
        for variable in model.free_RVs:
            if any(parent in drawn for parent in ancestors([variable])):
                drawn[variable] = vectorize_graph(variable, drawn)
            else:
                drawn[variable] = change_dist_size(variable, (count,), expand=True)
        self._draw = DataFunction(model, [count], list(drawn.values()), native=False) if drawn else None
        # The copies that name variables would vectorise as Python loops, so they go first.
        single = {variable: variable.type() for variable in drawn}
        derived = rewrite_graph(
            clone_replace(model.deterministics, single),
            include=(),
            custom_rewrite=in2out(local_view_op),
            clone=False,
        )
        given = {one: pt.tensor(dtype=one.dtype, shape=(None, *one.type.shape)) for one in single.values()}
        derived = vectorize_graph(derived, given)
        self._ranks = [variable.ndim for variable in model.deterministics]
        self._derive = DataFunction(model, list(given.values()), derived, native=False)

    def draw(self, inputs: Arrays, count: int, rng: Generator) -> Arrays:
        """Draw the free variables."""
        if self._draw is None:
            return {}
        for generator in self._draw.generators:
            # Each takes its own stream, so that changing one prior leaves the others' draws as they were.
            generator.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)
        return dict(zip(self.free, self._draw.call(np.array(count), *self._draw.data(inputs)), strict=True))

    def derive(self, inputs: Arrays, count: int, free: Arrays) -> Arrays:
        """Add the deterministic variables to draws of the free ones."""
        with np.errstate(all="ignore"):
            derived = self._derive.call(*(free[name] for name in self.free), *self._derive.data(inputs))
        draws = dict(free)
        for name, value, rank in zip(self._derived, derived, self._ranks, strict=True):
            # What depends on no random variable comes back once.
            value = value if value.ndim > rank else value[None]
            draws[name] = value if len(value) == count else np.repeat(value, count, axis=0)
        return draws
