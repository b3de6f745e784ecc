"""Prior predictive sampling of a whole vector of draws at once."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import vectorize_graph

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.numerics.tensors import DataFunction, Derived, depends_on


class PriorPredictive:
    """A PyMC model's priors and deterministic variables, vectorised over draws."""

    def __init__(self, model: pm.Model) -> None:
        self.free = [variable.name for variable in model.free_RVs]
        count = pt.lscalar("draws")
        drawn: dict[Tensor, Tensor] = {}
        for variable in model.free_RVs:
            if depends_on([variable]).intersection(drawn):
                drawn[variable] = vectorize_graph(variable, drawn)
            else:
                drawn[variable] = change_dist_size(variable, (count,), expand=True)
        self._draw = None
        if drawn:
            self._draw = DataFunction(model, [count], list(drawn.values()), native=False)
        self._derive = Derived(model, {one.name: one for one in model.deterministics}, model.free_RVs)

    def draw(self, inputs: Arrays, count: int, rng: Generator) -> Arrays:
        """Draw the free variables."""
        if self._draw is None:
            return {}
        self._draw.seed(rng)
        drawn = self._draw.call(np.array(count), *self._draw.data(inputs))
        return dict(zip(self.free, drawn, strict=True))

    def derive(self, inputs: Arrays, count: int, free: Arrays) -> Arrays:
        """Add the deterministic variables to draws of the free ones."""
        return free | self._derive(free, inputs, count)
