"""Time DB-SRA stocks from one file to their total, by the command, at two sizes of complex."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmse import read_data


def seconds(count):
    snapper, rng, names = (
        read_data("example:snapper"),
        np.random.default_rng(1),
        [f"s{n}" for n in range(count)],
    )
    catches = {
        name: {"year": snapper.years, "catch": snapper.catch * rng.lognormal(0, 0.2, 50)} for name in names
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.concat({name: pd.DataFrame(one) for name, one in catches.items()}, names=["stock"]).droplevel(
            1
        ).to_csv(Path(folder, "catch.csv"))
        priors = [f"longevity(max_age={age})" for age in rng.integers(15, 80, count)]
        pd.DataFrame({"stock": names, "m": priors, "lag": 4}).to_csv(Path(folder, "stocks.csv"), index=False)
        line = "assess catch.csv --model dbsra --stock all --stock-table stocks.csv --out out"
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "bayesmse", *line.split()], cwd=folder, check=True, capture_output=True
        )
        return time.perf_counter() - start


if __name__ == "__main__":
    few, many = seconds(25), seconds(100)
    print(f"25 stocks: {few:.0f} s; 100 stocks: {many:.0f} s (× {many / few:.1f})")
