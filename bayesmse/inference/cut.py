"""Draws from a cut posterior, in which the data do not update some variables (Plummer 2015).

Each draw takes those variables from their priors, and the rest from their posterior given them, so that a
likelihood which is a little wrong cannot drag them to an absurd place. That alone would silence the prior on
depletion wherever the data are sharp. So the fits have a flat prior on it, and the draws are then weighted by
the real one. Where the data can tell only a blend of depletion and those variables, this is the posterior.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.joint import Joint, first_start
from bayesmse.inference.laplace import Gaussian, approximate, resample
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.models.fast.accelerator import Accelerator, JointDensity, curvature_by_differences
from bayesmse.models.length.doubts import NEARLY_UNFISHED
from bayesmse.priors.prior import STATED, Prior
from bayesmse.priors.variables import prior_inputs

_TRANSITIONS, _LEAPS, _STEP, _TUNE = 5, 3, 0.5, 40
_PATIENCE = 4  # fits for each effective draw that is wanted


class _Given:
    """A density in some of a point's variables, with the others as they are."""

    def __init__(self, density: JointDensity, point: Array, moving: Array) -> None:
        self._density, self.point, self._moving, self.size = density, point.copy(), moving, len(moving)

    def __call__(self, part: Array) -> tuple[float, Array]:
        self.point[self._moving] = part
        value, gradient = self._density(self.point)
        return (value, gradient[self._moving]) if np.isfinite(value + gradient.sum()) else (-np.inf, 0 * part)

    def normal(self, centre: Array) -> Gaussian:
        """Return the Laplace approximation about a mode."""
        return approximate(cast(JointDensity, self), centre)

    def curvature(self, point: Array) -> Array:
        return curvature_by_differences(cast(JointDensity, self), point)

    def for_c(self) -> None:
        return None


def _whitened(density: _Given, normal: Gaussian) -> Callable[[Array], tuple[float, Array]]:
    """Return minus the log density, in coordinates in which ``normal`` is standard."""

    def energy(position: Array) -> tuple[float, Array]:
        value, gradient = density(normal.centre + position @ normal.root)
        return min(-value, 1e10), -normal.root @ gradient

    return energy


def _corrected(density: _Given, normal: Gaussian, rng: Generator) -> tuple[Array, bool]:
    """Move a Laplace draw towards the true distribution by a few Hamiltonian steps. Tell if it moved."""
    energy, position, moved, size = (
        _whitened(density, normal),
        rng.standard_normal(density.size),
        False,
        _STEP,
    )
    # A normal draw can land far up a wall that the true density never climbs.
    floor = energy(0 * position)[0]
    while (now := energy(position))[0] > floor + 2 * density.size + 5 and position.any():
        position = position / 2
    for transition in range(3 * _TRANSITIONS):
        if moved and transition >= _TRANSITIONS:
            break
        momentum = rng.standard_normal(density.size)
        there, then, before = position, now, now[0] + momentum @ momentum / 2
        for _ in range(_LEAPS):
            momentum = momentum - size / 2 * then[1]
            then = energy(there := there + size * momentum)
            momentum = momentum - size / 2 * then[1]
        if rng.exponential() > then[0] + momentum @ momentum / 2 - before:
            position, now, moved = there, then, True
        elif not moved:
            size *= 0.6
    return normal.centre + position @ normal.root, moved


class Cut(Joint):
    """A model at its mode, with its ``unlearned`` variables at their priors' medians."""

    def __init__(
        self, accelerator: Accelerator, inputs: Arrays, warm: Arrays, tolerance: float, flat: bool
    ) -> None:
        self._belief = accelerator.priors["depletion"]
        if flat and not self._belief.fixed:
            accelerator = replace(
                accelerator, priors={**accelerator.priors, "depletion": Prior("beta", 1, 1)}
            )
        super().__init__(accelerator, inputs | prior_inputs(accelerator.priors), warm, tolerance)

    def _climb(self, warm: Arrays) -> Arrays:
        priors = self.accelerator.priors
        self.unlearned = [name for name in self.accelerator.model.unlearned(priors) if not priors[name].fixed]
        start = warm or first_start(self.accelerator, self._inputs)
        self.density, start = self._density(
            start | {name: np.array(priors[name].median) for name in self.unlearned}
        )
        self.point = self.density.unconstrain(start)
        if not warm:
            with suppress(FitError):
                early = [name for name in self.accelerator.held_at_first if name in self.density.free]
                self.point = find_mode(Holding(self.density, [*self.unlearned, *early]), self.point, 0.1)
        self.point = find_mode(Holding(self.density, self.unlearned), self.point, self._tolerance)
        return self.density.values(self.point)

    def _starts(self, count: int, rng: Generator) -> Array:
        """Return the mode with each draw of the unlearned variables, which evenly cover their priors."""
        assert self.mode is not None
        levels = qmc.LatinHypercube(len(self.unlearned), seed=rng).random(count).T
        drawn = [
            self.accelerator.priors[name].quantile(own)
            for name, own in zip(self.unlearned, levels, strict=True)
        ]
        return np.array(
            [
                self.density.unconstrain(self.mode | dict(zip(self.unlearned, row, strict=True)))
                for row in np.transpose(drawn)
            ]
        )

    def sample(
        self, count: int, nuts: bool, rng: Generator, progress: Callable[[float], None]
    ) -> dict[str, Any]:
        """Return draws worth about ``count`` independent ones, and the diagnostics."""
        points, tried, stuck, effective = np.empty((0, self.density.size)), 0, 0, 0.0
        while effective < 0.9 * count and tried < _PATIENCE * count:
            more = (
                int(np.clip(tried * (count / max(effective, 1) - 1), count // 5, _PATIENCE * count - tried))
                if tried
                else count
            )
            fitted = []
            for done, point in enumerate(self._fits(more, nuts, rng)):
                progress(min((effective + 0.6 * done) / count, 1))
                fitted += [point] if point else []
            points, tried = np.vstack([points, *(point for point, _ in fitted)]), tried + more
            stuck += sum(not moved for _, moved in fitted)
            if len(points) < tried / 2:
                raise FitError(
                    f"the data could be fitted under only {len(points)} of {tried} draws of the priors"
                )
            own = self.density.parts.get("depletion" + STATED, self.density.parts.get("depletion"))
            flat = special.expit(points[:, own][:, 0]) if own else np.full(len(points), self._belief.first)
            weights = np.exp(self._belief.log_density(flat)) if own else np.ones(len(points))
            if not weights.any():
                raise FitError("the data leave no draw that the prior on depletion allows")
            effective = float(weights.sum() ** 2 / (weights @ weights))
        picked, repeats = np.unique(resample(weights / weights.sum(), 2 * count, rng), return_inverse=True)
        diagnostics = {
            "cut_lost": 1 - len(points) / tried,
            "cut_stuck": stuck / tried,
            "effective_draws": effective,
        }
        diagnostics |= {"flat_unfished": float(np.mean(flat > NEARLY_UNFISHED)), "flat_sd": float(flat.std())}
        draws = self.density.draws(points[picked])
        return {"draws": {name: rows[repeats] for name, rows in draws.items()}, "diagnostics": diagnostics}

    def _fits(self, count: int, nuts: bool, rng: Generator) -> Iterator[tuple[Array, bool] | None]:
        """Give a point for each draw of the unlearned variables, and whether it left the Laplace draw."""
        from bayesmse.inference.nuts import sample_nuts

        if self.mode is None:
            raise self.failure or FitError("no mode was found")
        moving = np.flatnonzero(Holding(self.density, self.unlearned).moving)
        base = _Given(self.density, self.point, moving).normal(self.point[moving])
        for start in self._starts(count, rng):
            given, made = _Given(self.density, start, moving), None
            with suppress(FitError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                found = optimize.minimize(
                    _whitened(given, base),
                    np.zeros(given.size),
                    jac=True,
                    method="L-BFGS-B",
                    options={"gtol": 0.1, "ftol": 0, "maxfun": 150},
                )
                if found.fun >= 1e10:
                    raise FitError("the stock cannot give these catches")
                normal = given.normal(base.centre + found.x @ base.root)
                if nuts:
                    options = {"draws": 1, "tune": _TUNE, "chains": 1, "low_rank": False}
                    chain, statistics = sample_nuts(given, normal, rng, target_accept=0.85, **options)  # type: ignore[arg-type]
                    start[moving], moved = chain[0, 0], not statistics["diverging"].any()
                else:
                    start[moving], moved = _corrected(given, normal, rng)
                made = start, moved
            yield made
