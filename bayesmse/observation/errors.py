"""The errors of an index or a catch, on the log scale."""

import math
from typing import Any

from bayesmse.arrays import Array, Tensor


class Lognormal:
    freedom = math.inf  # the degrees of freedom, which is all that the kernels need of a family

    def observe(self, name: str, mu: Tensor, sigma: Tensor, **observed: Any) -> None:
        """Add the observed logarithms to the PyMC model in context."""
        import pymc as pm

        pm.Normal(name, mu, sigma, **observed)

    def scores(self, normal: Array) -> Array:
        """Turn standard normal values into errors of unit scale, so that families share random numbers."""
        return normal


class StudentT(Lognormal):
    freedom = 4  # Lange et al. (1989): heavy tails, and still a variance

    def observe(self, name: str, mu: Tensor, sigma: Tensor, **observed: Any) -> None:
        import pymc as pm

        pm.StudentT(name, nu=self.freedom, mu=mu, sigma=sigma, **observed)

    def scores(self, normal: Array) -> Array:
        from scipy import special

        return special.stdtrit(self.freedom, special.ndtr(normal))


ERRORS = {"lognormal": Lognormal(), "student-t": StudentT()}
