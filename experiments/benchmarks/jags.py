"""Meyer and Millar's albacore model against JAGS: the least bulk ESS for each CPU second.

Usage: python jags.py ALBACORE.csv, with the columns year, catch and index. Needs the ``jags`` command.
Both times include tuning or burn-in, and neither includes compiling.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

import bayesmse

PRIORS = {
    "k": "lognormal(median=154.92, sigma=0.51568, lower=10, upper=1000)",
    "r": "lognormal(median=0.25158, sigma=0.50998, lower=0.01, upper=1.2)",
    "initial_depletion": 1,
    "sigma_process": "sd_inverse_gamma(alpha=3.7855, beta=0.010223)",
    "sigma_index": "sd_inverse_gamma(alpha=1.7086, beta=0.008614)",
}
MONITORED = {
    "K": "k",
    "r": "r",
    "depletion": "depletion",
    "process_precision": "sigma_process",
    "inverse_q": "catchability",
    "index_precision": "sigma_index",
}
START = "K <- 300\nr <- 0.3\ninverse_q <- 5\nprocess_precision <- 300\nindex_precision <- 100\n"
CHAINS, ITERATIONS, THIN = 4, 150_000, 25


def run_jags(data):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        series = {"catch": data.catch, "index": data.indices[0].values}
        lines = [f"{name} <- c({', '.join(map(str, values))})" for name, values in series.items()]
        (folder / "data.R").write_text("\n".join([*lines, f"years <- {len(data.years)}\n"]))
        script = [
            f'model in "{Path(__file__).resolve().parent / "meyer_millar.jags"}"',
            'data in "data.R"',
            f"compile, nchains({CHAINS})",
        ]
        for chain in range(1, CHAINS + 1):
            start = f'{START}".RNG.seed" <- {chain}\n'
            (folder / f"start{chain}.R").write_text(start + '".RNG.name" <- "base::Mersenne-Twister"\n')
            script.append(f'parameters in "start{chain}.R", chain({chain})')
        script += ["initialize", "update 5000", *(f"monitor {name}, thin({THIN})" for name in MONITORED)]
        (folder / "script").write_text("\n".join([*script, f"update {ITERATIONS}", "coda *", "exit\n"]))
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        chains = np.array([np.loadtxt(folder / f"CODAchain{chain + 1}.txt")[:, 1] for chain in range(CHAINS)])
        rows = map(str.split, (folder / "CODAindex.txt").read_text().splitlines())
        return {MONITORED[name]: chains[:, int(first) - 1 : int(last)] for name, first, last in rows}, seconds


def run_ours(data):
    assessment = bayesmse.Assessment("schaefer", PRIORS, defaults="published")
    bayesmse.Assessment("schaefer", PRIORS, draws=10, tune=10, retries=0, defaults="published").fit(
        data, np.random.default_rng(0)
    )
    start = time.process_time()
    fit = assessment.fit(data, np.random.default_rng(1))
    seconds = time.process_time() - start
    print(f"  {fit.method}: {np.sum(fit.sampler.get('diverging', 0))} divergences, {fit.diagnostics}")
    # Our variable is log(q K), less a constant.
    draws = fit.draws | {"catchability": np.exp(fit.draws["log_catchability"][:, 0]) / fit.draws["k"]}
    return {name: draws[name].reshape(CHAINS, -1) for name in MONITORED.values()}, seconds


def report(name, draws, seconds):
    least = min(float(array_stats.ess(values, method="bulk")) for values in draws.values())
    medians = ", ".join(f"{key} {np.median(draws[key]):.3g}" for key in ("k", "r", "depletion"))
    print(f"{name}: least ESS {least:.0f} in {seconds:.1f} s, {least / seconds:.1f} a second; {medians}")
    return least / seconds


def main(albacore):
    """Return our effective draws a second over those of JAGS."""
    data = bayesmse.read_data(albacore)
    theirs = report("JAGS", *run_jags(data))
    return report("bayesmse", *run_ours(data)) / theirs


if __name__ == "__main__":
    print(f"ratio: {main(sys.argv[1]):.0f}")
