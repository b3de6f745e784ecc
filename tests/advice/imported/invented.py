"""Simulate an invented rockfish, slowly and plainly, and write it in Stock Synthesis's formats.

Run this file to write the example that ships with the package.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

AGES = np.arange(26)
FIRST = 1990
LAST = 2024
AHEAD = 4
R0 = 4000.0
STEEPNESS = 0.72
SIGMA_R = 0.5
M = np.array([0.1, 0.12])
LENGTH = np.array([[52.0], [47.0]]) * (1 - np.exp(-0.17 * (AGES + 1)))
WEIGHT = 1.5e-5 * LENGTH**3
EGGS = WEIGHT[0] / (1 + np.exp(-(AGES - 7))) * (AGES > 0)
SELECTIVITY = np.array([1 / (1 + np.exp(-(LENGTH - half) / 2)) for half in (36, 30)])  # by fleet and sex
SHARES = np.array([0.65, 0.35])
FORECAST = """# An invented stock: only the settings that bayesmse reads.
1 # Benchmarks
2 # MSY
0.5 # SPR target
0.4 # Biomass target
0 0 0 0 0 0 0 0 0 0 # Benchmark years
1 # Basis of the benchmarks' relative F
1 # Forecast: 1 = at the SPR target
"""


def fished(numbers, f, seasons):
    """Return the survivors, by area, sex and age, and each season's catch by fleet."""
    catches = np.zeros((seasons, 2))
    for season in range(seasons):
        numbers = numbers.copy()
        for area in range(len(numbers)):
            # With two areas, each has one fleet. The second fleet fishes only in the last season.
            rates = [
                rate(f, fleet, area, season, len(numbers), seasons) * SELECTIVITY[fleet] for fleet in (0, 1)
            ]
            total = M[:, None] + sum(rates)
            dying = numbers[area] * (1 - np.exp(-total / seasons))
            catches[season] += [(dying * one / total * WEIGHT).sum() for one in rates]
            numbers[area] -= dying
    aged = np.zeros_like(numbers)
    aged[..., 1:] = numbers[..., :-1]
    aged[..., -1] += numbers[..., -1]
    return aged, catches


def rate(f, fleet, area, season, areas, seasons):
    present = (areas == 1 or area == fleet) and (fleet == 0 or season == seasons - 1)
    return f * SHARES[fleet] * present * (seasons if fleet else 1)


def settled(numbers, recruits):
    split = [1.0] if len(numbers) == 1 else SHARES
    numbers[..., 0] = np.outer(split, [0.5, 0.5]) * recruits
    return numbers


def spawning(numbers):
    return (numbers[:, 0] * EGGS).sum()


def equilibrium(f, areas, seasons):
    numbers = np.zeros((areas, 2, len(AGES)))
    for _ in range(200):
        numbers = settled(fished(numbers, f, seasons)[0], R0)
    return numbers


def simulate(areas=1, seasons=1, recruitment=1.0):
    """Return the unfished numbers, the limit F, and each year's numbers, F, catches, OFL and recruits."""
    virgin = equilibrium(0, areas, seasons)
    limit = brentq(
        lambda f: spawning(equilibrium(f, areas, seasons)) / spawning(virgin) - 0.5, 0, 1, xtol=1e-9
    )
    deviations = np.random.default_rng(3).normal(-(SIGMA_R**2) / 2, SIGMA_R, LAST - FIRST + 1)
    numbers = virgin.copy()
    years = {}
    for year in range(FIRST, LAST + AHEAD + 1):
        share = spawning(numbers) / spawning(virgin)
        recruits = 4 * STEEPNESS * R0 * share / (1 - STEEPNESS + share * (5 * STEEPNESS - 1))
        recruits *= np.exp(deviations[year - FIRST]) if year <= LAST else recruitment
        f = limit * (np.interp(year, [FIRST, 2002, 2016, LAST], [0.5, 3, 3.2, 2]) if year <= LAST else 0.6)
        following, catches = fished(settled(numbers, recruits), f, seasons)
        years[year] = (numbers, f, catches, fished(numbers, limit, seasons)[1].sum(), recruits)
        numbers = following
    return virgin, limit, years


def row(*cells):
    return " ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)


def derived(virgin, limit, years, cv):
    s0 = spawning(virgin)
    at_target = s0 * (4 * STEEPNESS * 0.5 - 1 + STEEPNESS) / (5 * STEEPNESS - 1)
    rows = [("SSB_Virgin", s0, 0.3), ("Recr_Virgin", R0, 0.3)]
    for year, (numbers, f, catches, ofl, recruits) in years.items():
        spread = min(0.3 + 0.7 * (year - FIRST) / (LAST - FIRST), 1)
        rows += [(f"SSB_{year}", spawning(numbers), spread), (f"F_{year}", f, spread)]
        rows += [(f"Recr_{year}", recruits, 2.4 if year > LAST - 4 else 1.1)]
        if year > LAST:
            rows += [(f"Bratio_{year}", spawning(numbers) / s0, 0.85)]
            rows += [(f"ForeCatch_{year}", catches.sum(), 1), (f"OFLCatch_{year}", ofl, 1)]
    rows += [("SSB_unfished", s0, 0.3), ("SSB_Btgt", 0.4 * s0, 0.3), ("SSB_SPR", at_target, 0.3)]
    return [
        row(name, value, value * spread * cv) for name, value, spread in [*rows, ("annF_SPR", limit, 0.1)]
    ]


def report(areas=1, seasons=1, recruitment=1.0, cv=0.22, gradient=4e-5):
    """Return the text of a Report.sso with only the tables that bayesmse reads."""
    virgin, limit, years = simulate(areas, seasons, recruitment)
    ages = row(*AGES)
    after = LAST + 1
    text = [
        "#V3.30.22.00;_the_format_only",
        "# An invented stock. Stock Synthesis did not write this file.",
        "",
    ]
    text += [f"Convergence_Level: {gradient} is_final_gradient", "", "DEFINITIONS report:1"]
    text += [
        row("Season_Durations:", *[1 / seasons] * seasons),
        "Spawn_month: 1",
        "Fleet_names: Trawl Recreational",
        "",
    ]
    text += ["PARAMETERS report:5", "Num Label Value Parm_StDev"]
    named = {
        "NatM_uniform_Fem_GP_1": M[0],
        "NatM_uniform_Mal_GP_1": M[1],
        "SR_BH_steep": STEEPNESS,
        "SR_sigmaR": SIGMA_R,
    }
    text += [row(at, name, value, "_") for at, (name, value) in enumerate(named.items(), 1)]
    text += ["", "DERIVED_QUANTITIES report:6", "SPR_report_basis: (1-SPR)/(1-SPR_50%)"]
    text += ["F_report_basis: _abs_F;_with_F=sum(full_Fs)", "B_ratio_denominator: 100%*Virgin_Biomass"]
    text += ["Label Value StdDev", *derived(virgin, limit, years, cv), ""]
    text += ["TIME_SERIES report:16", "Area Yr Era Seas SpawnBio dead(B):_1 F:_1 dead(B):_2 F:_2"]
    for area in range(areas):
        for year, (numbers, f, catches, _, _) in years.items():
            for season in range(seasons):
                rates = [rate(f, fleet, area, season, areas, seasons) for fleet in (0, 1)]
                cells = [
                    cell
                    for fleet in (0, 1)
                    for cell in (catches[season, fleet] * (rates[fleet] > 0), rates[fleet])
                ]
                ssb = "_" if season else spawning(numbers[area : area + 1])
                text.append(row(area + 1, year, "TIME" if year <= LAST else "FORE", season + 1, ssb, *cells))
    text += ["", "SPAWN_RECRUIT report:19", "3 # SR_Function", ""]
    text += ["AGE_SELEX report:32", f"Factor Fleet Yr Seas Sex Morph Label {ages}"]
    text += [row("Fecund NA", after, "1 1 1 Fecund", *EGGS)]
    for fleet, season, sex in np.ndindex(2, seasons, 2):
        for name, values in (("Asel2", SELECTIVITY[fleet, sex]), ("bodywt", WEIGHT[sex])):
            text.append(row(name, fleet + 1, after, season + 1, sex + 1, sex + 1, name, *values))
    text += ["", "NUMBERS_AT_AGE report:35", f"Area Sex Morph Yr Seas Beg/Mid Era {ages}"]
    for area, sex in np.ndindex(areas, 2):
        for year, era, numbers in ((FIRST - 2, "VIRG", virgin), (after, "FORE", years[after][0])):
            text.append(row(area + 1, sex + 1, sex + 1, year, 1, "B", era, *numbers[area, sex]))
    text += ["", "Biology_at_age_in_endyr report:47", "Seas Morph Sex int_Age M"]
    text += [
        row(season + 1, sex + 1, sex + 1, age, M[sex])
        for season, sex, age in np.ndindex(seasons, 2, len(AGES))
    ]
    return "\n".join([*text, "", "MEAN_BODY_WT(Begin) report:48", ""])


if __name__ == "__main__":
    folder = Path(__file__).parents[3] / "bayesmse/imported/examples/rockfish"
    (folder / "Report.sso").write_text(report(), "utf-8", newline="\n")
    (folder / "forecast.ss").write_text(FORECAST, "utf-8", newline="\n")
