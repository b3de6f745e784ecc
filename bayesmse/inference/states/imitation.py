"""Draws of a changed model whose states its parent's kernel proposes, and whose own graph weights them.

To integrate the states out of a graph costs ten gradients for each draw. A weight costs one, and it leaves no
approximation. But the parent must resemble the changed model, so its indices' errors are first tuned to it.
"""

import math

import numpy as np
from scipy import optimize

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.inference import laplace
from bayesmse.inference.borrowed import parent_kernel, positions_in
from bayesmse.inference.joint import Weighted, first_start, from_the_prior
from bayesmse.inference.states.graph import GraphLatent
from bayesmse.inference.states.integrated import Integrated
from bayesmse.models.fast.accelerator import Accelerator, Imitator, JointDensity, LatentDensity
from bayesmse.models.fast.proposals import IndexErrors

_TRIAL_DRAWS = 16
# In the SD of the log weights at the mode: as near as tuning need come, and too far to be of use.
_ALIKE = 0.3
_UNLIKE = 1.3
# Errors are tuned in the log of their scale, and in one over their degrees of freedom.
_FIRST_TRIALS = ((0.0, 0.0), (0.4, 0.0), (0.0, 0.25))
_LIMITS = ((-2.0, 2.0), (0.0, 0.5))
_MOST_TRIALS = 25
_PATIENCE = 12  # proposals for each effective draw that is wanted


class Imitation:
    """A `Roaming` for a graph. Each row is a point of the graph, and then the parent's own row.

    ``shared`` says which of the graph's leading variables are the parent's. ``near`` approximates them all.
    """

    def __init__(self, latent: GraphLatent, parent: Imitator, shared: Array, near: laplace.Gaussian) -> None:
        self.leading = latent.others
        self._density = latent.density
        self._parent = parent
        self._shared = shared
        self._near = near

    def complete(self, leading: Array, rng: Generator) -> tuple[Array, Array]:
        proposed = self._parent.propose(leading[:, self._shared], rng)
        points = np.empty((len(leading), self._density.size))
        points[:, self.leading] = leading
        for name, values in proposed.states.items():
            points[:, self._density.parts[name]] = values
        log_ratios = self._density.log_densities(points) - proposed.log_densities
        return log_ratios, np.hstack([points, proposed.rows])

    def named(self, rows: Array) -> Arrays:
        return self._density.draws(rows[:, : self._density.size])

    def recentre(self, row: Array) -> None:
        self._parent.recentre(row[self._density.size :])

    def prior_quantiles(self) -> Array:
        """A variable that the parent lacks starts from twice its spread at the mode."""
        sd = np.linalg.norm(self._near.root, axis=0)
        quantiles = self._near.centre + np.outer([-2, 0, 2], sd)
        quantiles[:, self._shared] = self._parent.prior_quantiles()
        return quantiles

    def tune(self, rng: Generator) -> float:
        """Give the parent the errors that leave the most even weights at the mode. Return their log's SD."""
        at_mode = np.tile(self._near.centre, (_TRIAL_DRAWS, 1))
        seed = rng.integers(2**63)

        def unevenness(trial: Array) -> float:
            log_scale, tails = trial
            self._parent.errors = IndexErrors(math.exp(log_scale), 1 / tails if tails else math.inf)
            log_ratios, _ = self.complete(at_mode, np.random.default_rng(seed))
            return float(np.nan_to_num(log_ratios.std(), nan=np.inf))

        def stop_if_alike(intermediate_result: optimize.OptimizeResult) -> None:
            if intermediate_result.fun < _ALIKE:
                raise StopIteration

        with np.errstate(all="ignore"):
            _, rows = self.complete(at_mode, rng)
            self.recentre(np.median(rows, axis=0))
            best = optimize.minimize(
                unevenness,
                _FIRST_TRIALS[0],
                method="Nelder-Mead",
                bounds=_LIMITS,
                callback=stop_if_alike,
                options={
                    "initial_simplex": _FIRST_TRIALS,
                    "maxfev": _MOST_TRIALS,
                    "xatol": 0.05,
                    "fatol": 0.1,
                },
            )
            return unevenness(best.x)


class Changed(Integrated):
    """A changed model, whose states are integrated out for its draws only if no imitation will serve."""

    def __init__(
        self, latent: LatentDensity, start: Arrays, tolerance: float, accelerator: Accelerator, inputs: Arrays
    ) -> None:
        super().__init__(latent, start, tolerance, accelerator.has_normal_states())
        self._accelerator = accelerator
        self._inputs = inputs

    def importance_sample(self, target: int, rng: Generator) -> tuple[Arrays, dict[str, float]]:
        near = laplace.Gaussian(self._at.point, laplace.root_of(self._slopes.curvature)).marginal()
        imitation = self._imitation(near)
        if imitation is not None and imitation.tune(rng) < _UNLIKE:
            sample = laplace.importance_sample(imitation.complete, near, target, rng, _PATIENCE)
            weighted = Weighted(sample, imitation)
            if not sample.suffices(target):
                weighted = from_the_prior(imitation, target, rng)
            if weighted.sample.suffices(target):
                return weighted.draws(target, rng), weighted.sample.diagnostics()
        return super().importance_sample(target, rng)

    def _imitation(self, near: laplace.Gaussian) -> Imitation | None:
        """Return None unless the model has its parent's leading variables, and the very same states."""
        latent = self._marginal.latent
        kernel = parent_kernel(self._accelerator, self._inputs)
        start = first_start(self._accelerator, self._inputs)
        if kernel is None or not start or not isinstance(latent, GraphLatent):
            return None
        parent = kernel.conditional(kernel.unconstrain(start))
        if parent is None:
            return None

        parts = latent.density.parts
        leading = positions_in(parts, _leading_parts(kernel, parent))
        states = positions_in(parts, parent.state_parts)
        if leading is None or states is None:
            return None
        if not np.array_equal(np.setdiff1d(np.arange(latent.density.size), states), latent.others):
            return None
        return Imitation(latent, parent, np.searchsorted(latent.others, leading), near)


def _leading_parts(kernel: JointDensity, parent: Imitator) -> dict[str, slice]:
    return {name: part for name, part in kernel.parts.items() if part.start in parent.leading}
