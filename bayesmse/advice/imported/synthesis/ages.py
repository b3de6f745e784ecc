"""The stock at age in a Stock Synthesis report, collapsed to one area and one season."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bayesmse.advice.imported.finished import Ages, Finished
from bayesmse.advice.imported.forecasts import at_age, population
from bayesmse.advice.imported.lines import number
from bayesmse.advice.imported.synthesis.files import Report, Row, factor_of
from bayesmse.arrays import Array
from bayesmse.limits import check_limit
from bayesmse.population.recruitment import log_relative_recruitment
from bayesmse.rules.advice import quantile

_CURVES = {"2": "ricker", "3": "beverton-holt", "4": "mean", "6": "beverton-holt"}
# Beyond this error in the file's own later OFLs, the ages are not trusted to project the stock.
_LARGEST_MISS = 0.3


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


def _collapse(report: Report, finished: Finished, benchmark: bool = False) -> Ages:
    """Average over areas, growth patterns and platoons by their numbers, and add up the seasons."""
    rows = report.tables["numbers_at_age"]
    now = [row for row in rows if row["era"] != "VIRG"]
    # Fish that change sex are one group, whose spawning output falls as they do.
    changes_sex = any(name.startswith("herm") for name in report.estimates)
    sexes = 1 if changes_sex else len({row["sex"] for row in now})
    numbers = np.array([_by_age(row) for row in now])
    check_limit("ages", numbers.shape[1], str(report.path))
    groups = [np.array([sexes == 1 or row["sex"] == str(sex + 1) for row in now]) for sex in range(sexes)]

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
    if benchmark:
        factors |= _benchmark(factors)
    eggs = {morph: values for (factor, _, _, morph), values in factors.items() if factor == "fecund"}
    deaths, durations = defaultdict[str, Array](lambda: np.zeros(numbers.shape[1])), _durations(report)
    for row in report.tables["biology_at_age_in_endyr"]:
        deaths[row["morph"]][int(row["age"])] += number(row["m"]) * durations[row["seas"]]
    # The last year of the forecast is the least likely to have had its catches fixed, fleet by fleet.
    fishing = _fishing(report)
    pattern = fishing[max(fishing)]
    fleets = sorted({fleet for fleet, _, _ in pattern}, key=int)
    dead, weighed = np.zeros((2, len(fleets), *numbers.shape))
    for (fleet, area, season), f in pattern.items():
        for at, row in enumerate(now):
            if row["area"] == area:
                key, share = (fleet, season, row["morph"]), f / sum(pattern.values())
                if ("dead_nums", *key) in factors:
                    killed, weight = factors["dead_nums", *key], factors["dead*wt", *key]
                else:
                    killed, weight = factors["asel2", *key], factors["asel2", *key] * factors["bodywt", *key]
                dead[fleets.index(fleet), at] += share * killed
                weighed[fleets.index(fleet), at] += share * weight
    selectivity = np.array([mean(one) for one in dead])
    mortality = mean(np.array([deaths[row["morph"]] for row in now]))
    # Recruits that settle later in the year are not yet counted on 1 January. Count them as if they were.
    unfished = np.array([_by_age(row) for row in rows if row["era"] == "VIRG"])
    settled = np.array([unfished[own, 1].sum() for own in groups]) * np.exp(mortality[:: numbers.shape[1]])
    total = np.concatenate([numbers[own].sum(axis=0) for own in groups])
    total[:: numbers.shape[1]] = settled * finished.best["next_recruitment"] / report.value("recr_virgin")
    counts = {
        "areas": len({row["area"] for row in now}),
        "seasons": len(durations),
        "growth patterns, settlements or platoons": len({row["morph"] for row in now})
        // len({row["sex"] for row in now}),
        "sexes, between which fish change,": 2 * changes_sex,
    }
    finished.collapsed += [
        f"The {count} {what} are merged into one." for what, count in counts.items() if count > 1
    ]
    kept = f"{'Both sexes are kept. ' * (sexes == 2)}"
    shares = f"The {len(fleets)} fleets keep their shares of F in {max(fishing)}. " * (len(fleets) > 1)
    finished.collapsed.append(f"{kept}{shares}Biology and selectivity stay as they are in {finished.year}.")
    return Ages(
        numbers=total,
        mortality=mortality,
        fecundity=mean(
            np.array([eggs.get(row["morph"], 0 * numbers[0]) * (row["sex"] == "1") for row in now])
        ),
        fleet_names=tuple(report.fleet_names.get(int(fleet), f"fleet {fleet}") for fleet in fleets),
        fleet_selectivity=selectivity,
        fleet_weight=np.array([mean(one) for one in weighed]) / np.where(selectivity > 0, selectivity, 1),
        last_f=sum(fishing.get(finished.year - 1, {}).values()),
        spr=finished.spr or 0.4,
        sexes=sexes,
        female_share=settled[0] / settled.sum(),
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
    depletion = best["forecast_biomass"][0] / best["ssb_unfished"]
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


def read_ages(report: Report, finished: Finished) -> Ages | None:
    """Return the stock at age, scaled to the file's own spawning output, if the report has all its parts."""
    try:
        with np.errstate(all="ignore"):
            ages = _with_recruitment(_collapse(report, finished), report, finished)
    except (KeyError, IndexError, ValueError, StopIteration, ZeroDivisionError):
        return None
    arrays = (ages.numbers, ages.fecundity, ages.fleet_selectivity, ages.fleet_weight)
    if not all(np.isfinite(one).all() and one.any() for one in arrays) or not (ages.mortality > 0).all():
        return None
    stated, ours = finished.best["ssb"][0, -1], at_age(ages, finished.year).biomass[0]
    # A model of one sex may count only its females.
    females = report.value("fracfemale_gp_1", 0.5)
    share = min((1, 0.5, females) if ages.sexes == 1 else (1,), key=lambda one: abs(one * ours - stated))
    miss = finished.compare("spawning output", finished.year, stated, share * ours)
    finished.disagree(
        miss, f"The numbers at age give a spawning output {miss:+.1%} from the file's, and are scaled to it."
    )
    return replace(ages, fecundity=ages.fecundity * stated / ours)


def ofl_at(spr: float, report: Report, finished: Finished) -> float:
    """Compute the first OFL as the program does: the benchmarks' F, with the forecast's selectivity."""
    assert finished.ages is not None
    benchmark = _collapse(report, replace(finished, collapsed=[], spr=spr), benchmark=True)
    f_limit = at_age(benchmark, finished.year).f_limit
    return float(replace(at_age(finished.ages, finished.year), f_limit=f_limit).ofl[0])


def check_limit_f(report: Report, finished: Finished) -> None:
    """Compare the file's first OFL with the one that its SPR gives."""
    if finished.spr:
        limit, own = f"F{finished.spr:.0%}", ofl_at(finished.spr, report, finished)
        miss = finished.compare(f"OFL at {limit}", finished.year, finished.best["forecast_ofl"][0, 0], own)
        finished.disagree(
            miss,
            f"At {limit} the numbers at age give an OFL {miss:+.1%} from the file's. The file's OFL is used, "
            "and F scaled to it.",
        )


def check_projection(finished: Finished) -> None:
    """Repeat the file's own forecast from the ages, and give them up if they cannot."""
    best, stock = finished.best, population(finished, finished.best)
    misses = [0.0]
    forecasts = (best[f"forecast_{name}"][0] for name in ("catch", "ofl", "biomass"))
    catches, ofls, spawners = forecasts
    for catch, ofl, ssb in zip(catches, ofls[1:], spawners[1:], strict=False):
        stock = stock.after(catch)  # type: ignore[assignment]
        misses.append(finished.compare("OFL", stock.year, ofl, stock.ofl[0]))
        misses.append(finished.compare("spawning output", stock.year, ssb, stock.biomass[0]))
    worst = max(np.nan_to_num(misses), key=abs)
    sentence = (
        f"Our projection under the file's catches misses its OFL or spawning output by up to {worst:+.1%}."
    )
    if abs(worst) > _LARGEST_MISS:
        finished.ages, finished.collapsed = None, []
        sentence += " So the numbers at age are not used."
    finished.disagree(worst, sentence)
