"""How often the verdict doubts a sound fit, and how often it catches a planted fault.

Usage: python verdicts.py. It prints the table of docs/diagnostics.md, with default settings.
"""

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

import bayesmse
from bayesmse.data.examples.invent import with_ages

YEARS = np.arange(1990, 2025)
ROWS = [("schaefer", "none", 45), ("catch-at-age", "none", 20)]
ROWS += [("schaefer", fault, 15) for fault in ("drifting q", "conflicting indices", "unit slip")]
ROWS += [("catch-at-age", fault, 6) for fault in ("drifting q", "step in M")]


def with_indices(seed):
    """A Schaefer stock, with two indices, whose parameters are such as the default priors expect."""
    rng, biomass, catch = np.random.default_rng(seed), [], []
    r, now = rng.lognormal(np.log(0.2), 0.4), rng.lognormal(np.log(0.9), 0.1)
    rates = r / 2 * np.interp(YEARS, [1990, 2008, 2024], [0.2, rng.uniform(1, 2.5), rng.uniform(0.5, 1.2)])
    for rate in rates * rng.lognormal(0, 0.1, len(YEARS)):
        biomass.append(now)
        catch.append(rate * now)
        now = (now + r * now * (1 - now) - catch[-1]) * rng.lognormal(0, 0.05)
    indices = tuple(
        bayesmse.Index(name, biomass * rng.lognormal(0, 0.2, len(YEARS))) for name in ("survey", "cpue")
    )
    return bayesmse.StockData(YEARS, 1e4 * np.array(catch), indices)


def stock(model, fault, seed):
    if model == "schaefer":
        data = with_indices(seed)
    else:
        f = np.interp(YEARS[10:], [2000, 2012, 2024], [0.1, 0.5, 0.25])
        rows = with_ages(
            "stock", YEARS[10:], f, np.where((YEARS[10:] > 2015) & (fault == "step in M"), 0.5, 0.25), seed
        ).rows
        data = bayesmse.read_data(pd.DataFrame(rows[1:], columns=rows[0]))
    *others, last = data.indices
    if fault == "drifting q":  # by 7% a year, for the last twelve
        last = replace(last, values=last.values * 1.07 ** np.maximum(data.years - 2012, 0))
    if fault == "conflicting indices":
        last = replace(last, values=last.values[::-1].copy())
    catch = data.catch * np.where((data.years == 2024) & (fault == "unit slip"), 1000, 1)
    return replace(data, catch=catch, indices=(*others, last))


def main(rows=ROWS):
    warnings.simplefilter("ignore")
    for model, fault, count in rows:
        found, causes = Counter(), Counter()
        for seed in range(count):
            try:
                result = bayesmse.assess(stock(model, fault, seed), model, years=1)
            except (bayesmse.FitError, bayesmse.InputError):
                found["no result"] += 1
                continue
            found[bayesmse.advice_table(result)["verdict"][0]] += 1
            causes.update(bayesmse.findings_table(result).query("level in ('failure', 'doubt')")["code"])
        print(model, fault, dict(found), dict(causes), flush=True)


if __name__ == "__main__":
    main()
