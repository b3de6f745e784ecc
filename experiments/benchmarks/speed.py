"""Run the benchmarks of the closed loop in docs/performance.md. Each figure is on a line with a star.

Usage: python speed.py STOCKS, where STOCKS is the folder of real stocks that the tests read. It needs JAGS,
and R with TMB. commands.py times whole commands.
"""

import sys
from pathlib import Path

import jags
import posteriors
import subclass
import tmb

from bayesmse.threads import one_thread


def rows(stocks):
    yield from posteriors.rows(stocks)
    yield from subclass.rows()
    yield from tmb.rows()
    yield (
        "Production NUTS, effective draws a second over JAGS's",
        f"{jags.main(Path(stocks, 'polacheck_albacore.csv')):.0f}",
    )


if __name__ == "__main__":
    with one_thread():
        for work, ratio in rows(*sys.argv[1:]):
            print(f"* {work}: {ratio}", flush=True)
