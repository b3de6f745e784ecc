"""Proportions in a sample of fish. The last axis is age or length, and sample sizes need not be whole."""

from typing import Any

import numpy as np

from bayesmse.arrays import Array, Generator, Tensor

TRACE = 1e-290  # keeps the logarithm of an extinct stock, as priors can make, finite


class Multinomial:
    def log_density(self, observed: Tensor, shares: Tensor, size: Tensor, dispersion: Tensor) -> Tensor:
        import pytensor.tensor as pt

        counts = observed * size[..., None]
        terms = counts * pt.log(shares + TRACE) - pt.gammaln(counts + 1)
        return pt.gammaln(size + 1) + terms.sum(axis=-1)

    def simulate(self, shares: Array, fish: Any, dispersion: Any, rng: Generator, size: Any = None) -> Array:
        whole = np.maximum(np.round(fish), 1).astype(int)
        return rng.multinomial(whole, np.nan_to_num(shares) * (1 - 1e-12)) / whole[..., None]

    def observe(self, name: str, shares: Tensor, size: Tensor, dispersion: Tensor, **observed: Any) -> None:
        """Add observed proportions to the PyMC model in context."""
        import pymc as pm

        methods = {"logp": self.log_density, "random": self.simulate, "class_name": type(self).__name__}
        pm.CustomDist(name, shares, size, dispersion, signature="(a),(),()->(a)", **methods, **observed)


class DirichletMultinomial(Multinomial):
    """The concentration is the dispersion θ times the sample size (Thorson et al. 2017)."""

    def log_density(self, observed: Tensor, shares: Tensor, size: Tensor, dispersion: Tensor) -> Tensor:
        import pytensor.tensor as pt

        counts, total = observed * size[..., None], dispersion * size
        alpha = pt.switch(counts > 0, total[..., None] * shares, 1)
        terms = pt.gammaln(counts + alpha) - pt.gammaln(alpha) - pt.gammaln(counts + 1)
        return pt.gammaln(size + 1) + pt.gammaln(total) - pt.gammaln(size + total) + terms.sum(axis=-1)

    def simulate(self, shares: Array, fish: Any, dispersion: Any, rng: Generator, size: Any = None) -> Array:
        gamma = rng.gamma((dispersion * fish)[..., None] * np.nan_to_num(shares))
        total = gamma.sum(axis=-1, keepdims=True)
        return super().simulate(
            np.where(total > 0, gamma / np.where(total > 0, total, 1), shares), fish, 0, rng
        )


class LogisticNormal(Multinomial):
    """Log ratios to the oldest age seen are independent; ages with no fish are left out, as in WHAM."""

    def log_density(self, observed: Tensor, shares: Tensor, size: Tensor, dispersion: Tensor) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        seen = observed > 0
        oldest = seen & pt.eq(seen[..., ::-1].cumsum(axis=-1)[..., ::-1], 1)
        misfit = pt.log(pt.switch(seen, observed, 1) / pt.switch(seen, shares, 1))
        ratios = misfit - (misfit * oldest).sum(axis=-1, keepdims=True)
        terms = pm.logp(pm.Normal.dist(0, (dispersion / pt.sqrt(size))[..., None]), ratios) * (seen & ~oldest)
        return (terms - pt.log(pt.switch(seen, observed, 1))).sum(axis=-1)

    def simulate(self, shares: Array, fish: Any, dispersion: Any, rng: Generator, size: Any = None) -> Array:
        younger = (shares[..., ::-1] > 0).cumsum(axis=-1)[..., ::-1] > 1
        noisy = shares * np.exp(
            younger * (dispersion / np.sqrt(fish))[..., None] * rng.standard_normal(shares.shape)
        )
        return noisy / noisy.sum(axis=-1, keepdims=True)


COMPOSITIONS = {
    "multinomial": Multinomial(),
    "dirichlet-multinomial": DirichletMultinomial(),
    "logistic-normal": LogisticNormal(),
}
