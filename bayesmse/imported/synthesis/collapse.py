"""The stock at age in a Stock Synthesis report, collapsed to one area and one season."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.findings import Finding, note
from bayesmse.imported.finished import Ages, Finished
from bayesmse.imported.lines import number
from bayesmse.imported.synthesis.files import Report, Row, years_of
from bayesmse.limits import check_limit

_WHOSE = ("area", "bio_pattern", "sex", "settlement", "morph")
_FEMALE = "1"
_CATCH_FLEET = "1"


class _Place(NamedTuple):
    fleet: str
    area: str
    season: str


class _Factor(NamedTuple):
    """A row of AGE_SELEX."""

    name: str
    fleet: str
    season: str
    morph: str


# F as mortality over a season.
_Rates = dict[_Place, float]


def bycatch_fleets(report: Report) -> tuple[str, ...]:
    """Find the fleets whose dead catch the file's own totals leave out."""
    year = max(years_of(report.estimates, "forecatch"), default=0)
    dead = defaultdict[str, float](float)
    for row in report.tables.get("time_series", []):
        if row["yr"] != str(year):
            continue
        for name, value in row.items():
            kind, _, fleet = name.partition(":_")
            if kind == "dead(b)" and number(value) > 0:
                dead[fleet] += number(value)
    total = sum(dead.values())
    outside = total - report.value(f"forecatch_{year}")
    if not outside > 2e-4 * total:
        return ()
    types = dict(enumerate(report.facts.get("fleet_type", []), 1))
    candidates = [fleet for fleet in dead if types.get(int(fleet)) != _CATCH_FLEET]
    for count in (1, 2, 3):
        for fleets in combinations(candidates, count):
            if abs(sum(dead[fleet] for fleet in fleets) - outside) < 1e-4 * total:
                return fleets
    return ()


def collapse(
    report: Report, finished: Finished, by_area: bool, benchmark: range | None = None
) -> tuple[Ages, list[Finding]]:
    """Average over growth patterns, platoons and perhaps areas by their numbers, and add up the seasons.

    ``benchmark`` asks for the reference points' biology, with the fleets' shares of F in these years, if any.
    The notes say what was merged.
    """
    fish = _Fish(report, by_area)
    factors = _factors(report, int(finished.data.years[0]), benchmark is not None)
    fishing = _fishing(report)
    # The last year of the forecast is the least likely to have had its catches fixed, fleet by fleet.
    last_year = max(fishing)
    pattern = _mean_rates(fishing, benchmark or range(last_year, last_year + 1))
    outside = bycatch_fleets(report)
    all_fleets = sorted({place.fleet for place in pattern}, key=int)
    dead, weighed = _deaths(fish, factors, pattern, all_fleets, outside)
    if any(name.startswith("hrate") for name in report.tables["time_series"][0]):
        taken = _share_taken(report, dead, last_year)
        dead = dead * -np.log1p(-taken) / taken
        weighed = weighed * -np.log1p(-taken) / taken

    # A bycatch fleet's F either stays as it is or follows the others'.
    fixed = np.array([fleet in outside and _is_steady(fishing, fleet, finished.year) for fleet in all_fleets])
    fleets = [fleet for fleet, stays in zip(all_fleets, fixed, strict=True) if not stays]
    selectivity = np.array([fish.mean(rates) for rates in dead[~fixed]])
    selected_weight = np.array([fish.mean(rates) for rates in weighed[~fixed]])
    mortality = fish.mean(np.array([_mortality(report, row, benchmark is not None) for row in fish.rows]))

    # Recruits that settle later in the year are not yet counted on 1 January. Count them as if they were.
    recruits = slice(None, None, fish.age_count)
    settled = fish.unfished_at_age_one() * np.exp(mortality[recruits])
    numbers = np.concatenate([fish.numbers[group].sum(axis=0) for group in fish.groups])
    numbers[recruits] = settled * finished.best["next_recruitment"] / report.value("recr_virgin")

    notes = _merged(report, fish, by_area)
    for fleet in outside:
        notes.append(note("synthesis_bycatch", _fleet_name(report, fleet), follows_advice=fleet in fleets))
    notes.append(
        note(
            "synthesis_held_constant",
            both_sexes=fish.count("sex") == 2 and not fish.changes_sex,
            fleets=len(fleets),
            shares_year=last_year,
            year=finished.year,
        )
    )
    ages = Ages(
        numbers=numbers,
        mortality=mortality,
        fecundity=fish.mean(_fecundity(fish, factors)),
        fleet_names=tuple(_fleet_name(report, fleet) for fleet in fleets),
        fleet_selectivity=selectivity / _total_f(pattern, fleets),
        fleet_weight=selected_weight / np.where(selectivity > 0, selectivity, 1),
        last_f=_total_f(fishing.get(finished.year - 1, {}), fleets),
        spr=finished.spr or 0.4,
        recruit_shares=tuple((settled / settled.sum()).tolist()),
        bycatch=fish.mean(dead[fixed].sum(axis=0)) if fixed.any() else 0.0,
        spawning_time=_spawning_time(report),
        unfished_recruitment=settled.sum(),
    )
    return ages, notes


class _Fish:
    """The rows of numbers at age that start the forecast, and the groups that they are merged into."""

    def __init__(self, report: Report, by_area: bool) -> None:
        table = report.tables["numbers_at_age"]
        self.rows = [row for row in table if row["era"] != "VIRG"]
        self.numbers = np.array([_by_age(row) for row in self.rows])
        self.age_count = self.numbers.shape[1]
        check_limit("ages", self.age_count, str(report.path))
        self.unfished = np.array([_by_age(row) for row in table if row["era"] == "VIRG"])
        # Fish that change sex are one group, whose spawning output falls as they do.
        self.changes_sex = any(name.startswith("herm") for name in report.estimates)
        kept_apart = []
        if by_area:
            kept_apart.append("area")
        if not self.changes_sex:
            kept_apart.append("sex")
        keys = [tuple(row[name] for name in kept_apart) for row in self.rows]
        self.groups = [np.array([key == group for key in keys]) for group in sorted(set(keys))]

    def mean(self, values: Array) -> Array:
        """Average each group's rows by their numbers, and put the groups end to end."""
        weights = self.numbers + 1e-30
        return np.concatenate([np.average(values[group], 0, weights[group]) for group in self.groups])

    def count(self, column: str) -> int:
        return len({row[column] for row in self.rows})

    def unfished_at_age_one(self) -> Array:
        return np.array([self.unfished[group, 1].sum() for group in self.groups])


def _by_age(row: Row) -> Array:
    return np.array([number(value) for name, value in row.items() if name.isdigit()])


def _fleet_name(report: Report, fleet: str) -> str:
    return report.fleet_names.get(int(fleet), f"fleet {fleet}")


def _merged(report: Report, fish: _Fish, by_area: bool) -> list[Finding]:
    counts = {
        "areas": 1 if by_area else fish.count("area"),
        "seasons": len(_durations(report)),
        "morphs": fish.count("morph") // fish.count("sex"),
    }
    if fish.changes_sex:
        counts["sexes"] = 2
    notes = [note("synthesis_merged", what, count=count) for what, count in counts.items() if count > 1]
    if by_area:
        notes.append(note("synthesis_areas_apart", count=fish.count("area")))
    return notes


def _durations(report: Report) -> dict[str, float]:
    """Return each season's share of the year."""
    seasons = sorted({row["seas"] for row in report.tables["time_series"]}, key=int)
    lengths = np.array([number(word) for word in report.fact("season_durations").split()[: len(seasons)]])
    if len(lengths) != len(seasons) or not (lengths > 0).all():
        lengths = np.ones(len(seasons))
    return dict(zip(seasons, lengths / lengths.sum(), strict=True))


def _spawning_time(report: Report) -> float:
    month = number(report.fact("spawn_month"))
    if month >= 1:
        return min((month - 1) / 12, 1)
    spawning = next(row["seas"] for row in report.tables["time_series"] if number(row["spawnbio"]) > 0)
    return sum(length for season, length in _durations(report).items() if int(season) < int(spawning))


def _fishing(report: Report) -> dict[int, _Rates]:
    """Return each year's F by fleet, area and season."""
    durations = _durations(report)
    by_year = defaultdict[int, _Rates](dict)
    for row in report.tables["time_series"]:
        for name, value in row.items():
            kind, _, fleet = name.partition(":_")
            if kind in ("f", "hrate") and row["era"] in ("TIME", "FORE") and number(value) > 0:
                rate = number(value)
                if kind == "f":
                    rate *= durations[row["seas"]]
                by_year[int(row["yr"])][_Place(fleet, row["area"], row["seas"])] = rate
    return by_year


def _mean_rates(fishing: dict[int, _Rates], years: range) -> _Rates:
    mean = defaultdict[_Place, float](float)
    for year in years:
        for place, f in fishing.get(year, {}).items():
            mean[place] += f / len(years)
    return mean


def _total_f(rates: _Rates, fleets: list[str]) -> float:
    return sum(f for place, f in rates.items() if place.fleet in fleets)


def _is_steady(fishing: dict[int, _Rates], fleet: str, first_year: int) -> bool:
    yearly = [_total_f(rates, [fleet]) for year, rates in fishing.items() if year >= first_year]
    return bool(np.ptp(yearly) <= 0.01 * max(yearly))


def _factors(report: Report, first_year: int, benchmark: bool) -> dict[_Factor, Array]:
    """Return the forecast's selectivity, weights and fecundity, or else the reference points'."""
    forecast = {}
    averages = {}
    for row in report.tables["age_selex"]:
        factor = _Factor(row["factor"].lower(), row["fleet"], row["seas"], row["morph"])
        # A row for a year before the start holds the benchmarks' average.
        if int(row["yr"]) < first_year:
            averages[factor] = _by_age(row)
        else:
            forecast[factor] = _by_age(row)
    if not benchmark:
        return forecast
    factors = dict(forecast)
    for factor, values in averages.items():
        factors[factor] = values
        dead = factor._replace(name="dead_nums")
        if factor.name == "asel2" and dead in forecast:
            dying = forecast[dead] / np.maximum(forecast[factor], 1e-300)
            factors[dead] = values * dying
    return factors


def _fecundity(fish: _Fish, factors: dict[_Factor, Array]) -> Array:
    by_morph = {factor.morph: values for factor, values in factors.items() if factor.name == "fecund"}
    none = np.zeros(fish.age_count)
    return np.array(
        [by_morph.get(row["morph"], none) if row["sex"] == _FEMALE else none for row in fish.rows]
    )


def _deaths(
    fish: _Fish, factors: dict[_Factor, Array], pattern: _Rates, fleets: list[str], outside: tuple[str, ...]
) -> tuple[Array, Array]:
    """Return F, and F times the weight that counts towards the OFL, by fleet, row of fish and age."""
    dead = np.zeros((len(fleets), *fish.numbers.shape))
    weighed = np.zeros_like(dead)
    for place, f in pattern.items():
        fleet = fleets.index(place.fleet)
        for position, row in enumerate(fish.rows):
            if row["area"] != place.area:
                continue
            whose = (place.fleet, place.season, row["morph"])
            if _Factor("dead_nums", *whose) in factors:
                killed = factors[_Factor("dead_nums", *whose)]
                weight = factors[_Factor("dead*wt", *whose)]
            else:
                killed = factors[_Factor("asel2", *whose)]
                weight = killed * factors[_Factor("bodywt", *whose)]
            dead[fleet, position] += f * killed
            if place.fleet not in outside:
                weighed[fleet, position] += f * weight
    return dead, weighed


def _share_taken(report: Report, dead: Array, year: int) -> Array:
    """Return a season's harvest rate at the limit. Pope's rates kill more than the same F would."""
    at_limit = report.value(f"oflcatch_{year}") / (report.value(f"forecatch_{year}") or np.nan)
    taken = dead.sum(axis=0) * np.nan_to_num(at_limit, nan=1) / len(_durations(report))
    return np.clip(taken, 1e-9, 0.95)


def _mortality_tables(report: Report, benchmark: bool) -> list[list[Row]]:
    """List the tables that may hold M, the best first. Older versions give only the last year's."""
    tables = report.tables
    dated = [row for row in tables.get("natural_mortality", []) if "era" in row]
    of_biology: dict[tuple[str, str], Row] = {}
    for row in tables.get("biology_at_age_in_endyr", []):
        by_age = of_biology.setdefault(
            (row["morph"], row["seas"]), {"morph": row["morph"], "seas": row["seas"]}
        )
        by_age[row["age"]] = row["m"]
    choices = []
    if benchmark:
        choices.append([row for row in dated if row["era"] == "BENCH"])
        choices.append(tables.get("natural_mortality_bmark", []))
    choices.append([row for row in dated if row["era"] != "BENCH"])
    choices.append(list(of_biology.values()))
    choices.append(tables.get("natural_mortality_endyr", []))
    choices.append(tables.get("natural_mortality", []))
    return choices


def _mortality(report: Report, fish: Row, benchmark: bool) -> Array:
    """Return M at age for one row of fish, in the forecast or in the benchmarks."""
    durations = _durations(report)
    for table in _mortality_tables(report, benchmark):
        by_season = {}
        for row in table:
            if all(row[name] == fish[name] for name in _WHOSE if name in row and name in fish):
                by_season[row["seas"]] = _by_age(row)
        if by_season:
            return np.sum([durations[season] * m for season, m in by_season.items()], axis=0)
    return np.full(len(_by_age(fish)), report.value("m" if fish["sex"] == _FEMALE else "m_male"))
