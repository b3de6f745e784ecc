"""Equations that the kernels of both age-structured models use, with their derivatives."""

import math

from bayesmse.arrays import Array
from bayesmse.numerics.compile import inlined, kernel
from bayesmse.population.equations import beverton_holt, beverton_holt_slopes


@inlined
def logistic_selectivity(age: int, midpoint: float, log_width: float) -> tuple[float, float, float]:
    """Return the share selected, and its log's derivatives in both parameters. The first age is 0."""
    slope = math.exp(-log_width)
    distance = (age - midpoint) * slope
    selected = 1 / (1 + math.exp(-distance))
    return selected, (selected - 1) * slope, (selected - 1) * distance


@kernel
def log_recruitment_curve(is_ricker: bool, depletion: float, steepness: float) -> tuple[float, float, float]:
    """Return Beverton-Holt's or Ricker's log(R/R0), and its derivatives in log depletion and steepness."""
    if is_ricker:
        rate = 1.25 * math.log(5 * steepness)
        log_relative = math.log(depletion) + rate * (1 - depletion)
        return log_relative, 1 - rate * depletion, 1.25 * (1 - depletion) / steepness
    relative = beverton_holt(depletion, steepness)
    by_depletion, by_steepness = beverton_holt_slopes(depletion, steepness)
    return math.log(relative), by_depletion * depletion / relative, by_steepness / relative


@kernel
def _digamma(value: float) -> float:
    result = 0.0
    while value < 8:
        result -= 1 / value
        value += 1
    square = 1 / value**2
    series = square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    return result + math.log(value) - 0.5 / value - series


@inlined
def effective_size(size: float, theta: float) -> float:
    """Return the size of a multinomial sample that is as precise as this Dirichlet-multinomial one."""
    return (1 + theta * size) / (1 + theta)


@kernel
def dirichlet_multinomial(
    share: Array, observed: Array, size: float, theta: float, score: Array
) -> tuple[float, float]:
    """Return the log likelihood and its derivative in θ; add that in log numbers at age to ``score``.

    An empty ``score`` asks for the value alone.
    """
    concentration = theta * size
    value = math.lgamma(concentration) - math.lgamma(size + concentration)
    for age in range(len(share)):
        if observed[age] > 0:
            alpha = concentration * share[age]
            value += math.lgamma(size * observed[age] + alpha) - math.lgamma(alpha)
    if not len(score):
        return value, 0.0

    total_gain = 0.0
    for age in range(len(share)):
        if observed[age] > 0:
            alpha = concentration * share[age]
            gain = alpha * (_digamma(size * observed[age] + alpha) - _digamma(alpha))
            score[age] += gain
            total_gain += gain
    for age in range(len(share)):
        score[age] -= share[age] * total_gain
    by_theta = total_gain / theta + size * (_digamma(concentration) - _digamma(size + concentration))
    return value, by_theta
