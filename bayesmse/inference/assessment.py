"""The assessment stage of a procedure: a model, its priors, and a way to draw from it."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, SkipValidation

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError, unknown
from bayesmse.inference.chains import Chains, stricter as stricter
from bayesmse.inference.compiled import (
    built_in_parent,
    compile_likelihood,
    compile_once,
    is_built_in,
    is_unchanged,
)
from bayesmse.inference.fit import Fit as Fit, Progress as Progress, Sample
from bayesmse.inference.priors import settled_priors
from bayesmse.limits import LIMITS
from bayesmse.models.added import series_inputs
from bayesmse.models.builtin import MODELS
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import Model, last_values
from bayesmse.priors.prior import Prior, stated_draws
from bayesmse.priors.quantities import checked_prior
from bayesmse.priors.sets import Defaults
from bayesmse.priors.variables import prior_inputs
from bayesmse.settings import OpenFraction, Positive, settings

if TYPE_CHECKING:
    from bayesmse.inference.joint import Joint
    from bayesmse.inference.plain import PlainModel
    from bayesmse.inference.states.integrated import Integrated

Method = Literal["prior", "weighted", "mode", "laplace", "mcmc"]
Draws = Annotated[int, Field(ge=10, le=LIMITS["draws"])]
_PRIOR_DRAWS = 10_000
_WEIGHTED_DRAWS = 2000
# The most by which a user's forecast may differ from the graph's OFL.
_DISAGREEMENT = 0.1


@settings
class Assessment:
    """A model, its priors and an inference method: the stage that turns data into draws.

    Parameters
    ----------
    model : str or Model
        ``"dcac"``, ``"dbsra"``, ``"xdbsra"``, ``"survey-biomass"``, ``"schaefer"``, ``"fox"``, ``"pella"``,
        ``"catch-at-age"``, ``"state-space"``, ``"sss"``, ``"catch-at-length"``, or an instance.
    priors : mapping
        Priors by name, as text, numbers or `Prior`. ``depletion`` is B/B0. They override those that came
        with the data, which override the model's defaults.
    method : {"prior", "weighted", "mode", "laplace", "mcmc"}, optional
        How the model is fitted. DCAC, DB-SRA and SSS have only ``"prior"``, and XDB-SRA only ``"weighted"``.
        The age models use ``"mcmc"`` by default, as does a production model under the published priors.
        The rest use ``"laplace"``, which gives way to NUTS if its importance weights are unreliable.
    draws : int, optional
        The number of draws. By default there are 10,000 from the priors, 2,000 effective draws by
        ``"weighted"``, and 1,000 by ``"laplace"``, or 2,000 if the model has an ``ofl_error``. NUTS takes
        1,000 in each chain, or 500 for the age models. Unless ``retries`` is 0, it doubles them as far as
        2,000 while they are too few for the checks.
    chains : int
        The number of NUTS chains.
    tune : int, optional
        The number of warm-up steps in each chain. By default it is 200 for the age models, and otherwise 500.
    target_accept : float, optional
        NUTS's acceptance rate. A higher one gives smaller and safer steps. By default it is 0.99 for
        production models, 0.92 for the state-space model, and otherwise 0.9.
    retries : int
        Times to sample again, with smaller steps, if more than 0.2% of the draws diverge.
    tolerance : float
        Precision of the mode, in posterior standard deviations.
    hindsight : int
        The check in hindsight refits the model without its last year, its last two, and so on up to this
        many. Zero turns the check off.
    rho_adjustment : bool
        Divide the stock by 1 + Mohn's rho before advising, if that puts biomass or F outside its 90%
        interval, as in the Northeast United States.
    defaults : {"empirical", "published"}
        Where the priors that you do not give come from: real stocks, or the model's authors. With the
        published ones, a rule also makes no allowance for revision.

    Examples
    --------
    >>> assessment = bm.Assessment(model="fox", method="mode", hindsight=0)
    >>> result = bm.assess("example:bluefin", model=assessment, rule=bm.PStar(pstar=0.4, cv=0.6))
    >>> bm.advice_table(result)["year"].tolist()
    [2002, 2003, 2004]
    """

    model: SkipValidation[Any]
    priors: SkipValidation[Mapping[str, str | float | Prior]] = field(default_factory=dict)
    method: Method | None = None
    draws: Draws | None = None
    chains: Annotated[int, Field(ge=1, le=16)] = 4
    tune: Draws | None = None
    target_accept: OpenFraction | None = None
    retries: Annotated[int, Field(ge=0, le=5)] = 2
    tolerance: Positive = 1e-3
    hindsight: Annotated[int, Field(ge=0, le=20)] = 7
    rho_adjustment: bool = False
    defaults: Defaults = "empirical"

    def __post_init__(self) -> None:
        if isinstance(self.model, str):
            if self.model not in MODELS:
                raise unknown("model", self.model, MODELS)
            object.__setattr__(self, "model", MODELS[self.model]())
        if not isinstance(self.model, Model):
            raise InputError("model must be a name or an instance of a subclass of bayesmse.Model")
        if self.method is not None and self.method not in self.model.methods:
            raise unknown(f"method for {self.model.name}", self.method, self.model.methods)
        chains = self.chains if self.chosen_method == "mcmc" else 1
        if self.draws and self.draws * chains > LIMITS["draws"]:
            raise InputError(f"draws × chains is more than the limit of {LIMITS['draws']:,}")
        priors = {name: checked_prior(name, prior) for name, prior in self.priors.items()}
        object.__setattr__(self, "priors", priors)

    @cached_property
    def chosen_method(self) -> Method:
        if self.method is not None:
            return self.method
        is_wide = self.defaults == "empirical" and self.model.record == "empirical"
        if is_wide and "laplace" in self.model.methods:
            # Under priors this wide, NUTS diverges on most real stocks where importance sampling is sound.
            return "laplace"
        return self.model.methods[0]

    def priors_for(self, data: StockData) -> dict[str, Prior]:
        """Settle every prior that the model takes for these data."""
        own: Any = self.priors  # They were all made into priors when this was built.
        # Prior predictive sampling rejects and counts impossible draws; other methods must not make them.
        return settled_priors(self.model, own, data, self.defaults, bounded=self.chosen_method != "prior")

    def check_data(self, data: StockData) -> None:
        """Refuse bad input before PyMC is imported."""
        data = self.model.fitted_data(data)
        priors = self.priors_for(data)
        self.model.check_data(data, priors)
        series_inputs(self.model.added_series, data)
        can_peel = self.hindsight and self.chosen_method != "prior"
        if self.rho_adjustment and not (can_peel and self.model.gives(priors)):
            raise InputError("rho_adjustment needs peels, and a production or age-structured model.")

    def accelerator(self, priors: dict[str, Prior]) -> Accelerator:
        """Return the model's accelerator, which keeps its kernel only for the graph it was written for."""
        accelerator = self.model.accelerator(self.model, priors)
        if is_built_in(self.model) and not self.model.added_series and accelerator.covers():
            return accelerator
        return replace(accelerator, exact=False)

    def prepare(self, data: StockData) -> tuple[Accelerator, Arrays]:
        """Return the accelerator with its priors, and the values of the data containers."""
        priors = self.priors_for(data)
        accelerator = self.accelerator(priors)
        if accelerator.exact:
            return accelerator, accelerator.inputs(data) | prior_inputs(priors)
        inputs = self.model.graph_inputs(data, priors) | prior_inputs(priors)
        return replace(accelerator, exact=is_unchanged(accelerator, inputs)), inputs

    def plain_model(self, data: StockData, fit: Fit) -> "PlainModel":
        """Build the plain PyMC model behind a fit."""
        from bayesmse.inference.plain import PlainModel

        inputs = self.model.graph_inputs(data, fit.priors)
        return PlainModel(self.model.graph(inputs, fit.priors), inputs)

    def fit(
        self, data: StockData, rng: Generator, previous: Fit | None = None, progress: Progress | None = None
    ) -> Fit:
        """Draw from the model, starting from an earlier fit to a shorter series if there is one."""
        if progress:
            has_mode = self.chosen_method not in ("prior", "weighted")
            progress("Finding the mode" if has_mode else "Drawing from the priors", None)
        data = self.model.fitted_data(data)
        accelerator, inputs = self.prepare(data)
        if self.chosen_method == "prior":
            sample = self._from_the_priors(accelerator, inputs, rng)
        elif self.chosen_method == "weighted":
            sample = self._by_weighting(accelerator, inputs, rng)
        else:
            sample = self._from_the_posterior(accelerator, data, inputs, rng, previous, progress)
        if accelerator.exact:
            sample.draws = accelerator.complete(sample.draws, rng)
        sample.draws = self.scaled(sample.draws, data, inputs, accelerator)

        forecast_state = rng.bit_generator.state
        forecast = self.model.forecast(sample.draws, data, inputs, rng)
        return Fit(
            forecast=forecast,
            forecast_state=forecast_state,
            priors=dict(accelerator.priors),
            inputs=inputs,
            **vars(sample),
        )

    def _from_the_priors(self, accelerator: Accelerator, inputs: Arrays, rng: Generator) -> Sample:
        compiled = compile_once(accelerator, inputs, prior_only=True)
        count = self.draws or _PRIOR_DRAWS
        proposed = compiled.derive(inputs, count, compiled.draw(inputs, count, rng))
        return Sample(method="prior", free=tuple(compiled.free), **self.accept(proposed))

    def _by_weighting(self, accelerator: Accelerator, inputs: Arrays, rng: Generator) -> Sample:
        from bayesmse.inference.weighted import weighted_sample

        compiled = compile_likelihood(accelerator, inputs)
        return weighted_sample(compiled, accelerator, inputs, self.draws or _WEIGHTED_DRAWS, rng)

    def accept(self, proposed: Arrays) -> dict[str, Any]:
        """Return the ``draws`` that the model keeps, those ``proposed``, and the counts ``rejected``."""
        kept = np.ones(len(next(iter(proposed.values()))), dtype=bool)
        rejected = {}
        for reason, marked in self.model.rejections(proposed).items():
            rejected[reason] = int(np.count_nonzero(marked & kept))
            kept &= ~marked
        if not kept.any():
            reasons = "; ".join(f"{reason} ({count})" for reason, count in rejected.items() if count)
            raise FitError(f"every draw was rejected: {reasons}")
        draws = proposed
        if not kept.all():
            draws = {name: values[kept] for name, values in proposed.items()}
        return {"draws": draws, "proposed": stated_draws(proposed), "rejected": rejected}

    def _approximate(
        self, accelerator: Accelerator, inputs: Arrays, previous: Fit | None
    ) -> "Joint | Integrated":
        from bayesmse.inference.posterior import at_the_mode

        earlier_mode = previous.mode if previous else None
        will_sample = self.chosen_method != "mode"
        return at_the_mode(accelerator, inputs, earlier_mode, self.tolerance, will_sample)

    def _from_the_posterior(
        self,
        accelerator: Accelerator,
        data: StockData,
        inputs: Arrays,
        rng: Generator,
        previous: Fit | None,
        progress: Progress | None,
    ) -> Sample:
        from bayesmse.inference.posterior import sample_posterior

        chains = Chains(
            count=self.chains,
            first_draws=accelerator.first_draws,
            tune=self.tune or accelerator.tune,
            target_accept=self.target_accept or accelerator.target_accept,
            retries=self.retries,
            status=partial(self._status, accelerator, data, inputs),
            progress=progress,
        )
        approximation = self._approximate(accelerator, inputs, previous)
        has_error = "ofl_error" in accelerator.priors
        method = self.chosen_method
        if self.method is None and not accelerator.suits_nuts(inputs):
            method = "laplace"
        return sample_posterior(approximation, method, self.draws, has_error, chains, rng)

    def _status(self, accelerator: Accelerator, data: StockData, inputs: Arrays, draws: Arrays) -> Arrays:
        """Return the OFL and the status that some draws would give, and leave the fit's generator alone."""
        rng = np.random.default_rng(0)
        if accelerator.exact:
            draws = accelerator.complete(draws, rng)
        forecast = self.model.forecast(dict(draws), data, inputs, rng)
        return {name: forecast.if_known(name) for name in ("ofl", "b_bmsy", "depletion")}

    def scaled(self, draws: Arrays, data: StockData, inputs: Arrays, accelerator: Accelerator) -> Arrays:
        """Make the forecast's OFL the graph's, by a factor. Refuse a user's own forecast that differs."""
        model = self.model
        built_in_forecast = built_in_parent(model).forecast
        has_own_forecast = type(model).forecast is not built_in_forecast
        if "ofl" not in draws or (accelerator.exact and not has_own_forecast):
            return draws

        ofl = last_values(draws["ofl"])
        with np.errstate(all="ignore"):
            unscaled = built_in_forecast(model, draws, data, inputs, None).ofl
            scale = np.nan_to_num(ofl / unscaled, nan=1, posinf=1)
        if not np.allclose(scale, 1):
            draws = draws | {"ofl_scale": scale}

        if has_own_forecast:
            # It may draw the coming recruits, which leaves the median nearly alone.
            forecast = model.forecast(draws, data, inputs, np.random.default_rng(0))
            ratio = np.nanmedian(forecast.ofl) / np.nanmedian(ofl)
            if abs(ratio - 1) > _DISAGREEMENT:
                raise InputError(
                    f"the model {model.name} has a forecast whose OFL is {ratio:.3g} times its variable "
                    "'ofl'. Make the two agree; a change to the OFL belongs in build."
                )
        return draws
