"""A finished assessment as a forecast."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator, quantile
from bayesmse.errors import InputError
from bayesmse.imported.finished import Ages, Finished
from bayesmse.population.age_stock import AgeStock, Fleets
from bayesmse.population.by_draw import Past
from bayesmse.population.forecast import QUANTITIES, Forecast, Target
from bayesmse.population.recruitment import Errors, Recruitment


class Tabulated(Forecast):
    """The file's own forecast, by draw and year. It assumes the file's catches; its last year stands."""

    dynamic = False

    def __init__(self, year: int, table: Arrays, finished: Finished, spr: float | None) -> None:
        super().__init__(year, **{name: values[:, 0] for name, values in table.items()})
        self._table = table
        self._finished = finished
        self._asked = spr

    def _quantity(self, name: str) -> Array:
        own = self._finished.spr
        asked = self._asked
        if name == "ofl" and own and asked and abs(own - asked) > 0.005:
            raise InputError(
                f"the rule needs the catch at F{asked:.0%}, but this assessment's OFL is at F{own:.0%}, and "
                "it has no usable numbers at age to move it. Give a full Report.sso, or run the forecast at "
                f"an SPR of {asked:g}."
            )
        return super()._quantity(name)

    @property
    def draw_count(self) -> int:
        return len(self._draws["ofl"])

    def after(self, catch: Array | float, rng: Generator | None = None) -> "Tabulated":
        later = {name: values[:, min(1, values.shape[1] - 1) :] for name, values in self._table.items()}
        return Tabulated(self.year + 1, later, self._finished, self._asked)

    @property
    def limit_spr(self) -> float | None:
        return self._asked

    def at_spr(self, spr: float, target: Target = None) -> "Tabulated":
        if self._asked is None:
            return self
        table = dict(self._table)
        if target == "mean recruitment":
            target = spr * self._finished.recruitment_ratio
        if target and "depletion" in table:
            table["b_bmsy"] = table["depletion"] / target
        return Tabulated(self.year, table, self._finished, spr)


class Centred(Forecast):
    """Draws whose medians are the best fit's own path, which is the one that councils publish.

    The draws give the spread, with random recruitment. The best fit follows the same catches without it.
    """

    def __init__(self, draws: Forecast, best: Forecast) -> None:
        self.year = draws.year
        self._spread = draws
        self._best = best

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

    def status_quo(self) -> Array:
        return self._moved(self._spread.status_quo(), self._best.status_quo())

    def take_draws(self, rows: Array) -> "Centred":
        return Centred(self._spread.take_draws(rows), self._best)

    def at_spr(self, spr: float, target: Target = None) -> "Centred":
        return Centred(self._spread.at_spr(spr, target), self._best.at_spr(spr, target))

    def multiple_for(self, depletion: float) -> Array:
        return self._moved(self._spread.multiple_for(depletion), self._best.multiple_for(depletion))

    @property
    def limit_f_draws(self) -> Array:
        return self._moved(self._spread.limit_f_draws, self._best.limit_f_draws)

    @property
    def f_msy_draws(self) -> Array | None:
        return self._spread.f_msy_draws

    def largest_catch(self) -> Array:
        return self._spread.largest_catch()

    def fleet_catches(self, catch: float) -> Arrays:
        return self._best.fleet_catches(catch)

    @property
    def limit_spr(self) -> float | None:
        return self._best.limit_spr


def at_age(ages: Ages, year: int, count: int = 1, m_ratio: Array | float = 1.0) -> AgeStock:
    """Return copies of the best fit's stock, at the limit F of its SPR, with no recruitment yet."""
    selectivity = ages.fleet_selectivity.sum(axis=0)
    ones = np.ones(count)
    share = ages.fleet_selectivity / np.where(selectivity > 0, selectivity, 1)
    stock = AgeStock(
        year=year,
        numbers=np.outer(ones, ages.numbers),
        selectivity=np.outer(ones, selectivity),
        mortality=np.outer(ones * m_ratio, ages.mortality) + ages.bycatch,
        catch_weight=np.outer(ones, (share * ages.fleet_weight).sum(axis=0)),
        fecundity=np.outer(ones, ages.fecundity),
        recruitment=Recruitment(ones, np.empty((count, 0))),
        f_limit=ones,
        spr=ages.spr,
        ssb_unfished=ones,
        ssb_msy=ones,
        last_f=ages.last_f * ones,
        spawning_time=float(ages.spawning_time),
        first_age=ages.first_age,
        recruit_shares=ages.recruit_shares,
        bycatch=ages.bycatch,
        fleets=Fleets(
            ages.fleet_names, np.tile(share, (count, 1, 1)), np.tile(ages.fleet_weight, (count, 1, 1))
        ),
    )
    return replace(stock, f_limit=stock.f_at_spr(ages.spr))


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


def population(finished: Finished, draws: Arrays) -> AgeStock:
    """Give each draw the best fit's ages, with its own cohorts, spawning biomass and OFL."""
    ages = finished.ages
    assert ages is not None
    best = finished.best
    stock = at_age(ages, finished.year, len(draws["ssb"]), _ratio(draws, best, "m"))
    groups = len(ages.recruit_shares)
    strength = _cohorts(finished, draws, len(ages.numbers) // groups)
    stock = replace(
        stock,
        numbers=stock.numbers * np.tile(strength, groups),
        recruitment_ratio=finished.recruitment_ratio,
        f_msy_draws=draws.get("f_msy"),
        last_f=ages.last_f / _ratio(draws, best, "ssb")[:, -2],
        ssb_unfished=draws["ssb_unfished"],
        ssb_msy=draws["ssb_msy"],
    )
    stock = replace(stock, numbers=stock.numbers * (draws["ssb"][:, -1] / stock.biomass)[:, None])
    if "forecast_ofl" in draws:
        stock = replace(stock, f_limit=stock.f_for(draws["forecast_ofl"][:, 0]))
    past_ssb = draws["ssb"][:, :-1]
    past_f = stock.f_limit[:, None] * draws.get("f_fmsy", np.nan * past_ssb)
    unfished_recruits = draws["ssb_unfished"] / stock.unfished_per_recruit()
    return replace(
        stock,
        past=Past(past_ssb, past_f, draws["recruitment"]),
        recruitment=_recruitment(finished, ages, draws, unfished_recruits),
    )


def _recruitment(finished: Finished, ages: Ages, draws: Arrays, unfished_recruits: Array) -> Recruitment:
    past_ssb = draws["ssb"][:, :-1]
    if ages.recruitment == "resampled":
        recent = np.nan_to_num(draws["recruitment"][:, -ages.recruitment_years :])
        return replace(Recruitment.resampled(recent, past_ssb, 1), level=unfished_recruits)
    # A draw's unfished recruitment must give its own unfished biomass at its own M.
    best_per_recruit = at_age(ages, finished.year).unfished_per_recruit()
    relative = unfished_recruits * (best_per_recruit / finished.best["ssb_unfished"])
    count = len(past_ssb)
    sigma = np.full(count, ages.sigma_recruitment)
    correlation = ages.recruitment_correlation
    return Recruitment.after_history(
        ages.unfished_recruitment * relative,
        past_ssb,
        0,
        form=ages.recruitment,
        unfished_ssb=draws.get("ssb_virgin", draws["ssb_unfished"]),
        steepness=draws.get("steepness", 1.0),
        errors=Errors(np.zeros((count, 1)), sigma * np.sqrt(1 - correlation**2), correlation),
        bias=sigma**2 / 2,
    )


def forecast_of(finished: Finished) -> Forecast:
    """Return what a rule sees of a finished assessment."""
    draws = finished.draws
    if finished.ages is None:
        table = {name: draws[f"forecast_{name}"] for name in QUANTITIES if f"forecast_{name}" in draws}
        if "f_msy" in draws:
            table["f_msy"] = draws["f_msy"][:, None]
        return Tabulated(finished.year, table, finished, finished.spr)
    if finished.uncertainty == "estimates":
        return Centred(population(finished, draws), population(finished, finished.best))
    return population(finished, draws)
