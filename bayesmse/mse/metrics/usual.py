"""The metrics that have names, and that a run reports unless it chooses its own."""

from collections.abc import Mapping

from bayesmse.mse.metrics.base import Metric
from bayesmse.mse.metrics.kinds import Change, Green, Mean, Probability, Variation
from bayesmse.mse.operating.base import USUAL_OVERFISHED

DEFAULT_METRICS: dict[str, Metric] = {
    "p_overfishing": Probability("f", "f_limit", above=1),
    "p_overfished": Probability("ssb", "ssb_msy", below=0.5),
    "catch": Mean("catch"),
    "catch_msy": Mean("catch", "msy"),
    "ssb_smsy": Mean("ssb", "ssb_msy"),
    "catch_aav": Variation("catch"),
    "closures": Probability("advice", below=1e-30),
}


def ices_risks(b_lim: float | None = None) -> dict[str, Metric]:
    """Return ICES's three risks. B_lim is in the unit of the catch, or a fifth of unfished biomass."""
    over = None
    below = b_lim
    if b_lim is None:
        over = "ssb0"
        below = 0.2
    return {
        "ices_risk1": Probability("ssb", over, below=below),
        "ices_risk2": Probability("ssb", over, below=below, ever=True),
        "ices_risk3": Probability("ssb", over, below=below, worst_year=True),
    }


# An operating model that lacks the reference point of one of these goes without it.
FURTHER_METRICS: dict[str, Metric] = {
    "p_overfished_end": Probability("ssb", "ssb_msy", (-1, -1), below=0.5),
    "ssb_smsy_end": Mean("ssb", "ssb_msy", (-1, -1)),
    "p_green": Green(),
    "p_ever_below_limit": Probability("ssb", "ssb_msy", below=0.4, ever=True),
    **ices_risks(),
    "catch_short": Mean("catch", third=1),
    "catch_long": Mean("catch", third=3),
    "catch_first_change": Change("catch", years=(0, 1)),
}
USUAL_METRICS = DEFAULT_METRICS | FURTHER_METRICS
# Every run reports these, whatever else it measures.
EVENT_METRICS: dict[str, Metric] = {
    name: Mean(name) for name in ("failed", "capped", "rejected", "escalated", "divergent", "unconverged")
}
# Beyond these shares of a rule's decisions, failures or poor fits make its results doubtful, and unusable.
OFTEN = 0.1
MOSTLY = 0.5


def usual_metrics(overfished: float = USUAL_OVERFISHED, b_lim: float | None = None) -> dict[str, Metric]:
    """Return the usual metrics, for a stock that is overfished below this B/B_MSY and has this B_lim."""
    metrics = dict(USUAL_METRICS)
    if overfished != USUAL_OVERFISHED:
        metrics["p_overfished"] = Probability("ssb", "ssb_msy", below=overfished)
        metrics["p_overfished_end"] = Probability("ssb", "ssb_msy", (-1, -1), below=overfished)
    if b_lim is not None:
        metrics |= ices_risks(b_lim)
    return metrics


def shares(metrics: Mapping[str, Metric]) -> set[str]:
    """Name the metrics that lie between 0 and 1."""
    return {name for name, metric in metrics.items() if metric._share or name in EVENT_METRICS}
