"""Hand a procedure some of the truth, openly, as an expert's beliefs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Literal

from bayesmse.arrays import Generator
from bayesmse.errors import InputError
from bayesmse.settings import NonNegative, Positive, settings


@settings
class Belief:
    """A prior centred on a multiple of the true value.

    Parameters
    ----------
    cv : float
        Zero fixes the quantity.
    bias : float
        The prior's mean over the true value.
    family : {"lognormal", "beta", "normal"}
        A beta's mean is kept within 0.02 to 0.98, and its spread within what a beta can have.
    cv_of : {"value", "complement", "smaller"}
        What the CV multiplies to give the SD: the mean, one minus it, or the smaller of the two.
    error : float
        Log-scale SD of an error in the mean that differs between replicates and lasts. Set it to match
        the CV for an expert who is as often wrong as the prior admits.

    Examples
    --------
    >>> too_hopeful = bm.Belief(cv=0.3, bias=1.5, family="beta")
    """

    cv: NonNegative
    bias: Positive = 1.0
    family: Literal["lognormal", "beta", "normal"] = "lognormal"
    cv_of: Literal["value", "complement", "smaller"] = "value"
    error: NonNegative = 0.0

    def _prior(self, truth: float) -> str:
        mean = max(self.bias * truth, 1e-6)
        if self.family == "beta":
            mean = min(max(mean, 0.02), 0.98)
        if not self.cv:
            return repr(mean)
        complement = abs(1 - mean)
        scales = {"value": mean, "complement": complement, "smaller": min(mean, complement)}
        sd = self.cv * scales[self.cv_of]
        if self.family == "beta":
            sd = min(sd, math.sqrt(mean * (1 - mean) / 1.05))
        return f"{self.family}(mean={mean!r}, sd={max(sd, 1e-9)!r})"


@settings
class Expert:
    """Puts the stock's true status, and priors centred on the truth, into a procedure's data.

    Parameters
    ----------
    beliefs : mapping of str to Belief
        On any of ``m``, ``fmsy_m``, ``bmsy_b0`` and ``depletion`` (B/B0). A procedure's own priors
        override them.

    Examples
    --------
    >>> expert = bm.Expert(beliefs={"m": bm.Belief(cv=0.4), "depletion": bm.Belief(cv=0.3, family="beta")})
    >>> procedure = bm.Procedure(assessment=bm.Assessment(model="dbsra"), expert=expert)
    """

    beliefs: Mapping[Literal["m", "fmsy_m", "bmsy_b0", "depletion"], Belief] = field(default_factory=dict)

    def knowledge(
        self, ssb: float, known: Mapping[str, float], generator: Callable[[str], Generator]
    ) -> tuple[dict[str, float], dict[str, str]]:
        """Return the status and the priors, from the true biomass and reference points."""
        try:
            status = {"depletion": ssb / known["ssb0"], "b_bmsy": ssb / known["ssb_msy"]}
            truth = {"depletion": status["depletion"], "bmsy_b0": known["ssb_msy"] / known["ssb0"]}
            if "m" in self.beliefs or "fmsy_m" in self.beliefs:
                truth |= {"m": known["m"], "fmsy_m": known.get("fmsy_m", known["f_msy"] / known["m"])}
        except KeyError as missing:
            raise InputError(
                f"the expert needs {missing}, which this operating model does not have."
            ) from None
        for name, belief in self.beliefs.items():
            if belief.error:
                truth[name] *= math.exp(belief.error * generator(f"belief {name}").standard_normal())
        return status, {name: belief._prior(truth[name]) for name, belief in self.beliefs.items()}
