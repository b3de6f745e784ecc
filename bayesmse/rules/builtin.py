"""The built-in rules, by name."""

from typing import Any

from bayesmse.rules.catch_only import ORCS, CatchStatistic, Restrepo
from bayesmse.rules.fishing_mortality import ICES, FractionOfF, NoLimit, NorthPacific, Ramp
from bayesmse.rules.index_alarm import IndexAlarm
from bayesmse.rules.index_ices import CHR, RB, RFB
from bayesmse.rules.index_trend import Islope, Ismooth, Itarget
from bayesmse.rules.pacific import Pacific
from bayesmse.rules.precautionary import Precautionary
from bayesmse.rules.pstar import MidAtlantic2011, MidAtlantic2020, PStar
from bayesmse.rules.tac import SmoothedTAC

_RULES: list[Any] = [
    Precautionary,
    PStar,
    MidAtlantic2011,
    MidAtlantic2020,
    Pacific,
    FractionOfF,
    NorthPacific,
    ICES,
    Ramp,
    CatchStatistic,
    ORCS,
    Restrepo,
    SmoothedTAC,
    Ismooth,
    Islope,
    Itarget,
    RB,
    RFB,
    CHR,
    IndexAlarm,
    NoLimit,
]
RULES = {rule.name: rule for rule in _RULES}
# The catch-only rules of Wiedenmann et al. (2013), under the names of the data-poor experiment; and the
# ramps.
PRESETS: dict[str, dict[str, Any]] = {
    "median": {"name": "median-catch"},
    **{f"median_{share}": {"name": "median-catch", "multiplier": share / 100} for share in (75, 50)},
    **{
        f"orcs{buffer}_{statistic}": {"name": "orcs", "buffer": buffer, "quantile": quantile}
        for buffer in (1, 2, 3)
        for statistic, quantile in (("median", 0.5), ("p75", 0.75))
    },
    **{f"restrepo_{name}": {"name": "restrepo", "statistic": name} for name in ("median", "stable")},
    **{name: {"name": "ramp", "preset": name} for name in ("canada", "australia", "herring")},
}
