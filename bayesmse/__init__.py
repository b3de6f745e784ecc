"""Bayesian stock assessment, P* catch advice and management strategy evaluation.

The names exported here are the whole public interface. Every module is private, as is any name with a
leading underscore.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesmse._errors import FitError, InputError
    from bayesmse.data._read import read_data
    from bayesmse.data._stock import AgeData, Fleet, Index, Selectivity, StockData
    from bayesmse.inference._assessment import Assessment
    from bayesmse.loop._age_structured import AgeStructured
    from bayesmse.loop._expert import Belief, Expert
    from bayesmse.loop._metrics import Autocorrelation, Change, Detection, Mean, Probability, Variation
    from bayesmse.loop._monitoring import Monitoring
    from bayesmse.loop._operating_model import Implementation
    from bayesmse.loop._procedure import Procedure
    from bayesmse.loop._shortcut import Shortcut
    from bayesmse.models._catch_at_age import CatchAtAge
    from bayesmse.models._dbsra import DBSRA
    from bayesmse.models._dcac import DCAC
    from bayesmse.models._model import Model
    from bayesmse.models._production import Fox, Pella, Schaefer
    from bayesmse.population._forecast import Forecast
    from bayesmse.population._life_history import LifeHistory
    from bayesmse.priors._parse import parse_prior
    from bayesmse.priors._prior import Prior
    from bayesmse.priors._variables import prior_variable
    from bayesmse.report._save import save
    from bayesmse.rules._advice import Advice
    from bayesmse.rules._catch_only import ORCS, CatchStatistic, Restrepo
    from bayesmse.rules._fishing_mortality import ICES, FractionOfF, NoLimit, NorthPacific
    from bayesmse.rules._index_alarm import IndexAlarm
    from bayesmse.rules._pstar import MidAtlantic2011, MidAtlantic2020, Pacific, PStar
    from bayesmse.rules._tac import SmoothedTAC
    from bayesmse.study._assess import assess, pymc_model
    from bayesmse.study._assessment_tables import advice_table
    from bayesmse.study._conditioned import Conditioned
    from bayesmse.study._diagnose import diagnose
    from bayesmse.study._ensemble import compare, ensemble
    from bayesmse.study._results import metrics_table, paired_differences
    from bayesmse.study._run import evaluate, run
    from bayesmse.study._sensitivity import sensitivity
    from bayesmse.study._shortcut_fit import fit_shortcut
    from bayesmse.study._stored import load
    from bayesmse.study._tune import Tuning, tune

__version__ = "0.1.0"

# Imported on first use, so that the command starts quickly.
_MODULES = {
    "_errors": ("FitError", "InputError"),
    "data._read": ("read_data",),
    "data._stock": ("AgeData", "Fleet", "Index", "Selectivity", "StockData"),
    "inference._assessment": ("Assessment",),
    "loop._age_structured": ("AgeStructured",),
    "loop._expert": ("Belief", "Expert"),
    "loop._metrics": ("Autocorrelation", "Change", "Detection", "Mean", "Probability", "Variation"),
    "loop._monitoring": ("Monitoring",),
    "loop._operating_model": ("Implementation",),
    "loop._procedure": ("Procedure",),
    "loop._shortcut": ("Shortcut",),
    "models._catch_at_age": ("CatchAtAge",),
    "models._dbsra": ("DBSRA",),
    "models._dcac": ("DCAC",),
    "models._model": ("Model",),
    "models._production": ("Fox", "Pella", "Schaefer"),
    "population._forecast": ("Forecast",),
    "population._life_history": ("LifeHistory",),
    "priors._parse": ("parse_prior",),
    "priors._prior": ("Prior",),
    "priors._variables": ("prior_variable",),
    "report._save": ("save",),
    "rules._advice": ("Advice",),
    "rules._catch_only": ("CatchStatistic", "ORCS", "Restrepo"),
    "rules._fishing_mortality": ("FractionOfF", "ICES", "NoLimit", "NorthPacific"),
    "rules._index_alarm": ("IndexAlarm",),
    "rules._pstar": ("MidAtlantic2011", "MidAtlantic2020", "PStar", "Pacific"),
    "rules._tac": ("SmoothedTAC",),
    "study._assess": ("assess", "pymc_model"),
    "study._assessment_tables": ("advice_table",),
    "study._conditioned": ("Conditioned",),
    "study._diagnose": ("diagnose",),
    "study._ensemble": ("compare", "ensemble"),
    "study._results": ("metrics_table", "paired_differences"),
    "study._run": ("evaluate", "run"),
    "study._sensitivity": ("sensitivity",),
    "study._shortcut_fit": ("fit_shortcut",),
    "study._stored": ("load",),
    "study._tune": ("Tuning", "tune"),
}
__all__ = [
    "DBSRA",
    "DCAC",
    "ICES",
    "ORCS",
    "Advice",
    "AgeData",
    "AgeStructured",
    "Assessment",
    "Autocorrelation",
    "Belief",
    "CatchAtAge",
    "CatchStatistic",
    "Change",
    "Conditioned",
    "Detection",
    "Expert",
    "FitError",
    "Fleet",
    "Forecast",
    "Fox",
    "FractionOfF",
    "Implementation",
    "Index",
    "IndexAlarm",
    "InputError",
    "LifeHistory",
    "Mean",
    "MidAtlantic2011",
    "MidAtlantic2020",
    "Model",
    "Monitoring",
    "NoLimit",
    "NorthPacific",
    "PStar",
    "Pacific",
    "Pella",
    "Prior",
    "Probability",
    "Procedure",
    "Restrepo",
    "Schaefer",
    "Selectivity",
    "Shortcut",
    "SmoothedTAC",
    "StockData",
    "Tuning",
    "Variation",
    "advice_table",
    "assess",
    "compare",
    "diagnose",
    "ensemble",
    "evaluate",
    "fit_shortcut",
    "load",
    "metrics_table",
    "paired_differences",
    "parse_prior",
    "prior_variable",
    "pymc_model",
    "read_data",
    "run",
    "save",
    "sensitivity",
    "tune",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"bayesmse.{module}"), name)
    raise AttributeError(f"module 'bayesmse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
