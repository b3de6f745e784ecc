"""What must be refused before an assessment from lengths is fitted."""

from collections.abc import Collection

from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import key
from bayesmse.errors import InputError, unknown
from bayesmse.models.length.samples import length_quantile, lengths_of, sampled_fleets, samples_of
from bayesmse.models.length.stock_inputs import medians_by_sex
from bayesmse.priors.prior import Priors
from bayesmse.wording.options import option, setting


def check_lengths(data: StockData) -> None:
    """Refuse lengths that are missing, or whose bins are of unknown meaning."""
    lengths = data.lengths
    if lengths is None or not samples_of(data):
        raise InputError(
            f"{data.name}: catch-at-length needs lengths from the years of catch. Give their table beside "
            f"the catch's, or use {option('model', 'sss')}."
        )
    if not lengths.meaning:
        raise InputError(
            f"{data.name}: say whether the bins {lengths.bins[0]:g}, {lengths.bins[1]:g}, ... are lower "
            f"edges ({setting('bins', 'lower')}) or midpoints ({setting('bins', 'middle')}). Half a bin can "
            "change the OFL greatly."
        )


def check_length_unit(data: StockData, priors: Priors) -> None:
    """Refuse lengths that are in another unit than the priors."""
    longest = length_quantile(samples_of(data), 0.99, lengths_of(data).middles)
    asymptote = max(medians_by_sex(priors, "asymptotic_length"))
    if 0.5 < longest / asymptote < 2:
        return
    hint = (
        setting("length_unit", "mm") if longest > asymptote else f"{setting('length_unit', 'in')} for inches"
    )
    raise InputError(
        f"{data.name}: the longest fish are about {longest:.3g}, and asymptotic_length is {asymptote:.3g}. "
        f"Give the priors in cm, and the unit of the table with {hint}."
    )


def check_weight_unit(priors: Priors) -> None:
    """Refuse weights at length that cannot turn a catch in numbers into tonnes."""
    asymptote = max(medians_by_sex(priors, "asymptotic_length"))
    weight = priors["weight_scalar"].median * asymptote ** priors["weight_exponent"].median
    is_like_a_fish = 5e-7 < weight / asymptote**3 < 1e-4
    if priors["weight_scalar"].source == "default" or not is_like_a_fish:
        raise InputError(
            "a catch in numbers needs weight_scalar and weight_exponent, for kg at a length in cm. Those in "
            f"hand make a fish of {asymptote:.3g} cm weigh {weight:.3g} kg."
        )


def check_names(
    data: StockData, counted: Collection[str], domed: Collection[str], surveys: Collection[str]
) -> None:
    """Refuse a fleet that is not in the data, and samples that belong to no fleet or survey."""
    fleets = lengths_of(data).fleets
    sampled = sampled_fleets(data)
    _check_known(counted, fleets, "in_numbers")
    _check_known(domed, sampled, "domed")
    _check_known(surveys, sampled, "surveys")
    indices = {key(index.name) for index in data.indices}
    for name, samples in sampled.items():
        if name not in fleets and name not in surveys and key(name) not in indices:
            raise InputError(
                f"{data.name}: there are lengths of '{name}' (from {samples[0].year}), which is not a fleet "
                f"of the catch ({', '.join(fleets)}) or an index. Correct the name or, if it is a survey, "
                f"say {setting('surveys', [name])}."
            )


def _check_known(names: Collection[str], known: Collection[str], where: str) -> None:
    for name in names:
        if name not in known:
            raise unknown("fleet", name, known, where)
