"""Turn a stored assessment back into the objects that made it, whoever fitted it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.stages import build_assessment, build_procedure
from bayesmse.advice.result.finished import stored_finished
from bayesmse.checks.hindsight import Hindsight
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.imported.finished import Finished
from bayesmse.imported.forecasts import forecast_of, population
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.models.model import Model
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior
from bayesmse.priors.quantities import checked_prior
from bayesmse.rules.horizon import Horizon
from bayesmse.store.result import AssessmentResult


@dataclass(frozen=True)
class Assessed:
    """A stock with its fit. If another program made the fit, ``finished`` is all that was read of it."""

    data: StockData
    procedure: Procedure
    horizon: Horizon
    fit: Fit
    finished: Finished | None = None

    @property
    def model_name(self) -> str:
        if self.finished is not None:
            return self.finished.program
        if self.procedure.assessment is not None:
            return self.procedure.assessment.model.name
        return ""

    @property
    def first_year(self) -> int:
        return self.horizon.first_year(self.data, self.procedure.lag)

    @property
    def assessment(self) -> Assessment:
        """The stage that can fit this stock again."""
        if self.procedure.assessment is None:
            raise InputError("these results have no assessment model.")
        return self.procedure.assessment

    def population(self) -> Forecast:
        """Return the draws of the stock itself, without an imported best fit's own path."""
        if self.finished is None:
            return self.fit.forecast
        if self.finished.ages is None:
            raise InputError(
                f"the assessment of {self.data.name} was imported without numbers at age, so its stock "
                "cannot be projected under other catches. Import a full Report.sso, or ASAP's .rdat."
            )
        return population(self.finished, self.finished.draws)


def of_finished(finished: Finished, procedure: Procedure, horizon: Horizon) -> Assessed:
    """Make another program's fit a fit like our own."""
    fit = Fit(finished.draws, forecast_of(finished), "imported")
    return Assessed(finished.data, procedure, horizon, fit, finished)


def stored_priors(result: AssessmentResult) -> dict[str, Prior]:
    """Return an assessment's priors, each with its source."""
    return {name: checked_prior(name, one["prior"], one["source"]) for name, one in result.priors.items()}


def _stages(result: AssessmentResult) -> dict[str, Any]:
    stages = dict(result.procedure)
    if "assessment" in stages:
        stages["assessment"] = stages["assessment"] | {"priors": stored_priors(result)}
    return stages


def stored_procedure(result: AssessmentResult) -> Procedure:
    """Rebuild the procedure that made a result. A user's own model or rule is refused, not run."""
    return build_procedure(_stages(result), None, "stored procedure")


def without_rule(result: AssessmentResult, own: Model | None = None) -> Procedure:
    """Rebuild only the assessment stage, whatever the rule was. ``own`` may be the user's model."""
    stages = _stages(result)
    if own is not None and own.name == result.model:
        return Procedure(Assessment(own, stored_priors(result), defaults="published"))
    if "assessment" not in stages:
        return Procedure()
    return Procedure(build_assessment(stages["assessment"], None, "stored assessment"))


def reopen(result: AssessmentResult, procedure: Procedure | None = None) -> Assessed:
    """Rebuild a stock with its fit. ``procedure`` supplies a user's own model or rule."""
    procedure = procedure or stored_procedure(result)
    if result.imported is not None:
        return of_finished(stored_finished(result), procedure, result.horizon)
    if procedure.assessment is None or "posterior" not in result.groups:
        raise InputError("these results have no assessment model.")
    if procedure.assessment.model.name != result.model:
        raise InputError(f"these results are of {result.model}, not of that procedure's model.")
    fit = _stored_fit(result, procedure.assessment.model)
    assessment = replace(procedure.assessment, priors=fit.priors)
    return Assessed(result.data, replace(procedure, assessment=assessment), result.horizon, fit)


def _stored_fit(result: AssessmentResult, model: Model) -> Fit:
    priors = stored_priors(result)
    draws = result.draws()
    inputs = model.graph_inputs(result.data, priors)
    rng = np.random.default_rng(result.seed)
    if result.forecast_state:
        rng.bit_generator.state = result.forecast_state
    peels = result.table("hindsight").to_dict("records")
    return Fit(
        draws=draws,
        forecast=model.forecast(draws, result.data, inputs, rng),
        method=result.method,
        priors=priors,
        inputs=inputs,
        chains=result.groups["posterior"].sizes["chain"],
        diagnostics=result.sampling,
        sampler=result.draws("sample_stats"),
        proposed=result.draws("prior") if result.method == "prior" else {},
        rejected=result.rejected,
        hindsight=Hindsight(peels) if peels else None,
        forecast_state=result.forecast_state,
    )
