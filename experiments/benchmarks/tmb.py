"""The age-structured models, as the loop calls them, against TMB at 40 years × 11 ages.

Run it with ``catch_at_age`` or ``state_space``; it needs R with TMB. Both start from the mode of the year
before. TMB's time leaves out MakeADFun, which it must repeat as the series grows; ours includes arranging the
data, reference points and the OFL. ``lengths.py`` does the same for catch-at-length.
"""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from timing import YEARS, seconds, stock_data

import bayesmse
from bayesmse.inference.laplace import approximate
from bayesmse.models.fast.accelerator import curvature_by_differences
from bayesmse.threads import one_thread

# The order of the catch-at-age template's parameters.
ORDER = (
    "sigma_recruitment",
    "mean_log_recruitment",
    "log_recruitment",
    "initial_decline",
    "log_initial_numbers",
    "log_f",
    "selectivity_parameters",
    "log_catchability",
)
PRIORS = {"sigma_index": 0, "dispersion": 0}


def r_list(values):
    def literal(array):
        text = f"c({', '.join(map(repr, np.ravel(array).astype(float).tolist()))})"
        return f"matrix({text}, {len(array)}, byrow = TRUE)" if np.ndim(array) == 2 else text

    return f"list({', '.join(f'{name} = {literal(array)}' for name, array in values.items())})"


def fit_tmb(folder, template, data, inputs, start):
    counts = inputs["proportions"] * inputs["fish_aged"][..., None]
    given = {
        name: inputs[name]
        for name in inputs.keys()
        & {
            "log_total",
            "variance",
            "selectivity_mean",
            "selectivity_sd",
            "recruitment_guess",
            "catchability_mean",
            "initial_mean",
            "initial_sd",
        }
    }
    given |= {"catch_counts": counts[0], "survey_counts": counts[1], "m": data.age.natural_mortality.mean()}
    given |= {"weight": data.age.weight[0], "maturity": data.age.maturity[0]}
    return run_tmb(folder, template, given, start)


@contextmanager
def compiled(template):
    """Yield a folder in which a template is ready."""
    with tempfile.TemporaryDirectory() as temporary, one_thread():
        for name in (f"{template}.cpp", "fit.R"):
            shutil.copy(Path(__file__).with_name(name), temporary)
        command = ["Rscript", "-e", f"TMB::compile('{template}.cpp')"]
        subprocess.run(command, cwd=temporary, check=True, capture_output=True)
        yield Path(temporary)


def run_tmb(folder, template, given, start):
    """Return the seconds of a fit, and its mode."""
    (folder / "stock.R").write_text(
        f"template <- '{template}'\ndata <- {r_list(given)}\nstart <- {r_list(start)}\n"
    )
    printed = subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True)
    values = np.array(printed.stdout.split(), dtype=float)
    return values[0], values[1:]


def catch_at_age(folder, before, now):
    mode = bayesmse.Assessment("catch-at-age", PRIORS, "mode")
    posterior = bayesmse.Assessment("catch-at-age", PRIORS, "laplace", draws=400)
    rng = np.random.default_rng(1)
    previous = mode.fit(before, rng)
    accelerator, inputs = mode.prepare(now)
    density = accelerator.density(inputs)

    def refit(exact=False):
        point = density.unconstrain(mode.fit(now, rng, previous).mode)
        return point, np.linalg.inv(curvature_by_differences(density, point)) if exact else approximate(
            density, point
        )

    first = density.unconstrain(accelerator.restart(previous.mode, inputs))
    tmb, their_mode = fit_tmb(
        folder, "catch_at_age", now, inputs, {name: first[density.parts[name]] for name in ORDER}
    )
    (our_mode, gaussian), order = refit(), np.r_[tuple(density.parts[name] for name in ORDER)]
    apart = np.abs((our_mode[order] - their_mode) / np.sqrt((gaussian.root**2).sum(axis=0))[order]).max()
    assert apart < 0.05, f"the modes differ by {apart} posterior SDs"
    draws = seconds(lambda: posterior.fit(now, rng, previous), 5)
    times = {
        "refit + Gauss-Newton Hessian": seconds(refit, 30),
        "refit + exact Hessian": seconds(lambda: refit(True), 10),
    }
    return tmb, times | {"400 effective draws": draws}, apart


def state_space(folder, before, now):
    # The template has no jumps in F.
    mode, rng = bayesmse.Assessment("state-space", {"sigma_f_jump": 0}, "mode"), np.random.default_rng(1)
    previous, (accelerator, inputs) = mode.fit(before, rng), mode.prepare(now)
    latent, start = accelerator.latent(inputs), accelerator.restart(previous.mode, inputs)
    given = {
        "hyper": latent.vectors(start)[0],
        "log_numbers": start["log_numbers"],
        "log_f": start["log_f"][0],
    }
    given |= {
        name: start[name] for name in ("selectivity_parameters", "log_catchability", "mean_log_recruitment")
    }
    tmb, their_mode = fit_tmb(folder, "state_space", now, inputs, given)
    ours = mode.fit(now, rng, previous).mode
    gap = latent.vectors(ours)[0] - their_mode
    posterior = replace(mode, method="laplace", draws=400)
    times = {"refit + Hessian of the variances": seconds(lambda: mode.fit(now, rng, previous), 5)}
    times["400 effective draws"] = seconds(lambda: posterior.fit(now, rng, previous), 2)
    return tmb, times, np.abs(gap / np.sqrt(np.diag(np.linalg.inv(ours["curvature"])))).max()


def growth_with_years():
    """Time a warm refit of the state-space model at the usual length, and at ten times that."""
    mode, rng, times = bayesmse.Assessment("state-space", method="mode"), np.random.default_rng(1), []
    for years in (YEARS, 10 * YEARS):
        before, now = next(stock_data(1, years))
        times.append(seconds(partial(mode.fit, now, rng, mode.fit(before, rng)), 3))
    print(f"Ten times the years take {times[1] / times[0]:.1f} times as long.")


def main(template):
    """Print the times, and return each over TMB's."""
    compare, count = {"catch_at_age": (catch_at_age, 10), "state_space": (state_space, 3)}[template]
    with compiled(template) as folder:
        tmb, ours, apart = zip(*(compare(folder, *pair) for pair in stock_data(count)), strict=True)
        print(f"{'TMB, nlminb + sdreport':34} {1000 * np.median(tmb):8.1f} ms")
        ratios = {}
        for name in ours[0]:
            column = np.array([times[name] for times in ours])
            ratios[name] = np.median(column / tmb)
            print(f"{name:34} {1000 * np.median(column):8.1f} ms   TMB / this: {1 / ratios[name]:.1f}")
        print(f"The modes differ by at most {max(apart):.2g} posterior SDs.")
        if template == "state_space":
            growth_with_years()
    return ratios


def rows(templates=("catch_at_age", "state_space")):
    """Yield each kind of fit, and its ratio as text."""
    for template in templates:
        for work, ratio in main(template).items():
            yield f"{template}, {work}, over a TMB fit", f"{ratio:.2g}"


if __name__ == "__main__":
    main(sys.argv[1])
