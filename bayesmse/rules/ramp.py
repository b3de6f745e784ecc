"""Rules whose F rises in a straight line with the stock's status."""

from typing import ClassVar, Literal, NamedTuple

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import NonNegative, OpenFraction, Positive, settings


class _RampSettings(NamedTuple):
    fraction: float
    lower: float
    upper: float
    status: str
    target: float | None


_RAMPS = {
    "canada": _RampSettings(fraction=1.0, lower=0.4, upper=0.8, status="b_bmsy", target=None),
    "australia": _RampSettings(fraction=1.0, lower=0.2, upper=0.35, status="depletion", target=0.48),
    "herring": _RampSettings(fraction=0.8, lower=0.1, upper=0.5, status="b_bmsy", target=None),
}
# An upper point beyond these is probably a biomass.
_LARGEST_RATIO = {"b_bmsy": 5, "depletion": 1}


def rising(status: float, lower: float, upper: float) -> float:
    """Return the share that rises in a straight line from 0 at ``lower`` to 1 at ``upper``."""
    return min(max((status - lower) / (upper - lower), 0.0), 1.0)


@settings
class Ramp(BaseRule):
    """Fish at a share of a reference F that rises in a straight line between two biomasses.

    Parameters
    ----------
    preset : {"canada", "australia", "herring"}
        Gives the settings that are not stated. Canada's provisional rule reaches F_MSY between 0.4 and 0.8
        B_MSY. Australia's SESSF tier 1 reaches F48 between 20% and 35% of B0. New England's herring rule
        reaches 0.8 F_MSY between 0.1 and 0.5 B_MSY.
    fraction : float, optional
        F over the reference F, at the top of the ramp.
    lower : float, optional
        The median status at which F is zero.
    upper : float, optional
        The median status from which F is full.
    status : {"b_bmsy", "depletion", "biomass"}, optional
        What ``lower`` and ``upper`` are in: B/B_MSY, B/B0, or the unit of the biomass.
    target : float, optional
        The reference F is the one whose equilibrium biomass is this share of B0; otherwise the limit F.

    References
    ----------
    DFO (2009), A fishery decision-making framework incorporating the precautionary approach. Free et al.
    (2023), Fish and Fisheries 24: 248-262.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", rule=bm.Ramp(preset="herring"), years=1)
    >>> bm.advice_table(result)[["ofl", "abc"]].round(0)
         ofl    abc
    0  391.0  283.0
    """

    name: ClassVar[str] = "ramp"

    preset: Literal["canada", "australia", "herring"] = "canada"
    fraction: Positive | None = None
    lower: NonNegative | None = None
    upper: Positive | None = None
    status: Literal["b_bmsy", "depletion", "biomass"] | None = None
    target: OpenFraction | None = None

    def __post_init__(self) -> None:
        preset = _RAMPS[self.preset]
        if self.status not in (None, preset.status) and (self.lower is None or self.upper is None):
            raise ValueError(f"give both lower and upper, as {self.status}")
        for name, value in preset._asdict().items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)
        ramp = self._ramp
        if ramp.lower >= ramp.upper:
            raise ValueError("lower must be below upper")
        if ramp.status in _LARGEST_RATIO and ramp.upper > _LARGEST_RATIO[ramp.status]:
            raise ValueError(f"upper is a ratio ({ramp.status}); for biomasses, set status=biomass")

    @property
    def _ramp(self) -> _RampSettings:
        """The settings, once the preset has filled those that were not stated."""
        return _RampSettings(**{name: getattr(self, name) for name in _RampSettings._fields})

    @property
    def needs(self) -> frozenset[str]:  # type: ignore[override]
        needed = {"ofl", self._ramp.status}
        if self.target is not None:
            needed.add("dynamics")
        return frozenset(needed)

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        ramp = self._ramp
        status = quantile(getattr(forecast, ramp.status))
        share = rising(status, ramp.lower, ramp.upper)
        # As a multiple of the limit F.
        full_f: Array | float = ramp.fraction
        if ramp.target is not None:
            full_f = ramp.fraction * forecast.multiple_for(ramp.target)
        if share == 0:
            branch = "closed"
        elif share < 1:
            branch = "on the ramp"
        else:
            branch = "above the ramp"
        catch = quantile(forecast.catch_at(full_f * share))
        return Advice(catch, branch=branch, before_reduction=quantile(forecast.catch_at(full_f)))

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        return [caution("ramp_points", **self._ramp._asdict())]
