"""Settle the data that an assessment will see, and refuse what cannot work, before PyMC is imported."""

from dataclasses import replace

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.cautions import assumed_catch
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years, unobserved_years, until, with_newest_surveys
from bayesmse.errors import InputError
from bayesmse.findings import as_written
from bayesmse.limits import LIMITS
from bayesmse.models.data_poor import LEANS
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import last_catch, needs, traits
from bayesmse.rules.horizon import Horizon


def noted(data: StockData, *notes: str) -> StockData:
    """Return the data with some more notes."""
    return data.with_findings(*map(as_written, notes))


def up_to(data: StockData, last_year: int | None) -> StockData:
    """Drop the data after a year, and say so."""
    if last_year is None or last_year == all_years(data).years[-1]:
        return data
    note = f"Data after {last_year} are not used."
    if data.status or "depletion" in data.priors:
        note += " The file's own view of the stock's status is kept, though it describes a later year."
    return noted(until(data, last_year), note)


def has_likelihood(procedure: Procedure) -> bool:
    """Tell whether a procedure has a model that is fitted to data."""
    return procedure.assessment is not None and procedure.assessment.chosen_method != "prior"


def uses_indices(procedure: Procedure) -> bool:
    """Tell whether a procedure's model has a likelihood, or its rule reads the indices."""
    return has_likelihood(procedure) or traits(procedure.rule).reads_indices


def with_limits(data: StockData, horizon: Horizon, lag: int) -> StockData:
    """Give the data the catches that are already set."""
    last, largest = int(data.years[-1]), np.nanmax(data.catch, initial=0)
    for year, limit in (horizon.limits or {}).items():
        if data.limits.get(year) == limit:
            continue
        if year < last:
            raise InputError(f"a limit for {year} has no effect: the catch is known up to {last}.")
        if year == last and not np.isnan(data.catch[-1]):
            data = noted(
                data,
                f"The catch of {last} is known ({data.catch[-1]:,.6g}), so its limit is not taken as catch. "
                "It serves only a rule that starts from the last limit.",
            )
        elif (
            largest
            and limit > 0
            and not np.nanmin(data.catch[-5:], initial=largest) / 100 < limit < 10 * largest
        ):
            data = noted(
                data,
                f"The limit of {limit:,.6g} for {year} is far from any recent catch (the last is "
                f"{last_catch(data):,.6g}). Check that it is in the same unit.",
            )
    data = replace(data, limits={**data.limits, **(horizon.limits or {})})
    if horizon.first_year(data, lag) - last > LIMITS["years of advice"]:
        raise InputError(f"advice must start within {LIMITS['years of advice']} years of the data, {last}.")
    return data


def try_rule(procedure: Procedure, forecast: Forecast, data: StockData) -> None:
    """Let a rule that needs no draws refuse the data now."""
    advice = procedure.rule(forecast, all_years(data) if uses_indices(procedure) else data)
    if getattr(advice, "catch", advice) is None:
        raise InputError("this rule sets no catch limit, so it gives no ABC.")


def _doubts_about_the_end(data: StockData, procedure: Procedure) -> list[str]:
    """The last years weigh most in the advice, so say if they look unfinished or are unobserved."""
    notes, last = [], int(data.years[-1])
    if len(data.catch) > 1 and data.catch[-1] < data.catch[-2] / 2:
        notes.append(
            f"The catch of {last} is only {data.catch[-1] / data.catch[-2]:.0%} of the year before. If it "
            f"covers part of the year, enter a whole year's catch or give --last-year {last - 1}."
        )
    if has_likelihood(procedure) and (years := unobserved_years(all_years(data))) > 2:
        notes.append(
            f"The indices end in {last - years}, so the stock since then follows from the catches alone."
        )
    return notes


def with_anchor(procedure: Procedure, data: StockData, horizon: Horizon) -> Procedure:
    """Anchor a model that leans on the recent catch at the last catch that is known, unless the user has."""
    if procedure.assessment is None or not LEANS & procedure.assessment.priors_for(data).keys():
        return procedure
    return procedure.anchored(horizon.last_catch_year(data))


def check_request(data: StockData, procedure: Procedure, horizon: Horizon) -> tuple[StockData, Horizon]:
    """Return the data as they will be fitted, with the limits and the newest surveys, and their horizon."""
    data = with_limits(data, horizon, procedure.lag)
    if procedure.assessment is not None:
        data = procedure.assessment.model.usable_data(data)
        if data.lengths:
            data = procedure.assessment.model.weighed_data(data, procedure.assessment.priors_for(data))
    # Otherwise this was done before, and the last catch is now an assumed one.
    if not horizon.survey_years:
        data = noted(data, *_doubts_about_the_end(data, procedure))
    if data.newest is not None and uses_indices(procedure):
        horizon = replace(horizon, survey_years=tuple(data.newest.years.tolist()))
        note = f"The surveys run to {horizon.survey_years[-1]}, after the last catch, and are used."
        if has_likelihood(procedure):
            catch, catches = last_catch(data), {}
            for year in horizon.survey_years:
                catch = catches[year] = data.limits.get(year, catch)
            assumed = ", ".join(assumed_catch(year, catch, data) for year, catch in catches.items())
            note += f" For that the catch is taken to be {assumed}; --limit YEAR=CATCH sets it."
            data = with_newest_surveys(data, catches)
        data = noted(data, f"{note} Advice starts in {horizon.first_year(data, procedure.lag)}.")
    if procedure.assessment is not None:
        data = procedure.assessment.model.fitted_data(data)
        procedure.assessment.model.check_request(data, procedure.assessment.priors_for(data))
        procedure.assessment.check_data(data)
    procedure.check_needs(data)
    # A rule that needs no draws, or will get none, can be tried at once.
    wanted = needs(procedure.rule)
    if wanted is not None and (procedure.assessment is None or not wanted):
        bare = replace(procedure, assessment=None).assess(data, np.random.default_rng(0))
        try_rule(procedure, bare.forecast, data)
    return data, horizon
