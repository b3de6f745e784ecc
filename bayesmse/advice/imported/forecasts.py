"""A finished assessment as a forecast."""

from dataclasses import replace

import numpy as np

from bayesmse.advice.imported.finished import Ages, Finished
from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import InputError
from bayesmse.population.age_forecast import AgeForecast, Fleets
from bayesmse.population.forecast import QUANTITIES, Forecast, Target
from bayesmse.population.recruitment import Errors, RecruitmentCurve
from bayesmse.rules.advice import quantile


class Tabulated(Forecast):
    """The file's own forecast, by draw and year. It assumes the file's catches; its last year stands."""

    _dynamic = False

    def __init__(self, year: int, table: Arrays, finished: Finished, spr: float | None) -> None:
        super().__init__(year, **{name: values[:, 0] for name, values in table.items()})
        self._table, self._finished, self._asked = table, finished, spr

    def _quantity(self, name: str) -> Array:
        own, asked = self._finished.spr, self._asked
        if name == "ofl" and own and asked and abs(own - asked) > 0.005:
            raise InputError(
                f"the rule needs the catch at F{asked:.0%}, but this assessment's OFL is at F{own:.0%}, and "
                "it has no usable numbers at age to move it. Give a full Report.sso, or run the forecast at "
                f"an SPR of {asked:g}."
            )
        return super()._quantity(name)

    @property
    def _count(self) -> int:
        return len(self._draws["ofl"])

    def after(self, catch: Array | float, rng: Generator | None = None) -> "Tabulated":
        later = {name: values[:, min(1, values.shape[1] - 1) :] for name, values in self._table.items()}
        return Tabulated(self.year + 1, later, self._finished, self._asked)

    @property
    def _spr(self) -> float | None:
        return self._asked

    def _at_spr(self, spr: float, target: Target = None) -> "Tabulated":
        if self._asked is None:
            return self
        level = spr * self._finished.recruitment_ratio if target == "mean recruitment" else target
        moved = {"b_bmsy": self._table["depletion"] / level} if level and "depletion" in self._table else {}
        return Tabulated(self.year, self._table | moved, self._finished, spr)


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

    def _at_spr(self, spr: float, target: Target = None) -> "Centred":
        return Centred(self._spread._at_spr(spr, target), self._best._at_spr(spr, target))

    def _multiple_for(self, depletion: float) -> Array:
        return self._moved(self._spread._multiple_for(depletion), self._best._multiple_for(depletion))

    @property
    def _limit_f(self) -> Array:
        return self._moved(self._spread._limit_f, self._best._limit_f)

    @property
    def _f_msy(self) -> Array | None:
        return self._spread._f_msy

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


def at_age(ages: Ages, year: int, count: int = 1, m_ratio: Array | float = 1.0) -> AgeForecast:
    """Return copies of the best fit's stock, at the limit F of its SPR, with no recruitment yet."""
    selectivity, ones = ages.fleet_selectivity.sum(axis=0), np.ones(count)
    share = ages.fleet_selectivity / np.where(selectivity > 0, selectivity, 1)
    stock = AgeForecast(
        year=year,
        numbers=np.outer(ones, ages.numbers),
        selectivity=np.outer(ones, selectivity),
        mortality=np.outer(ones * m_ratio, ages.mortality) + ages.bycatch,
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
        recruit_shares=ages.recruit_shares,
        bycatch=ages.bycatch,
        fleets=Fleets(ages.fleet_names, np.tile(share, (count, 1, 1)), ages.fleet_weight),
    )
    f_limit, unfished = stock.f_at_spr(ages.spr)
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


def population(finished: Finished, draws: Arrays) -> AgeForecast:
    """Give each draw the best fit's ages, with its own cohorts, spawning biomass and OFL."""
    ages, best, count = finished.ages, finished.best, len(draws["ssb"])
    assert ages is not None
    stock = at_age(ages, finished.year, count, _ratio(draws, best, "m"))
    groups = len(ages.recruit_shares)
    stock = replace(
        stock,
        numbers=stock.numbers * np.tile(_cohorts(finished, draws, len(ages.numbers) // groups), groups),
        recruitment_ratio=finished.recruitment_ratio,
        f_msy=draws.get("f_msy"),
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
        unfished_ssb=draws.get("ssb_virgin", draws["ssb_unfished"]),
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
        table |= {name: draws[name][:, None] for name in ("m", "f_msy") if name in draws}
        return Tabulated(finished.year, table, finished, finished.spr)
    if finished.uncertainty == "estimates":
        return Centred(population(finished, draws), population(finished, finished.best))
    return population(finished, draws)
