"""The built-in rules, by name."""

from typing import Any

from bayesmse.rules.catch_only import ORCS, CatchStatistic, Restrepo
from bayesmse.rules.fishing_mortality import ICES, FractionOfF, NoLimit, NorthPacific, Ramp
from bayesmse.rules.index_alarm import IndexAlarm
from bayesmse.rules.index_ices import CHR, RB, RFB
from bayesmse.rules.index_trend import Islope, Ismooth, Itarget
from bayesmse.rules.pstar import MidAtlantic2011, MidAtlantic2020, Pacific, PStar
from bayesmse.rules.tac import SmoothedTAC

_RULES: list[Any] = [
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
