"""Run the benchmarks of the first table of docs/performance.md, and print that table.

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
        table = list(rows(*sys.argv[1:]))
    print("\n".join(["", *(f"{work:80} {ratio:>6}" for work, ratio in table)]))
