"""What must be refused, failed or said of an assessment from lengths."""

from collections.abc import Collection, Mapping

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import key
from bayesmse.errors import InputError, unknown
from bayesmse.models.length.inputs import Curves, domed_fleets, pooled, sampled_fleets, samples_of
from bayesmse.models.model import Check
from bayesmse.priors.prior import Priors, stated_draws

# Above this depletion a stock's lengths are those of an unfished one, however large it is.
NEARLY_UNFISHED, _MOST_OVERSIZED = 0.8, 0.05
# A flat prior has 0.2 of its mass there, and an SD of 0.29. The data must not double the one or keep both.
_FLAT_SD, _MOST_UNFISHED, _MOST_IF_FLAT = 0.27, 0.4, 0.15


def _largest(priors: Priors) -> float:
    return max(priors[name].median for name in priors if name.startswith("asymptotic_length"))


def check_lengths(data: StockData, priors: Priors | None = None, counted: bool = False) -> None:
    """Refuse lengths that are missing or of unknown meaning, and those in another unit than the priors."""
    if (lengths := data.lengths) is None or not samples_of(data):
        raise InputError(
            f"{data.name}: catch-at-length needs lengths from the years of catch. Give their table beside "
            "the catch's, or use --model sss."
        )
    if not lengths.meaning:
        raise InputError(
            f"{data.name}: say whether the bins {lengths.bins[0]:g}, {lengths.bins[1]:g}, ... are lower "
            "edges (--set bins=lower) or midpoints (--set bins=middle). Half a bin can change the OFL "
            "greatly."
        )
    if priors is None:
        return
    long, largest = np.interp(0.99, np.cumsum(pooled(samples_of(data))), lengths.middles), _largest(priors)
    if not 0.5 < long / largest < 2:
        hint = "--set length_unit=mm" if long > largest else "--set length_unit=in for inches"
        raise InputError(
            f"{data.name}: the longest fish are about {long:.3g}, and asymptotic_length is {largest:.3g}. "
            f"Give the priors in cm, and the unit of the table with {hint}."
        )
    weight = priors["weight_scalar"].median * largest ** priors["weight_exponent"].median
    if counted and (priors["weight_scalar"].source == "default" or not 5e-7 < weight / largest**3 < 1e-4):
        raise InputError(
            f"a catch in numbers needs weight_scalar and weight_exponent, for kg at a length in cm. Those in "
            f"hand make a fish of {largest:.3g} cm weigh {weight:.3g} kg."
        )


def check_names(
    data: StockData, counted: Collection[str], domed: Collection[str], surveys: Collection[str]
) -> None:
    """Refuse a fleet that is not in the data, and samples that belong to no fleet or survey."""
    assert data.lengths is not None
    fleets, sampled = data.lengths.fleets, sampled_fleets(data)
    for setting, names, known in (
        ("in_numbers", counted, fleets),
        ("domed", domed, sampled),
        ("surveys", surveys, sampled),
    ):
        for name in set(names) - set(known):
            raise unknown("fleet", name, known, setting)
    for name, samples in sampled.items():
        surveyed = name in surveys or key(name) in (key(index.name) for index in data.indices)
        if name not in fleets and not surveyed:
            raise InputError(
                f"{data.name}: there are lengths of '{name}' (from {samples[0].year}), which is not a fleet "
                f"of the catch ({', '.join(fleets)}) or an index. Correct the name or, if it is a survey, "
                f"say --set \"surveys=['{name}']\"."
            )


def length_checks(draws: Arrays, data: StockData, priors: Priors, facts: Mapping[str, float]) -> list[Check]:
    """Ask whether the data bound the stock's size, and whether the growth curve suits the fish."""
    assert data.lengths is not None
    unfished = facts.get("flat_unfished", float(np.mean(stated_draws(draws)["depletion"] > NEARLY_UNFISHED)))
    most = _MOST_UNFISHED if facts.get("flat_sd", 0) < _FLAT_SD else _MOST_IF_FLAT
    shares, edges = pooled(samples_of(data)), data.lengths.edges
    oversized = float(shares[edges > _largest(priors) * (1 + 2 * priors["length_cv"].median)].sum())
    reach = float(np.append(edges[1:], max(edges[-1], _largest(priors)))[shares > 0].max() / _largest(priors))
    growth = "Check asymptotic_length, and that it is the same kind of length: fork, total or standard."
    return [
        Check(
            f"the chance, by the data, that the stock is above {NEARLY_UNFISHED:.0%} of its unfished size",
            *(unfished, most, unfished <= most, ""),
            "The data do not bound the stock's size, so the prior on depletion sets the ABC. Check "
            "asymptotic_length and M, or use --model sss.",
        ),
        Check(
            "the share of fish too long for the growth curve",
            oversized,
            _MOST_OVERSIZED,
            oversized <= _MOST_OVERSIZED,
            "",
            growth,
        ),
        Check("the longest fish over asymptotic_length", reach, 0.8, reach >= 0.8, "", growth),
    ]


def length_cautions(
    draws: Arrays, data: StockData, domed: Collection[str] | None, weighting: str
) -> list[str]:
    """Say what was assumed of each fleet, and what makes the interval too narrow."""
    lengths = data.lengths
    assert lengths is not None
    curves, domes = Curves(data, lengths), domed_fleets(data, domed)
    cautions = [f"Selectivity may be domed for {', '.join(domes)}."] if domes else []
    if len(domes) == len(sampled_fleets(data)):
        cautions[0] += " With no flat-topped fleet, lengths can hardly tell a dome from a high F."
    names = [*lengths.fleets, *(index.name for index in data.indices)]
    if borrowers := [name for name in names if curves.own(name) is None]:
        cautions.append(
            f"With no lengths of their own, {', '.join(borrowers)} take the selectivity of {curves.main}."
        )
    narrow = [
        f"{name} is fixed" for name in ("m", "asymptotic_length", "length_cv") if not np.ptp(draws[name])
    ]
    narrow += ["the samples are taken at their stated sizes"] * (weighting == "stated")
    if narrow and len(draws["m"]) > 1:
        cautions.append(f"The interval of the OFL is too narrow, as {' and '.join(narrow)}.")
    return cautions
