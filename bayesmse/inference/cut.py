"""Draws from a cut posterior, in which the data do not update some variables (Plummer 2015).

Each draw takes those variables from their priors, and the rest from their posterior given them, so that a
likelihood which is a little wrong cannot drag them to an absurd place. That alone would silence the prior on
depletion wherever the data are sharp. So the fits have a flat prior on it, and the draws are then weighted by
the real one. Where the data can tell only a blend of depletion and those variables, this is the posterior.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.compiled import unlearned_variables
from bayesmse.inference.joint import Joint, first_start, resampled
from bayesmse.inference.laplace import Gaussian, approximate, effective_size
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.inference.nuts import sample_nuts
from bayesmse.models.fast.accelerator import Accelerator, JointDensity, curvature_by_differences
from bayesmse.models.length.doubts import NEARLY_UNFISHED
from bayesmse.priors.prior import STATED, Prior
from bayesmse.priors.variables import prior_inputs

# The Hamiltonian correction of a Laplace draw.
_TRANSITIONS = 5
_LEAPS = 3
_STEP = 0.5
_TUNE = 40  # where NUTS makes each draw instead
_PATIENCE = 4  # fits for each effective draw that is wanted
_IMPOSSIBLE = 1e10  # as an energy


class _Draw(NamedTuple):
    point: Array
    moved: bool  # from the Laplace draw


class _Given:
    """A density in some of a point's variables, with the others as they are."""

    def __init__(self, density: JointDensity, point: Array, moving: Array) -> None:
        self._density = density
        self._point = point.copy()
        self._moving = moving
        self.size = len(moving)

    def __call__(self, part: Array) -> tuple[float, Array]:
        self._point[self._moving] = part
        value, gradient = self._density(self._point)
        if not np.isfinite(value + gradient.sum()):
            return -np.inf, 0 * part
        return value, gradient[self._moving]

    def curvature(self, point: Array) -> Array:
        return curvature_by_differences(self, point)

    def for_c(self) -> None:
        return None


class _Energy(NamedTuple):
    value: float
    gradient: Array


def _energy_of(density: _Given, normal: Gaussian) -> Callable[[Array], _Energy]:
    """Return minus the log density, in coordinates in which ``normal`` is standard."""

    def energy(position: Array) -> _Energy:
        value, gradient = density(normal.centre + position @ normal.root)
        return _Energy(min(-value, _IMPOSSIBLE), -normal.root @ gradient)

    return energy


def _corrected(density: _Given, normal: Gaussian, rng: Generator) -> _Draw:
    """Move a Laplace draw towards the true distribution by a few Hamiltonian steps."""
    energy = _energy_of(density, normal)
    position = rng.standard_normal(density.size)
    # A normal draw can land far up a wall that the true density never climbs.
    ceiling = energy(np.zeros(density.size)).value + 2 * density.size + 5
    now = energy(position)
    while now.value > ceiling and position.any():
        position = position / 2
        now = energy(position)

    moved = False
    step = _STEP
    for transition in range(3 * _TRANSITIONS):
        if moved and transition >= _TRANSITIONS:
            break
        momentum = rng.standard_normal(density.size)
        before = now.value + momentum @ momentum / 2
        proposed = position
        there = now
        for _ in range(_LEAPS):
            momentum = momentum - step / 2 * there.gradient
            proposed = proposed + step * momentum
            there = energy(proposed)
            momentum = momentum - step / 2 * there.gradient
        if rng.exponential() > there.value + momentum @ momentum / 2 - before:
            position = proposed
            now = there
            moved = True
        elif not moved:
            step *= 0.6
    return _Draw(normal.centre + position @ normal.root, moved)


def _draw_given(density: _Given, usual: Gaussian, nuts: bool, rng: Generator) -> _Draw:
    """Find the mode from near the ``usual`` one, and make one draw about it."""
    found = optimize.minimize(
        _energy_of(density, usual),
        np.zeros(density.size),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": 0.1, "ftol": 0, "maxfun": 150},
    )
    if found.fun >= _IMPOSSIBLE:
        raise FitError("the stock cannot give these catches")
    normal = approximate(density, usual.centre + found.x @ usual.root)
    if not nuts:
        return _corrected(density, normal, rng)
    points, statistics = sample_nuts(
        density, normal, rng, draws=1, tune=_TUNE, chains=1, target_accept=0.85, low_rank=False
    )
    return _Draw(points[0, 0], moved=not statistics["diverging"].any())


class Cut(Joint):
    """A model at its mode, with its ``unlearned`` variables at their priors' medians."""

    def __init__(
        self, accelerator: Accelerator, inputs: Arrays, warm: Arrays, tolerance: float, flat: bool
    ) -> None:
        self._belief = accelerator.priors["depletion"]
        if flat and not self._belief.fixed:
            priors = {**accelerator.priors, "depletion": Prior("beta", 1, 1)}
            accelerator = replace(accelerator, priors=priors)
        self.unlearned = unlearned_variables(accelerator)
        super().__init__(accelerator, inputs | prior_inputs(accelerator.priors), warm, tolerance)

    def _climb(self, warm: Arrays) -> Arrays:
        start = warm or first_start(self.accelerator, self._inputs)
        medians = {name: np.array(self.accelerator.priors[name].median) for name in self.unlearned}
        self.density, start = self._density(start | medians)
        self.point = self.density.unconstrain(start)
        if not warm:
            with suppress(FitError):
                held = Holding(self.density, [*self.unlearned, *self._held_at_first()])
                self.point = find_mode(held, self.point, 0.1)
        self.point = find_mode(Holding(self.density, self.unlearned), self.point, self._tolerance)
        return self.density.values(self.point)

    def _starts(self, mode: Arrays, count: int, rng: Generator) -> list[Array]:
        """Return the mode with each draw of the unlearned variables, which evenly cover their priors."""
        levels = qmc.LatinHypercube(len(self.unlearned), seed=rng).random(count)
        drawn = {}
        for name, own in zip(self.unlearned, levels.T, strict=True):
            drawn[name] = self.accelerator.priors[name].quantile(own)
        starts = []
        for row in range(count):
            unlearned = {name: values[row] for name, values in drawn.items()}
            starts.append(self.density.unconstrain(mode | unlearned))
        return starts

    def _fits(self, count: int, nuts: bool, rng: Generator) -> Iterator[_Draw | None]:
        """Give a draw of the rest for each draw of the unlearned variables, or None if they fit nothing."""
        if self.mode is None:
            raise self.failure or FitError("no mode was found")
        moving = np.flatnonzero(Holding(self.density, self.unlearned).moving)
        usual = approximate(_Given(self.density, self.point, moving), self.point[moving])
        for point in self._starts(self.mode, count, rng):
            try:
                with np.errstate(all="ignore"):
                    rest = _draw_given(_Given(self.density, point, moving), usual, nuts, rng)
            except (FitError, np.linalg.LinAlgError):
                yield None
            else:
                point[moving] = rest.point
                yield _Draw(point, rest.moved)

    def _weighted_depletion(self, points: Array) -> tuple[Array, Array]:
        """Return each point's depletion, and its weight by the real prior."""
        parts = self.density.parts
        own = parts.get("depletion" + STATED, parts.get("depletion"))
        if own is None:
            return np.full(len(points), self._belief.first), np.ones(len(points))
        depletion = special.expit(points[:, own.start])
        return depletion, np.exp(self._belief.log_density(depletion))

    def sample(
        self, count: int, nuts: bool, rng: Generator, progress: Callable[[float], None]
    ) -> tuple[Arrays, dict[str, float]]:
        """Return draws worth about ``count`` independent ones, and the diagnostics."""
        fitted: list[_Draw] = []
        tried = 0
        effective = 0.0
        most = _PATIENCE * count
        while effective < 0.9 * count and tried < most:
            more = count
            if tried:
                more = int(np.clip(tried * (count / max(effective, 1) - 1), count // 5, most - tried))
            for done, draw in enumerate(self._fits(more, nuts, rng)):
                progress(min((effective + 0.6 * done) / count, 1))
                if draw is not None:
                    fitted.append(draw)
            tried += more
            if len(fitted) < tried / 2:
                raise FitError(
                    f"the data could be fitted under only {len(fitted)} of {tried} draws of the priors"
                )
            points = np.array([draw.point for draw in fitted])
            depletion, weights = self._weighted_depletion(points)
            if not weights.any():
                raise FitError("the data leave no draw that the prior on depletion allows")
            effective = effective_size(weights)

        diagnostics = {
            "cut_lost": 1 - len(fitted) / tried,
            "cut_stuck": sum(not draw.moved for draw in fitted) / tried,
            "effective_draws": effective,
            "flat_unfished": float(np.mean(depletion > NEARLY_UNFISHED)),
            "flat_sd": float(depletion.std()),
        }
        draws = resampled(weights / weights.sum(), 2 * count, rng, lambda at: self.density.draws(points[at]))
        return draws, diagnostics
