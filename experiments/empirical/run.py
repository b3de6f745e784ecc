"""Estimate priors/empirical.toml, and judge it on regions that were left out.

Usage: python run.py FOLDER [WORKERS]. FOLDER holds stocks.csv and series.csv of stocks with full assessments.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import stocks as assessed
from estimate import SECTIONS, calibrated, drawn, spreads
from record import record_page

from bayesmse.models.data_poor import recent_catch
from bayesmse.report.markdown import write_markdown

ROOT = Path(__file__).resolve().parents[2]
HEAD = """# Written by experiments/empirical/run.py. reports/track-record has the evidence.
format = 1
description = "Priors as wide as real stocks are, with each model's own error"
source = "{count} assessments in the RAM Legacy database, Ricard et al. 2012"
"""
read = cache(assessed.read)


def estimated(folder, section, left_out):
    """Return a section's priors without some regions, and their trials on those regions."""
    stocks, series, cases = read(folder)
    kept = [case for case in cases if case.region not in left_out]
    priors = calibrated(section, spreads(stocks[~stocks.region.isin(left_out)], series, kept)[section], kept)
    rows = []
    for case in (case for case in cases if case.region in left_out):
        for name, own in (("published", {}), ("empirical", priors)):
            row = {
                "section": section,
                "priors": name,
                "whole": case.whole,
                "indexed": bool(case.data.indices),
            }
            row |= {key: getattr(case, key) for key in ("region", "latest", "b_bmsy")}
            row["catch_error"] = np.log(recent_catch(case.data.catch) / case.ofl)
            if made := drawn(section, own, case, 400):
                errors = made.log_ofl - np.log(case.ofl)
                row |= {
                    "percentile": (errors < 0).mean(),
                    "error": np.median(errors),
                    "sigma": errors.std(),
                    "escalated": made.escalated,
                }
            rows.append(row)
    print(section, "without", left_out or "nothing", priors["ofl_error"], flush=True)
    return priors, rows


def main(folder, workers=None):
    stocks = read(folder)[0]
    tasks = [(folder, section, regions) for section in SECTIONS for regions in [[], *assessed.folds(stocks)]]
    with ProcessPoolExecutor(workers and int(workers)) as pool:
        found = list(pool.map(estimated, *zip(*tasks, strict=True)))
    text = HEAD.format(count=len(stocks))
    for (_, section, regions), (priors, _) in zip(tasks, found, strict=True):
        if not regions:
            text += f'\n[models."{section}"]\n' + "".join(
                f"{name} = {json.dumps(prior)}\n" for name, prior in priors.items()
            )
    (ROOT / "priors/empirical.toml").write_text(text, "utf-8")
    tried = pd.DataFrame([row for _, rows in found for row in rows])
    write_markdown([record_page(tried)], ROOT / "reports/track-record/README.md")
    return tried


if __name__ == "__main__":
    main(*sys.argv[1:])
