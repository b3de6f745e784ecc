"""Where the catch-at-length model's searches start, and which of its settings share a compiled graph."""

from typing import ClassVar

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import extended
from bayesmse.priors.prior import STATED


class Starts(Accelerator):
    quick_draws: ClassVar[int] = 40
    held_at_first: ClassVar[tuple[str, ...]] = (
        "m",
        "asymptotic_length",
        "growth_rate",
        "length_cv",
        "steepness",
        "m_male",
        "asymptotic_length_male",
        "growth_rate_male",
        "recruitment_deviation",
    )
    leading: ClassVar[tuple[str, ...]] = ("depletion", "depletion" + STATED, "asymptotic_length", "m")

    def structure(self) -> object:
        model = self.model
        if not self.exact:
            return model
        return type(model), model.index_error, model.deviations_from is None

    def start(self, inputs: Arrays) -> Arrays:
        """Each curve starts with its peak at the median length that it finds."""
        fish_by_curve = inputs["sample_curve"].T * inputs["sample_size"] @ inputs["observed_lengths"]
        peaks = []
        rises = []
        for shorter in np.cumsum(fish_by_curve, axis=1):
            short, median = np.interp([0.02, 0.5], shorter / shorter[-1], inputs["length"])
            peaks.append(median)
            rises.append(max(median - short, 0.1 * median))
        typical = {name: np.array(prior.typical) for name, prior in self.priors.items()}
        return typical | {"selectivity_peak": np.array(peaks), "selectivity_rise": np.array(rises)}

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        if "recruitment_deviation" not in previous:
            return previous
        deviations = extended(previous["recruitment_deviation"], len(inputs["deviation_year"]), 0.0)
        return previous | {"recruitment_deviation": deviations}
