"""DB-SRA against one SciPy root search for each draw, on the bluefin catches."""

import math
import time

import numpy as np
from scipy.optimize import brentq

import bayesmse

LAG, SLOW_DRAWS = 10, 300


def unfished_biomass(catch, m, fmsy_m, peak, depletion):
    f = m * fmsy_m
    rate = f / (f + m) * (1 - math.exp(-f - m))
    n = brentq(lambda n: n ** (1 / (1 - n)) - peak, 0.01, 50)
    scale = n ** (n / (n - 1)) / (n - 1) * peak * rate
    join = 0.5 * peak if peak < 0.3 else 0.75 * peak - 0.075 if peak <= 0.5 else 0

    def production(b):
        if b >= join:
            return scale * (b - b**n)
        return b * (scale * (1 - join ** (n - 1)) + (1 - n) * scale * join ** (n - 2) * (b - join))

    def miss(k):
        path = [1.0]
        for year, removal in enumerate(catch):
            path.append(path[-1] + production(path[max(year + 1 - LAG, 0)]) - removal / k)
            if path[-1] <= 0:
                return -depletion
        return path[-1] - depletion

    return brentq(miss, max(catch), 100 * sum(catch), rtol=1e-7)


def main():
    data = bayesmse.read_data("example:bluefin")
    assessment = bayesmse.Assessment(
        bayesmse.DBSRA(lag=LAG), {"m": "lognormal(median=0.1, sigma=0.4)"}, defaults="published"
    )
    rng, catch, ours, theirs = np.random.default_rng(1), data.catch.tolist(), [], []
    assessment.fit(data, rng)
    for _ in range(9):
        start = time.process_time()
        fit = assessment.fit(data, rng)
        ours.append((time.process_time() - start) / len(fit.proposed["k"]))
        draws = [fit.draws[name][:SLOW_DRAWS].tolist() for name in ("m", "fmsy_m", "bmsy_b0", "depletion")]
        start = time.process_time()
        k = [unfished_biomass(catch, *draw) for draw in zip(*draws, strict=True)]
        theirs.append((time.process_time() - start) / SLOW_DRAWS)
        # With a long lag, the odd draw has more than one root.
        assert np.isclose(k, fit.draws["k"][:SLOW_DRAWS], rtol=1e-4).mean() > 0.97
    print(f"bayesmse, through the PyMC model: {np.median(ours) * 1e6:.2f} µs a draw")
    print(f"SciPy, one search a draw:         {np.median(theirs) * 1e6:.0f} µs a draw")
    print(f"ratio: {np.median(np.divide(theirs, ours)):.0f}")


if __name__ == "__main__":
    main()
