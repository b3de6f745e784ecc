"""Find a model's mode, and then draw from its posterior by the method that was asked for."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from bayesmse.arrays import Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.chains import USUAL_DRAWS, Chains
from bayesmse.inference.compiled import compile_once, unlearned_variables
from bayesmse.inference.convergence import LIMITS, mixing
from bayesmse.inference.cut import Cut
from bayesmse.inference.fit import Sample
from bayesmse.inference.joint import Joint, first_start
from bayesmse.inference.states.anchored import Anchored
from bayesmse.inference.states.integrated import Integrated
from bayesmse.models.fast.accelerator import Accelerator, LatentDensity

# An error of the model itself widens the OFL, whose quantiles then need more draws.
_DRAWS_WITH_ERROR = 2000


def at_the_mode(
    accelerator: Accelerator, inputs: Arrays, earlier_mode: Arrays | None, tolerance: float, will_sample: bool
) -> Joint | Integrated:
    """Find the mode, with the states integrated out if the model allows."""
    warm = _warm_start(accelerator, inputs, earlier_mode)
    if unlearned_variables(accelerator):
        return Cut(accelerator, inputs, warm, tolerance, flat=will_sample)
    latent = _latent(accelerator, inputs)
    if latent is None:
        return Joint(accelerator, inputs, warm, tolerance)

    start = first_start(accelerator, inputs)
    if will_sample:
        weights = accelerator.scale(inputs)
        if weights:
            latent = Anchored(latent, start, weights)
    integrated: Callable[..., Integrated]
    if accelerator.exact:
        integrated = partial(Integrated, normal_states=accelerator.has_normal_states())
    else:
        from bayesmse.inference.states.imitation import Changed

        integrated = partial(Changed, accelerator=accelerator, inputs=inputs)
    if warm:
        with suppress(FitError):
            return integrated(latent, warm, tolerance)
    return integrated(latent, start, tolerance)


def _warm_start(accelerator: Accelerator, inputs: Arrays, earlier_mode: Arrays | None) -> Arrays:
    if not earlier_mode:
        return {}
    try:
        return accelerator.restart(earlier_mode, inputs)
    except KeyError:
        if accelerator.exact:
            raise
        return {}  # A changed model may lack its parent's variables.


def _latent(accelerator: Accelerator, inputs: Arrays) -> LatentDensity | None:
    if accelerator.exact and not accelerator.fits_the_graph:
        return accelerator.latent(inputs)
    if not accelerator.model.states:
        return None
    from bayesmse.inference.states.graph import graph_latent

    compiled = compile_once(accelerator, inputs, prior_only=False)
    return graph_latent(compiled, inputs, first_start(accelerator, inputs), accelerator.model.states)


def sample_posterior(
    approximation: Joint | Integrated,
    method: str,
    asked: int | None,
    has_error: bool,
    chains: Chains,
    rng: Generator,
) -> Sample:
    """Make the draws that were ``asked`` for. If none were, make as many as the checks will need."""
    free = tuple(approximation.free)
    if method == "mode":
        return Sample(approximation.as_draw(), method, free, approximation.mode)

    is_wide = asked is None and method == "laplace" and has_error
    count = _DRAWS_WITH_ERROR if is_wide else (asked or USUAL_DRAWS)
    if isinstance(approximation, Cut):

        def report(share: float) -> None:
            if chains.progress:
                chains.progress("Fitting each draw of the biology", share)

        draws, diagnostics = approximation.sample(count, method == "mcmc", rng, report)
        return Sample(draws, method, free, approximation.mode, diagnostics=diagnostics)

    if method == "mcmc":
        return chains.sample(approximation, asked, rng)

    draws, diagnostics = approximation.importance_sample(count, rng)
    if is_wide and _has_thin_tails(draws):
        more_draws, more_diagnostics = approximation.importance_sample(3 * count, rng)
        if more_draws:
            draws = more_draws
            diagnostics = more_diagnostics
    if draws:
        return Sample(draws, method, free, approximation.mode, diagnostics=diagnostics)

    # The weights cannot be trusted, so NUTS takes over.
    diagnostics.pop("effective_draws", None)
    diagnostics["escalated"] = 1
    in_each_chain = None
    if asked or not chains.retries:
        in_each_chain = math.ceil(1.5 * count / chains.count)
    sample = chains.sample(approximation, in_each_chain, rng)
    sample.diagnostics = diagnostics | sample.diagnostics
    return sample


def _has_thin_tails(draws: Arrays) -> bool:
    """Tell whether there are too few effective draws of the depletion's tails to pass the checks."""
    if "depletion" not in draws:
        return False
    return bool(mixing(draws["depletion"], 1)["ess_tail"][0] < LIMITS["advice"].ess)
