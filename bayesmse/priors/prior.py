"""A prior as plain, frozen data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.findings import Finding

# The two numbers that each family stores, in order.
PARAMETERS = {
    "lognormal": ("median", "sigma"),
    "normal": ("mean", "sd"),
    "beta": ("alpha", "beta"),
    "gamma": ("alpha", "beta"),
    "inverse_gamma": ("alpha", "beta"),
    "sd_inverse_gamma": ("alpha", "beta"),
    "uniform": ("lower", "upper"),
    "steepness": ("alpha", "beta"),  # a beta, stretched over 0.2 to 1
    "mixture": ("median", "sigma"),  # of lognormals: these are those of the whole
}
# Ends the name of the variable that has a prior, where the quantity of that name follows from it.
STATED = "_as_stated"


def stated_draws(draws: Mapping[str, Array]) -> dict[str, Array]:
    """Return draws with each prior's own variable under the prior's name."""
    stated = {name.removesuffix(STATED): rows for name, rows in draws.items() if name.endswith(STATED)}
    return {**draws, **stated}


class Component(NamedTuple):
    """A lognormal in a mixture. The mean and SD of its log are in SDs of the whole, from the whole's mean."""

    share: float
    mu: float
    sigma: float


@dataclass(frozen=True)
class Prior:
    """A distribution for one quantity, or a fixed value. Build one with `parse_prior`.

    Attributes
    ----------
    family : str
        ``"fixed"`` or the name of a distribution.
    first, second : float
        The family's two parameters; ``first`` is the value of a fixed quantity.
    lower, upper : float
        Truncation limits.
    source : str
        Where it came from: ``"given"``, ``"default"``, ``"data file"`` or a prior set.
    doubt : Finding or None
        What makes an assessment that uses it doubtful, such as estimators of M that disagree.

    Examples
    --------
    >>> prior = bm.parse_prior("uniform(lower=0.1, upper=0.3)")
    >>> prior.family, round(prior.median, 3)
    ('uniform', 0.2)
    """

    family: str
    first: float
    second: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    source: str = field(default="given", compare=False)
    written: str = field(default="", compare=False)
    components: tuple[Component, ...] = field(default=(), repr=False)
    doubt: Finding | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        if self.written:
            return self.written
        if self.fixed:
            return repr(float(self.first))
        if self.components:
            parts = (
                f"lognormal(median={math.exp(mu)!r}, sigma={sd!r}, weight={share!r})"
                for share, mu, sd in self.parts().tolist()
            )
            return f"mixture({', '.join(parts)})"
        arguments = [f"{name}={float(value)!r}" for name, value in (self.parameters | self.limits).items()]
        return f"{self.family}({', '.join(arguments)})"

    @property
    def parameters(self) -> dict[str, float]:
        """The two parameters of a distribution, by name."""
        return dict(zip(PARAMETERS[self.family], (self.first, self.second), strict=True))

    @property
    def limits(self) -> dict[str, float]:
        """Those of the truncation limits that it has, by name."""
        both = {"lower": self.lower, "upper": self.upper}
        return {name: limit for name, limit in both.items() if math.isfinite(limit)}

    def parts(self) -> Array:
        """Return a mixture's weights, and the means and SDs of their logs, a row for each."""
        return np.array(self.components) * [1, self.second, self.second] + [0, math.log(self.first), 0]

    @property
    def fixed(self) -> bool:
        """Whether this is a single value."""
        return self.family == "fixed"

    @property
    def truncated(self) -> bool:
        """Whether it has a truncation limit."""
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def median(self) -> float:
        """The median, after truncation."""
        if self.fixed or (self.family in ("lognormal", "normal") and not self.truncated):
            return self.first
        return _median(self)

    @property
    def typical(self) -> float:
        """Where a search starts: the median, unless a vague inverse gamma puts that beyond all reason."""
        if self.first < 0.5 and not self.truncated:
            if self.family == "inverse_gamma":
                return self.second / self.first
            if self.family == "sd_inverse_gamma":
                return (self.second / self.first) ** 0.5
        return self.median

    def quantile(self, probability: Array | float) -> Array:
        """Return quantiles, after truncation."""
        if self.fixed:
            return np.full(np.shape(probability), self.first)
        low, high = self._mass()
        value = self._untruncated().ppf(low + np.asarray(probability) * (high - low))
        return np.sqrt(value) if self.family == "sd_inverse_gamma" else np.asarray(value)

    def probability_below(self, value: Array | float) -> Array:
        """Return the cumulative distribution function."""
        if self.fixed:
            return np.asarray(np.asarray(value) >= self.first, dtype=float)
        low, high = self._mass()
        return np.clip((self._cdf(value) - low) / (high - low), 0, 1)

    def log_density(self, value: Array) -> Array:
        """Return the normalised log density of a prior that is not fixed."""
        low, high = self._mass()
        if self.family == "sd_inverse_gamma":
            density = self._untruncated().logpdf(value**2) + np.log(2 * value)
        else:
            density = self._untruncated().logpdf(value)
        return np.where((value < self.lower) | (value > self.upper), -np.inf, density - np.log(high - low))

    def within(self, lower: float, upper: float) -> "Prior":
        """Truncate to a quantity's range. Only a normal can leave one that starts at zero."""
        if self.family in ("fixed", "steepness") or (self.family != "normal" and lower <= 0):
            return self
        if self.lower >= lower and self.upper <= upper:
            return self
        if self.family != "uniform":
            return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper), written="")
        if self.first < lower:
            return replace(self, first=lower, written="")
        return self

    def _mass(self) -> tuple[float, float]:
        if not self.truncated:
            return 0.0, 1.0
        return float(self._cdf(self.lower)), float(self._cdf(self.upper))

    def _cdf(self, value: Array | float) -> Array:
        if self.family == "sd_inverse_gamma":
            value = np.maximum(value, 0) ** 2
        return self._untruncated().cdf(value)

    def _untruncated(self) -> Any:
        from scipy import stats  # Slow to import, and most priors never need it.

        first = self.first
        second = self.second
        match self.family:
            case "lognormal":
                return stats.lognorm(second, scale=first)
            case "normal":
                return stats.norm(first, second)
            case "beta":
                return stats.beta(first, second)
            case "gamma":
                return stats.gamma(first, scale=1 / second)
            case "steepness":
                return stats.beta(first, second, loc=0.2, scale=0.8)
            case "mixture":
                return _Mixture(*self.parts().T)
            case "uniform":
                return stats.uniform(first, second - first)
        return stats.invgamma(first, scale=second)


@lru_cache(maxsize=256)
def _median(prior: Prior) -> float:
    """SciPy takes a millisecond to find one, and every refit asks for the same ones again."""
    return float(prior.quantile(0.5))


class _Mixture(NamedTuple):
    """Lognormals, with as much of a SciPy distribution as `Prior` uses.

    SciPy's own `Mixture` finds each quantile as a root, which is too slow for the loop's draws.
    """

    shares: Array
    mu: Array
    sigma: Array

    def cdf(self, value: Array | float) -> Array:
        from scipy.stats import lognorm

        return lognorm.cdf(np.asarray(value)[..., None], self.sigma, scale=np.exp(self.mu)) @ self.shares

    def logpdf(self, value: Array | float) -> Array:
        from scipy.stats import lognorm

        densities = lognorm.pdf(np.asarray(value)[..., None], self.sigma, scale=np.exp(self.mu))
        return np.log(densities @ self.shares + 1e-300)

    def ppf(self, probability: Array | float) -> Array:
        grid = np.exp(np.sort(self.mu + self.sigma * np.linspace(-7, 7, 2001)[:, None], axis=None))
        return np.asarray(np.interp(probability, self.cdf(grid), grid))


Priors = Mapping[str, Prior]
