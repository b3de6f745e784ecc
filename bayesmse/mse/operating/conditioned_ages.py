"""An age-structured model's draws as true stocks, with the fleets and surveys that it was fitted to."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import Fleet, Index, StockData
from bayesmse.mse.observation.history import HistoryObserver, Monitored, take_set_limits, timeline, usual
from bayesmse.mse.operating.age_stock import AgeStock, Biology
from bayesmse.mse.operating.base import Observer
from bayesmse.mse.operating.posterior import Future, Posterior
from bayesmse.mse.streams import Streams
from bayesmse.population.age import per_recruit
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.population.recruitment import Errors


class AssessedAgeStock(AgeStock, Monitored):
    """Biology, selectivity, the fleets' shares of F and the process errors go on as in the forecast."""

    def __init__(self, posterior: Posterior, future: Future, streams: Streams) -> None:
        data, draws = posterior.data, posterior.deal(streams)
        now = posterior.forecast(draws["posterior_draw"])
        assert data.age is not None and isinstance(now, AgeForecast) and now.past is not None
        self.data, self.now, self.recent_years = data, now, posterior.model.biology_years
        (years, first_managed), real = timeline(data, future.years), len(data.years)
        shape = (len(streams), len(years), len(data.age.ages))
        weight = data.age.weight[-self.recent_years :].mean(axis=0)
        biology = Biology(
            ages=data.age.ages,
            weight=weight,
            maturity=now.fecundity / np.where(weight > 0, weight, 1),
            catch_weight=now.catch_weight,
            mortality=np.broadcast_to(now.mortality[:, None], shape),
            selectivity=np.broadcast_to(now.selectivity[:, None], shape),
            plus_group=now.plus_group,
            spawning_time=now.spawning_time,
        )
        self._survival = carried(now.survival, streams, "survival", real, len(years))
        curve = None if future.recruitment_years else now.curve
        if curve is None:
            pool = (
                draws["recruitment"][:, -future.recruitment_years :]
                if future.recruitment_years
                else now.recent_recruitment
            )
            picks = (streams.uniform("recruitment", len(years)) * pool.shape[1]).astype(int)
            recruits = np.take_along_axis(pool, picks, axis=1)
        else:
            recruits = (
                carried(curve.errors, streams, "recruitment", real, len(years))[:, :, 0]
                / np.exp(curve.bias)[:, None]
            )
        hinged = future.hinge and (curve is None or curve.form == "mean")
        hinge, lag = future.hinge * now.past.biomass.min(axis=1), max(int(data.age.ages[0]), 1)

        def recruit(stock: AgeStock, year: int) -> Array:
            spawners = stock.series["ssb"][:, max(year - lag, 0)]
            expected = 1 if curve is None else curve.expected(spawners)
            return expected * recruits[:, year] * (np.minimum(spawners / hinge, 1) if hinged else 1)

        errors = future.implementation._errors(streams, len(years))
        reference = _reference_points(now) | {name: draws[name] for name in ("m", "posterior_draw")}
        super().__init__(years, first_managed, biology, reference, recruit, future.implementation, errors)
        self.numbers[:, real - 2 : real] = now.past.numbers
        past = {
            "ssb": now.past.biomass,
            "f": now.past.f,
            "recruitment": draws["recruitment"],
            "catch": data.catch,
        }
        for name, values in past.items():
            self.series[name][:, :real] = values
        self.begin(real, now.numbers if curve else np.column_stack([recruit(self, real), now.numbers[:, 1:]]))
        take_set_limits(self, data)

    def apply(self, year: int, f: Array) -> None:
        super().apply(year, f)
        if self.now.survival is not None:
            self.numbers[:, year + 1, 1:] *= self._survival[:, year + 1]
            self.begin(year + 1, self.numbers[:, year + 1])

    def monitor(self, streams: Streams) -> Observer:
        return _AgeObserver(self, streams)


def carried(errors: Errors | None, streams: Streams, purpose: str, first: int, years: int) -> Array:
    """Return multipliers by replicate, year and column for errors last known at position ``first``."""
    paths = np.zeros((len(streams), years, 1 if errors is None else errors.last.shape[1]))
    if errors is not None:
        normal = streams.normal(purpose, *paths.shape[1:])
        for year in range(first + 1, years):
            paths[:, year] = (errors := errors.step(normal[:, year])).last
    return np.exp(paths)


def _reference_points(now: AgeForecast) -> Arrays:
    """Return the assessment's reference points: equilibria at its limit F."""
    rows = zip(now.f_limit[:, None], now.selectivity, now.mortality, now.catch_weight, strict=True)
    yields = [per_recruit(*row, now.fecundity, now.spawning_time, now.plus_group)[1][0] for row in rows]
    unfished = now.unfished_per_recruit * now.mean_recruitment
    target = now.spr if now.target is None else now.target
    return {
        "ssb0": unfished,
        "ssb_msy": target * unfished,
        "msy": np.array(yields) * now.mean_recruitment * target / now.spr,
        "f_msy": now.f_limit,
        "f_limit": now.f_limit,
    }


def _sample(shares: Array, size: int, dispersion: float, rng: Generator) -> Array:
    """Return Dirichlet-multinomial proportions; a dispersion of zero means multinomial, as in the model."""
    if dispersion > 0:
        present = shares > 0
        shares[present] = rng.dirichlet(np.maximum(dispersion * size * shares[present], 1e-12))
    return rng.multinomial(size, shares / shares.sum()) / size


class _AgeObserver(HistoryObserver):
    """Simulates from the model's own likelihood. Sources are the fleets, then the surveys."""

    stock: AssessedAgeStock

    def __init__(self, stock: AssessedAgeStock, streams: Streams) -> None:
        data, sampling, fleets = stock.data, stock.now.sampling, stock.now.fleets
        assert data.age is not None and sampling is not None and fleets is not None
        self.streams, self.age, self.fleets, self.sampling = streams, data.age, len(fleets.names), sampling
        self._recent, length, real = stock.recent_years, len(stock.years), len(data.years)
        sources: list[Fleet | Index] = [*data.age.fleets, *data.indices]
        self.share, self.weight = fleets.share, np.vstack([fleets.weight, sampling.weight])
        self.catch_se = np.array([usual(fleet.se, sampling.catch_se) for fleet in self.age.fleets])
        stated = np.append(self.catch_se, [usual(index.se) for index in data.indices])
        # Errors by replicate, year, source and age, for the sources that are fitted as numbers at age.
        self.age_errors = np.ones((1, length, 1, 1))
        if sampling.age_sd is not None:
            self.age_errors = np.exp(
                sampling.age_sd[:, None] * streams.normal("ages", length, *self.weight.shape)
            )
            stated = stated * ~sampling.age_sd[0].any(axis=1)
        sd = np.hypot(sampling.total_sd, stated)
        super().__init__(data, stock, streams, self._totals, sd[:, self.fleets :])
        self.errors *= carried(sampling.drift, streams, "catchability", real - 1, length)
        self.catch_errors = np.exp(sd[:, None, : self.fleets] * streams.normal("catch", length, self.fleets))
        # A source that has aged no fish in its last three years of data is taken to have stopped.
        ends = [real] * self.fleets + [timetable.last + 1 for timetable in self.schedules]
        self.usual_size = [
            0
            if source.sample_size is None
            else int(np.ceil(usual(source.sample_size[max(end - 3, 0) : end])))
            for source, end in zip(sources, ends, strict=True)
        ]
        self.landed = np.zeros((len(streams), self.fleets, length))
        self.size = np.zeros((len(streams), len(ends), length))
        self.composition = np.zeros((*self.size.shape, len(self.age.ages)))
        self.landed[:, :, :real] = [fleet.catch for fleet in self.age.fleets]
        for at, source in enumerate(sources):
            if source.composition is not None and source.sample_size is not None:
                self.composition[:, at, :real], self.size[:, at, :real] = (
                    source.composition,
                    source.sample_size,
                )

    def _seen(self, year: int) -> Array:
        """Return the numbers that each source finds, by replicate, source and age."""
        stock, sampling = self.stock, self.sampling
        alive = stock.numbers[:, year, None] * np.exp(
            -sampling.timing[:, None] * stock.total_mortality(year)[:, None]
        )
        found = [stock.catch_at_age(year)[:, None] * self.share, alive * sampling.catchability]
        return np.concatenate(found, axis=1) * self.age_errors[:, year]

    def _totals(self, year: int) -> Array:
        return (self._seen(year) * self.weight).sum(axis=2)[:, self.fleets :]

    def observe(self, year: int) -> None:
        super().observe(year)
        numbers, simulated = self._seen(year), year >= len(self.real.years)
        if simulated:
            weighed = (numbers * self.weight).sum(axis=2)[:, : self.fleets]
            self.landed[:, :, year] = weighed * self.catch_errors[:, year]
            self.catch[:, year] = self.landed[:, :, year].sum(axis=1)
        due = [simulated] * self.fleets + [timetable.due(year) for timetable in self.schedules]
        for row, at in zip(*np.nonzero((numbers.sum(axis=2) > 0) & due), strict=True):
            if size := self.usual_size[at]:
                rng = self.streams.generator(row, f"ageing {at} {self.stock.years[year]}")
                shares = numbers[row, at] / numbers[row, at].sum()
                if self.sampling.age_sd is None:
                    shares = _sample(shares, size, self.sampling.dispersion[row, at], rng)
                self.composition[row, at, year] = shares
                self.size[row, at, year] = size

    def _continued(self, values: Array, count: int, later: Array | float | None = None) -> Array:
        """Cut or lengthen a series by year; later years take the mean of the recent ones by default."""
        result = np.empty((count, *values.shape[1:]), values.dtype)
        result[:] = values[-self._recent :].mean(axis=0) if later is None else later
        result[: len(values)] = values[:count]
        return result

    def index(self, row: int, at: int, count: int) -> Index:
        index, real = super().index(row, at, count), self.real.indices[at]
        weight = None if real.weight is None else self._continued(real.weight, count)
        index = replace(index, ages=real.ages, weight=weight, selectivity=real.selectivity)
        if real.composition is None:
            return index
        composition, size = (
            part[row, self.fleets + at, :count].copy() for part in (self.composition, self.size)
        )
        # A sample that was simulated for a value not yet reported waits with it.
        waiting = np.isnan(index.values) & np.isfinite(self.values[row, at, :count])
        composition[waiting], size[waiting] = 0, 0
        return replace(index, composition=composition, sample_size=size)

    def _fleet(self, row: int, at: int, count: int) -> Fleet:
        fleet = self.age.fleets[at]
        return replace(
            fleet,
            catch=self.landed[row, at, :count].copy(),
            weight=self._continued(fleet.weight, count),
            composition=self.composition[row, at, :count].copy(),
            sample_size=self.size[row, at, :count].copy(),
            se=None if fleet.se is None else self._continued(fleet.se, count, self.catch_se[at]),
            blocks=None if fleet.blocks is None else self._continued(fleet.blocks, count, fleet.blocks[-1]),
        )

    def data(self, row: int, year: int, last: int) -> StockData:
        data, count = super().data(row, year, last), last + 1
        age = replace(
            self.age,
            weight=self._continued(self.age.weight, count),
            maturity=self._continued(self.age.maturity, count, self.stock.biology.maturity),
            natural_mortality=self._continued(self.age.natural_mortality, count),
            fleets=tuple(self._fleet(row, at, count) for at in range(self.fleets)),
        )
        return replace(data, age=age)
