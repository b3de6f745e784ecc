"""Why each step of a bridge moved the ABC: what changed in it, with its old and its new value."""

from bayesmse.advice.procedure import Procedure
from bayesmse.findings import Finding, at_level
from bayesmse.priors.parse import parse_prior
from bayesmse.report.names import model_name, rule_name, setting_value
from bayesmse.report.page import number
from bayesmse.report.words import words
from bayesmse.store.result import BridgeResult
from bayesmse.wording.sentences import sentence

_MOST_CHANGES = 4
_PER_YEAR = ("m", "m_male", "r", "growth_rate", "initial_f", "final_f")
# By the table that holds a setting, and its name.
_SETTINGS = {
    ("model", "lag"): "the age at maturity",
    ("model", "recent_year"): "the last year of the catches on which the advice leans",
    ("", "lag"): "the number of years from the data to the advice",
    ("", "projection"): "the advice for later years",
    ("", "interim"): "what is assumed until the advice starts",
    ("assessment", "defaults"): "the set of default assumptions",
}
_CHOICES = {
    ("projection", "advice"): "set again each year",
    ("projection", "constant"): "held at the first year's",
    ("projection", "average"): "held at the years' average",
    ("projection", "limit"): "set as if the whole OFL were caught",
    ("projection", "safe"): "held at the largest catch that is safe in every year",
    ("interim", "catch"): "the catch already set",
    ("interim", "f"): "the last fishing rate",
    ("interim", "none"): "no change in the stock",
}


def cause(step: str, result: BridgeResult) -> str:
    """Say what changed in one step, as the end of a sentence after "because"."""
    steps = set(result.table("steps")["step"])
    changes = []
    for note in at_level(result.findings, "note"):
        if next((name for name in _steps_of(note) if name in steps), None) == step:
            changes.append(_change(note))
    if not changes:
        # Formats before 6 kept only the sentences of what differs.
        return f"of the step '{step}'"
    if len(changes) > _MOST_CHANGES:
        changes[_MOST_CHANGES - 1 :] = [f"{len(changes) - _MOST_CHANGES + 1} other things changed"]
    return "; and ".join(changes)


def _steps_of(note: Finding) -> tuple[str, ...]:
    """Name the steps that may bring in a difference. It belongs to the first that the bridge has."""
    if note.code == "years_added" and note.values["series"] == "catch":
        return ("new catches", "revised data")
    if note.code == "years_added":
        return ("new years of the indices and samples", "revised data")
    if note.code in ("series_revised", "years_dropped", "index_dropped", "samples_differ"):
        return ("revised data", "new catches")
    if note.code == "limits_differ":
        return ("new catches",)
    if note.code == "index_added":
        return ("new indices", "revised data")
    if note.code == "rule_changed":
        return ("rule",)
    if note.code != "setting_changed":
        return ()
    of_the_model = ("settings", "model and priors")
    if note.subject == "recent_year":
        return ("a moved anchor", *of_the_model)
    if note.values["stage"] == "priors" or note.subject == "defaults":
        return ("priors", *of_the_model)
    if not note.values["stage"] and note.subject in Procedure.__dataclass_fields__:
        return ("rule", "settings of the advice")
    return of_the_model


def _change(note: Finding) -> str:
    if note.code == "rule_changed":
        old = rule_name(note.values["old"])
        new = rule_name(note.values["new"])
        return f"it now follows the {new} and not the {old}"
    if note.code == "setting_changed":
        return _change_of_setting(note)
    said = sentence(note).removesuffix(".")
    return said[:1].lower() + said[1:]


def _change_of_setting(note: Finding) -> str:
    old = note.values["old"]
    new = note.values["new"]
    stage = note.values["stage"]
    if stage == "priors":
        return _change_of_prior(note.subject, old, new)
    if note.subject == "name":
        return f"it now comes from {_model(new)} and not {_model(old)}"
    what = _SETTINGS.get((stage, note.subject), f"the setting '{words(note.subject)}'")
    return f"{what} is now {_choice(note.subject, new)} and not {_choice(note.subject, old)}"


def _model(name: str | None) -> str:
    if name is None:
        return "the rule alone"
    return f"the {model_name(name)}"


def _choice(name: str, value: object) -> str:
    written = setting_value(value)
    return _CHOICES.get((name, written), written)


def _change_of_prior(name: str, old: str | None, new: str | None) -> str:
    unit = " a year" if name in _PER_YEAR else ""
    if old is None:
        assert new is not None
        return f"{words(name)} is now taken as {_centre(new)}{unit}"
    if new is None:
        return f"{words(name)} is no longer taken as {_centre(old)}{unit}"
    if _centre(old) == _centre(new):
        return f"{words(name)} is now taken as {_range(new)}{unit} and not {_range(old)}"
    return f"{words(name)} is now taken as {_centre(new)}{unit} and not {_centre(old)}"


def _centre(prior: str) -> str:
    return number(parse_prior(prior).median)


def _range(written: str) -> str:
    prior = parse_prior(written)
    if prior.fixed:
        return f"exactly {number(prior.median)}"
    return f"probably {number(float(prior.quantile(0.05)))} to {number(float(prior.quantile(0.95)))}"
