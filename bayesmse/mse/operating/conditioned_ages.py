"""A catch-at-age model's draws as true stocks, with the fleets and surveys that it was fitted to."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import Fleet, Index, StockData
from bayesmse.models.age.outputs import PARAMETERS, observations, parameter_rows
from bayesmse.mse.observation.history import HistoryObserver, Monitored, take_set_limits, timeline, usual
from bayesmse.mse.operating.age_stock import AgeStock, Biology
from bayesmse.mse.operating.base import Observer
from bayesmse.mse.operating.posterior import Future, Posterior
from bayesmse.mse.streams import Streams
from bayesmse.population.age import per_recruit
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.population.catch_at_age import reconstruct

AGE_DRAWS = (*PARAMETERS, "ssb", "f_fmsy", "selectivity")


class AssessedAgeStock(AgeStock, Monitored):
    """Biology, selectivity and the fleets' shares of F stay as in the assessment's own forecast."""

    def __init__(self, posterior: Posterior, future: Future, streams: Streams) -> None:
        data, draws = posterior.data, posterior.deal(streams)
        assert data.age is not None
        self.posterior, self.draws = posterior, draws
        now: AgeForecast = posterior.model.forecast(draws, data, posterior.inputs, None)
        (years, first_managed), real = timeline(data, future.years), len(data.years)
        shape = (len(streams), len(years), len(data.age.ages))
        weight = data.age.weight[-posterior.model.biology_years :].mean(axis=0)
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
        recruitment = np.exp(draws["log_recruitment"])
        pool = recruitment[:, -(future.recruitment_years or posterior.model.recruitment_years) :]
        picks = (streams.uniform("recruitment", len(years)) * pool.shape[1]).astype(int)
        resampled = np.take_along_axis(pool, picks, axis=1)
        hinge, lag = future.hinge * draws["ssb"][:, :real].min(axis=1), max(int(data.age.ages[0]), 1)

        def recruit(stock: AgeStock, year: int) -> Array:
            spawners = stock.series["ssb"][:, max(year - lag, 0)]
            return resampled[:, year] * (np.minimum(spawners / hinge, 1) if future.hinge else 1)

        errors = future.implementation._errors(streams, len(years))
        reference = _reference_points(now) | {name: draws[name] for name in ("m", "posterior_draw")}
        super().__init__(years, first_managed, biology, reference, recruit, future.implementation, errors)
        arrays = observations(posterior.inputs)
        self.numbers[:, :real] = [reconstruct(row, arrays)[1][:real] for row in parameter_rows(draws)]
        self.series["ssb"][:, :real], self.series["recruitment"][:, :real] = (
            draws["ssb"][:, :real],
            recruitment,
        )
        self.series["catch"][:, :real], self.series["f"][:, :real] = (
            data.catch,
            draws["f_fmsy"] * now.f_limit[:, None],
        )
        self.begin(real, np.column_stack([recruit(self, real), now.numbers[:, 1:]]))
        take_set_limits(self, data)

    def monitor(self, streams: Streams) -> Observer:
        return _AgeObserver(self, streams)


def _reference_points(now: AgeForecast) -> Arrays:
    """Return the assessment's proxies: equilibria at its SPR and mean recruitment."""
    rows = zip(now.f_limit[:, None], now.selectivity, now.mortality, now.catch_weight, strict=True)
    yields = [per_recruit(*row, now.fecundity, now.spawning_time, now.plus_group)[1][0] for row in rows]
    unfished = now.unfished_per_recruit * now.mean_recruitment
    return {
        "ssb0": unfished,
        "ssb_msy": now.spr * unfished,
        "msy": np.array(yields) * now.mean_recruitment,
        "f_msy": now.f_limit,
        "f_limit": now.f_limit,
    }


def _sample(numbers: Array, size: int, dispersion: float, rng: Generator) -> Array:
    """Return Dirichlet-multinomial proportions; a dispersion of zero means multinomial, as in the model."""
    shares = numbers / numbers.sum()
    if dispersion > 0:
        present = shares > 0
        shares[present] = rng.dirichlet(np.maximum(dispersion * size * shares[present], 1e-12))
    return rng.multinomial(size, shares / shares.sum()) / size


class _AgeObserver(HistoryObserver):
    """Simulates from the model's own likelihood. Sources are the fleets, then the surveys."""

    stock: AssessedAgeStock

    def __init__(self, stock: AssessedAgeStock, streams: Streams) -> None:
        data, model, inputs = stock.posterior.data, stock.posterior.model, stock.posterior.inputs
        assert data.age is not None
        se = np.array([usual(index.se) for index in data.indices])
        super().__init__(data, stock, streams, self._totals, np.hypot(stock.draws["sigma_index"], se))
        self.streams, self.age, self.fleets = streams, data.age, len(data.age.fleets)
        self._recent, length, real = model.biology_years, len(stock.years), len(data.years)
        self.weight = inputs["weight"][:, -self._recent :].mean(axis=1)
        self.selectivity = stock.draws["selectivity"][:, inputs["curve"][:, -1]]
        fished = np.isfinite(inputs["log_total"][: self.fleets, -1])
        f = np.exp(stock.draws["log_f"][:, :, -1]) * (fished if fished.any() else 1)
        fishing = f[:, :, None] * self.selectivity[:, : self.fleets]
        self.share = fishing / np.maximum(fishing.sum(axis=1, keepdims=True), 1e-300)

        self.catch_se = np.array([usual(fleet.se, model.catch_se) for fleet in self.age.fleets])
        self.catch_errors = np.exp(self.catch_se * streams.normal("catch", length, self.fleets))
        # A source that has aged no fish in its last three years of data is taken to have stopped.
        ends = [real] * self.fleets + [timetable.last + 1 for timetable in self.schedules]
        recent = (
            sizes[max(end - 3, 0) : end] for sizes, end in zip(inputs["sample_size"], ends, strict=True)
        )
        self.usual_size = [int(np.ceil(usual(sizes))) for sizes in recent]
        self.landed = np.zeros((len(streams), self.fleets, length))
        self.size = np.zeros((len(streams), len(ends), length))
        self.composition = np.zeros((*self.size.shape, len(self.age.ages)))
        self.landed[:, :, :real] = [fleet.catch for fleet in self.age.fleets]
        sources: list[Fleet | Index] = [*self.age.fleets, *data.indices]
        for at, source in enumerate(sources):
            if source.composition is not None and source.sample_size is not None:
                self.composition[:, at, :real], self.size[:, at, :real] = (
                    source.composition,
                    source.sample_size,
                )

    def _surveyed(self, year: int) -> Array:
        timing = self.stock.posterior.inputs["timing"][:, None]
        alive = self.stock.numbers[:, year, None] * np.exp(
            -timing * self.stock.total_mortality(year)[:, None]
        )
        return alive * self.selectivity[:, self.fleets :]

    def _totals(self, year: int) -> Array:
        totals = (self._surveyed(year) * self.weight[self.fleets :]).sum(axis=2)
        return np.exp(self.stock.draws["log_catchability"]) * totals

    def observe(self, year: int) -> None:
        super().observe(year)
        caught, simulated = self.stock.catch_at_age(year)[:, None] * self.share, year >= len(self.real.years)
        if simulated:
            self.landed[:, :, year] = (caught * self.weight[: self.fleets]).sum(axis=2) * self.catch_errors[
                :, year
            ]
            self.catch[:, year] = self.landed[:, :, year].sum(axis=1)
        due = [simulated] * self.fleets + [timetable.due(year) for timetable in self.schedules]
        numbers = np.concatenate([caught, self._surveyed(year)], axis=1)
        for row, at in zip(*np.nonzero((numbers.sum(axis=2) > 0) & due), strict=True):
            if size := self.usual_size[at]:
                rng = self.streams.generator(row, f"ageing {at} {self.stock.years[year]}")
                dispersion = self.stock.draws["dispersion"][row, at]
                self.composition[row, at, year] = _sample(numbers[row, at], size, dispersion, rng)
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
