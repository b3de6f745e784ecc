"""Draws from a cut posterior, in which the data do not update some variables (Plummer 2015).

Each draw takes those variables from their priors, and the rest from their posterior given them. So the draws
are independent, and a likelihood that is a little wrong cannot drag the priors to an absurd place.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.joint import Joint, first_start
from bayesmse.inference.laplace import Gaussian, approximate
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences

_TRANSITIONS, _LEAPS, _STEP, _TUNE = 6, 3, 0.45, 40


class _Given(JointDensity):
    """A density in some of a point's variables, with the others as they are."""

    def __init__(self, density: JointDensity, point: Array, moving: Array) -> None:
        self._density, self.point, self._moving, self.size = density, point.copy(), moving, len(moving)

    def __call__(self, part: Array) -> tuple[float, Array]:
        self.point[self._moving] = part
        value, gradient = self._density(self.point)
        return (value, gradient[self._moving]) if np.isfinite(value + gradient.sum()) else (-np.inf, 0 * part)

    def curvature(self, point: Array) -> Array:
        return curvature_by_differences(self, point)


def _whitened(density: JointDensity, normal: Gaussian) -> Callable[[Array], tuple[float, Array]]:
    """Return minus the log density, in coordinates in which ``normal`` is standard."""

    def energy(position: Array) -> tuple[float, Array]:
        value, gradient = density(normal.centre + position @ normal.root)
        return min(-value, 1e10), -normal.root @ gradient

    return energy


def _corrected(density: JointDensity, normal: Gaussian, rng: Generator) -> tuple[Array, bool]:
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
        """Return the draws, and the shares that were lost and that never moved from the Laplace draw."""
        from bayesmse.inference.nuts import sample_nuts

        if self.mode is None:
            raise self.failure or FitError("no mode was found")
        moving = np.flatnonzero(Holding(self.density, self.unlearned).moving)
        base = approximate(_Given(self.density, self.point, moving), self.point[moving])
        points, stuck = [], 0
        for done, start in enumerate(self._starts(count, rng)):
            progress(done / count)
            given = _Given(self.density, start, moving)
            with suppress(FitError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                found = optimize.minimize(
                    _whitened(given, base),
                    np.zeros(given.size),
                    jac=True,
                    method="L-BFGS-B",
                    options={"gtol": 0.1, "ftol": 0, "maxfun": 150},
                )
                if found.fun >= 1e10:
                    continue
                normal = approximate(given, base.centre + found.x @ base.root)
                if nuts:
                    options = {"draws": 1, "tune": _TUNE, "chains": 1, "low_rank": False}
                    chain, statistics = sample_nuts(given, normal, rng, target_accept=0.85, **options)  # type: ignore[arg-type]
                    start[moving], moved = chain[0, 0], not statistics["diverging"].any()
                else:
                    start[moving], moved = _corrected(given, normal, rng)
                points.append(start)
                stuck += not moved
        if len(points) < count / 2:
            raise FitError(
                f"the data could be fitted under only {len(points)} of {count} draws of the priors"
            )
        diagnostics = {"cut_lost": 1 - len(points) / count, "cut_stuck": stuck / count}
        return {"draws": self.density.draws(np.array(points)), "diagnostics": diagnostics}
