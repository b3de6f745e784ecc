"""The draws of any forecast that has dynamics, as true stocks."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import InputError
from bayesmse.mse.observation.history import HistoryObserver, Monitored, take_set_limits, timeline, usual
from bayesmse.mse.operating.base import Observer
from bayesmse.mse.operating.posterior import Future, Posterior
from bayesmse.mse.streams import Streams
from bayesmse.population.age import per_recruit
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.population.biomass_forecast import BiomassForecast


class _RowGenerator:
    """Stands in for a NumPy generator, giving each replicate's row its own stream."""

    def __init__(self, streams: Streams) -> None:
        self._generators = [streams.generator(row, "process") for row in (*range(len(streams)), 0)]

    def random(self, size: int | tuple[int, ...]) -> Array:
        return np.array([generator.random(np.atleast_1d(size)[1:]) for generator in self._generators])

    def standard_normal(self, size: int | tuple[int, ...]) -> Array:
        return np.array(
            [generator.standard_normal(np.atleast_1d(size)[1:]) for generator in self._generators]
        )

    def normal(self, loc: Array | float = 0.0, scale: Array | float = 1.0, size: int | None = None) -> Array:
        return loc + scale * self.standard_normal(size or np.broadcast(loc, scale).shape)

    def lognormal(
        self, mean: Array | float = 0.0, sigma: Array | float = 1.0, size: int | None = None
    ) -> Array:
        return np.exp(self.normal(mean, sigma, size))

    def integers(self, high: int, size: int) -> Array:
        return (high * self.random(size)).astype(int)


class ForecastStock(Monitored):
    """Each draw goes on under its forecast's own equations.

    ``ssb`` is the forecast's biomass. ``f`` is in proportion to catch over the OFL, and for a production
    model is catch over biomass.
    """

    def __init__(self, posterior: Posterior, future: Future, streams: Streams) -> None:
        data, draws, real = posterior.data, posterior.deal(streams), len(posterior.data.years)
        super().__init__(len(streams), *timeline(data, future.years))
        self._data, self._implementation, self._rng = data, future.implementation, _RowGenerator(streams)
        self._catch_errors = future.implementation._errors(streams, len(self.years))
        # A forecast of one draw is a point estimate, and has no process error: so there is always a spare.
        self._now = posterior.forecast(np.append(draws["posterior_draw"], 0))
        self._trace = 1e-9 * np.median(posterior.draws["ofl"])
        self._production: Array | None = None
        self._record(real)

        now, biomass, ofl = self._now, self.series["ssb"][:, real], self.series["ofl"][:, real]
        b_bmsy, depletion = (
            np.resize(now._optional(name), len(streams) + 1)[:-1] for name in ("b_bmsy", "depletion")
        )
        points = {"ssb0": biomass / depletion, "ssb_msy": biomass / b_bmsy, "msy": ofl / b_bmsy}
        points |= {"f_msy": ofl / biomass, "f_limit": ofl / biomass}
        points |= {name: draws[name] for name in ("msy", "m", "fmsy_m", "posterior_draw") if name in draws}
        self.reference = {name: values for name, values in points.items() if not np.isnan(values).all()}
        past, f_limit = draws["ssb" if "ssb" in draws else "biomass"][:, :real], points["f_limit"][:, None]
        self.series["ssb"][:, :real], self.series["ofl"][:, :real] = past, f_limit * past
        self.series["catch"][:, :real] = data.catch
        self.series["f"][:, :real] = (
            f_limit * draws["f_fmsy"][:, :real] if "f_fmsy" in draws else data.catch / past
        )
        take_set_limits(self, data)

    def alter(self, recruitment: Array, mortality: Array) -> None:
        if (mortality != 1).any():
            raise InputError("a model without ages has no M to change; try poor-recruitment.")
        self._production = np.pad(recruitment, ((0, 1), (0, 0)), constant_values=1)

    def _lost_production(self, year: int) -> Array | float:
        """Without ages, a change to recruitment multiplies the year's surplus production, if it has any."""
        if self._production is None:
            return 0.0
        surplus = self._now.after(0.0).biomass - self._now.biomass
        return (1 - self._production[:, year]) * np.maximum(surplus, 0)

    def _record(self, year: int) -> None:
        # A collapsed stock keeps a trace, so that its F and its indices stay defined.
        self.series["ssb"][:, year] = np.maximum(self._now.biomass[:-1], self._trace)
        self.series["ofl"][:, year] = np.maximum(self._now.ofl[:-1], self._trace / 10)

    def fish(self, year: int, limit: Array) -> None:
        series, per_f = self.series, self.series["ofl"][:, year] / self.reference["f_limit"]
        unlimited = series["f"][:, self.first_managed - 1] * per_f
        aim = np.where(np.isnan(limit), unlimited, limit * self._catch_errors[:, year])
        most = self._now._largest_catch()
        catch = self._implementation._capped(
            aim, (most if np.isfinite(most).all() else self._now.biomass)[:-1]
        )
        series["catch"][:, year], series["capped"][:, year], series["f"][:, year] = (
            catch,
            catch < aim,
            catch / per_f,
        )
        removed = np.append(catch, 0) + self._lost_production(year)
        self._now = self._now.after(removed, self._rng)  # type: ignore[arg-type]
        self._record(year + 1)

    def monitor(self, streams: Streams) -> Observer:
        """A fitted index keeps its draw's catchability and error; another takes those of its history."""
        data, now, biomass = self._data, self._now, self.series["ssb"]
        timing = np.array([index.timing for index in data.indices])
        fitted = isinstance(now, BiomassForecast) and len(now.index_names) == len(timing) > 0

        def surveyed(year: int) -> Array:
            return (1 - timing) * biomass[:, year, None] + timing * biomass[:, year + 1, None]

        if isinstance(now, BiomassForecast) and fitted:
            timing, catchability, sd = now.index_timing, now.catchability[:-1], now.sigma_index[:-1]  # type: ignore[index, assignment]
            if now.added_se is not None:
                sd = np.sqrt(
                    sd**2 + np.array([usual(index.se) for index in data.indices]) ** 2 + now.added_se**2
                )
        else:
            values = np.reshape([index.values for index in data.indices], (len(timing), len(data.years)))
            misfit = np.log(values / np.stack([surveyed(year) for year in range(len(data.years))], axis=2))
            catchability, sd = np.exp(np.nanmean(misfit, axis=2)), np.nanstd(misfit, axis=2)
        return HistoryObserver(data, self, streams, lambda year: catchability * surveyed(year), sd)


class AgeForecastStock(ForecastStock):
    """A forecast that has ages but no model of its data, as another program's assessment has."""

    _now: AgeForecast

    def __init__(self, posterior: Posterior, future: Future, streams: Streams) -> None:
        whole, draws, real = posterior.whole, posterior.deal(streams), len(posterior.data.years)
        assert isinstance(whole, AgeForecast)
        if future.recruitment_years:
            pool = np.nan_to_num(posterior.draws["recruitment"][:, -future.recruitment_years :])
            whole = replace(whole, recent_recruitment=pool, curve=None)
        hinged = whole.curve is None or whole.curve.form == "mean"
        self._hinge = future.hinge * hinged * np.nanmin(draws["ssb"][:, :real], axis=1)
        self._changes: tuple[Array, Array] | None = None
        super().__init__(replace(posterior, whole=whole), future, streams)
        self.reference["msy"] = self.reference["ssb_msy"] * _yield_per_spawner(self._now)[:-1]

    def alter(self, recruitment: Array, mortality: Array) -> None:
        # M moves by each year's ratio to the year before's.
        self._changes, first = (recruitment, mortality / np.append(1, mortality[:-1])), self.first_managed
        self._multiply(recruitment[:, first], mortality[first])
        super()._record(first)

    def _multiply(self, recruits: Array, mortality: float = 1.0) -> None:
        numbers = self._now.numbers.copy()
        numbers[:-1, :: numbers.shape[1] // len(self._now.recruit_shares)] *= recruits[:, None]
        self._now = replace(self._now, numbers=numbers, mortality=self._now.mortality * mortality)

    def _record(self, year: int) -> None:
        if year > len(self._data.years) and self._hinge.all():
            self._multiply(np.minimum(self.series["ssb"][:, year - 1] / self._hinge, 1))
        if self._changes is not None:
            self._multiply(self._changes[0][:, year], self._changes[1][year])
        super()._record(year)


def _yield_per_spawner(now: AgeForecast) -> Array:
    """Return each draw's equilibrium catch over its spawning biomass, at its limit F."""
    groups = len(now.recruit_shares)
    ratios, fecundity = [], now.fecundity.reshape(groups, -1)
    for f, *rates in zip(now.f_limit[:, None], now.selectivity, now.mortality, now.catch_weight, strict=True):
        by_sex = zip(*(rate.reshape(groups, -1) for rate in rates), fecundity, strict=True)
        each = np.array([per_recruit(f, *sex, now.spawning_time, now.plus_group) for sex in by_sex])
        spawners, yields = np.array(now.recruit_shares) @ each[:, :, 0]
        ratios.append(yields / spawners)
    return np.array(ratios)
