"""A production model's or DB-SRA's draws as true stocks."""

import numpy as np

from bayesmse.arrays import Array
from bayesmse.mse.observation.history import HistoryObserver, Monitored, take_set_limits, timeline, usual
from bayesmse.mse.operating.base import Observer
from bayesmse.mse.operating.posterior import Future, Posterior
from bayesmse.mse.streams import Streams
from bayesmse.population.biomass_forecast import BiomassForecast

BIOMASS_DRAWS = (
    *("relative_biomass", "k", "harvest_msy", "shape", "bmsy_b0", "msy"),
    *("m", "fmsy_m", "sigma_process", "catchability", "sigma_index"),
)


class BiomassStock(Monitored):
    """Each draw goes on under its own model's equations. ``ssb`` is biomass and ``f`` is catch over it."""

    def __init__(self, posterior: Posterior, future: Future, streams: Streams) -> None:
        data, draws = posterior.data, posterior.deal(streams)
        super().__init__(len(streams), *timeline(data, future.years))
        self._posterior, self._draws, self._implementation = posterior, draws, future.implementation
        self._now: BiomassForecast = posterior.model.forecast(draws, data, posterior.inputs, None)
        self._catch_errors = future.implementation._errors(streams, len(self.years))
        sigma = np.reshape(self._now.sigma_process, (-1, 1))
        self._process_errors = np.exp(sigma * streams.normal("process", len(self.years)))

        k, f_msy, real = draws["k"], draws["harvest_msy"], len(data.years)
        self.reference = {"ssb0": k, "ssb_msy": k * draws["bmsy_b0"], "f_msy": f_msy, "f_limit": f_msy}
        self.reference |= {
            name: draws[name] for name in ("msy", "m", "fmsy_m", "posterior_draw") if name in draws
        }
        biomass = k[:, None] * draws["relative_biomass"]
        self.series["ssb"][:, : real + 1], self.series["ofl"][:, : real + 1] = (
            biomass,
            f_msy[:, None] * biomass,
        )
        self.series["catch"][:, :real], self.series["f"][:, :real] = data.catch, data.catch / biomass[:, :-1]
        take_set_limits(self, data)

    def fish(self, year: int, limit: Array) -> None:
        series, biomass = self.series, self._now.biomass
        unlimited = np.minimum(series["f"][:, self.first_managed - 1], 1) * biomass
        aim = np.where(np.isnan(limit), unlimited, limit * self._catch_errors[:, year])
        catch = self._implementation._capped(aim, biomass)
        series["catch"][:, year], series["capped"][:, year] = catch, catch < aim
        series["f"][:, year] = catch / biomass
        following = self._now.after(catch)
        # A collapsed stock keeps a trace, so that its F and its indices stay defined.
        following.recent[:, -1] = np.maximum(following.depletion * self._process_errors[:, year], 1e-9)
        self._now = following
        series["ssb"][:, year + 1], series["ofl"][:, year + 1] = self._now.biomass, self._now.ofl

    def monitor(self, streams: Streams) -> Observer:
        data, model, biomass = self._posterior.data, self._posterior.model, self.series["ssb"]
        stated = getattr(model, "index_timing", None)
        timing = np.array([index.timing if stated is None else stated for index in data.indices])

        def surveyed(year: int) -> Array:
            return (1 - timing) * biomass[:, year, None] + timing * biomass[:, year + 1, None]

        if "catchability" in self._draws:
            catchability, sd = self._draws["catchability"], self._draws["sigma_index"]
            if not model.closed_form:
                se = np.array([usual(index.se) for index in data.indices])
                sd = np.sqrt(sd**2 + se**2 + model.added_se**2)
        else:  # DB-SRA fits no index, so each draw takes the catchability and error that suit its history.
            values = np.reshape([index.values for index in data.indices], (len(timing), len(data.years)))
            misfit = np.log(values / np.stack([surveyed(year) for year in range(len(data.years))], axis=2))
            catchability, sd = np.exp(np.nanmean(misfit, axis=2)), np.nanstd(misfit, axis=2)
        return HistoryObserver(data, self, streams, lambda year: catchability * surveyed(year), sd)
