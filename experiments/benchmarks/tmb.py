"""The catch-at-age model, as the loop calls it, against TMB at 40 years × 11 ages.

Needs R with TMB. Both start from the mode of the year before. TMB's time leaves out MakeADFun, which it must
repeat as the series grows; ours includes arranging the data, reference points and the OFL.
"""

import shutil
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import bayesmse
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.inference.density import Density
from bayesmse.inference.laplace import approximate
from bayesmse.mse.streams import Streams
from bayesmse.threads import one_thread

STOCKS, YEARS = 10, 40
PRIORS = {"sigma_index": 0, "dispersion": 0}


def stock_data():
    """Yield the calibration study's good data, a year ago and now."""
    cell = read_experiment("pstar-calibration").select({"assessment": "good", "rule": "posterior"})[0]
    streams, end = Streams(1, range(STOCKS)), YEARS + 9
    stock = replace(cell.operating_model, history_years=end)._start(streams)
    observer = cell.procedure.observation._start(stock, streams)
    for row in range(STOCKS):
        yield observer.data(row, end - 1, end - 2), observer.data(row, end, end - 1)


def seconds(function, repeats):
    function()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return np.median(times)


def r_list(values):
    def literal(array):
        text = f"c({', '.join(map(repr, np.ravel(array).astype(float).tolist()))})"
        return f"matrix({text}, {len(array)}, byrow = TRUE)" if np.ndim(array) == 2 else text

    return f"list({', '.join(f'{name} = {literal(array)}' for name, array in values.items())})"


def fit_tmb(folder, data, inputs, start):
    counts = inputs["composition"] * inputs["sample_size"][..., None]
    given = {
        name: inputs[name]
        for name in ("log_total", "variance", "selectivity_mean", "selectivity_sd", "recruitment_guess")
    }
    given |= {"catch_counts": counts[0], "survey_counts": counts[1], "m": data.age.natural_mortality.mean()}
    given |= {"weight": data.age.weight[0], "maturity": data.age.maturity[0]}
    (folder / "stock.R").write_text(f"data <- {r_list(given)}\nstart <- {r_list(start)}\n")
    printed = subprocess.run(
        ["Rscript", "catch_at_age.R", "stock.R"], cwd=folder, check=True, capture_output=True
    )
    values = np.array(printed.stdout.split(), dtype=float)
    return values[0], values[1:]


def compare(folder, before, now):
    mode = bayesmse.Assessment("catch-at-age", PRIORS, "mode")
    posterior = bayesmse.Assessment("catch-at-age", PRIORS, "laplace", draws=400)
    rng = np.random.default_rng(1)
    previous = mode._fit(before, rng)
    _, inputs, compiled = mode._prepare(now)
    start = mode.model._restart(previous.mode, inputs)
    density = Density(compiled, mode.model, inputs, start)

    def refit(exact=False):
        point = compiled.unconstrain(mode._fit(now, rng, previous).mode, inputs)
        return point, np.linalg.inv(density.curvature(point, True)) if exact else approximate(density, point)

    first = compiled.unconstrain(start, inputs)
    tmb, their_mode = fit_tmb(
        folder, now, inputs, {name: first[part] for name, part in density.parts.items()}
    )
    our_mode, gaussian = refit()
    apart = np.abs((our_mode - their_mode) / np.sqrt((gaussian.root**2).sum(axis=0))).max()
    assert apart < 0.05, f"the modes differ by {apart} posterior SDs"
    draws = seconds(lambda: posterior._fit(now, rng, previous), 5)
    return tmb, seconds(refit, 30), seconds(lambda: refit(True), 10), draws, apart


def main():
    with tempfile.TemporaryDirectory() as temporary, one_thread():
        folder = Path(temporary)
        for name in ("catch_at_age.cpp", "catch_at_age.R"):
            shutil.copy(Path(__file__).with_name(name), folder)
        subprocess.run(
            ["Rscript", "-e", "TMB::compile('catch_at_age.cpp')"], cwd=folder, check=True, capture_output=True
        )
        rows = np.array([compare(folder, *pair) for pair in stock_data()])
    names = (
        "TMB, nlminb + sdreport",
        "refit + Gauss-Newton Hessian",
        "refit + exact Hessian",
        "400 effective draws",
    )
    for name, column in zip(names, rows.T, strict=False):
        print(
            f"{name:30} {1000 * np.median(column):7.1f} ms   TMB / this: {np.median(rows[:, 0] / column):.1f}"
        )
    print(f"The modes differ by at most {rows[:, -1].max():.2g} posterior SDs.")


if __name__ == "__main__":
    main()
