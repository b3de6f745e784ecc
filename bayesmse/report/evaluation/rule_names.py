"""Name an evaluation's rules for a reader, and not as they were typed."""

import re
from dataclasses import replace

from bayesmse.report.words import capitalised, words
from bayesmse.rules.builtin import LISTED
from bayesmse.store.result import ExperimentResult

# Any other is its own name, with spaces for hyphens.
_RULES = {
    "pstar": "fixed P*",
    "mid-atlantic-2011": "Mid-Atlantic 2011",
    "mid-atlantic-2020": "Mid-Atlantic 2020",
    "f-fraction": "fraction of the limit F",
    "north-pacific": "North Pacific",
    "ices": "ICES",
    "orcs": "ORCS",
    "smoothed-tac": "smoothed TAC",
    "rb": "ICES rb",
    "rfb": "ICES rfb",
    "chr": "ICES chr",
}


def in_words(typed: str) -> str:
    """Write ``pstar(pstar=0.4, cv=0.6)`` as ``P* 0.4 (CV 0.6)``. A name that the user gave stays as it is."""
    found = re.fullmatch(r"\s*([\w-]+)\s*(?:\((.*)\))?\s*", typed)
    if not found or found[1] not in LISTED:
        return typed
    name = _RULES.get(found[1], found[1].replace("-", " "))
    settings = []
    for key, value in re.findall(r"([\w.]+)\s*=\s*((?:\[[^\]]*\]|[^,])+)", found[2] or ""):
        if key == found[1]:
            name = f"{words(key)} {value.strip()}"
        else:
            settings.append(f"{words(key)} {value.strip()}")
    if settings:
        name += f" ({', '.join(settings)})"
    return capitalised(name)


def with_readable_rules(result: ExperimentResult) -> ExperimentResult:
    """Rename the rules throughout a result. Its design keeps each one's ``name_in_files``."""
    about = result.experiment
    names = {typed: in_words(typed) for typed in about["factors"]["rule"]}
    # An experiment file's figures and published tables pick rules by the names that its author chose.
    is_referred_to = about["figures"] or about["published"] or about["discussion"]
    if is_referred_to or len(set(names.values())) < len(names):
        return result

    groups = dict(result.groups)
    for name, group in groups.items():
        if "rule" in group.dims:
            groups[name] = group.assign_coords(rule=[names[typed] for typed in group["rule"].values])
    renamed = {
        "factors": about["factors"] | {"rule": list(names.values())},
        "rules": {names[typed]: text for typed, text in about.get("rules", {}).items()},
        "conditioned": [[*levels[:-1], names[levels[-1]]] for levels in about.get("conditioned", [])],
        "name_in_files": {name: typed for typed, name in names.items() if name != typed},
    }
    return replace(result, groups=groups, experiment=about | renamed)
