"""Run NUTS, and run it again where it diverged too often or made too few draws."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.inference.convergence import LIMITS, by_chain, unconverged
from bayesmse.inference.fit import Progress, Sample

if TYPE_CHECKING:
    from bayesmse.inference.joint import Joint
    from bayesmse.inference.states.integrated import Integrated

# Where none are asked for: draws in each chain, or independent ones. Shorter chains will do if together they
# are worth this many at the OFL's median.
USUAL_DRAWS = 1000
# Trajectories with more steps than this mean that the Laplace approximation had the correlations wrong.
_LONG = 50


def stricter(target_accept: float) -> float:
    """Return the acceptance rate to try next, after divergences."""
    return 1 - (1 - target_accept) / 5


def _diverged_too_often(statistics: Arrays) -> bool:
    return bool(statistics["diverging"].mean() > LIMITS["advice"].divergent)


@dataclass(frozen=True)
class Chains:
    """The settings of NUTS, as in `Assessment`. ``status`` gives the OFL and the status of some draws."""

    count: int
    first_draws: int
    tune: int
    target_accept: float
    retries: int
    status: Callable[[Arrays], Arrays]
    progress: Progress | None

    def sample(self, approximation: "Joint | Integrated", asked: int | None, rng: Generator) -> Sample:
        """Make the draws that were ``asked`` for in each chain or, if none were, as many as are needed."""
        from bayesmse.inference.nuts import sample_nuts

        density, gaussian = approximation.for_nuts(rng)
        draws = asked or self.first_draws
        most = draws
        if self.retries and not asked:
            most = 2 * USUAL_DRAWS
        target_accept = self.target_accept
        low_rank = approximation.mode is None

        def run(stage: str) -> tuple[Array, Arrays]:
            return sample_nuts(
                density,
                gaussian,
                rng,
                draws=draws,
                tune=self.tune,
                chains=self.count,
                target_accept=target_accept,
                low_rank=low_rank,
                progress=partial(self.progress, stage) if self.progress else None,
            )

        retries = 0
        diagnostics: dict[str, float] = {}
        points, statistics = run("Sampling")
        while True:
            if _diverged_too_often(statistics) and retries < self.retries:
                retries += 1
                discarded = int(statistics["diverging"].sum())
                diagnostics["earlier_divergences"] = diagnostics.get("earlier_divergences", 0) + discarded
                target_accept = stricter(target_accept)
                if statistics["n_steps"].mean() > _LONG:
                    low_rank = True
                points, statistics = run("Sampling again with smaller steps")
                continue

            named = density.draws(points.reshape(-1, density.size))
            can_add = draws < most and not _diverged_too_often(statistics)
            if not can_add or self._are_enough(named, density.free, statistics):
                break
            more_points, more = run("Sampling more draws")
            points = np.hstack([points, more_points])
            statistics = {name: np.hstack([values, more[name]]) for name, values in statistics.items()}
            draws *= 2

        return Sample(
            draws=named,
            method="mcmc",
            free=tuple(approximation.free),
            mode=approximation.mode,
            chains=self.count,
            diagnostics=diagnostics | {"target_accept": target_accept, "retries": retries, "tune": self.tune},
            sampler=statistics,
        )

    def _are_enough(self, named: Arrays, free: Iterable[str], statistics: Arrays) -> bool:
        """Tell whether these draws would pass the checks, which ask more of the status than of the rest."""
        from arviz_stats.base import array_stats

        status = self.status(named)
        if unconverged(status, self.count, statistics, "advice"):
            return False
        if statistics["diverging"].shape[1] < USUAL_DRAWS:
            worth = array_stats.ess(by_chain(status["ofl"], self.count)[0], method="median")
            if worth < USUAL_DRAWS:
                return False
        return not unconverged({name: named[name] for name in free}, self.count, statistics, "refit")
