"""A finished assessment as a forecast."""

from dataclasses import replace

import numpy as np

from bayesmse.advice.imported.finished import Ages, Finished
from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.population.age import spr_reference_points
from bayesmse.population.age_forecast import AgeForecast, Fleets
from bayesmse.population.forecast import QUANTITIES, Forecast
from bayesmse.population.recruitment import Errors, RecruitmentCurve
from bayesmse.rules.advice import quantile


class Tabulated(Forecast):
    """The file's own forecast, by draw and year. It assumes the file's catches; its last year stands."""

    _dynamic = False

    def __init__(self, year: int, table: Arrays, spr: float | None) -> None:
        super().__init__(year, **{name: values[:, 0] for name, values in table.items()})
        self._table, self._stated_spr = table, spr

    def after(self, catch: Array | float, rng: Generator | None = None) -> "Tabulated":
        later = {name: values[:, min(1, values.shape[1] - 1) :] for name, values in self._table.items()}
        return Tabulated(self.year + 1, later, self._stated_spr)

    @property
    def _spr(self) -> float | None:
        return self._stated_spr


class ImportedAges(AgeForecast):
    """Draws whose limit F is the one that gives the file's OFL."""

    @property
    def _m(self) -> Array:
        by_sex = self.mortality.reshape(len(self.numbers), self.sexes, -1).mean(axis=2)
        return np.exp(np.log(by_sex).mean(axis=1))

    def _at_spr(self, spr: float, target: float | None = None) -> AgeForecast:
        if abs(spr - self._spr) < 1e-3:
            return self if target is None else replace(self, target=target)
        moved = super()._at_spr(spr, target)
        return replace(moved, f_limit=moved.f_limit * self.f_limit / super()._at_spr(self._spr).f_limit)


class Centred(Forecast):
    """Draws whose medians are the best fit's own path, which is the one that councils publish.

    The draws give the spread, with random recruitment. The best fit follows the same catches without it.
    """

    def __init__(self, draws: Forecast, best: Forecast) -> None:
        self.year, self._spread, self._best = draws.year, draws, best

    @staticmethod
    def _moved(draws: Array, centre: Array) -> Array:
        median = quantile(draws)
        return draws * (centre[0] / median) if median > 0 else draws

    def _quantity(self, name: str) -> Array:
        return self._moved(getattr(self._spread, name), getattr(self._best, name))

    def catch_at(self, multiple: Array | float) -> Array:
        return self._moved(self._spread.catch_at(multiple), self._best.catch_at(float(np.median(multiple))))

    def after(self, catch: Array | float, rng: Generator | None = None) -> "Centred":
        return Centred(self._spread.after(catch, rng), self._best.after(float(np.median(catch))))

    def _status_quo(self) -> Array:
        return self._moved(self._spread._status_quo(), self._best._status_quo())

    def _take(self, rows: Array) -> "Centred":
        return Centred(self._spread._take(rows), self._best)

    def _at_spr(self, spr: float, target: float | None = None) -> "Centred":
        return Centred(self._spread._at_spr(spr, target), self._best._at_spr(spr, target))

    def _largest_catch(self) -> Array:
        return self._spread._largest_catch()

    def _fleet_catches(self, catch: float) -> Arrays:
        return self._best._fleet_catches(catch)

    @property
    def _m(self) -> Array | None:
        return self._best._m

    @property
    def _spr(self) -> float | None:
        return self._best._spr


def at_age(ages: Ages, year: int, count: int = 1, m_ratio: Array | float = 1.0) -> ImportedAges:
    """Return copies of the best fit's stock, at the limit F of its SPR, with no recruitment yet."""
    selectivity, ones = ages.fleet_selectivity.sum(axis=0), np.ones(count)
    share = ages.fleet_selectivity / np.where(selectivity > 0, selectivity, 1)
    stock = ImportedAges(
        year=year,
        numbers=np.outer(ones, ages.numbers),
        selectivity=np.outer(ones, selectivity),
        mortality=np.outer(ones * m_ratio, ages.mortality),
        catch_weight=np.outer(ones, (share * ages.fleet_weight).sum(axis=0)),
        fecundity=ages.fecundity,
        spawning_time=float(ages.spawning_time),
        plus_group=True,
        recent_recruitment=ones[:, None],
        mean_recruitment=ones,
        last_f=ages.last_f * ones,
        last_ssb=ones,
        spr=ages.spr,
        f_limit=ones,
        unfished_per_recruit=ones,
        first_age=ages.first_age,
        sexes=ages.sexes,
        female_share=ages.female_share,
        fleets=Fleets(ages.fleet_names, np.tile(share, (count, 1, 1)), ages.fleet_weight),
    )
    f_limit, unfished = spr_reference_points(ages.spr, *stock._females)
    return replace(stock, f_limit=f_limit, unfished_per_recruit=unfished)


def _ratio(draws: Arrays, best: Arrays, name: str) -> Array:
    """Return draws over the best fit, and one where either is unknown."""
    if name not in draws or name not in best:
        return np.ones(len(draws["ssb"]))
    with np.errstate(all="ignore"):
        ratio = draws[name] / best[name]
    return np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)


def _cohorts(finished: Finished, draws: Arrays, count: int) -> Array:
    """Return how much stronger each draw's cohorts are than the best fit's, the youngest first."""
    strength = np.column_stack(
        [_ratio(draws, finished.best, name) for name in ("recruitment", "next_recruitment")]
    )
    strength = strength[:, ::-1][:, : count - 1]
    if finished.uncertainty == "estimates":
        # A cohort that the data have hardly seen is estimated at its mean, not its median.
        strength *= _ratio(draws, finished.best, "ssb")[:, -1].mean() / strength.mean(axis=0)
    older = _ratio(draws, finished.best, "ssb_unfished")[:, None]
    return np.hstack([strength, np.repeat(older, count - strength.shape[1], axis=1)])


def population(finished: Finished, draws: Arrays) -> ImportedAges:
    """Give each draw the best fit's ages, with its own cohorts, spawning biomass and OFL."""
    ages, best, count = finished.ages, finished.best, len(draws["ssb"])
    assert ages is not None
    stock = at_age(ages, finished.year, count, _ratio(draws, best, "m"))
    stock = replace(
        stock,
        numbers=stock.numbers
        * np.tile(_cohorts(finished, draws, len(ages.numbers) // ages.sexes), ages.sexes),
        last_f=ages.last_f / _ratio(draws, best, "ssb")[:, -2],
        last_ssb=draws["ssb"][:, -2],
        mean_recruitment=draws["ssb_unfished"] / stock.unfished_per_recruit,
        target=draws["ssb_msy"] / draws["ssb_unfished"],
    )
    stock = replace(stock, numbers=stock.numbers * (draws["ssb"][:, -1] / stock.biomass)[:, None])
    if "forecast_ofl" in draws:
        stock = replace(stock, f_limit=stock._f_for(draws["forecast_ofl"][:, 0]))
    recent = np.nan_to_num(draws["recruitment"][:, -ages.recruitment_years :])
    if ages.recruitment == "resampled":
        level = stock.mean_recruitment / recent.mean(axis=1)
        return replace(stock, recent_recruitment=recent * level[:, None])
    # A draw's unfished recruitment must give its own unfished biomass at its own M.
    level = _ratio(draws, best, "ssb_unfished") / stock.unfished_per_recruit
    level *= at_age(ages, finished.year).unfished_per_recruit
    sigma, correlation = np.full(count, ages.sigma_recruitment), ages.recruitment_correlation
    curve = RecruitmentCurve(
        form=ages.recruitment,  # type: ignore[arg-type]
        unfished_recruitment=ages.unfished_recruitment * level,
        unfished_ssb=draws["ssb_unfished"],
        steepness=draws.get("steepness", np.ones(count)),
        errors=Errors(np.zeros((count, 1)), sigma * np.sqrt(1 - correlation**2), correlation),
        bias=sigma**2 / 2,
        lag=0,
        earlier_ssb=np.empty((count, 0)),
    )
    return replace(stock, recent_recruitment=recent, curve=curve)


def forecast_of(finished: Finished) -> Forecast:
    """Return what a rule sees of a finished assessment."""
    draws = finished.draws
    if finished.ages is None:
        table = {name: draws[key] for name in QUANTITIES if (key := f"forecast_{name}") in draws}
        table |= {"m": draws["m"][:, None]} if "m" in draws else {}
        return Tabulated(finished.year, table, finished.spr)
    if finished.uncertainty == "estimates":
        return Centred(population(finished, draws), population(finished, finished.best))
    return population(finished, draws)
