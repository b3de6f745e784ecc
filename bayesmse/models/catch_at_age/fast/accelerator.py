"""How the catch-at-age model is fitted: by kernels, from a start that suits the data or an earlier mode."""

from typing import ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.age.inputs import scale_prior, stacked_inputs
from bayesmse.models.catch_at_age.fast.density import PARAMETERS, CatchAtAgeDensity, observations
from bayesmse.models.catch_at_age.fast.likelihood import expected_totals
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import extended


def parameter_rows(draws: Arrays) -> Array:
    """Join each draw's parameters in the kernels' order."""
    return np.concatenate([draws[name].reshape(len(draws["m"]), -1) for name in PARAMETERS], axis=1)


class Fused(Accelerator):
    # From a poor start, free variances lead to a false mode that calls all the data noise.
    held_at_first: ClassVar[tuple[str, ...]] = ("dispersion", "sigma_index")
    leading: ClassVar[tuple[str, ...]] = ("m", "dispersion", "sigma_index")

    def inputs(self, data: StockData) -> Arrays:
        return stacked_inputs(self.model, data, self.priors)

    def density(self, inputs: Arrays) -> CatchAtAgeDensity:
        return CatchAtAgeDensity(inputs, self.priors)

    def start(self, inputs: Arrays) -> Arrays:
        (sources, years, ages), fleets, priors = inputs["weight"].shape, len(inputs["fished"]), self.priors
        decline = priors["m"].median + 0.2
        start = {
            name: np.array(prior.typical) for name, prior in priors.items() if name != scale_prior(priors)[0]
        } | {
            "log_recruitment": np.zeros(years),
            "initial_decline": np.array(decline),
            "log_initial_numbers": -decline * np.arange(1, ages),
            "log_f": np.full((fleets, years), np.log(0.25 / fleets)),
            "selectivity_parameters": inputs["selectivity_mean"],
            "log_catchability": np.zeros(sources - fleets),
            "sigma_index": np.full(sources - fleets, priors["sigma_index"].typical),
            "dispersion": np.full(sources, priors["dispersion"].typical),
        }
        # Scale the stock, F and catchability so that the predicted totals are about right.
        vector = np.concatenate([start[name] for name in PARAMETERS], axis=None)
        predicted = np.log(np.maximum(expected_totals(vector, observations(inputs)), 1e-300))
        misfit = np.where(inputs["seen"], inputs["log_total"] - predicted, np.nan)
        level = np.log(np.nansum(np.exp(misfit[:fleets]), axis=0).mean() / fleets)
        return start | {
            "mean_log_recruitment": np.array(level),
            "log_recruitment": start["log_recruitment"] + level,
            "log_initial_numbers": start["log_initial_numbers"] + level,
            "log_f": start["log_f"] + np.minimum(np.nan_to_num(misfit[:fleets] - level), 1),
            "log_catchability": np.nanmean(misfit[fleets:], axis=1) - level,
        }

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        years, (fleets, known) = inputs["weight"].shape[1], previous["log_f"].shape
        sizes = (len(previous["log_catchability"]), len(previous["selectivity_parameters"]))
        if sizes != (len(inputs["timing"]), len(inputs["selectivity_mean"])):
            return {}
        log_f = extended(previous["log_f"], years, previous["log_f"][:, -1:])
        if years > known:
            # New years' F follows the catch, which management may have changed sharply.
            catch, seen = (inputs[name][:fleets, known - 1 :] for name in ("log_total", "seen"))
            change = (catch[:, 1:] - catch[:, :1]) * seen[:, 1:] * seen[:, :1]
            log_f[:, known:] = np.minimum(log_f[:, known:] + change, 1)
        recruits = extended(previous["log_recruitment"], years, previous["mean_log_recruitment"])
        return previous | {"log_f": log_f, "log_recruitment": recruits}
