"""The built-in rules, by name."""

from typing import Any

from bayesmse.rules.advice import BaseRule
from bayesmse.rules.biomass_risk import BiomassRisk
from bayesmse.rules.catch_only import ORCS, CatchStatistic, Restrepo
from bayesmse.rules.constant import ConstantCatch
from bayesmse.rules.fishing_mortality import FractionOfF, NoLimit
from bayesmse.rules.harvest_rate import CHR
from bayesmse.rules.ices import ICES
from bayesmse.rules.index_alarm import IndexAlarm
from bayesmse.rules.index_ices import RB, RFB
from bayesmse.rules.index_trend import Islope, Ismooth, Itarget
from bayesmse.rules.north_pacific import NorthPacific
from bayesmse.rules.pacific import Pacific
from bayesmse.rules.precautionary import Precautionary
from bayesmse.rules.pstar import MidAtlantic2011, MidAtlantic2020, PStar
from bayesmse.rules.ramp import Ramp
from bayesmse.rules.tac import SmoothedTAC

_RULES: list[type[BaseRule]] = [
    Precautionary,
    BiomassRisk,
    PStar,
    MidAtlantic2011,
    MidAtlantic2020,
    Pacific,
    FractionOfF,
    NorthPacific,
    ICES,
    Ramp,
    ConstantCatch,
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

# A rule with some of its settings, under a name of its own.
_RAMPS: dict[str, dict[str, Any]] = {
    "canada": {"name": "ramp", "preset": "canada"},
    "australia": {"name": "ramp", "preset": "australia"},
    "herring": {"name": "ramp", "preset": "herring"},
}
# The catch-only rules of Wiedenmann et al. (2013), as the data-poor experiment names them.
_PAPERS_VARIANTS: dict[str, dict[str, Any]] = {
    "median": {"name": "median-catch"},
    "median_75": {"name": "median-catch", "multiplier": 0.75},
    "median_50": {"name": "median-catch", "multiplier": 0.5},
    "orcs1_median": {"name": "orcs", "buffer": 1, "quantile": 0.5},
    "orcs1_p75": {"name": "orcs", "buffer": 1, "quantile": 0.75},
    "orcs2_median": {"name": "orcs", "buffer": 2, "quantile": 0.5},
    "orcs2_p75": {"name": "orcs", "buffer": 2, "quantile": 0.75},
    "orcs3_median": {"name": "orcs", "buffer": 3, "quantile": 0.5},
    "orcs3_p75": {"name": "orcs", "buffer": 3, "quantile": 0.75},
    "restrepo_median": {"name": "restrepo", "statistic": "median"},
    "restrepo_stable": {"name": "restrepo", "statistic": "stable"},
}
PRESETS = _PAPERS_VARIANTS | _RAMPS

# The names that lists and error messages offer. The others serve one paper each, and still run.
LISTED = (*(name for name in RULES if name != IndexAlarm.name), *_RAMPS)
