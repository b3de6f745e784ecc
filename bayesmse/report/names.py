"""Rules, models and their settings, by the names that a reader of a report knows."""

from collections.abc import Mapping

from bayesmse.errors import InputError
from bayesmse.report.words import words
from bayesmse.rules.builtin import RULES
from bayesmse.store.components import component, describe

_RULE_NAMES = {
    "precautionary": "precautionary rule",
    "biomass-risk": "biomass-risk rule",
    "pstar": "fixed P* rule",
    "mid-atlantic-2011": "Mid-Atlantic council's 2011 policy",
    "mid-atlantic-2020": "Mid-Atlantic council's 2020 policy",
    "pacific": "Pacific council's policy",
    "north-pacific": "North Pacific council's tiers",
    "f-fraction": "fraction of F_MSY",
    "ices": "ICES advice rule",
    "ramp": "ramped F rule",
    "median-catch": "median-catch rule",
    "constant-catch": "constant catch",
    "orcs": "ORCS rule",
    "restrepo": "Restrepo rule",
    "smoothed-tac": "smoothed TAC rule",
    "ismooth": "Ismooth index rule",
    "islope": "Islope index rule",
    "itarget": "Itarget index rule",
    "rb": "ICES rb rule",
    "rfb": "ICES rfb rule",
    "chr": "ICES constant harvest rate",
    "index-alarm": "index alarm",
    "no-limit": "fishery with no limit",
}
_MODEL_NAMES = {
    "dcac": "DCAC model",
    "dbsra": "DB-SRA model",
    "xdbsra": "extended DB-SRA model",
    "sss": "Simple Stock Synthesis model",
    "schaefer": "Schaefer production model",
    "fox": "Fox production model",
    "pella": "Pella-Tomlinson production model",
    "state-space": "state-space age model",
}


def model_name(typed: str) -> str:
    """Name a model, as in "Fox production model"."""
    return _MODEL_NAMES.get(typed, f"{typed} model")


def rule_name(rule: Mapping[str, object]) -> str:
    """Name a rule with the settings that are not its defaults, as in "precautionary rule (P* 0.3)".

    ``rule`` is its table, as `describe` gives it or as an experiment file has it.
    """
    if "plugin" in rule:
        return f"custom rule {str(rule['plugin']).rpartition(':')[2]}"
    typed = str(rule.get("name", ""))
    name = _RULE_NAMES.get(typed, f"{typed} rule")
    settings = []
    for key, value in rule.items():
        # The rule called pstar is nothing without its P*.
        if key == typed or (key != "name" and not _goes_without_saying(key, rule)):
            settings.append(f"{words(key)} {setting_value(value)}")
    if not settings:
        return name
    return f"{name} ({', '.join(settings)})"


def _goes_without_saying(key: str, rule: Mapping[str, object]) -> bool:
    """Tell whether the rule is the same without a setting, whose default may follow from the others."""
    others = {name: value for name, value in rule.items() if name != key}
    try:
        whole = component("rule", rule, RULES, None, "rule")
        without = component("rule", others, RULES, None, "rule")
    except InputError:
        return False
    return describe(whole) == describe(without)


def setting_value(value: object) -> str:
    """Write the value of a setting without the marks of a programming language."""
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:,.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(setting_value(one) for one in value) or "none"
    return str(value)
