"""Proportions in a sample of fish. The last axis is age or length, and sample sizes need not be whole."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.observation.series import Series, Truth, Values

TRACE = 1e-290  # keeps the logarithm of an extinct stock, as priors can make, finite


class Multinomial:
    def log_density(self, observed: Tensor, shares: Tensor, size: Tensor, dispersion: Tensor) -> Tensor:
        import pytensor.tensor as pt

        counts = observed * size[..., None]
        terms = counts * pt.log(shares + TRACE) - pt.gammaln(counts + 1)
        return pt.gammaln(size + 1) + terms.sum(axis=-1)

    def simulate(
        self, shares: Array, fish: Values, dispersion: Values, rng: Generator, size: object = None
    ) -> Array:
        """PyMC passes ``size``, which the shape of the shares already settles."""
        whole = np.maximum(np.round(fish), 1).astype(int)
        counts = rng.multinomial(whole, np.nan_to_num(shares) * (1 - 1e-12))
        return counts / whole[..., None]

    def observe(self, name: str, shares: Tensor, size: Tensor, dispersion: Tensor, **observed: Any) -> None:
        """Add observed proportions to the PyMC model in context."""
        import pymc as pm

        pm.CustomDist(
            name,
            shares,
            size,
            dispersion,
            logp=self.log_density,
            random=self.simulate,
            signature="(a),(),()->(a)",
            class_name=type(self).__name__,
            **observed,
        )


class DirichletMultinomial(Multinomial):
    """The concentration is the dispersion θ times the sample size (Thorson et al. 2017)."""

    def log_density(self, observed: Tensor, shares: Tensor, size: Tensor, dispersion: Tensor) -> Tensor:
        import pytensor.tensor as pt

        counts = observed * size[..., None]
        concentration = dispersion * size
        alpha = pt.switch(counts > 0, concentration[..., None] * shares, 1)
        by_age = pt.gammaln(counts + alpha) - pt.gammaln(alpha) - pt.gammaln(counts + 1)
        by_sample = pt.gammaln(size + 1) + pt.gammaln(concentration) - pt.gammaln(size + concentration)
        return by_sample + by_age.sum(axis=-1)

    def simulate(
        self, shares: Array, fish: Values, dispersion: Values, rng: Generator, size: object = None
    ) -> Array:
        gamma = rng.gamma((dispersion * fish)[..., None] * np.nan_to_num(shares))
        total = gamma.sum(axis=-1, keepdims=True)
        dirichlet = gamma / np.where(total > 0, total, 1)
        return super().simulate(np.where(total > 0, dirichlet, shares), fish, 0, rng)


class LogisticNormal(Multinomial):
    """Log ratios to the oldest age seen are independent; ages with no fish are left out, as in WHAM."""

    def log_density(self, observed: Tensor, shares: Tensor, size: Tensor, dispersion: Tensor) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        seen = observed > 0
        oldest = seen & pt.eq(_from_each_age_on(seen), 1)
        misfit = pt.log(pt.switch(seen, observed, 1) / pt.switch(seen, shares, 1))
        ratios = misfit - (misfit * oldest).sum(axis=-1, keepdims=True)
        sd = dispersion / pt.sqrt(size)
        terms = pm.logp(pm.Normal.dist(0, sd[..., None]), ratios) * (seen & ~oldest)
        return (terms - pt.log(pt.switch(seen, observed, 1))).sum(axis=-1)

    def simulate(
        self, shares: Array, fish: Values, dispersion: Values, rng: Generator, size: object = None
    ) -> Array:
        younger = _from_each_age_on(shares > 0) > 1
        sd = dispersion / np.sqrt(fish)
        noisy = shares * np.exp(younger * sd[..., None] * rng.standard_normal(shares.shape))
        return noisy / noisy.sum(axis=-1, keepdims=True)


def _from_each_age_on(values: Values) -> Values:
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


COMPOSITIONS = {
    "multinomial": Multinomial(),
    "dirichlet-multinomial": DirichletMultinomial(),
    "logistic-normal": LogisticNormal(),
}


def sample_by_fish(numbers: Array, uniforms: Array) -> Array:
    """Return multinomial proportions by replicate and age, one uniform per fish, so that rules share them."""
    fish = uniforms.shape[1]
    if fish == 0:
        return np.zeros(numbers.shape)
    cumulative = np.cumsum(numbers, axis=1)
    place = uniforms[:, None, :] * cumulative[:, -1:, None]
    no_older = (place < cumulative[:, :, None]).sum(axis=2)
    return np.diff(no_older, axis=1, prepend=0) / fish


@dataclass(frozen=True, eq=False, kw_only=True)
class Composition(Series):
    """What samples of ages and of lengths share. A graph gets ``NAME_mean`` and ``NAME``."""

    family: str = "multinomial"  # one of `COMPOSITIONS`
    dispersion: Values = 1.0

    def density(self, expected: Tensor, sample_size: Tensor, /, **observed: Any) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        shares = pm.Deterministic(f"{self.name}_mean", expected, dims=observed["dims"])
        dispersion = pt.as_tensor_variable(self.dispersion)
        COMPOSITIONS[self.family].observe(self.name, shares, sample_size, dispersion, **observed)

    def simulate(self, expected: Array, sample_size: Any, rng: Generator, /) -> Array:
        return COMPOSITIONS[self.family].simulate(expected, sample_size, self.dispersion, rng)


class Ages(Composition):
    """The proportions at age, by number, of the fish that a fleet or survey finds."""

    name: ClassVar[str] = "composition"

    def expected(self, stock: Truth) -> Values:
        return stock.found / stock.found.sum(axis=-1, keepdims=True)
