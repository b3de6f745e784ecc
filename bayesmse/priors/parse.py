"""Read a prior from text. The text is parsed, never evaluated."""

import math
import re
from dataclasses import replace
from functools import lru_cache

from bayesmse.errors import InputError, unknown
from bayesmse.findings import doubt
from bayesmse.priors.life_history import (
    ESTIMATORS,
    HIGHEST_SCORE,
    LOWEST_SCORE,
    TRAITS,
    combined,
    natural_mortality,
    vulnerability,
)
from bayesmse.priors.prior import Prior

_CALL = re.compile(r"\s*([A-Za-z_][\w-]*)\s*\((.*)\)\s*", re.DOTALL)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)
_WEIGHT = r",\s*weight\s*=([^,)]*)"
_SHAPE_OR_MOMENTS = (("alpha", "beta"), ("mean", "sd"), ("mean", "cv"))
_FORMS: dict[str, tuple[tuple[str, ...], ...]] = {
    "lognormal": (("median", "sigma"), ("median", "cv"), ("mean", "cv"), ("mean", "sd"), ("mean", "sigma")),
    "normal": (("mean", "sd"), ("mean", "cv")),
    "beta": _SHAPE_OR_MOMENTS,
    "gamma": _SHAPE_OR_MOMENTS,
    "inverse_gamma": _SHAPE_OR_MOMENTS,
    "sd_inverse_gamma": (("alpha", "beta"),),
    "uniform": (("lower", "upper"),),
    "steepness": (("mean", "sd"), ("alpha", "beta")),
    "vulnerability": (("score",),),
}
for (_name, _needs), _estimator in ESTIMATORS.items():
    _FORMS.setdefault(_name, ())
    if _estimator.sigma:
        _FORMS[_name] += (_needs,)
    _FORMS[_name] += ((*_needs, "sigma"),)
_COMBINATIONS = ("product", "mixture")
_SYNONYMS = {"invgamma": "inverse_gamma", "inversegamma": "inverse_gamma", "shape": "alpha", "rate": "beta"}
_SYNONYMS |= {"growth_rate": "k", "asymptotic_length": "linf"}


def parse_prior(text: str | float | Prior) -> Prior:
    """Read a prior such as ``"lognormal(median=0.055, sigma=0.4)"``; a bare number fixes the quantity.

    Parameters
    ----------
    text : str, float or Prior
        One of ``lognormal``, ``normal``, ``beta``, ``gamma``, ``inverse_gamma``, ``sd_inverse_gamma``
        (a standard deviation whose square is inverse gamma) or ``uniform``, with named arguments;
        ``lower=`` and ``upper=`` truncate. ``longevity``, ``longevity_then``, ``growth``, ``maturity`` and
        ``gonads`` give M per year, and ``product(...)`` or ``mixture(...)`` combines them (Cope and Hamel
        2022). ``vulnerability`` gives depletion, and ``steepness`` is a beta on 0.2 to 1.

    Returns
    -------
    Prior

    Examples
    --------
    >>> round(bm.parse_prior("longevity(max_age=54)").median, 3)
    0.1
    """
    if isinstance(text, Prior):
        return text
    try:
        return _parse(str(text))
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"'{text}' has a value too large or too small to use.") from None


@lru_cache(maxsize=256)
def _parse(text: str) -> Prior:
    if _NUMBER.fullmatch(text):
        return Prior("fixed", _number(text, text))
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(
            f"'{text}' is not a prior. Write a number, or a distribution such as "
            "lognormal(median=0.2, sigma=0.4) or beta(mean=0.4, sd=0.1)."
        )
    family = call[1].lower().replace("-", "_")
    family = _SYNONYMS.get(family, family)
    if family in _COMBINATIONS:
        return replace(_combination(family, call[2], text), written=text.strip())
    if family not in _FORMS:
        raise unknown("distribution", call[1], [*_FORMS, *_COMBINATIONS])
    values = _arguments(call[2], text)
    lower = values.get("lower", -math.inf)
    upper = values.get("upper", math.inf)
    if family != "uniform":
        values = {name: value for name, value in values.items() if name not in ("lower", "upper")}
    if not any(set(values) == set(form) for form in _FORMS[family]):
        forms = " or ".join(f"({', '.join(name + '=' for name in form)})" for form in _FORMS[family])
        raise InputError(f"'{text}': {family} takes {forms}.")
    if family in ("sd_inverse_gamma", "steepness") and (lower > -math.inf or upper < math.inf):
        raise InputError(f"'{text}': {family} cannot be truncated.")
    if lower >= upper:
        raise InputError(f"'{text}': lower must be less than upper.")
    if family == "uniform":
        return Prior(family, lower, upper, written=text.strip())
    for name, value in values.items():
        if value <= 0 and (family, name) != ("normal", "mean"):
            raise InputError(f"'{text}': {name} must be greater than 0.")
    prior = replace(_from_values(family, values, text), lower=lower, upper=upper, written=text.strip())
    has_centre = math.isfinite(prior.first) and (prior.first != 0 or family == "normal")
    if not (has_centre and 0 < prior.second < math.inf):
        raise InputError(f"'{text}' has no usable spread.")
    low, high = prior._mass()
    if not high - low > 1e-3:
        raise InputError(f"'{text}': lower and upper leave less than 0.1% of the distribution.")
    return prior


def _combination(how: str, inside: str, text: str) -> Prior:
    calls = re.findall(r"\w+\s*\([^()]*\)", inside)
    if len(calls) < 2 or re.sub(r"\w+\s*\([^()]*\)", "", inside).strip(" ,"):
        raise InputError(
            f"'{text}': {how} takes two or more priors, as in {how}(longevity(max_age=50), growth(k=0.2))."
        )
    weights = [_weight(call, text) for call in calls]
    parts = [_parse(re.sub(_WEIGHT, "", call)) for call in calls]
    if min(weights) <= 0 or any(part.family != "lognormal" or part.truncated for part in parts):
        raise InputError(
            f"'{text}': each part must be a lognormal or an estimator of M, with no limits and a positive "
            "weight."
        )
    names = [call.split("(")[0].strip().lower() for call in calls]
    return combined(how, parts, names, weights)


def _weight(call: str, text: str) -> float:
    stated = re.search(_WEIGHT, call)
    if stated is None:
        return 1.0
    return _number(stated[1], text)


def _arguments(inside: str, text: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for argument in inside.split(","):
        name, equals, value = argument.partition("=")
        name = name.strip().lower()
        name = _SYNONYMS.get(name, name)
        if not equals:
            raise InputError(f"'{text}': name each value, with a point for decimals, as in mean=0.4.")
        if name in values:
            raise InputError(f"'{text}': {name} is given twice.")
        values[name] = _number(value, text)
    return values


def _number(value: str, text: str) -> float:
    if not _NUMBER.fullmatch(value) or not math.isfinite(float(value.strip())):
        raise InputError(f"'{text}': '{value.strip()}' is not a finite number.")
    return float(value.strip())


def _from_values(family: str, values: dict[str, float], text: str) -> Prior:
    if family == "gonads" and values["gsi"] >= 1:
        raise InputError(f"'{text}': gsi is the gonads' share of the body's weight; write 12% as 0.12.")
    if family in TRAITS:
        return natural_mortality(family, values)
    if family == "vulnerability":
        return _from_vulnerability(values["score"], text)
    if "alpha" in values:
        return Prior(family, values["alpha"], values["beta"])
    if family == "lognormal":
        return _lognormal(values)
    mean = values["mean"]
    sd = values["sd"] if "sd" in values else values["cv"] * abs(mean)
    if family == "normal":
        return Prior(family, mean, sd)
    if family == "gamma":
        return Prior(family, (mean / sd) ** 2, mean / sd**2)
    if family == "inverse_gamma":
        alpha = (mean / sd) ** 2 + 2
        return Prior(family, alpha, mean * (alpha - 1))
    if family == "steepness":
        if not 0.2 < mean < 1:
            raise InputError(f"'{text}': the mean must be between 0.2 and 1.")
        return replace(_beta((mean - 0.2) / 0.8, sd / 0.8, text), family=family)
    return _beta(mean, sd, text)


def _lognormal(values: dict[str, float]) -> Prior:
    if "sigma" in values:
        sigma = values["sigma"]
    else:
        cv = values["cv"] if "cv" in values else values["sd"] / values["mean"]
        sigma = math.sqrt(math.log1p(cv**2))
    if "median" in values:
        return Prior("lognormal", values["median"], sigma)
    return Prior("lognormal", values["mean"] * math.exp(-(sigma**2) / 2), sigma)


def _beta(mean: float, sd: float, text: str) -> Prior:
    if mean >= 1:
        raise InputError(f"'{text}': a beta's mean must be between 0 and 1; write 40% as 0.4.")
    size = mean * (1 - mean) / sd**2 - 1
    if size <= 0:
        largest = math.sqrt(mean * (1 - mean))
        raise InputError(f"'{text}': a beta with mean {mean:g} needs an sd between 0 and {largest:.3g}.")
    return Prior("beta", mean * size, (1 - mean) * size)


def _from_vulnerability(score: float, text: str) -> Prior:
    if score > 2 * math.sqrt(2):
        raise InputError(f"'{text}': a score of vulnerability is at most 2.83.")
    mean, sd = vulnerability(score)
    prior = _beta(mean, sd, text)
    if LOWEST_SCORE <= score <= HIGHEST_SCORE:
        return prior
    extrapolated = doubt(
        "vulnerability_extrapolated", score=score, lowest=LOWEST_SCORE, highest=HIGHEST_SCORE
    )
    return replace(prior, doubt=extrapolated)
