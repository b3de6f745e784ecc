"""The stock at age in a Stock Synthesis report, collapsed to one area and one season."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.imported.finished import TOLERANCE, Ages, Finished
from bayesmse.imported.forecasts import at_age, population
from bayesmse.imported.lines import number
from bayesmse.imported.synthesis.files import Report, Row, factor_of, years_of
from bayesmse.limits import check_limit
from bayesmse.population.equations import log_relative_recruitment

_CURVES = {"2": "ricker", "3": "beverton-holt", "4": "mean", "6": "beverton-holt"}
# Beyond this error in the file's own later OFLs, the ages are not trusted to project the stock.
_LARGEST_MISS = 0.3
_INCOMPLETE = (
    KeyError,
    IndexError,
    ValueError,
    StopIteration,
    ZeroDivisionError,
)  # what a missing row raises
_WHOSE = ("area", "bio_pattern", "sex", "settlement", "morph")


def _by_age(row: Row) -> Array:
    return np.array([number(value) for name, value in row.items() if name.isdigit()])


def _durations(report: Report) -> dict[str, float]:
    seasons = sorted({row["seas"] for row in report.tables["time_series"]}, key=int)
    stated = np.array([number(word) for word in report.fact("season_durations").split()[: len(seasons)]])
    lengths = stated if len(stated) == len(seasons) and (stated > 0).all() else np.ones(len(seasons))
    return dict(zip(seasons, lengths / lengths.sum(), strict=True))


def _fishing(report: Report) -> dict[int, dict[tuple[str, str, str], float]]:
    """Return each year's F by fleet, area and season, as mortality over that season."""
    durations, by_year = _durations(report), defaultdict[int, dict[tuple[str, str, str], float]](dict)
    for row in report.tables["time_series"]:
        for name, value in row.items():
            kind, _, fleet = name.partition(":_")
            if kind in ("f", "hrate") and row["era"] in ("TIME", "FORE") and number(value) > 0:
                length = durations[row["seas"]] if kind == "f" else 1.0
                by_year[int(row["yr"])][fleet, row["area"], row["seas"]] = number(value) * length
    return by_year


def _spawning_time(report: Report) -> float:
    if (month := number(report.fact("spawn_month"))) >= 1:
        return min((month - 1) / 12, 1)
    spawning = next(row["seas"] for row in report.tables["time_series"] if number(row["spawnbio"]) > 0)
    return sum(length for season, length in _durations(report).items() if int(season) < int(spawning))


def _benchmark(factors: dict[tuple[str, ...], Array]) -> dict[tuple[str, ...], Array]:
    """Return the selectivity and fecundity that the reference points use, in the place of the forecast's."""
    changed = {}
    for (factor, *key), values in factors.items():
        if (name := factor.removeprefix("benchmark ")) != factor:
            changed[name, *key] = values
            if name == "asel2" and ("dead_nums", *key) in factors:
                dying = factors["dead_nums", *key] / np.maximum(factors["asel2", *key], 1e-300)
                changed["dead_nums", *key] = values * dying
    return changed


def bycatch_fleets(report: Report) -> tuple[str, ...]:
    """Find the fleets whose dead catch the file's own totals leave out."""
    dead, year = defaultdict[str, float](float), max(years_of(report.estimates, "forecatch"), default=0)
    for row in report.tables.get("time_series", []):
        for name, value in row.items() if row["yr"] == str(year) else ():
            if name.startswith("dead(b):_") and number(value) > 0:
                dead[name.partition(":_")[2]] += number(value)
    total, types = sum(dead.values()), report.facts.get("fleet_type", [])
    outside = total - report.value(f"forecatch_{year}")
    fleets = [fleet for fleet in dead if types[int(fleet) - 1 : int(fleet)] != ["1"]]
    groups = (some for count in (1, 2, 3) for some in combinations(fleets, count) if outside > 2e-4 * total)
    return next(
        (some for some in groups if abs(sum(map(dead.__getitem__, some)) - outside) < 1e-4 * total), ()
    )


def _mortality(report: Report, fish: Row, benchmark: bool) -> Array:
    """Return M at age in the forecast, or in the benchmarks. Older versions give only the last year's."""
    durations, tables = _durations(report), report.tables
    dated = [row for row in tables.get("natural_mortality", []) if "era" in row]
    by_age = defaultdict[tuple[str, ...], Row](dict)
    for row in tables.get("biology_at_age_in_endyr", []):
        by_age[row["morph"], row["seas"]] |= {
            "morph": row["morph"],
            "seas": row["seas"],
            row["age"]: row["m"],
        }
    choices = [[row for row in dated if row["era"] == "BENCH"], tables.get("natural_mortality_bmark", [])]
    choices = choices * benchmark + [[row for row in dated if row["era"] != "BENCH"], list(by_age.values())]
    choices += [tables.get(name, []) for name in ("natural_mortality_endyr", "natural_mortality")]
    for rows in choices:
        own = {
            row["seas"]: _by_age(row)
            for row in rows
            if all(row[name] == fish[name] for name in _WHOSE if name in row and name in fish)
        }
        if own:
            return np.sum([durations[season] * values for season, values in own.items()], axis=0)
    return np.full(len(_by_age(fish)), report.value("m" if fish["sex"] == "1" else "m_male"))


def _collapse(report: Report, finished: Finished, by_area: bool, benchmark: range | None = None) -> Ages:
    """Average over growth patterns, platoons and perhaps areas by their numbers, and add up the seasons.

    ``benchmark`` asks for the reference points' biology, with the fleets' shares of F in these years, if any.
    """
    rows = report.tables["numbers_at_age"]
    now = [row for row in rows if row["era"] != "VIRG"]
    # Fish that change sex are one group, whose spawning output falls as they do.
    changes_sex = any(name.startswith("herm") for name in report.estimates)
    numbers = np.array([_by_age(row) for row in now])
    check_limit("ages", numbers.shape[1], str(report.path))
    keys = [(row["area"] * by_area, row["sex"] * (not changes_sex)) for row in now]
    groups = [np.array([key == one for key in keys]) for one in sorted(set(keys))]

    def mean(values: Array) -> Array:
        weights = numbers + 1e-30
        return np.concatenate([np.average(values[own], 0, weights[own]) for own in groups])

    start = int(finished.data.years[0])
    factors: dict[tuple[str, ...], Array] = {
        (factor_of(row["factor"], int(row["yr"]), start), row["fleet"], row["seas"], row["morph"]): _by_age(
            row
        )
        for row in report.tables["age_selex"]
    }
    if benchmark is not None:
        factors |= _benchmark(factors)
    eggs = {morph: values for (factor, _, _, morph), values in factors.items() if factor == "fecund"}

    # The last year of the forecast is the least likely to have had its catches fixed, fleet by fleet.
    fishing = _fishing(report)
    last, outside = max(fishing), bycatch_fleets(report)
    pattern = defaultdict[tuple[str, str, str], float](float)
    for year in benchmark or [last]:
        for place, f in fishing.get(year, {}).items():
            pattern[place] += f / len(benchmark or [last])
    fleets = sorted({fleet for fleet, _, _ in pattern}, key=int)
    dead, weighed = np.zeros((2, len(fleets), *numbers.shape))
    for (fleet, area, season), f in pattern.items():
        for at, row in enumerate(now):
            if row["area"] == area:
                key = (fleet, season, row["morph"])
                if ("dead_nums", *key) in factors:
                    killed, weight = factors["dead_nums", *key], factors["dead*wt", *key]
                else:
                    killed, weight = factors["asel2", *key], factors["asel2", *key] * factors["bodywt", *key]
                dead[fleets.index(fleet), at] += f * killed
                weighed[fleets.index(fleet), at] += f * weight * (fleet not in outside)
    if any(name.startswith("hrate") for name in report.tables["time_series"][0]):
        # Pope's harvest rates kill more than the same F would, at the most selected ages above all.
        at_limit = report.value(f"oflcatch_{last}") / (report.value(f"forecatch_{last}") or np.nan)
        taken = np.clip(
            dead.sum(axis=0) * np.nan_to_num(at_limit, nan=1) / len(_durations(report)), 1e-9, 0.95
        )
        dead, weighed = (one * -np.log1p(-taken) / taken for one in (dead, weighed))

    def steady(fleet: str) -> bool:
        rates = [
            sum(f for key, f in fishing[year].items() if key[0] == fleet)
            for year in fishing
            if year >= finished.year
        ]
        return bool(np.ptp(rates) <= 0.01 * max(rates))

    # A bycatch fleet's F either stays as it is or follows the others'.
    fixed = np.array([fleet in outside and steady(fleet) for fleet in fleets])
    fleets = [fleet for fleet, stays in zip(fleets, fixed, strict=True) if not stays]

    def scaled_f(rates: dict[tuple[str, str, str], float]) -> float:
        return sum(f for key, f in rates.items() if key[0] in fleets)

    selectivity = np.array([mean(one) for one in dead[~fixed]])
    mortality = mean(np.array([_mortality(report, row, benchmark is not None) for row in now]))
    bycatch = mean(dead[fixed].sum(axis=0))
    # Recruits that settle later in the year are not yet counted on 1 January. Count them as if they were.
    unfished = np.array([_by_age(row) for row in rows if row["era"] == "VIRG"])
    settled = np.array([unfished[own, 1].sum() for own in groups]) * np.exp(mortality[:: numbers.shape[1]])
    total = np.concatenate([numbers[own].sum(axis=0) for own in groups])
    total[:: numbers.shape[1]] = settled * finished.best["next_recruitment"] / report.value("recr_virgin")

    areas, sexes = (len({row[name] for row in now}) for name in ("area", "sex"))
    counts = {
        "areas": 1 if by_area else areas,
        "seasons": len(_durations(report)),
        "growth patterns, settlements or platoons": len({row["morph"] for row in now}) // sexes,
        "sexes, between which fish change,": 2 * changes_sex,
    }
    said = [f"The {count} {what} are merged into one." for what, count in counts.items() if count > 1]
    said += [f"The {areas} areas are kept apart, with no movement between them."] * by_area
    names = {fleet: report.fleet_names.get(int(fleet), f"fleet {fleet}") for fleet in (*fleets, *outside)}
    said += [
        f"The catch of {names[fleet]} is outside the OFL, and its F "
        f"{'follows the advice' if fleet in fleets else 'stays as in the forecast'}."
        for fleet in outside
    ]
    kept = "Both sexes are kept. " * (sexes == 2 and not changes_sex)
    shares = f"The {len(fleets)} fleets keep their shares of F in {last}. " * (len(fleets) > 1)
    finished.collapsed += [
        *said,
        f"{kept}{shares}Biology and selectivity stay as they are in {finished.year}.",
    ]
    return Ages(
        numbers=total,
        mortality=mortality,
        fecundity=mean(
            np.array([eggs.get(row["morph"], 0 * numbers[0]) * (row["sex"] == "1") for row in now])
        ),
        fleet_names=tuple(names[fleet] for fleet in fleets),
        fleet_selectivity=selectivity / scaled_f(pattern),
        fleet_weight=np.array([mean(one) for one in weighed[~fixed]])
        / np.where(selectivity > 0, selectivity, 1),
        last_f=scaled_f(fishing.get(finished.year - 1, {})),
        spr=finished.spr or 0.4,
        recruit_shares=tuple((settled / settled.sum()).tolist()),
        bycatch=bycatch if fixed.any() else 0.0,
        spawning_time=_spawning_time(report),
        unfished_recruitment=settled.sum(),
    )


def _with_recruitment(ages: Ages, report: Report, finished: Finished) -> Ages:
    """Take the file's curve, at the level that its own forecast has."""
    code, best = report.fact("sr_function") or "3", finished.best
    form = _CURVES.get(code, "mean") if "steepness" in best else "mean"
    if form == "mean" and code != "4":
        finished.collapsed.append(
            f"Stock-recruit function {code} is replaced by a constant mean, so recruitment does not fall "
            "with the stock. That flatters long projections of a depleted one."
        )
    years = finished.year + np.arange(best["forecast_biomass"].shape[1])
    depletion = best["forecast_biomass"][0] / best.get("ssb_virgin", best["ssb_unfished"])
    curve = report.value("recr_virgin") * np.exp(
        log_relative_recruitment(form, depletion, best.get("steepness"))
    )
    level = quantile(np.array([report.value(f"recr_{year}") for year in years]) / curve)
    if abs(level - 1) > 0.02:
        finished.read.append(
            f"The file's forecast has {level:.2f} times its curve's recruitment; so has ours."
        )
    return replace(
        ages,
        recruitment=form,
        unfished_recruitment=ages.unfished_recruitment * (level if abs(level - 1) > 0.02 else 1),
        sigma_recruitment=report.value("sr_sigmar", 0.0),
        recruitment_correlation=float(np.clip(report.value("sr_autocorr", 0.0), -0.95, 0.95)),
    )


def _read_ages(
    report: Report, finished: Finished, by_area: bool, f_years: tuple[int, ...]
) -> Finished | None:
    """Return a copy with the stock at age, and its numbers beside the file's; None if it lacks a part."""
    lists = {name: list(getattr(finished, name)) for name in ("read", "collapsed", "checks", "agreement")}
    finished = replace(finished, **lists)  # type: ignore[arg-type]
    try:
        with np.errstate(all="ignore"):
            ages = _with_recruitment(_collapse(report, finished, by_area), report, finished)
    except _INCOMPLETE:
        return None
    arrays = (ages.numbers, ages.fecundity, ages.fleet_selectivity, ages.fleet_weight)
    if not all(np.isfinite(one).all() and one.any() for one in arrays) or not (ages.mortality > 0).all():
        return None

    best, year = finished.best, finished.year
    stated, own = best["ssb"][0, -1], at_age(ages, year)
    ours = own.biomass[0]
    # A model of one sex may count only its females.
    males = any(row["sex"] != "1" for row in report.tables["numbers_at_age"])
    shares = (1, 0.5, report.value("fracfemale_gp_1", 0.5))[: 1 if males else None]
    share = min(shares, key=lambda one: abs(one * ours - stated))
    miss = finished.compare("spawning output", year, stated, share * ours)
    sentence = f"The numbers at age give a spawning output {miss:+.1%} from the file's, and are scaled to it."
    finished.disagree("spawning output", miss, sentence)
    finished.ages = replace(ages, fecundity=ages.fecundity * stated / ours)

    if finished.spr:
        # As the program does: the benchmarks' F, with the forecast's selectivity.
        # The report does not say whether the fleets' shares are the forecast's or some past years'.
        first, ofl, ofls = int(finished.data.years[0]), best["forecast_ofl"][0, 0], []
        span = [max(one if one > 0 else year - 1 + one, first) for one in f_years]
        for years in [range(0), *([range(span[0], span[1] + 1)] if span else [])]:
            with np.errstate(all="ignore"), suppress(*_INCOMPLETE):
                benchmark = _collapse(report, replace(finished, collapsed=[]), by_area, years)
                ofls.append(replace(own, f_limit=at_age(benchmark, year).f_limit).ofl[0])
        nearest = min(ofls, key=lambda one: abs(one - ofl), default=own.ofl[0])
        finished.compare(f"OFL at F{finished.spr:.0%}", year, ofl, nearest)
    stock = population(finished, best)
    catches, limits, spawners = (best[f"forecast_{name}"][0] for name in ("catch", "ofl", "biomass"))
    for catch, ofl, ssb in zip(catches, limits[1:], spawners[1:], strict=False):
        stock = stock.after(catch)
        finished.compare("OFL", stock.year, ofl, stock.ofl[0])
        finished.compare("spawning output", stock.year, ssb, stock.biomass[0])
    return finished


def add_ages(report: Report, finished: Finished, f_years: tuple[int, ...]) -> bool:
    """Add the stock at age, if it can repeat the file's own forecast; tell whether the report has its tables.

    Areas are merged or kept apart, whichever repeats the file better, as that depends on how the fish move.
    """
    areas = len({row.get("area") for row in report.tables.get("numbers_at_age", [])})
    readings = [
        one for by_area in (False, True)[:areas] if (one := _read_ages(report, finished, by_area, f_years))
    ]
    if not readings:
        return False
    vars(finished).update(
        vars(
            min(readings, key=lambda one: np.nansum([abs(float(row["difference"])) for row in one.agreement]))
        )
    )
    worst = finished.projection_miss()
    sentence = (
        f"Our projection under the file's catches misses its OFL or spawning output by up to {worst:+.1%}."
    )
    if abs(worst) > _LARGEST_MISS:
        finished.ages = None
        finished.collapsed = [text for text in finished.collapsed if "merged" in text]
        sentence += " So the numbers at age are not used."
    if abs(worst) > 0.01:
        (finished.alerts if abs(worst) > TOLERANCE else finished.read).append(sentence)
    return True
