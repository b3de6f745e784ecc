"""Run NUTS, and run it again where it diverged or made too few draws."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.inference.convergence import unconverged
from bayesmse.inference.fit import Progress, Sample

if TYPE_CHECKING:
    from bayesmse.inference.joint import Joint
    from bayesmse.inference.states.integrated import Integrated

# Divergences this rare come from a corner of the posterior that is too small to move the advice.
_RARE = 0.001
# Trajectories with more steps than this mean that the Laplace approximation had the correlations wrong.
_LONG = 50


def stricter(target_accept: float) -> float:
    """Return the acceptance rate to try next, after divergences."""
    return 1 - (1 - target_accept) / 5


@dataclass(frozen=True)
class Chains:
    """The settings of NUTS, as in `Assessment`."""

    count: int
    tune: int
    target_accept: float
    retries: int
    progress: Progress | None

    def sample(
        self, approximation: "Joint | Integrated", draws: int, may_double: bool, rng: Generator
    ) -> Sample:
        """Make ``draws`` in each chain. If it ``may_double``, make as many again where they mix poorly."""
        from bayesmse.inference.nuts import sample_nuts

        density, gaussian = approximation.for_nuts(rng)
        target_accept = self.target_accept
        low_rank = approximation.mode is None

        def run(stage: str, chains: int) -> tuple[Array, Arrays]:
            return sample_nuts(
                density,
                gaussian,
                rng,
                draws=draws,
                tune=self.tune,
                chains=chains,
                target_accept=target_accept,
                low_rank=low_rank,
                progress=partial(self.progress, stage) if self.progress else None,
            )

        def mixes_poorly(named: Arrays, statistics: Arrays) -> bool:
            free = {name: named[name] for name in density.free}
            return unconverged(free, self.count, statistics, "advice") is not None

        diagnostics: dict[str, float] = {}
        points, statistics = run("Sampling", self.count)
        for attempt in range(self.retries + 1):
            named = density.draws(points.reshape(-1, density.size))
            if may_double and not statistics["diverging"].any() and mixes_poorly(named, statistics):
                more_points, more = run("Sampling more draws", self.count)
                points = np.hstack([points, more_points])
                statistics = {name: np.hstack([values, more[name]]) for name, values in statistics.items()}
                named = density.draws(points.reshape(-1, density.size))
                draws *= 2
                may_double = False

            diagnostics["target_accept"] = target_accept
            diagnostics["retries"] = attempt
            diverging = statistics["diverging"]
            if not diverging.any() or attempt == self.retries:
                break

            diagnostics["earlier_divergences"] = diagnostics.get("earlier_divergences", 0) + int(
                diverging.sum()
            )
            target_accept = stricter(target_accept)
            if statistics["n_steps"].mean() > _LONG:
                low_rank = True
            # A chain that never diverged is kept only if the others hardly did.
            again = diverging.any(axis=1) | (diverging.mean() > _RARE)
            new_points, new = run("Sampling again with smaller steps", int(again.sum()))
            points[again] = new_points
            for name, values in new.items():
                statistics[name][again] = values

        return Sample(
            draws=named,
            method="mcmc",
            free=tuple(approximation.free),
            mode=approximation.mode,
            chains=self.count,
            diagnostics=diagnostics,
            sampler=statistics,
        )
