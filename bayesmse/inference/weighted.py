"""Weight draws of the priors by the likelihood. It needs no gradient, and so suits a model with a solver.

The first draws come from the priors themselves. Later ones are aimed by those before, as in `laplace`.
"""

import math

import numpy as np
import pymc as pm
from scipy.fft import idct
from scipy.special import ndtr, softmax

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.fit import Sample
from bayesmse.inference.prior_predictive import PriorPredictive
from bayesmse.models.fast.accelerator import Accelerator, laid_out
from bayesmse.numerics.linear_algebra import cholesky
from bayesmse.numerics.tensors import Derived, depends_on
from bayesmse.priors.prior import STATED

_PATIENCE = 60  # proposals for each effective draw that is wanted
_FEWEST_EFFECTIVE = 50
_SMALLEST_LEVEL = 1e-12
# Each step towards the posterior makes this many draws, and goes as far as leaves this share effective.
_STEP_DRAWS = 1000
_STEP_SHARE = 0.1
_MOST_STEPS = 15
_POWERS = np.geomspace(1, 1e-6, 61)
_WIDER = 1.2
# Past this many scores a step makes more draws, to learn their covariance, and widens each one less.
_FEW = 10
_WAVES = 16


class Likelihood(PriorPredictive):
    """A PyMC model's likelihood as well as its priors, vectorised over draws."""

    def __init__(self, model: pm.Model, aimed: tuple[str, ...]) -> None:
        super().__init__(model)
        terms = [pm.logp(one, model.rvs_to_values[one], warn_rvs=False).sum() for one in model.observed_RVs]
        total = sum(terms + [potential.sum() for potential in model.potentials])
        used = depends_on([total])
        # The variables on which the data bear.
        self.informed = [variable.name for variable in model.free_RVs if variable in used]

        last = {model[name] for name in aimed}
        stock = {one.name: one for one in model.deterministics if not last & depends_on([one])}
        self.stock = Derived(model, stock, [one for one in model.free_RVs if one not in last])
        self.total = Derived(model, {"total": total}, [*model.free_RVs, *stock.values()])


class _Target:
    """The posterior in the normal scores of the named priors. A row holds every free variable."""

    def __init__(
        self, compiled: Likelihood, accelerator: Accelerator, inputs: Arrays, rng: Generator
    ) -> None:
        self._compiled = compiled
        self._accelerator = accelerator
        self._inputs = inputs
        self._shapes = {name: rows.shape[1:] for name, rows in compiled.draw(inputs, 1, rng).items()}
        named = [name for name in compiled.informed if name.removesuffix(STATED) in accelerator.priors]
        self._scores = laid_out({name: self._shapes[name] for name in named})
        self.size = sum(math.prod(self._shapes[name]) for name in named)
        self._waves = {}
        for name in accelerator.summed:
            if name in compiled.informed:
                count = min(_WAVES, self._shapes[name][0])
                self._waves[name] = slice(self.size, self.size + count)
                self.size += count

    def complete(self, scores: Array, rng: Generator) -> tuple[Array, Array]:
        """Return the log density of each row of scores, and its variables. A rejected draw has none."""
        count = len(scores)
        accelerator = self._accelerator
        free = self._compiled.draw(self._inputs, count, rng)
        levels = np.clip(ndtr(scores), _SMALLEST_LEVEL, 1 - _SMALLEST_LEVEL)
        for name, part in self._scores.items():
            prior = accelerator.priors[name.removesuffix(STATED)]
            free[name] = prior.quantile(levels[:, part]).reshape(count, *self._shapes[name])
        for name, part in self._waves.items():
            # The slowest waves come from the scores. Those of independent normals are independent normals.
            waves = free[name]
            waves[:, : part.stop - part.start] = scores[:, part]
            free[name] = idct(waves, norm="ortho")

        stock = self._compiled.stock(free, self._inputs, count)
        aimed, log_ratio = accelerator.aim(free | stock, self._inputs, rng)
        free |= aimed
        log_likelihood = self._compiled.total(free | stock, self._inputs, count)["total"]
        log_density = log_likelihood + log_ratio - (scores**2).sum(axis=1) / 2
        for rejected in accelerator.model.rejections(free | stock).values():
            log_density[rejected] = -np.inf
        log_density[np.isnan(log_density)] = -np.inf
        return log_density, np.hstack([free[name].reshape(count, -1) for name in self._shapes])

    def named(self, rows: Array, rng: Generator) -> Arrays:
        """Return every variable. Those on which no data bear are drawn anew, so that none repeats."""
        count = len(rows)
        free = self._compiled.draw(self._inputs, count, rng)
        for name, part in laid_out(self._shapes).items():
            if name in self._compiled.informed:
                free[name] = rows[:, part].reshape(count, *self._shapes[name])
        return self._compiled.derive(self._inputs, count, free)


def _near_the_posterior(target: _Target, rng: Generator) -> laplace.Gaussian:
    """Go from the priors to the posterior by raising the likelihood to a growing power."""
    gaussian = laplace.Gaussian(np.zeros(target.size), np.eye(target.size))
    if not target.size:
        return gaussian
    many = max(target.size / _FEW, 1)
    for _ in range(_MOST_STEPS):
        white = rng.standard_normal((round(_STEP_DRAWS * many**2), target.size))
        scores = gaussian.centre + white @ gaussian.root
        with np.errstate(all="ignore"):
            log_density, _ = target.complete(scores, rng)
        possible = np.isfinite(log_density)
        if possible.sum() < _FEWEST_EFFECTIVE:
            break
        scores = scores[possible]
        log_prior = -(scores**2).sum(axis=1) / 2
        log_proposal = -(white[possible] ** 2).sum(axis=1) / 2
        power, weights = _tempered(log_density[possible] - log_prior, log_prior - log_proposal)

        centre = weights @ scores
        covariance = (scores - centre).T * weights @ (scores - centre)
        factor, _ = cholesky(covariance)
        gaussian = laplace.Gaussian(centre, _WIDER ** (1 / many) * factor.T)
        if power == 1:
            break
    return gaussian.marginal()


def _tempered(log_likelihood: Array, log_ratio: Array) -> tuple[float, Array]:
    """Return the largest power of the likelihood that leaves enough effective draws, and their weights."""
    log_weights = _POWERS[:, None] * log_likelihood + log_ratio
    weights = softmax(log_weights, axis=1)
    effective = 1 / (weights**2).sum(axis=1)
    enough = min(_STEP_SHARE * len(log_ratio), effective.max() / 2)
    first = np.argmax(effective >= enough)
    return float(_POWERS[first]), weights[first]


def weighted_sample(
    compiled: Likelihood, accelerator: Accelerator, inputs: Arrays, effective: int, rng: Generator
) -> Sample:
    """Draw until the weights are worth ``effective`` draws, and resample twice that many."""
    target = _Target(compiled, accelerator, inputs, rng)
    near = _near_the_posterior(target, rng)
    sample = laplace.importance_sample(target.complete, near, effective, rng, _PATIENCE)
    if sample.effective < min(_FEWEST_EFFECTIVE, effective / 2):
        raise FitError(
            f"hardly any of {len(sample.weights):,} draws fit the data, which may contradict the priors or "
            "the model"
        )
    picked = laplace.resample(sample.weights, 2 * effective, rng)
    diagnostics = sample.diagnostics() | {"proposals": len(sample.weights)}
    draws = target.named(sample.rows[picked], rng)
    return Sample(draws, "weighted", tuple(compiled.free), diagnostics=diagnostics)
