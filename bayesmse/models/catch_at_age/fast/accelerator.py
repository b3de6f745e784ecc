"""How the catch-at-age model is fitted: by kernels, from a start that suits the data or an earlier mode."""

from typing import ClassVar

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.age.inputs import stacked_inputs
from bayesmse.models.age.start import START_F, rescaled
from bayesmse.models.catch_at_age.anchor import anchor_of
from bayesmse.models.catch_at_age.fast.cohorts import expected_totals
from bayesmse.models.catch_at_age.fast.density import PARAMETERS, CatchAtAgeDensity, observations
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import extended


class Fused(Accelerator):
    # Once whitened, the posterior is nearly standard normal.
    tune: ClassVar[int] = 200
    first_draws: ClassVar[int] = 500
    # From a poor start, free variances lead to a false mode that calls all the data noise.
    held_at_first: ClassVar[tuple[str, ...]] = ("dispersion", "sigma_index")
    leading: ClassVar[tuple[str, ...]] = ("m", "dispersion", "sigma_index")

    def inputs(self, data: StockData) -> Arrays:
        return stacked_inputs(self.model, data, self.priors)

    def density(self, inputs: Arrays) -> CatchAtAgeDensity:
        return CatchAtAgeDensity(inputs, self.priors, self.model.curve, self.model.index_error)

    def start(self, inputs: Arrays) -> Arrays:
        """A steady stock at a moderate F, scaled so that the catch and the surveys are about right."""
        priors = self.priors
        sources, years, ages = inputs["weight"].shape
        fleets = len(inputs["fished"])
        decline = priors["m"].median + 0.2
        anchor = anchor_of(priors).name
        start = {name: np.array(prior.typical) for name, prior in priors.items() if name != anchor}
        start |= {
            "log_recruitment": np.zeros(years),
            "initial_decline": np.array(decline),
            "log_initial_numbers": -decline * np.arange(1, ages),
            "log_f": np.full((fleets, years), np.log(START_F / fleets)),
            "selectivity_parameters": inputs["selectivity_mean"],
            "log_catchability": np.zeros(sources - fleets),
            "sigma_index": np.full(sources - fleets, priors["sigma_index"].typical),
            "dispersion": np.full(sources, priors["dispersion"].typical),
        }
        parameters = np.concatenate([start[name] for name in PARAMETERS], axis=None)
        scaling = rescaled(expected_totals(parameters, observations(inputs)), inputs)
        return start | {
            "mean_log_recruitment": np.array(scaling.log_recruitment),
            "log_recruitment": start["log_recruitment"] + scaling.log_recruitment,
            "log_initial_numbers": start["log_initial_numbers"] + scaling.log_recruitment,
            "log_f": start["log_f"] + scaling.log_f_change,
            "log_catchability": scaling.log_catchability,
        }

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        same_surveys = len(previous["log_catchability"]) == len(inputs["timing"])
        same_curves = len(previous["selectivity_parameters"]) == len(inputs["selectivity_mean"])
        if not (same_surveys and same_curves):
            return {}
        years = len(inputs["mortality"])
        fleets, known = previous["log_f"].shape
        log_f = extended(previous["log_f"], years, previous["log_f"][:, -1:])
        if years > known:
            # New years' F follows the catch, which management may have changed sharply.
            log_catch = inputs["log_total"][:fleets, known - 1 :]
            seen = inputs["seen"][:fleets, known - 1 :]
            change = (log_catch[:, 1:] - log_catch[:, :1]) * seen[:, 1:] * seen[:, :1]
            log_f[:, known:] = np.minimum(log_f[:, known:] + change, 1)
        recruits = extended(previous["log_recruitment"], years, previous["mean_log_recruitment"])
        return previous | {"log_f": log_f, "log_recruitment": recruits}
