"""The state-space model as one vector and its kernel's tables, so that its states can be integrated out."""

from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.age.inputs import selectivity_table
from bayesmse.models.age.state import natural_mortality
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.models.state_space.fast import kernels
from bayesmse.models.state_space.fast.cohorts import Cohorts
from bayesmse.models.state_space.fast.information import GRADIENT, INFORMATION, PATTERN, SCORE
from bayesmse.models.state_space.inputs import (
    DIMENSIONS,
    F_AGE_SD,
    FINAL_F_SHAPE,
    JUMP_YEARS,
    UNREPORTED_SD,
    jumps,
    potential_f,
)
from bayesmse.population.reference_points import CURVES
from bayesmse.priors.prior import Priors

_NOTHING = np.zeros(0)
# With a larger error in survival the data hold the numbers at age, and bending the cohorts does harm.
_LOOSE_SURVIVAL = 0.25
_YEAR_AXIS = {"log_numbers": 0, "log_f": 1, "year_effect": 1, "catchability_drift": 1, "mortality_drift": 0}


class Banded(Accelerator):
    target_accept: ClassVar[float] = 0.92
    # They are counted in the hyperparameters, each draw of which has several of the states.
    quick_draws: ClassVar[int] = 100
    loop_draws: ClassVar[int] = 40

    def latent(self, inputs: Arrays) -> "StateSpaceDensity":
        return StateSpaceDensity(self.model, inputs, self.priors)

    def start(self, inputs: Arrays) -> Arrays:
        """A steady stock at a moderate F, scaled so that the catch and the surveys are about right."""
        (sources, years, _), fleets = inputs["weight"].shape, len(inputs["fished"])
        start = {
            name: np.full([len(inputs[DIMENSIONS[name]])] if name in DIMENSIONS else [], prior.typical)
            for name, prior in self.priors.items()
        }
        start["log_f"] = np.full((fleets, years, len(inputs["f_age"])), np.log(0.25 / fleets))
        selectivity = selectivity_table(inputs["selectivity_mean"], inputs)
        rates = np.concatenate(
            [potential_f(start, selectivity, inputs), selectivity[inputs["curve_used"][fleets:]]]
        )
        predicted = (np.exp(inputs["initial_mean"]) * rates * inputs["weight"]).sum(axis=2)
        misfit = np.where(inputs["seen"], inputs["log_total"] - np.log(predicted + 1e-300), np.nan)
        level = np.log(np.nansum(np.exp(misfit[:fleets]), axis=0).mean() / fleets)
        start["log_f"] += np.minimum(np.nan_to_num(misfit[:fleets] - level), 1)[:, :, None]
        return start | {
            "mean_log_recruitment": np.array(level),
            "log_numbers": np.tile(level + inputs["initial_mean"], (years + 1, 1)),
            "selectivity_parameters": inputs["selectivity_mean"],
            "log_catchability": np.nanmean(misfit[fleets:], axis=1) - level,
            "log_catch_scale": np.zeros(len(inputs["unreported"])),
            "mortality_drift": np.zeros(years),
            "f_jump": np.zeros((fleets, JUMP_YEARS)),
            **dict.fromkeys(("year_effect", "catchability_drift"), np.zeros((sources - fleets, years))),
        }

    def scale(self, inputs: Arrays) -> Arrays:
        """The last log F, weighted by each fleet's and age's catch, which ties it to the numbers."""
        fleets = len(inputs["fished"])
        caught = (inputs["proportions"] * inputs["weight"])[:fleets].sum(axis=1) + 1e-12
        landed = (np.exp(inputs["log_total"]) * inputs["seen"])[:fleets, -5:].sum(
            axis=1, keepdims=True
        ) + 1e-12
        shares = landed / landed.sum() * caught / caught.sum(axis=1, keepdims=True)
        weights = np.zeros((*inputs["fished"].shape, len(inputs["f_age"])))
        np.add.at(weights[:, -1].T, inputs["f_column"], shares.T)
        return {"log_f": weights}

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        warm = dict(previous)
        for name, fresh in self.start(inputs).items():
            if name in _YEAR_AXIS and name in previous:
                axis = _YEAR_AXIS[name]
                years = np.minimum(np.arange(fresh.shape[axis]), previous[name].shape[axis] - 1)
                warm[name] = previous[name].take(years, axis)
            elif name in ("log_catch_scale", "f_jump") or (name in self.priors and self.priors[name].fixed):
                warm[name] = fresh
            if warm.setdefault(name, fresh).shape != fresh.shape:
                return {}
        return warm


class StateSpaceDensity:
    """A `LatentDensity`. ``at`` has each variable's positions in the kernel's vector."""

    def __init__(self, model: Any, inputs: Arrays, priors: Priors) -> None:
        self.at: Arrays = {}
        self._end, (_, years, ages), surveys = 1, inputs["weight"].shape, len(inputs["timing"])
        named = {name: prior for name, prior in priors.items() if not name.startswith("catchability")}
        for name in named:
            self._allot(name, *[len(inputs[DIMENSIONS[name]])] if name in DIMENSIONS else [])
        self._first = self._end
        owners = [prior for name, prior in named.items() for _ in range(self.at[name].size)]
        self._fixed = np.array([0, *(prior.first for prior in owners)])
        self._free = 1 + np.flatnonzero([not prior.fixed for prior in owners])
        self._priors = Hyperpriors([prior for prior in owners if not prior.fixed])

        # The states go year by year, so that their information is banded.
        sizes = {"log_numbers": ages, "log_f": inputs["f_error_used"].size}
        for name, sigma in (
            ("year_effect", "sigma_year_effect"),
            ("catchability_drift", "sigma_catchability"),
        ):
            sizes[name] = surveys * (sigma in priors and priors[sigma].median > 0)
        sizes["mortality_drift"] = int("sigma_mortality" in priors and priors["sigma_mortality"].median > 0)
        numbers, f, *effects, drift = np.split(
            self._allot("", years, sum(sizes.values())), np.cumsum([*sizes.values()])[:-1], axis=1
        )
        self.at["log_numbers"] = np.vstack([numbers, self._allot("", ages)])
        self.at["log_f"] = f.reshape(years, *inputs["f_error_used"].shape).swapaxes(0, 1)
        self.at |= {name: at.T for name, at in zip(list(sizes)[2:4], effects, strict=True)}
        self.at["mortality_drift"] = drift.ravel()
        self._allot("f_jump", len(inputs["fished"]) * jumps(priors), JUMP_YEARS)
        self._allot("selectivity_parameters", len(inputs["selectivity_mean"]))
        self._allot("log_catch_scale", len(inputs["unreported"]))
        self._allot("log_catchability", surveys)
        self._allot("mean_log_recruitment")
        self.at = {
            name: at for name, at in self.at.items() if name and (at.size or name == "selectivity_parameters")
        }
        self.free = [
            name for name, at in self.at.items() if at.size and (name not in named or not named[name].fixed)
        ]
        self._inputs, self._tables = inputs, _tables(model, inputs, priors, self.at, self._first)

    def _allot(self, name: str, *shape: int) -> Array:
        at = self.at[name] = self._end + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._end += at.size
        return at

    def _evaluate(
        self, task: int, values: Array, states: Array, offset: Array, matrix: Array
    ) -> tuple[float, Array]:
        vector = np.concatenate([self._fixed, states])
        vector[self._free] = values
        return kernels.evaluate(task, vector, offset, matrix, *self._tables)

    def joint(
        self, point: Array, states: Array, offset: Array, inverse: Array | None
    ) -> tuple[float, Array, Array]:
        values, slopes, prior, by_prior = self._priors(point)
        task, matrix = (GRADIENT, _NOTHING) if inverse is None else (SCORE, inverse)
        value, gradient = self._evaluate(task, values, states, offset, matrix)
        return value + prior, gradient[self._free] * slopes + by_prior, gradient[self._first :]

    def information(self, point: Array, states: Array, offset: Array) -> Array:
        matrix = np.zeros(offset[-1] + len(states))
        self._evaluate(INFORMATION, self._priors(point)[0], states, offset, matrix)
        return matrix

    def first_columns(self) -> Array:
        first = np.arange(self._end - self._first, dtype=float)
        self._evaluate(PATTERN, np.full(len(self._free), 0.5), 0 * first, first.astype(np.int64), first)
        return first.astype(np.int64)

    def bend(self, point: Array, states: Array) -> Cohorts:
        inputs, tables = self._inputs, self._tables
        named = {name: rows[0] for name, rows in self.named(point[None], states[None]).items()}
        selectivity = selectivity_table(named["selectivity_parameters"], inputs)
        fishing = potential_f(named, selectivity, inputs) * inputs["fished"][:, :, None]
        left = np.exp(named["log_numbers"][:-1] - natural_mortality(named, inputs) - fishing.sum(axis=0))
        stayed = inputs["options"][0] * left[:, -1] / left[:, -2:].sum(axis=1)
        numbers_at, f_at = tables.numbers_at - self._first, tables.f_at - self._first
        strength = 1 / (1 + float(named["sigma_survival"] / _LOOSE_SURVIVAL) ** 2)
        return Cohorts(states, numbers_at, f_at, np.ascontiguousarray(fishing), stayed, strength)

    def vectors(self, named: Arrays) -> tuple[Array, Array]:
        vector = np.zeros(self._end)
        for name in self.free:
            vector[self.at[name]] = named[name]
        return self._priors.unconstrain(vector[self._free]), vector[self._first :]

    def named(self, points: Array, states: Array) -> Arrays:
        vectors = np.hstack([np.tile(self._fixed, (len(states), 1)), states])
        vectors[:, self._free] = [self._priors(point)[0] for point in points]
        return {name: vectors[:, at] for name, at in self.at.items()}


class _Terms:
    """Gathers the normal terms, in the order of the kernel's rows."""

    def __init__(self) -> None:
        self.columns: list[Array] = []
        self.variance: list[Array] = []
        self.linear: list[Array] = []
        self._count = 0

    def add(
        self,
        shape: tuple,
        sigma: Any = 0,
        variance: Any = 0,
        rho_age: Any = 0,
        rho_year: Any = 0,
        bias: Any = 0,
    ) -> None:
        """Add a table by year and age. Its columns are linked where both have a ``rho_age``."""
        table = np.zeros((*shape, 6), dtype=np.int64)
        for column, values in zip((0, 3, 4, 5), (sigma, rho_age, rho_year, bias), strict=True):
            table[..., column] = values
        own = self._count + np.arange(table.size // 6).reshape(shape)
        table[..., 1:3] = -1
        table[..., 1:, 1] = np.where((table[..., 1:, 3] > 0) & (table[..., :-1, 3] > 0), own[..., :-1], -1)
        table[1:, ..., 2] = np.where(table[1:, ..., 4] > 0, own[:-1], -1)
        self.columns.append(table.reshape(-1, 6))
        self.variance.append(np.broadcast_to(variance, shape).ravel())
        self._count += own.size

    def add_linear(self, at: Array, less: Any = 0, mean: Any = 0, and_less: Any = 0, **errors: Any) -> None:
        """Add terms for some elements of the vector, less others and less a mean."""
        self.linear.append(np.stack(np.broadcast_arrays(at, less, and_less, mean), axis=-1).reshape(-1, 4))
        self.add(np.atleast_1d(at).shape, **errors)


def _tables(model: Any, inputs: Arrays, priors: Priors, at: Arrays, first: int) -> kernels.Tables:
    (sources, years, ages), fleets = inputs["weight"].shape, len(inputs["fished"])
    terms, level, numbers, log_f = _Terms(), at["mean_log_recruitment"], at["log_numbers"], at["log_f"]
    recruit, walk = np.arange(ages) == 0, model.recruitment == "random-walk"

    def rho(name: str) -> Any:
        return at[name] if name in priors and priors[name].median else 0

    terms.add(
        (years, ages),
        np.where(recruit, at["sigma_recruitment"], at["sigma_survival"]),
        rho_age=~recruit * rho("rho_survival_age"),
        rho_year=np.where(recruit, rho("rho_recruitment"), rho("rho_survival_year")),
        bias=model.bias_correction | (recruit & (model.curve != "mean")),
    )
    for kind in ("catch", "index"):
        error = inputs[f"{kind}_cell"][:, 2]
        sigma = at[f"sigma_{kind}"][error] if f"sigma_{kind}" in at else 0
        terms.add(error.shape, sigma, inputs[f"{kind}_variance"], bias=model.bias_correction)
    younger, steps = np.append(level, numbers[0, :-1]), np.diff(inputs["initial_mean"], prepend=0)
    terms.add_linear(numbers[0], younger, steps, variance=inputs["initial_sd"] ** 2)
    terms.add_linear(log_f[:, -1, 1:], log_f[:, -1, :-1], variance=F_AGE_SD**2)
    sigma, correlation = at["sigma_f"][inputs["f_error_used"]][:, None], np.reshape(rho("rho_f"), (-1, 1, 1))
    jump = np.zeros((fleets, years - 1, 1), dtype=np.int64)
    if "f_jump" in at:
        jump[:, -JUMP_YEARS:, 0] = at["f_jump"]
        terms.add_linear(at["f_jump"], sigma=at["sigma_f_jump"])
    terms.add_linear(log_f[:, 1:], log_f[:, :-1], 0, jump, sigma=sigma, rho_age=correlation)
    for name, prior in (("selectivity_parameters", "selectivity"), ("log_catchability", "catchability")):
        terms.add_linear(at[name], 0, inputs[f"{prior}_mean"], variance=inputs[f"{prior}_sd"] ** 2)
    terms.add_linear(level, 0, inputs["recruitment_guess"], variance=10.0**2)
    levels = np.zeros((sources, years, 3), dtype=np.int64)
    levels[fleets:, :, 0] = at["log_catchability"][:, None]
    if "log_catch_scale" in at:
        levels[:fleets, :, 0] = at["log_catch_scale"] @ inputs["unreported"]
        terms.add_linear(at["log_catch_scale"], variance=UNREPORTED_SD**2)
    if "year_effect" in at:
        levels[fleets:, :, 1] = at["year_effect"]
        terms.add_linear(at["year_effect"], sigma=at["sigma_year_effect"][:, None])
    if (drift := at.get("catchability_drift")) is not None:
        levels[fleets:, :, 2] = drift
        terms.add_linear(
            drift, np.pad(drift[:, :-1], ((0, 0), (1, 0))), sigma=at["sigma_catchability"][:, None]
        )
    if (m_drift := at.get("mortality_drift")) is not None:
        terms.add_linear(m_drift, np.pad(m_drift[:-1], (1, 0)), sigma=at["sigma_mortality"])

    cells = np.vstack([inputs["catch_cell"], inputs["index_cell"]])[:, :2].copy()
    weights = np.vstack([inputs["catch_ages"], inputs["index_ages"]])
    needed, source, year = np.zeros((sources, years, ages)), *inputs["composition_cell"].T
    np.add.at(needed, tuple(cells.T), weights)
    needed[source, year] += inputs["covered"][source, year]
    linear, selectivity = np.vstack(terms.linear), np.append(at["selectivity_parameters"], 0)
    # Z's entries, and a cell's own, bound those of every row.
    cell = 3 * fleets + 9
    entries = cell * (years * ages * (sources + 5) + np.count_nonzero(weights)) + 3 * len(linear) + 1
    options = [first, at["m"] * (-1 if priors["m"].fixed else 1), at.get("steepness", 0), level]
    options += [3 if walk else CURVES.index(model.curve), inputs["recruitment_lag"][0]]
    own = {
        "options": np.array([*options, model.compositions == "logistic-normal", entries], dtype=np.int64),
        "curve_at": selectivity[inputs["curve_parameter"]],
        "numbers_at": numbers,
        "f_at": log_f[:, :, inputs["f_column"]],
        "drift_at": np.zeros(years, np.int64) if m_drift is None else m_drift,
        "level_at": levels,
        "final_f_shape": np.full(fleets, FINAL_F_SHAPE / fleets),
        "needed": needed > 0,
        "total_cell": cells,
        "total_ages": weights,
        "total_value": np.append(inputs["observed_log_catch"], inputs["observed_log_index"]),
        "linear_at": linear[:, :3].astype(np.int64),
        "linear_mean": linear[:, 3].astype(float),
        "term_variance": np.concatenate(terms.variance).astype(float),
        "terms": np.vstack(terms.columns),
        "samples": np.column_stack([source, year, at["dispersion"][source] if len(source) else source]),
    }
    return kernels.Tables(
        *(np.require((inputs | own)[name], requirements=["C", "W"]) for name in kernels.Tables._fields)
    )
