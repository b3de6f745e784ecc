"""Priors from what is known of a species: natural mortality from its traits, and depletion from a score."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bayesmse.findings import Finding, doubt
from bayesmse.priors.prior import Component, Prior


class Estimator(NamedTuple):
    """A lognormal for M. Those of one ``trait`` are not independent measurements."""

    trait: str
    median: Callable[..., float]
    sigma: float | None


# By name and arguments. Lengths are in cm, and the water's temperature in °C. docs/priors.md has the sources.
ESTIMATORS = {
    ("longevity", ("max_age",)): Estimator("longevity", lambda age: 5.40 / age, 0.31),
    ("longevity_then", ("max_age",)): Estimator("longevity", lambda age: 4.899 * age**-0.916, None),
    ("growth", ("k",)): Estimator("growth", lambda k: 1.55 * k, 0.85),
    ("growth", ("k", "linf")): Estimator("growth", lambda k, linf: 4.118 * k**0.73 * linf**-0.33, 0.85),
    ("growth", ("k", "linf", "temperature")): Estimator(
        "growth", lambda k, linf, warmth: 0.9849 * k**0.6543 * linf**-0.279 * warmth**0.4634, 0.85
    ),
    ("maturity", ("age",)): Estimator("maturity", lambda age: 1.65 / age, 0.85),
    ("gonads", ("gsi",)): Estimator("gonads", lambda gsi: 1.817 * gsi, 0.43),
}
TRAITS = {name: estimator.trait for (name, _), estimator in ESTIMATORS.items()}


# The scores of vulnerability that Cope et al. (2015) had.
LOWEST_SCORE = 1.53
HIGHEST_SCORE = 2.53


def natural_mortality(name: str, values: Mapping[str, float]) -> Prior:
    """Return an estimator's prior on M, per year."""
    arguments = tuple(sorted(values.keys() - {"sigma"}))
    estimator = ESTIMATORS[name, arguments]
    median = estimator.median(*(values[argument] for argument in arguments))
    return Prior("lognormal", median, values.get("sigma", estimator.sigma or 0))


def vulnerability(score: float) -> tuple[float, float]:
    """Return the mean and SD of depletion: a fit to the table of Cope et al. (2015)."""
    mean = 1 / (1 + math.exp(1.70 * score - 2.85))
    sd = float(np.interp(mean, [0, 0.2, 0.35, 0.5, 0.65, 1], [0, 0.15, 0.2, 0.28, 0.28, 0]))
    # As they did, keep both parameters of the beta at 1 or more, so that it does not pile up at either end.
    widest = math.sqrt(mean * (1 - mean) / (1 + 1 / min(mean, 1 - mean)))
    return mean, min(sd, widest)


def combined(how: str, parts: Sequence[Prior], names: Sequence[str], weights: Sequence[float]) -> Prior:
    """Join lognormals as a product or a mixture (Cope and Hamel 2022). Those of a trait share its weight."""
    if max(weights) > 1:
        # Nothing is worth more than one measurement, so these are percentages or ratios.
        weights = [weight / sum(weights) for weight in weights]
    traits = [TRAITS.get(name, position) for position, name in enumerate(names)]
    shares = np.array([weight / traits.count(trait) for weight, trait in zip(weights, traits, strict=True)])
    logs = np.array([math.log(part.median) for part in parts])
    sigmas = np.array([part.second for part in parts])
    disagreement = _disagreement(how, parts)
    if how == "product":
        precision = shares / sigmas**2
        median = math.exp(precision @ logs / precision.sum())
        return Prior("lognormal", median, precision.sum() ** -0.5, doubt=disagreement)
    shares /= shares.sum()
    centre = shares @ logs
    spread = math.sqrt(shares @ (sigmas**2 + (logs - centre) ** 2))
    components = tuple(
        Component(float(share), float((log - centre) / spread), float(sigma / spread))
        for share, log, sigma in zip(shares, logs, sigmas, strict=True)
    )
    return Prior("mixture", math.exp(centre), spread, components=components, doubt=disagreement)


def _disagreement(how: str, parts: Sequence[Prior]) -> Finding | None:
    """Find the lognormals whose medians are over two standard errors apart."""
    pairs = []
    for one, other in combinations(parts, 2):
        if abs(math.log(one.median / other.median)) > 2 * math.hypot(one.second, other.second):
            pairs.append(
                {"one": str(one), "one_median": one.median, "other": str(other), "other_median": other.median}
            )
    if not pairs:
        return None
    return doubt("estimators_disagree", pairs=pairs, combination=how)
