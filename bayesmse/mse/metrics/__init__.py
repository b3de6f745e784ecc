"""Performance metrics: one value for each replicate, from a window of years."""

from bayesmse.mse.metrics.base import Metric, Score
from bayesmse.mse.metrics.kinds import (
    METRICS,
    Autocorrelation,
    Change,
    Detection,
    Green,
    Mean,
    Probability,
    Variation,
    autocorrelation,
    kobe_quadrant,
)
from bayesmse.mse.metrics.usual import (
    DEFAULT_METRICS,
    EVENT_METRICS,
    FURTHER_METRICS,
    MOSTLY,
    OFTEN,
    USUAL_METRICS,
    shares,
    usual_metrics,
)

__all__ = [
    "DEFAULT_METRICS",
    "EVENT_METRICS",
    "FURTHER_METRICS",
    "METRICS",
    "MOSTLY",
    "OFTEN",
    "USUAL_METRICS",
    "Autocorrelation",
    "Change",
    "Detection",
    "Green",
    "Mean",
    "Metric",
    "Probability",
    "Score",
    "Variation",
    "autocorrelation",
    "kobe_quadrant",
    "shares",
    "usual_metrics",
]
