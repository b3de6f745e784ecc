"""What a warm `laplace` refit of a subclass costs, over that of the built-in model."""

from functools import partial

import numpy as np
from timing import seconds, stock_data

from bayesmse import Assessment, CatchAtAge, Fox
from bayesmse.threads import one_thread


def ratios():
    """Yield each model's name, and the ratios for a subclass that changes nothing and for
    Student-t errors.
    """
    for parent in (Fox, CatchAtAge):

        class Same(parent):
            def build(self, inputs, priors):
                return super().build(inputs, priors)

        times, rng = [], np.random.default_rng(1)
        for model in (parent(), Same(), parent(index_error="student-t")):
            mode, posterior = (
                Assessment(model, method=one, draws=400, defaults="published") for one in ("mode", "laplace")
            )
            refits = [
                partial(posterior.fit, now, rng, mode.fit(before, rng))
                for before, now in stock_data(5, index_units="biomass")
            ]
            times.append(np.median([seconds(refit, 3) for refit in refits]))
        yield parent.name, times[1] / times[0], times[2] / times[0]


if __name__ == "__main__":
    with one_thread():
        for name, same, changed in ratios():
            print(f"{name}: unchanged {same:.1f}, changed {changed:.0f}", flush=True)
