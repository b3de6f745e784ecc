"""What the name of a column, a series or a file suggests that its numbers are."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from bayesmse.data.tables.cells import bare, key

Role = Literal[
    "catch", "index", "se", "cv", "mean_length", "covariate", "effort", "timing", "log", "unknown", "unused"
]


class Words:
    """A vocabulary, in the plain spelling of ``key``. A star stands for any letters, as in compounds."""

    def __init__(self, listed: str) -> None:
        self.pattern = re.compile("|".join(word.replace("*", r"\w*") for word in listed.split()))

    def __contains__(self, word: str) -> bool:
        return bool(self.pattern.fullmatch(word))

    def within(self, name: str) -> bool:
        return any(word in self for word in (*words(name), *key(name).split()))


DISCARDS = Words(
    "*discard* bycatch* descarte* rejet* rejeic* scarti ruckwurf* utkast udsmid unreported unallocated "
    "misreported iuu"
)
LANDINGS = Words("*landing* landed desembar* debarque* sbarc* anlandung* aanvoer aanland* landad*")
CATCH = Words(
    "*catch *catches catch[^aem]* removal* harvest yield obsc ctot captura* capture captures cattur* prises "
    "fang fange *tfang fangmenge* *fangst* vangst* afli saalis połow* tangkapan улов* вылов* *漁獲* *渔获*"
)
_ABUNDANCE = Words(
    "*cpue* *lpue* npue wpue cpua pue abundan* abondance abundanz biomas* density densidad densite obsi bt"
)
SURVEY = Words("*index index* indices indice indeks* idx *survey* campana campagne tokt индекс* *指数")
_CV = Words("cv cvs rse pse variation variacion variacao variationskoeffizient")
_SE = Words(
    "se ses sd sds sem sigma stde* logse logsd selog sdlog err error errors errore erro erreur* *fehler "
    "deviation desviacion desvio ecart *abweichung standardfeil uncertaint* incertitude incertidumbre"
)
_LOG = Words("log ln lg logs logged logarit* log[cibs]pue lncpue logindex logest logobs")
_INTERVAL = Words("lower upper lwr upr lci uci lcl ucl lcb ucb ci conf* var variance varianza quantile*")
_BOUNDS = Words("low min minimum high max maximum")
# Never abundance, even beside "index" or "per".
_OTHER = Words(
    "fbar fmsy ffmsy fmort mortal* *sterblichkeit exploit* explota* pressure "
    "temp temperatur* sst salinity chlorophyll nao amo enso pdo soi oni recruit* reclut* recrut* rekrut* "
    "tac quota cuota abc ofl acl advice cumul* resid*"
)
_MONEY = Words("price* precio* prix revenue* dollar* usd eur euro euros gbp nok dkk cad aud nzd cost costs")
EFFORT = Words("effort* esfuerzo esforco sforzo *aufwand innsats indsats inspanning усилие *努力量")
# Not abundance unless the name also says so, as in "catch per 1000 hooks".
_LABELS = Words(
    "month mois mes monat quarter season id row note notes comment* unnamed age length hooks days hours "
    "trips vessels boats sets tows hauls stations samples nobs nsamp* kw kwdays grt precision depth "
    "lat latitude lon longitude key tsn"
)
_PLACES = Words("bay river lake coast estuary shelf slope gulf")
SECTORS = Words("recreational rec sport commercial comm foreign subsistence artisanal industrial tribal")
_GEARS_AND_AREAS = Words(
    "north* south* east* west* inshore offshore *trawl* *line* ll ps *seine* *net *nets pot pots trap* "
    "fleet* area* gear* male* female* charter party other*"
)
_SEASONS = Words("spring summer fall autumn winter q[1-4] acoustic*")
TOTAL = Words("tot total* all overall sum summe gesamt* combined grand subtotal всего")
TIMES = Words("year years yr date dates time timei timec")
# Columns of text that are written for the reader, and do not say what a row's numbers are.
REMARKS = Words(
    "note notes comment* remark* source* reference* ref citation author* status flag* quality confidential* "
    "description label url link"
)
_SPECIES = Words(
    "cod hake haddock whiting saithe pollock ling sole plaice turbot flounder halibut herring sprat sardine "
    "anchovy mackerel albacore bigeye yellowfin bluefin skipjack swordfish snapper grouper lobster shrimp "
    "[a-z]+fish tuna marlin shark skate bass *bream mullet salmon eel crab prawn squid octopus scallop"
)
_BINOMIAL = re.compile(r"(\w|\w+([aeox]|[aeiouyp]s|um|on|er)) \w{3,}([aiox]|[aeiounp]s|um|ae|er|or|pp)")
WEIGHTS = Words("weight weights weighting wt wgt lambda")
_SHARE = Words("percent* pct prop proportion* share fraction ratio")
_NOT_CATCH = Words("limit value valor valeur recommended advised agreed target allowable")
_RATE = Words("rate rates tasa taux")
_AMOUNTS = Words("kg kgs g t mt lb lbs tonnes tons pounds n no num number* fish ind individuals weight wt")
_MEAN = Words("mean avg average ave bar medi[ao] moyenne mittlere")
_SYMBOLS = re.compile(
    r"((mean|apical|full|avg|total|annual|relative|rel|low|high) )?"
    r"(f|m|z|u|e|r|hr|er|n|ft|ut|fcur)( (bar|mean|msy|t|apical|full|est|(ages? )?\d+ \d+|obs|low|high))?"
    r"|f (?!.*(survey|index|cpue))\w+"
)
UNITS = {"t", "mt", "kt", "kg", "lb", "lbs", "tonnes", "tons", "pounds"}
# "Tons" is left out, as it may be short, long or metric.
_KILOGRAMS = {"kg": 1.0, "kt": 1e6}
_KILOGRAMS |= dict.fromkeys(("t", "mt", "tonnes"), 1e3) | dict.fromkeys(("lb", "lbs", "pounds"), 0.45359237)
_ERROR_FILLER = Words("log ln of std standard s e dev type coef* de estandar padrao")


@lru_cache(maxsize=1000)
def words(name: str) -> tuple[str, ...]:
    """Split a name at changes of case and at digits too: ``logCPUE2`` has log, cpue and 2."""
    # SD22 is an ICES subdivision, and F1 a fleet.
    apart = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d_]{2})(?<!SD)(?=\d)"
    return tuple(key(re.sub(apart, " ", name)).split())


def _unbracketed(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", " ", name)


def is_catch(name: str) -> bool:
    return any(kind.within(name) for kind in (CATCH, LANDINGS, DISCARDS))


def is_fleet(name: str) -> bool:
    """Whether a name is that of a gear, a sector or a part of a stock's range."""
    return any(kind.within(name) for kind in (_GEARS_AND_AREAS, SECTORS, _PLACES))


def only_names_a_fleet(name: str) -> bool:
    """Whether a header has a gear, sector, area, season, total or unit, and no word that is not understood.

    Short codes in capitals, such as a state's, may stand beside them.
    """
    kinds = (_GEARS_AND_AREAS, SECTORS, _PLACES, _SEASONS, TOTAL)
    known = [word for word in words(name) if word in UNITS or any(word in kind for kind in kinds)]
    rest = [word for word in words(name) if word not in known and not re.fullmatch(r"\d+|metric", word)]
    # A single letter at the end is more often a quantity, as in "trawl N".
    symbol = bool(rest) and len(rest[-1]) == 1 and words(name)[-1] == rest[-1]
    return bool(known) and not symbol and all(len(word) <= 3 and word.upper() in name for word in rest)


def species(name: str) -> frozenset[str]:
    """The words of a name that are a species': a common name, or a Latin one, which its endings show."""
    own = [word for word in words(_unbracketed(name)) if not is_catch(word) and word not in UNITS]
    if _BINOMIAL.fullmatch(" ".join(own)) and not is_fleet(name):
        genus, epithet = own
        # Costa Rica has the endings too, but a capital that no species has.
        if epithet.title() not in name or genus.endswith(("us", "is")):
            return frozenset(own)
    return frozenset(word for word in own if word in _SPECIES)


def has_compass(names: list[str]) -> bool:
    """Whether SE, among these names, may be the south-east."""
    return any({"ne", "nw", "sw"} & set(words(name)) for name in names)


def is_bound(name: str, estimate: str) -> bool:
    """Whether a header is another's with a word such as low or max added."""
    added = set(words(name)) - set(words(estimate))
    return set(words(estimate)) < set(words(name)) and all(word in _BOUNDS for word in added)


def describes_sampling(name: str) -> bool:
    """Whether a column is of the kind that stands between an estimate and its error."""
    return _LABELS.within(name) or _INTERVAL.within(name) or _LOG.within(name) or key(name) == "n"


def _error(name: str) -> Role | None:
    if _CV.within(name):
        return "cv"
    found = set(words(name))
    spelt = {"s", "e"} <= found or {"s", "d"} <= found or {"std", "dev"} <= found or found == {"std"}
    return "se" if spelt or _SE.within(name) else None


def error_subject(name: str) -> list[str]:
    """The words of a name that are not about errors: those of ``trawl`` for ``trawl_log_se``."""
    return [word for word in words(name) if not any(word in kind for kind in (_CV, _SE, _ERROR_FILLER))]


def _is_money(name: str) -> bool:
    return _MONEY.within(name) or bool(re.search("[$€£¥]", name))


class _Ratio(NamedTuple):
    of: str
    per: str


def _per(name: str) -> _Ratio | None:
    """What a header divides, and by what, unless that is only the year."""
    pattern = r"(.*?)(?:(?<!<)/ ?|\b(?:per|por|par|pro) )(?!y|an+[eou]|jahr)(\w.*)"
    found = re.search(pattern, name.replace("_", " "), re.IGNORECASE)
    return _Ratio(*found.groups()) if found else None


def _is_neither(name: str, brief: bool) -> bool:
    """Whether a header names something that is neither catch nor abundance."""
    outside = _unbracketed(name)
    ratio = _per(name)
    if _is_money(name) or Words("recruit* reclut* recrut* rekrut*").within(outside):
        return True
    if _OTHER.within(outside) and not _ABUNDANCE.within(outside) and not is_catch(outside):
        return True
    if brief and _SYMBOLS.fullmatch(" ".join(words(outside))):
        return True
    if _RATE.within(name) and Words("harvest fishing removal* discard*").within(name):
        return not CATCH.within(name.lower().replace("harvest", ""))
    if ratio:
        return is_catch(name) and bool(re.match(r"(ssb|b|biomass|index|cpue|tac)\b", key(ratio.per)))
    return _MEAN.within(outside) and Words("weight wt age").within(outside) and not _says_index(name)


def _is_catch_rate(name: str) -> bool:
    """Whether a header is of fish, by weight or number, for a unit of effort."""
    ratio = _per(name)
    if ratio:
        return is_catch(ratio.of) or _AMOUNTS.within(ratio.of) or _says_index(ratio.of)
    return is_catch(name) and _RATE.within(name)


@lru_cache(maxsize=1000)
def role_of(name: str, of_series: bool = False) -> Role:
    """What a header says or, with ``of_series``, a long table's name, which is more often a place's."""
    outside = _unbracketed(name)
    error = _error(name)
    if error:
        return error
    brief = not of_series or len(words(name)) == 1
    interval = _INTERVAL.within(name) and not _PLACES.within(name)
    if brief and (interval or re.fullmatch(r"\D?(2|97)[.,_]5\W*", name)):
        return "unused"
    length = Words("length len l talla longueur lange comprimento size").within(outside)
    if (length and _MEAN.within(outside)) or bare(name) in ("lmean", "lbar", "meanlength", "meanlen"):
        return "mean_length"
    if bare(name) in ("timing", "survey timing", "time of year"):
        return "timing"
    if _is_neither(name, brief):
        return "unused"
    if _LOG.within(name):
        return "log"
    if _is_catch_rate(name):
        return "index"
    if _per(name) or _RATE.within(name):
        return "unknown"
    share = "%" in name or _SHARE.within(name)
    labelled = brief and _LABELS.within(outside)
    if is_catch(outside) and not SURVEY.within(name) and not Words("*cpue* *lpue*").within(name):
        if share or any(kind.within(outside) for kind in (_NOT_CATCH, _OTHER, EFFORT)):
            return "unused"
        return "unknown" if labelled else "catch"
    if EFFORT.within(outside) and not _ABUNDANCE.within(outside):
        return "unused"
    if _says_index(name):
        # "Survey hauls" and "index year" are about an index, and may not be one.
        about = labelled or share or (brief and TIMES.within(outside)) or _is_area(outside)
        return "unknown" if about else "index"
    if labelled or (brief and share):
        return "unused"
    return "unknown"


def _is_area(name: str) -> bool:
    return words(name)[-1:] == ("area",)


def _says_index(name: str) -> bool:
    return SURVEY.within(name) or _ABUNDANCE.within(name)


def file_role(name: str) -> Role:
    """What a file's name says; unknown if it names several things, as catch_and_cpue does."""
    error = _error(name)
    if error:
        return error
    if _is_money(name) or (_INTERVAL.within(name) and not _PLACES.within(name)):
        return "unused"
    is_rate = Words("rate rates per").within(name)
    roles: list[Role] = []
    if is_catch(name) and not is_rate:
        roles.append("catch")
    if _says_index(name) or is_rate:
        roles.append("index")
    elif any(kind.within(name) for kind in (EFFORT, _OTHER, Words("f weights"))):
        roles.append("unused")
    return roles[0] if len(roles) == 1 else "unknown"


def kilograms(unit: str) -> float | None:
    """The size of a unit of weight such as ``lbs`` or ``000 t``, if it is known."""
    found = re.fullmatch(r"('?000s?|1,?000s?|thousands?)? ?(\w+)", unit.casefold())
    if not found:
        return None
    thousands, name = found.groups()
    if name not in _KILOGRAMS:
        return None
    return _KILOGRAMS[name] * 1000 if thousands else _KILOGRAMS[name]


def units_of(name: str) -> str:
    """The unit in a header such as ``Landings (t)`` or ``catch_kg``."""
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]", name)
    if bracketed:
        return bracketed[1].strip()
    parts = key(name).split()
    if parts[-2:] == ["metric", "tons"]:
        return "tonnes"
    if len(parts) > 1 and parts[-1] in UNITS:
        return " ".join(parts[-2:] if parts[-2].isdigit() else parts[-1:])
    if parts in (["pounds"], ["lbs"], ["kg"]):
        return parts[0]
    return ""
