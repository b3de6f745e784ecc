"""What a warm `laplace` refit of a changed model costs, over that of the built-in one."""

from functools import cache, partial

import numpy as np
import pymc as pm
from timing import seconds, stock_data

from bayesmse import Assessment, CatchAtAge, Fox
from bayesmse.threads import one_thread

PARENTS = (Fox, CatchAtAge)


@cache
def refit_seconds(model):
    """Return the median time of 400 effective draws, from last year's mode."""
    rng = np.random.default_rng(1)
    published = partial(Assessment, model, draws=400, defaults="published")
    mode = published(method="mode")
    posterior = published(method="laplace")
    times = []
    for before, now in stock_data(9, index_units="biomass"):
        times.append(seconds(partial(posterior.fit, now, rng, mode.fit(before, rng)), 3))
    return np.median(times)


def ratios():
    """Yield each model's name, and the ratios for a subclass that changes nothing and for the manual's."""
    for parent in PARENTS:

        class Same(parent):
            def build(self, inputs, priors):
                return super().build(inputs, priors)

        class Robust(parent):
            def index_likelihood(self, name, mu, sigma, **observed):
                pm.Logistic(name, mu=mu, s=sigma, **observed)

        plain = refit_seconds(parent())
        yield parent.name, refit_seconds(Same()) / plain, refit_seconds(Robust()) / plain


def rows():
    """Yield each kind of refit, and its ratio as text."""
    for parent in PARENTS:
        ratio = refit_seconds(parent(index_error="student-t")) / refit_seconds(parent())
        yield f"A refit of {parent.name} with Student-t errors, over the plain one", f"{ratio:.1f}"
    for name, same, changed in ratios():
        yield f"A refit of a subclass of {name} that changes nothing, over the built-in one", f"{same:.1f}"
        yield f"A refit of a user's changed {name}, over the built-in one", f"{changed:.1f}"


if __name__ == "__main__":
    with one_thread():
        for work, figure in rows():
            print(f"{work}: {figure}", flush=True)
