"""What must be failed or said of an assessment from lengths."""

from collections.abc import Collection, Mapping

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution, check
from bayesmse.models.length.samples import (
    Curves,
    domed_fleets,
    lengths_of,
    pooled,
    sampled_fleets,
    samples_of,
)
from bayesmse.models.length.stock_inputs import medians_by_sex
from bayesmse.priors.prior import Priors, stated_draws

# Above this depletion a stock's lengths are those of an unfished one, however large it is.
NEARLY_UNFISHED = 0.8
# A flat prior has 0.2 of its mass there, and an SD of 0.29. The data must not double the one or keep both.
_FLAT_SD = 0.27
_MOST_UNFISHED = 0.4
_MOST_UNFISHED_IF_FLAT = 0.15
# Of the fish that are over two SDs longer than the asymptotic length.
_MOST_OVERSIZED = 0.05
# Of the longest fish, as a share of the asymptotic length.
_LEAST_REACH = 0.8


def size_check(draws: Arrays, sampling: Mapping[str, float]) -> Finding:
    """Ask whether the data bound the stock's size: under a flat prior on depletion, if one was tried."""
    if "flat_unfished" in sampling:
        chance = sampling["flat_unfished"]
    else:
        chance = float(np.mean(stated_draws(draws)["depletion"] > NEARLY_UNFISHED))
    most = _MOST_UNFISHED if sampling.get("flat_sd", 0) < _FLAT_SD else _MOST_UNFISHED_IF_FLAT
    return check("size_is_bounded", chance, most, chance <= most, depletion=NEARLY_UNFISHED)


def growth_checks(data: StockData, priors: Priors) -> list[Finding]:
    """Ask whether the growth curve suits the fish that were measured."""
    asymptote = max(medians_by_sex(priors, "asymptotic_length"))
    shares = pooled(samples_of(data))
    lower_edges = lengths_of(data).edges
    oversized = shares[lower_edges > asymptote * (1 + 2 * priors["length_cv"].median)].sum()
    # The last bin is open, so it may hold fish of the full size.
    upper_edges = np.append(lower_edges[1:], max(lower_edges[-1], asymptote))
    reach = upper_edges[shares > 0].max() / asymptote
    return [
        check("oversized_fish", oversized, _MOST_OVERSIZED, oversized <= _MOST_OVERSIZED),
        check("longest_fish", reach, _LEAST_REACH, reach >= _LEAST_REACH),
    ]


def selectivity_cautions(data: StockData, domed: Collection[str] | None) -> list[Finding]:
    """Say what was assumed of each fleet's selectivity."""
    cautions = []
    domes = domed_fleets(data, domed)
    if domes:
        cautions.append(
            caution("domed_selectivity", fleets=domes, none_flat=len(domes) == len(sampled_fleets(data)))
        )
    lengths = lengths_of(data)
    curves = Curves(data, lengths)
    names = [*lengths.fleets, *(index.name for index in data.indices)]
    borrowers = [name for name in names if curves.own(name) is None]
    if borrowers:
        cautions.append(caution("borrowed_selectivity", fleets=borrowers, lender=curves.main))
    return cautions


def interval_cautions(draws: Arrays, stated_sizes: bool) -> list[Finding]:
    """Say what makes the interval of the OFL too narrow, if there is an interval."""
    fixed = [name for name in ("m", "asymptotic_length", "length_cv") if np.ptp(draws[name]) == 0]
    if len(draws["m"]) > 1 and (fixed or stated_sizes):
        return [caution("length_interval_too_narrow", fixed=fixed, stated_sizes=stated_sizes)]
    return []
