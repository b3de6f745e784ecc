"""Apply a rule to a finished assessment."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.advice.procedure import Procedure, check_needs
from bayesmse.advice.projection.risks import Projection, project
from bayesmse.advice.request.settled import try_rule, with_limits
from bayesmse.arrays import Arrays, quantile
from bayesmse.checks.convergence import convergence_checks
from bayesmse.errors import InputError
from bayesmse.imported.finished import TOLERANCE, Finished
from bayesmse.imported.forecasts import forecast_of
from bayesmse.inference.assessment import Fit
from bayesmse.models.model import Check
from bayesmse.rules.advice import needs, traits
from bayesmse.rules.horizon import Horizon
from bayesmse.wording.phrases import spans

if TYPE_CHECKING:
    import xarray as xr


# Words of the checks that `advise_imported` makes itself.
ADVICE_CHECKS = ("R-hat", "ESS", "Monte Carlo error", "later years", "did not take", "distinct draws")


def check_import(finished: Finished, procedure: Procedure, horizon: Horizon) -> Finished:
    """Refuse a rule that these files cannot serve, and give them the limits already set."""
    rule = traits(procedure.rule)
    forecast = forecast_of(finished)
    seen = procedure.on_record(Fit(finished.draws, forecast, "imported"), finished.data)
    if finished.uncertainty == "none" and rule.takes_quantile and not np.ptp(rule.draws_of_ofl(seen)):
        raise InputError(
            f"{finished.data.name} has no uncertainty, so a quantile of its OFL gives no buffer. "
            f"{' '.join(finished.missing[:1])} State the OFL's spread, as in --set cv=0.6 or --set sigma=0.5."
        )
    if np.isnan(finished.data.catch).all() and (procedure.averaging or rule.reads_catches):
        raise InputError("this rule needs past catches, which these draws do not come with.")
    procedure.check_needs(finished.data)
    check_needs(procedure.rule, forecast.gives(), "this assessment")
    if needs(procedure.rule) is not None:
        try_rule(procedure, seen, finished.data)
    return replace(finished, data=with_limits(finished.data, horizon, procedure.lag))


def advise_imported(finished: Finished, procedure: Procedure, horizon: Horizon) -> "xr.DataTree":
    """Return the same DataTree as for a fit of our own."""
    from bayesmse.advice.projection.cautions import advice_cautions
    from bayesmse.advice.projection.track_record import judged
    from bayesmse.advice.result.finished import draws_group, finished_facts, finished_groups
    from bayesmse.advice.result.make import advice_groups, labelled_tree

    finished = check_import(finished, procedure, horizon)
    data, forecast, sampled = finished.data, forecast_of(finished), finished.uncertainty == "draws"
    on_record, facts = judged(procedure, Fit(finished.draws, forecast, "imported"), data, horizon)
    projection = project(procedure, on_record, data, horizon, chains=finished.chains * sampled)
    if not sampled:
        # Medians and first quantiles are exact, and batches of the draws would say otherwise.
        for row in projection.advice:
            row["abc_mcse"] = np.nan
    ahead: Arrays = {
        name: np.column_stack([getattr(made.forecast, name) for made in projection.decisions])
        for name in ("ofl", "biomass", "b_bmsy")
        if name in projection.decisions[0].forecast.gives()
    }
    now = {"ofl": ahead["ofl"][:, 0]} if "ofl" in ahead else {}
    now |= {"depletion": forecast.depletion} if "depletion" in forecast.gives() else {}
    finished = replace(finished, draws=finished.draws | now)
    years, chains = np.array([row["year"] for row in projection.advice]), max(finished.chains, 1)
    groups = advice_groups(projection, procedure, data, horizon, facts) | finished_groups(finished)
    groups["predictions"] = draws_group(ahead, finished, chains, advice_year=years)
    fit = Fit(finished.draws, forecast, "imported", chains=chains)
    checks = finished.checks + (_chain_checks(finished, fit, projection) if sampled else [])
    checks += _later_checks(finished, projection)
    cautions = _later_years(finished, projection) + advice_cautions(projection, forecast, procedure, data)
    tree = labelled_tree(groups, checks, cautions, data, procedure, horizon, fit)
    tree.attrs |= {"model": finished.program, "imported": finished_facts(finished)}
    tree.attrs |= {
        "alerts": json.dumps(list(dict.fromkeys(finished.alerts + _unused_limits(finished)))),
        "biomass_label": finished.biomass_label,
    }
    return tree


def _chain_checks(finished: Finished, fit: Fit, projection: Projection) -> list[Check]:
    """Check what the advice rests on, as our own chains are checked."""
    from bayesmse.advice.result.make import relative_error

    draws: Arrays = {
        name: fit.draws[name] for name in ("depletion", "ssb_unfished", "m", "steepness") if name in fit.draws
    }
    draws["ofl"] = finished.draws["forecast_ofl"][:, 0]
    sampled = replace(fit, draws=draws, method="mcmc" if finished.chains else "prior")
    remedy = "Run the program's chain for longer, with a longer burn-in, and import it again."
    revised = projection.decisions[0].forecast.if_known("revised_ofl")
    checks = convergence_checks(sampled, list(draws), relative_error(projection), revised)
    return [one._replace(remedy=remedy) for one in checks]


def _later_checks(finished: Finished, projection: Projection) -> list[Check]:
    """Fail later years' OFLs that we cannot repeat, or that the file computed after other catches."""
    last = projection.advice[-1]["year"]
    if finished.ages is not None:
        name, value = "the miss in the file's later years", abs(finished.projection_miss(last))
        remedy = "Our projection does not repeat the file's own forecast. Ask for fewer years (--years)."
    elif "forecast_catch" in finished.draws:
        taken = dict(finished.data.limits) | {row["year"]: row["abc"] for row in projection.advice}
        catch, ofl = (np.median(finished.draws[f"forecast_{name}"], axis=0) for name in ("catch", "ofl"))
        steps = range(min(last - finished.year, len(ofl) - 1))
        extra = np.cumsum([taken.get(finished.year + step, catch[step]) - catch[step] for step in steps])
        effects = finished.harvest_rate * np.abs(extra) / np.maximum(ofl[1 : len(extra) + 1], 0.01 * ofl[0])
        name, value = "the effect on the OFL of catches that the file did not take", effects.max(initial=0)
        remedy = "Run the program's forecast with these catches, or ask for fewer years (--years)."
    else:
        return []
    return [Check(name, float(value), TOLERANCE, bool(value <= TOLERANCE), "", remedy)] * (
        last > finished.year
    )


def _unused_limits(finished: Finished) -> list[str]:
    """Say where a catch already set is not the one that the file's forecast took, and cannot replace it."""
    if finished.ages is not None:
        return []
    taken = finished.draws.get("forecast_catch", np.empty((0, 0))).T
    differing = [
        f"{quantile(draws):,.6g} in {year}, not {finished.data.limits[year]:,.6g}"
        for year, draws in enumerate(taken, finished.year)
        if abs(finished.data.limits.get(year, np.nan) - quantile(draws)) > 0.01 * quantile(draws)
    ]
    text = f"The OFL does not allow for the limits given: the file's forecast takes {'; '.join(differing)}."
    return [f"{text} Import a full Report.sso, or run the forecast again with them."] * bool(differing)


def _later_years(finished: Finished, projection: Projection) -> list[str]:
    """Say which catches the later years assume, where they cannot be our own."""
    last = projection.advice[-1]["year"]
    if finished.ages is not None or last == finished.year:
        return []
    end, cautions = finished.year + finished.draws["forecast_ofl"].shape[1] - 1, []
    if end > finished.year:
        taken = zip(
            range(finished.year, min(last, end)),
            finished.draws.get("forecast_catch", np.empty((0, 0))).T,
            strict=False,
        )
        catches = ", ".join(f"{quantile(draws):,.6g} in {year}" for year, draws in taken)
        cautions.append(
            f"With no numbers at age, the OFL and status after {finished.year} assume the file's own catches"
            f"{f' ({catches})' if catches else ''}, not this advice or any limit already set."
        )
    if last > end:
        cautions.append(
            f"The file stops at {end}, so that year's OFL and status are repeated for "
            f"{spans(range(end + 1, last + 1))}, whatever is caught."
        )
    return cautions
