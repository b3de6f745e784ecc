"""Our procedures and their peers, each with the one setting that trades its catch against its risk."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from stocks import assessment

import bayesmse as bm
from bayesmse.settings import settings

# The priors of a model that, like SPiCT, is told next to nothing.
VAGUE = {
    "r": "lognormal(median=0.3, sigma=1)",
    "initial_depletion": "lognormal(median=0.7, sigma=0.7)",
    "sigma_process": "lognormal(median=0.1, sigma=1)",
}
VAGUE_SIGMA_K = 2


def scaled(rule_class, first_only=False):
    """Give a rule the setting ``scale``, which multiplies all its advice, or only its first."""

    @settings
    class Scaled(rule_class):
        scale: float = 1.0

        def __call__(self, forecast, data):
            advice = super().__call__(forecast, data)
            return advice._replace(catch=self.scale * advice.catch)

        def continued(self):
            rule = super().continued()
            return replace(rule, scale=1.0) if first_only else rule

    return Scaled


ScaledPrecautionary = scaled(bm.Precautionary)
ScaledICES = scaled(bm.ICES)
ScaledItarget = scaled(bm.Itarget)
ScaledIsmooth = scaled(bm.Ismooth, first_only=True)


class Manager(NamedTuple):
    """``make(stock, data, value)`` gives an assessment, or None, and a rule. ``data`` are the first seen."""

    make: Callable
    setting: str
    as_published: float
    values: tuple[float, ...]
    ours: bool = False


def _schaefer(stock):
    return assessment("schaefer", stock, "empirical")


def vague_schaefer(stock, data):
    priors = VAGUE | {"k": f"lognormal(median={8 * data.catch.max():.6g}, sigma={VAGUE_SIGMA_K})"}
    return replace(assessment("schaefer", stock, "published", with_m=False), priors=priors)


def precautionary(stock, data, scale):
    return _schaefer(stock), ScaledPrecautionary(scale=scale)


def biomass_risk(stock, data, threshold):
    return _schaefer(stock), bm.BiomassRisk(threshold=threshold)


def like_jabba(stock, data, fraction):
    return assessment("schaefer", stock, "published"), bm.FractionOfF(fraction)


def like_spict(stock, data, scale):
    return vague_schaefer(stock, data), ScaledICES(category=2, scale=scale)


def rb(stock, data, multiplier):
    return None, bm.RB(multiplier=multiplier)


def constant_harvest_rate(stock, data, multiplier):
    """These stocks have no lengths, so H is that of the five years before management."""
    rates = data.catch[-5:] / data.indices[0].values[-5:]
    return None, bm.CHR(harvest_rate=max(rates.mean(), 1e-12), multiplier=multiplier)


def islope(stock, data, share):
    return None, bm.Islope(previous=share * data.catch[-5:].mean())


def itarget(stock, data, scale):
    return None, ScaledItarget(scale=scale)


def ismooth(stock, data, scale):
    return None, ScaledIsmooth(scale=scale)


MANAGERS = {
    "precautionary": Manager(precautionary, "a multiple of the ABC", 1, (0.65, 1, 1.35), ours=True),
    "biomass-risk": Manager(biomass_risk, "threshold", 0.5, (0.5, 0.75), ours=True),
    "Like SPiCT": Manager(like_spict, "a multiple of the advice", 1, (0.4, 0.7, 1)),
    "Like JABBA": Manager(like_jabba, "F over F_MSY", 1, (0.45, 1)),
    "rb": Manager(rb, "m", 0.5, (0.5, 0.75, 0.85, 0.95, 1.05, 1.2)),
    "chr": Manager(constant_harvest_rate, "m", 0.5, (0.35, 0.5, 0.65, 0.8, 1, 1.3)),
    "Islope": Manager(islope, "the first TAC over the recent catch", 0.8, (0.3, 0.45, 0.6, 0.8, 1)),
    "Itarget": Manager(itarget, "a multiple of the advice", 1, (0.5, 0.75, 1, 1.25, 1.6)),
    "Ismooth": Manager(ismooth, "a multiple of the first advice", 1, (0.25, 0.4, 0.55, 0.75, 1)),
}
