"""What the name of a column, a series or a file suggests that its numbers are."""

import re
from typing import Literal

from bayesmse.data.tables.cells import bare, key

Role = Literal["catch", "index", "se", "cv", "mean_length", "covariate", "timing", "log", "unknown", "unused"]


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
_SURVEY = Words("*index index* indices indice indeks* idx *survey* campana campagne tokt индекс* *指数")
_CV = Words("cv cvs rse pse variation variacion variacao variationskoeffizient")
_SE = Words(
    "se ses sd sds sem sigma stde* logse logsd selog sdlog err error errors errore erro erreur* *fehler "
    "deviation desviacion desvio ecart *abweichung standardfeil uncertaint* incertitude incertidumbre"
)
_LOG = Words("log ln lg logs logged logarit* log[cibs]pue lncpue logindex logest logobs")
_INTERVAL = Words("lower upper lwr upr lci uci lcl ucl lcb ucb ci conf* var variance varianza quantile*")
# Never abundance, even beside "index" or "per".
_OTHER = Words(
    "fbar fmsy ffmsy fmort mortal* *sterblichkeit exploit* explota* pressure price* precio prix revenue "
    "temp temperatur* sst salinity chlorophyll nao amo enso pdo soi oni recruit* reclut* recrut* rekrut* "
    "tac quota cuota abc ofl acl advice cumul* resid*"
)
EFFORT = Words("effort* esfuerzo esforco sforzo *aufwand innsats indsats inspanning усилие *努力量")
# Not abundance unless the name also says so, as in "catch per 1000 hooks".
_LABELS = Words(
    "month mois mes monat quarter season id row note notes comment* unnamed age length hooks days hours "
    "trips vessels boats sets tows hauls stations samples nobs nsamp* kw kwdays grt usd eur precision depth "
    "lat latitude lon longitude"
)
_PLACES = Words("bay river lake coast estuary shelf slope gulf")
SECTORS = Words("recreational rec sport commercial comm foreign subsistence artisanal industrial tribal")
_GEARS_AND_AREAS = Words(
    "north* south* east* west* inshore offshore *trawl* *line* ll ps *seine* *net *nets pot pots trap* "
    "fleet* area* gear* male* female* charter party other*"
)
_SPECIES = Words(
    "cod hake haddock whiting saithe pollock ling sole plaice turbot flounder halibut herring sprat sardine "
    "anchovy mackerel albacore bigeye yellowfin bluefin skipjack swordfish snapper grouper lobster shrimp "
    "[a-z]+fish tuna marlin shark skate bass *bream mullet salmon eel crab prawn squid octopus scallop"
)
_BINOMIAL = re.compile(r"(\w|\w+([aeox]|[aeiouyp]s|um|on|er)) \w+([aiox]|[aeiounp]s|um|ae|pp)")
WEIGHTS = Words("weight weights weighting wt wgt lambda")
_SHARE = Words("percent* pct prop proportion* share fraction ratio")
_NOT_CATCH = Words("limit value valor valeur recommended advised agreed target allowable")
_MEAN = Words("mean avg average ave bar medi[ao] moyenne mittlere")
_SYMBOLS = re.compile(
    r"((mean|apical|full|avg|total|annual|relative|rel|low|high) )?"
    r"(f|m|z|u|e|r|hr|er|n|ft|ut|fcur)( (bar|mean|msy|t|apical|full|est|(ages? )?\d+ \d+|obs|low|high))?"
    r"|f (?!.*(survey|index|cpue))\w+"
)
_UNITS = {"t", "mt", "kt", "kg", "lb", "lbs", "tonnes", "tons", "pounds"}
# "Tons" is left out, as it may be short, long or metric.
_KILOGRAMS = {"kg": 1.0, "kt": 1e6}
_KILOGRAMS |= dict.fromkeys(("t", "mt", "tonnes"), 1e3) | dict.fromkeys(("lb", "lbs", "pounds"), 0.45359237)
_ERROR_FILLER = Words("log ln of std standard s e dev type coef* de estandar padrao")


def words(name: str) -> list[str]:
    """Split a name at changes of case and at digits too: ``logCPUE2`` has log, cpue and 2."""
    # SD22 is an ICES subdivision, and F1 a fleet.
    apart = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d_]{2})(?<!SD)(?=\d)"
    return key(re.sub(apart, " ", name)).split()


def _unbracketed(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", " ", name)


def is_catch(name: str) -> bool:
    return any(kind.within(name) for kind in (CATCH, LANDINGS, DISCARDS))


def is_fleet(name: str) -> bool:
    """Whether a name is that of a gear, a sector or a part of a stock's range."""
    return any(kind.within(name) for kind in (_GEARS_AND_AREAS, SECTORS, _PLACES))


def species(name: str) -> frozenset[str]:
    """The words of a name that are a species': a common name, or a Latin one, which its endings show."""
    own = [word for word in words(_unbracketed(name)) if not is_catch(word) and word not in _UNITS]
    # Costa Rica has the endings too, but a capital that no species has.
    latin = _BINOMIAL.fullmatch(" ".join(own)) and (own[1].title() not in name or own[0][-2:] in ("us", "is"))
    return frozenset(own if latin and not is_fleet(name) else (word for word in own if word in _SPECIES))


def _error(name: str) -> Role | None:
    if _CV.within(name):
        return "cv"
    found = set(words(name))
    spelt = {"s", "e"} <= found or {"s", "d"} <= found or {"std", "dev"} <= found or found == {"std"}
    return "se" if spelt or _SE.within(name) else None


def error_subject(name: str) -> list[str]:
    """The words of a name that are not about errors: those of ``trawl`` for ``trawl_log_se``."""
    return [word for word in words(name) if not any(word in kind for kind in (_CV, _SE, _ERROR_FILLER))]


def role_of(name: str, of_series: bool = False) -> Role:
    """Guess from a header or, with ``of_series``, from a long table's name, which is more often a place's."""
    outside, found = _unbracketed(name), words(name)
    if error := _error(name):
        return error
    brief = not of_series or len(found) == 1
    if brief and (
        (_INTERVAL.within(name) and not _PLACES.within(name)) or re.fullmatch(r"\D?(2|97)[.,_]5\W*", name)
    ):
        return "unused"
    length = Words("length len l talla longueur lange comprimento size").within(outside)
    if (length and _MEAN.within(outside)) or bare(name) in ("lmean", "lbar", "meanlength", "meanlen"):
        return "mean_length"
    if bare(name) in ("timing", "survey timing", "time of year"):
        return "timing"
    per = re.search(
        r"(?:(?<!<)/ ?|\b(?:per|por|par|pro) )(?!y|an+[eou]|jahr)(\w.*)", name.replace("_", " "), re.I
    )
    rate = Words("rate rates tasa taux").within(name)
    removed = Words("harvest fishing removal* discard*").within(name)
    if (
        (_OTHER.within(outside) and not _ABUNDANCE.within(outside) and not is_catch(outside))
        or (brief and _SYMBOLS.fullmatch(" ".join(words(outside))))
        or (rate and removed and not CATCH.within(name.lower().replace("harvest", "")))
        or (per and is_catch(name) and re.match(r"(ssb|b|biomass|index|cpue|tac)\b", key(per[1])))
        or (
            _MEAN.within(outside)
            and Words("weight wt age").within(outside)
            and not per
            and not _says_index(name)
        )
        or Words("recruit* reclut* recrut* rekrut*").within(outside)
    ):
        return "unused"
    if _LOG.within(name):
        return "log"
    relative = per or rate or _SURVEY.within(name) or Words("*cpue* *lpue*").within(name)
    if is_catch(outside) and not relative:
        other = "%" in name or _SHARE.within(name) or _NOT_CATCH.within(outside) or _OTHER.within(outside)
        return "unused" if other or EFFORT.within(outside) else "catch"
    if _ABUNDANCE.within(outside) or per or rate:
        return "index"
    if EFFORT.within(outside):
        return "index" if is_catch(outside) else "unused"
    if _SURVEY.within(outside):
        return "index"
    if brief and (_LABELS.within(outside) or _SHARE.within(outside)):
        return "unused"
    return "index" if _says_index(name) else "unknown"


def _says_index(name: str) -> bool:
    return _SURVEY.within(name) or _ABUNDANCE.within(name)


def file_role(name: str) -> Role:
    """Guess from the words of a file's name; unknown if it names several things, as catch_and_cpue does."""
    if error := _error(name):
        return error
    if _INTERVAL.within(name) and not _PLACES.within(name):
        return "unused"
    index = _says_index(name) or Words("rate rates per").within(name)
    said: dict[Role, bool] = {
        "catch": is_catch(name) and not Words("rate rates per").within(name),
        "index": index,
        "unused": not index and any(kind.within(name) for kind in (EFFORT, _OTHER, Words("f weights"))),
    }
    roles = [role for role, present in said.items() if present]
    return roles[0] if len(roles) == 1 else "unknown"


def kilograms(unit: str) -> float | None:
    found = re.fullmatch(r"('?000s?|1,?000s?|thousands?)? ?(\w+)", unit.casefold())
    return _KILOGRAMS[found[2]] * (1000 if found[1] else 1) if found and found[2] in _KILOGRAMS else None


def units_of(name: str) -> str:
    """The unit in a header such as ``Landings (t)`` or ``catch_kg``."""
    if found := re.search(r"[(\[]([^()\[\]]+)[)\]]", name):
        return found[1].strip()
    parts = key(name).split()
    if len(parts) > 1 and parts[-1] in _UNITS:
        return " ".join(parts[-2:] if parts[-2].isdigit() else parts[-1:])
    return ""
