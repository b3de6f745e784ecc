"""Fit each bluefin scenario, and write ../inputs/bluefin_states.json.

Usage: python condition.py FOLDER, which holds the Commission's inputs. They state no licence, so they are not
in this repository; ../bluefin-menhaden.md says where they are from.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from model import AGES, SIZES, YEARS, Inputs, compile_model, selectivity_precision
from operating_model import LARGEST_HARVEST, MATURE_AGE, SECOND_SEASON
from scipy.linalg import block_diag
from scipy.optimize import minimize

from bayesmse.inference.convergence import mixing
from bayesmse.inference.laplace import Gaussian
from bayesmse.inference.nuts import sample_nuts
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences

SCENARIOS = ("h3M10", "h6M10", "h9M10", "h6M05", "h3M15", "h6M15", "h9M15")
FUTURE = [0, 1, 4, 5]  # LL3 and LL4 are counted in LL1.
DRAWS = 100


class Scenario(NamedTuple):
    adult_m: float
    sigma_recruitment: float
    steepness: float  # estimated if it is 0


class Density(JointDensity):
    size = 2 + len(YEARS) + sum(SIZES)

    def __init__(self, objective, scenario):
        self.objective = objective
        self.scenario = scenario

    def __call__(self, point):
        value, gradient = self.objective(point, *self.scenario)
        return -float(value), -gradient

    def mode(self):
        """Search in coordinates in which the penalties are round, from a stock too large to run out."""
        recruitment = np.eye(len(YEARS)) / self.scenario.sigma_recruitment**2
        precision = block_diag(100, 1, recruitment, selectivity_precision())
        root = np.linalg.inv(np.linalg.cholesky(precision + np.eye(self.size)))
        start = np.r_[np.log(2e5 / self.scenario.adult_m), 0, 0.01 * np.sin(YEARS), np.zeros(sum(SIZES))]

        def scaled(white):
            value, gradient = self(start + white @ root)
            return -value, -root @ gradient

        options = {"maxiter": 3000, "ftol": 1e-12, "maxcor": 50}
        found = minimize(scaled, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options)
        assert np.abs(found.jac).max() < 0.05, found.message
        return start + found.x @ root


def msy(state):
    """Return MSY, its spawning biomass, and its share of the whole biomass, at fixed shares of the catch."""
    selectivity = state["selectivity"]
    weight = state["weight"]
    share = state["share"]
    total = np.linspace(0, 0.8, 801)[:, None]
    half = np.exp(-state["mortality"] / 2)
    effort = total * share
    for _ in range(40):
        first = np.minimum((effort * (1 - SECOND_SEASON)) @ selectivity, LARGEST_HARVEST)
        second = np.minimum((effort * SECOND_SEASON) @ selectivity, LARGEST_HARVEST)
        survival = (1 - first) * (1 - second) * half**2
        numbers = np.cumprod(np.hstack([np.ones(total.shape), survival[:, :-1]]), axis=1)
        numbers[:, -1] /= 1 - survival[:, -1]
        met = numbers[:, None] * np.where(SECOND_SEASON[:, None], ((1 - first) * half)[:, None], 1)
        reached = (met * selectivity * weight).sum(axis=2)
        effort = total * share / reached / (share / reached).sum(axis=1, keepdims=True)
    biomass = numbers * state["stock_weight"]
    steepness = state["steepness"]
    spawners = biomass[:, AGES >= MATURE_AGE].sum(axis=1)
    recruits = (4 * steepness * state["r0"] - (1 - steepness) * state["ssb0"] / spawners) / (
        5 * steepness - 1
    )
    yields = recruits * (effort * reached).sum(axis=1)
    best = yields.argmax()
    assert 0 < best < len(yields) - 1
    whole = (recruits * biomass.sum(axis=1))[best]
    return {"msy": yields[best], "ssb_msy": (recruits * spawners)[best], "f_msy": yields[best] / whole}


def future(inputs, state):
    """Keep the catch shares and selectivities of 1998 to 2000, and the last year's weights."""
    landed = inputs.catch[-4:-1].sum(axis=0)
    share = (landed + np.eye(6)[0] * landed[2:4].sum())[FUTURE] / landed.sum()
    state |= {"share": share, "selectivity": state["selectivity"][FUTURE]}
    state |= {"weight": inputs.weight[-1, FUTURE], "stock_weight": inputs.stock_weight[-1]}
    return state | msy(state)


def posterior(density):
    """Return draws by NUTS, and how well they mixed."""
    mode = density.mode()
    rng = np.random.default_rng(1)
    values, vectors = np.linalg.eigh(curvature_by_differences(density, mode))
    gaussian = Gaussian(mode, (vectors / np.sqrt(np.abs(values))).T)
    points, sampler = sample_nuts(
        density, gaussian, rng, draws=150, tune=100, chains=2, target_accept=0.85, low_rank=False
    )
    points = points.reshape(-1, density.size)
    mixed = mixing(points[:, :2], 2)
    quality = {
        "r_hat": mixed["r_hat"].max(),
        "ess": mixed["ess_bulk"].min(),
        "divergent": sampler["diverging"].mean(),
    }
    return points[:: len(points) // DRAWS], {name: round(float(value), 3) for name, value in quality.items()}


def rounded(states):
    short = np.vectorize(lambda value: float(f"{value:.4g}"))
    return {name: short([state[name] for state in states]).tolist() for name in states[0]}


def main(folder):
    inputs = Inputs(folder)
    objective, state = compile_model(inputs)
    scenarios = {}
    for sigma in (0.4, 0.6):
        for name in SCENARIOS:
            scenario = Scenario(
                adult_m=int(name[3:]) / 100, sigma_recruitment=sigma, steepness=int(name[1]) / 10
            )
            fitted = future(inputs, state(Density(objective, scenario).mode(), *scenario))
            scenarios[f"{name} {sigma}"] = rounded([fitted])
            print(
                name,
                sigma,
                {key: f"{fitted[key]:.4g}" for key in ("ssb0", "sigma_index", "rho", "msy")},
                flush=True,
            )
    scenario = Scenario(adult_m=0.1, sigma_recruitment=0.4, steepness=0.0)
    points, quality = posterior(Density(objective, scenario))
    scenarios["hestmcmc 0.4"] = rounded([future(inputs, state(point, *scenario)) for point in points])
    print(quality)
    text = json.dumps({"format": 1, "sampling": quality, "scenarios": scenarios}, separators=(",", ":"))
    (Path(__file__).parents[1] / "inputs" / "bluefin_states.json").write_text(text.replace(".0,", ",") + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
