"""Settle the data that an assessment will see, and refuse what cannot work, before PyMC is imported."""

from dataclasses import replace

import numpy as np

from bayesmse.advice.procedure import Procedure, check_needs
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years, unobserved_years, until, with_newest_surveys
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.imported.finished import Finished
from bayesmse.imported.forecasts import forecast_of
from bayesmse.inference.assessment import Fit
from bayesmse.limits import LIMITS
from bayesmse.models.data_poor import LEANS
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import last_catch, needs, traits
from bayesmse.rules.horizon import Horizon
from bayesmse.wording.options import setting
from bayesmse.wording.sentences import sentences


def up_to(data: StockData, last_year: int | None) -> StockData:
    """Drop the data after a year, and say so."""
    if last_year is None or last_year == all_years(data).years[-1]:
        return data
    status_kept = bool(data.status) or "depletion" in data.priors
    return until(data, last_year).with_findings(
        note("data_cut", last_year=last_year, status_kept=status_kept)
    )


def has_likelihood(procedure: Procedure) -> bool:
    """Tell whether a procedure has a model that is fitted to data."""
    return procedure.assessment is not None and procedure.assessment.chosen_method != "prior"


def uses_indices(procedure: Procedure) -> bool:
    """Tell whether a procedure's model has a likelihood, or its rule reads the indices."""
    return has_likelihood(procedure) or traits(procedure.rule).reads_indices


def with_limits(data: StockData, horizon: Horizon, lag: int) -> StockData:
    """Give the data the catches that are already set."""
    last = int(data.years[-1])
    limits = horizon.limits or {}
    notes = []
    for year, limit in limits.items():
        if data.limits.get(year) == limit:
            continue
        if year < last:
            raise InputError(f"a limit for {year} has no effect: the catch is known up to {last}.")
        if year == last and not np.isnan(data.catch[-1]):
            notes.append(note("limit_of_known_catch", year=year, catch=data.catch[-1]))
        elif _is_far_from_catches(limit, data):
            notes.append(
                note("limit_far_from_catch", year=year, catch_limit=limit, last_catch=last_catch(data))
            )
    data = replace(data, limits={**data.limits, **limits}).with_findings(*notes)
    if horizon.first_year(data, lag) - last > LIMITS["years of advice"]:
        raise InputError(f"advice must start within {LIMITS['years of advice']} years of the data, {last}.")
    return data


def _is_far_from_catches(limit: float, data: StockData) -> bool:
    largest = np.nanmax(data.catch, initial=0)
    if largest == 0 or limit == 0:
        return False
    smallest_recent = np.nanmin(data.catch[-5:], initial=largest)
    return not smallest_recent / 100 < limit < 10 * largest


def _try_rule(procedure: Procedure, forecast: Forecast, data: StockData) -> None:
    """Let a rule that needs no draws refuse the data now."""
    if uses_indices(procedure):
        data = all_years(data)
    advice = procedure.rule(forecast, data)
    if getattr(advice, "catch", advice) is None:
        raise InputError("this rule sets no catch limit, so it gives no ABC.")


def _notes_on_the_end(data: StockData, procedure: Procedure) -> list[Finding]:
    """The last years weigh most in the advice, so say if they look unfinished or are unobserved."""
    last = int(data.years[-1])
    notes = []
    if len(data.catch) > 1 and data.catch[-1] < data.catch[-2] / 2:
        notes.append(note("last_year_unfinished", year=last, share=data.catch[-1] / data.catch[-2]))
    if has_likelihood(procedure):
        unobserved = unobserved_years(all_years(data))
        if unobserved > 2:
            notes.append(note("indices_end_early", year=last - unobserved))
    return notes


def with_anchor(procedure: Procedure, data: StockData, horizon: Horizon) -> Procedure:
    """Anchor a model that leans on the recent catch at the last catch that is known, unless the user has."""
    if procedure.assessment is None or not LEANS & procedure.assessment.priors_for(data).keys():
        return procedure
    return procedure.anchored(horizon.last_catch_year(data))


def _with_newest_surveys(data: StockData, procedure: Procedure, horizon: Horizon) -> StockData:
    """A model needs a catch in each year of the newest surveys: the limit, or that of the year before."""
    catches = {}
    if has_likelihood(procedure):
        catch = last_catch(data)
        for year in horizon.survey_years:
            catch = data.limits.get(year, catch)
            catches[year] = catch
    already_set = [year for year in catches if year in data.limits]
    if catches:
        data = with_newest_surveys(data, catches)
    used = note(
        "newest_surveys_used",
        last_year=horizon.survey_years[-1],
        first_advice=horizon.first_year(data, procedure.lag),
        catches=list(catches.items()),
        already_set=already_set,
    )
    return data.with_findings(used)


def check_request(data: StockData, procedure: Procedure, horizon: Horizon) -> tuple[StockData, Horizon]:
    """Return the data as they will be fitted, with the limits and the newest surveys, and their horizon."""
    assessment = procedure.assessment
    data = with_limits(data, horizon, procedure.lag)
    if assessment is not None:
        data = assessment.model.usable_data(data)
        if data.lengths:
            data = assessment.model.weighed_data(data, assessment.priors_for(data))
    if data.catch_se is not None and (assessment is None or "catch_error" not in assessment.priors_for(data)):
        data = data.with_findings(note("catch_errors_unused"))
    # Otherwise this was done before, and the last catch is now an assumed one.
    if not horizon.survey_years:
        data = data.with_findings(*_notes_on_the_end(data, procedure))
    if data.newest is not None and uses_indices(procedure):
        horizon = replace(horizon, survey_years=tuple(data.newest.years.tolist()))
        data = _with_newest_surveys(data, procedure, horizon)
    if assessment is not None:
        data = assessment.model.fitted_data(data)
        assessment.model.check_request(data, assessment.priors_for(data))
        assessment.check_data(data)
    procedure.check_needs(data)
    # A rule that needs no draws, or will get none, can be tried at once.
    wanted = needs(procedure.rule)
    if wanted is not None and (assessment is None or not wanted):
        bare = replace(procedure, assessment=None).assess(data, np.random.default_rng(0))
        _try_rule(procedure, bare.forecast, data)
    return data, horizon


def check_import(finished: Finished, procedure: Procedure, horizon: Horizon) -> Finished:
    """Refuse a rule that another program's fit cannot serve, and give it the limits already set."""
    data = finished.data
    rule = traits(procedure.rule)
    forecast = forecast_of(finished)
    seen = procedure.on_record(Fit(finished.draws, forecast, "imported"), data)
    if finished.uncertainty == "none" and rule.takes_quantile and not np.ptp(rule.draws_of_ofl(seen)):
        why = " ".join(sentences(finished.missing[:1]))
        raise InputError(
            f"{data.name} has no uncertainty, so a quantile of its OFL gives no buffer. {why} State the "
            f"OFL's spread, as in {setting('cv', 0.6)} or {setting('sigma', 0.5)}."
        )
    if np.isnan(data.catch).all() and (procedure.averaging or rule.reads_catches):
        raise InputError("this rule needs past catches, which these draws do not come with.")
    procedure.check_needs(data)
    check_needs(procedure.rule, forecast.gives(), "this assessment")
    if needs(procedure.rule) is not None:
        _try_rule(procedure, seen, data)
    return replace(finished, data=with_limits(data, horizon, procedure.lag))
