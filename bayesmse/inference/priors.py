"""Settle a model's priors: the user's own, then the data file's, then the empirical set, then the model's."""

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.errors import InputError, unknown
from bayesmse.inference.compiled import built_in_parent
from bayesmse.models.model import DefaultPriors, Model
from bayesmse.priors.prior import Prior, Priors
from bayesmse.priors.quantities import QUANTITIES, checked_prior
from bayesmse.priors.sets import Defaults, empirical_priors
from bayesmse.wording.options import entry


def settled_priors(
    model: Model, own: Priors, data: StockData, defaults: Defaults, bounded: bool
) -> dict[str, Prior]:
    """Return every prior that the model takes. If ``bounded``, each is held to the values that can be."""
    given = {name: checked_prior(name, text, "data file") for name, text in data.priors.items()}
    if "m" in own or "fmsy_m" in own:
        given.pop("r", None)
    given |= own
    if defaults == "empirical":
        empirical = empirical_priors(built_in_parent(model).name)
        given = dict(model.suited({**empirical, **given}, data))

    taken = model.default_priors(data, given)
    _check_all_used(model, own, taken)
    priors = {}
    for name, default in taken.items():
        if name in given:
            prior = given[name]
        elif default is not None:
            prior = checked_prior(name, default, "default")
        else:
            raise _missing(model, name)
        if bounded and name in QUANTITIES:
            prior = prior.within(QUANTITIES[name].lower, 1.0 if name == "bmsy_b0" else np.inf)
        priors[name] = prior
    return priors


def _check_all_used(model: Model, own: Priors, taken: DefaultPriors) -> None:
    """A set may hold priors for several models; a prior given by itself must be used."""
    for name, prior in own.items():
        if name in taken or prior.source.startswith(("set ", "default")):
            continue
        if name not in QUANTITIES:
            raise unknown("prior", name, taken)
        raise InputError(f"{model.name} has no prior on {name} here; it has {', '.join(taken)}.")


def _missing(model: Model, name: str) -> InputError:
    label = QUANTITIES[name].label if name in QUANTITIES else name
    examples = ["..."]
    if name == "m":
        examples = ["longevity(max_age=30)", "lognormal(median=0.2, sigma=0.4)"]
    ways = " or ".join(entry("priors", name, example) for example in examples)
    return InputError(
        f"{model.name} needs a prior on {label}, which has no defensible default. Give one, as in {ways}."
    )
