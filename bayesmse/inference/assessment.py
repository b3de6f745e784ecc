"""The assessment stage of a procedure: a model, its priors, and a way to draw from it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, SkipValidation

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError, unknown
from bayesmse.findings import Finding
from bayesmse.inference.compiled import built_in_parent, compile_once, is_built_in, is_unchanged
from bayesmse.inference.convergence import LIMITS as MIXING, mixing, unconverged
from bayesmse.limits import LIMITS
from bayesmse.models.builtin import MODELS
from bayesmse.models.fast.accelerator import Accelerator, JointDensity
from bayesmse.models.model import Model
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior, stated_draws
from bayesmse.priors.quantities import QUANTITIES, checked_prior
from bayesmse.priors.sets import Defaults, empirical_priors
from bayesmse.priors.variables import prior_inputs
from bayesmse.settings import OpenFraction, Positive, settings

if TYPE_CHECKING:
    from bayesmse.inference.joint import Joint
    from bayesmse.inference.laplace import Gaussian
    from bayesmse.inference.plain import PlainModel
    from bayesmse.inference.states.integrated import Integrated
    from bayesmse.inference.states.whitened import Whitened

Progress = Callable[[str, float | None], None]
Method = Literal["prior", "mode", "laplace", "mcmc"]
Draws = Annotated[int, Field(ge=10, le=LIMITS["draws"])]
# Divergences this rare come from a corner of the posterior that is too small to move the advice.
_RARE = 0.001
_DISAGREEMENT = 0.1


def stricter(target_accept: float) -> float:
    """Return the acceptance rate to try next, after divergences."""
    return 1 - (1 - target_accept) / 5


@dataclass(eq=False)
class Fit:
    """Draws from one assessment, with a row per draw, and how they were made."""

    draws: Arrays
    forecast: Forecast
    method: str
    priors: dict[str, Prior] = field(default_factory=dict)
    inputs: Arrays = field(default_factory=dict)
    chains: int = 1
    # Such as k_hat, effective_draws and target_accept.
    diagnostics: dict[str, float] = field(default_factory=dict)
    sampler: Arrays = field(default_factory=dict)
    # Prior predictive sampling only: the draws before rejection, and the count for each reason.
    proposed: Arrays = field(default_factory=dict)
    rejected: dict[str, int] = field(default_factory=dict)
    # Where the next fit starts.
    mode: Arrays | None = None
    # The variables that were sampled, and whose convergence is checked.
    free: tuple[str, ...] = ()
    # The peels, once `with_hindsight` has made them.
    hindsight: Any = None
    # The state of the generator with which the forecast drew anything, such as the coming recruits.
    forecast_state: Mapping[str, Any] | None = None

    def problem(self) -> Finding | None:
        """Find why a refit's chains cannot be trusted for the OFL and the quantities with priors."""
        if not self.sampler:
            return None
        watched = {name: self.draws[name] for name in self.priors if name in self.draws}
        return unconverged(watched | {"ofl": self.forecast.ofl}, self.chains, self.sampler, "refit")


@settings
class Assessment:
    """A model, its priors and an inference method: the stage that turns data into draws.

    Parameters
    ----------
    model : str or Model
        ``"dcac"``, ``"dbsra"``, ``"schaefer"``, ``"fox"``, ``"pella"``, ``"catch-at-age"``,
        ``"state-space"``, or an instance.
    priors : mapping
        Priors by name, as text, numbers or `Prior`. ``depletion`` is B/B0. They override those that came
        with the data, which override the model's defaults.
    method : {"prior", "mode", "laplace", "mcmc"}, optional
        By default prior predictive sampling for DCAC and DB-SRA, ``"laplace"`` for a production model under
        the empirical defaults, and NUTS otherwise. ``"laplace"`` is corrected by importance sampling, and
        gives way to NUTS when k-hat is too large or too few effective draws remain.
    draws : int, optional
        Prior draws (10,000), effective Laplace draws (1,000, or 2,000 with an ``ofl_error``), or NUTS draws
        per chain (1,000, and as many again if they have not mixed well and ``retries`` is not 0).
    chains, tune : int
        NUTS chains, and tuning steps in each.
    target_accept : float, optional
        NUTS's acceptance rate: 0.99 for production models, 0.92 for the state-space model, else 0.9.
    retries : int
        Times to sample again, with smaller steps, after divergences.
    tolerance : float
        Precision of the mode, in posterior standard deviations.
    hindsight : int
        Quick refits of a real stock, without each of this many last years; 0 for none.
    rho_adjustment : bool
        Divide the stock by 1 + Mohn's rho before advising, if that puts biomass or F outside its 90%
        interval, as in the Northeast United States.
    defaults : {"empirical", "published"}
        The priors that are not given: those that hold on real stocks, or those of the model's authors.
        With the second, a rule also makes no allowance for revision.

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
    tune: Draws = 500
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
        if (self.draws or 0) * (self.chains if self.chosen_method == "mcmc" else 1) > LIMITS["draws"]:
            raise InputError(f"draws × chains is more than the limit of {LIMITS['draws']:,}")
        priors = {name: checked_prior(name, prior) for name, prior in self.priors.items()}
        object.__setattr__(self, "priors", priors)

    @cached_property
    def chosen_method(self) -> Method:
        if self.method is None and self.defaults == "empirical" and self.model.record == "empirical":
            # Under priors this wide, NUTS diverges on most real stocks where importance sampling is sound.
            return "laplace" if "laplace" in self.model.methods else self.model.methods[0]
        return self.method or self.model.methods[0]

    def priors_for(self, data: StockData) -> dict[str, Prior]:
        """Settle every prior that the model takes for these data."""
        given = {name: checked_prior(name, text, "data file") for name, text in data.priors.items()}
        if "m" in self.priors or "fmsy_m" in self.priors:
            given.pop("r", None)
        own: Any = self.priors
        given |= own
        if self.defaults == "empirical":
            empirical = empirical_priors(built_in_parent(self.model).name)
            given = dict(self.model.suited({**empirical, **given}, data))
        defaults = self.model.default_priors(data, given)
        for name, prior in own.items():
            # A set may hold priors for several models; a prior given by itself must be used.
            if name not in defaults and not prior.source.startswith(("set ", "default")):
                if name not in QUANTITIES:
                    raise unknown("prior", name, defaults)
                raise InputError(
                    f"{self.model.name} has no prior on {name} here; it has {', '.join(defaults)}."
                )
        priors = {}
        for name, default in defaults.items():
            if name not in given and default is None:
                example = (
                    'longevity(max_age=30)" or "m=lognormal(median=0.2, sigma=0.4)' if name == "m" else "..."
                )
                raise InputError(
                    f"{self.model.name} needs a prior on "
                    f"{QUANTITIES[name].label if name in QUANTITIES else name},"
                    f' which has no defensible default. Give one, as in --prior "{name}={example}".'
                )
            prior = given.get(name) or checked_prior(name, default, "default")
            # Prior predictive sampling rejects and counts impossible draws; other methods must not make them.
            if name in QUANTITIES and self.chosen_method != "prior":
                prior = prior.within(QUANTITIES[name].lower, 1.0 if name == "bmsy_b0" else np.inf)
            priors[name] = prior
        return priors

    def check_data(self, data: StockData) -> None:
        """Refuse bad input before PyMC is imported."""
        data = self.model.fitted_data(data)
        self.model.check_data(data, priors := self.priors_for(data))
        if self.rho_adjustment and (
            self.chosen_method == "prior" or not self.model.gives(priors) or not self.hindsight
        ):
            raise InputError("rho_adjustment needs peels, and a production or age-structured model.")

    def accelerator(self, priors: dict[str, Prior]) -> Accelerator:
        """Return the model's accelerator, which keeps its kernel only for the graph that it was
        written for.
        """
        accelerator = self.model.accelerator(self.model, priors)
        return (
            accelerator
            if is_built_in(self.model) and accelerator.covers() and not self.model.added_series
            else replace(accelerator, exact=False)
        )

    def prepare(self, data: StockData) -> tuple[Accelerator, Arrays]:
        """Return the accelerator with its priors, and the values of the data containers."""
        accelerator = self.accelerator(priors := self.priors_for(data))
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
            progress("Drawing from the priors" if self.chosen_method == "prior" else "Finding the mode", None)
        accelerator, inputs = self.prepare(data := self.model.fitted_data(data))
        if self.chosen_method == "prior":
            compiled, count = compile_once(accelerator, inputs, True), self.draws or 10_000
            free = compiled.free
            found = self.accept(compiled.derive(inputs, count, compiled.draw(inputs, count, rng)))
        else:
            approximation = self._approximate(accelerator, inputs, previous)
            free, found = approximation.free, self._posterior(approximation, accelerator, rng, progress)
        if accelerator.exact:
            found["draws"] = accelerator.complete(found["draws"], rng)
        found["draws"] = self.scaled(found["draws"], data, inputs, accelerator)
        found["forecast_state"] = rng.bit_generator.state
        forecast = self.model.forecast(found["draws"], data, inputs, rng)
        return Fit(
            forecast=forecast, priors=dict(accelerator.priors), inputs=inputs, free=tuple(free), **found
        )

    def scaled(self, draws: Arrays, data: StockData, inputs: Arrays, accelerator: Accelerator) -> Arrays:
        """Make the graph's OFL the forecast's: add the factor between them, or refuse a forecast
        that differs.
        """
        model, theirs = self.model, built_in_parent(self.model).forecast
        if "ofl" not in draws or (accelerator.exact and type(model).forecast is theirs):
            return draws
        ofl = draws["ofl"].reshape(len(draws["ofl"]), -1)[:, -1]
        with np.errstate(all="ignore"):
            scale = np.nan_to_num(ofl / theirs(model, draws, data, inputs, None).ofl, nan=1, posinf=1)
        draws = draws if np.allclose(scale, 1) else draws | {"ofl_scale": scale}
        if type(model).forecast is not theirs:
            # A forecast of one's own may draw the coming recruits, which leaves the median nearly alone.
            ratio = np.nanmedian(
                model.forecast(draws, data, inputs, np.random.default_rng(0)).ofl
            ) / np.nanmedian(ofl)
            if abs(ratio - 1) > _DISAGREEMENT:
                raise InputError(
                    f"the model {model.name} has a forecast whose OFL is {ratio:.3g} times its variable "
                    "'ofl'. Make the two agree; a change to the OFL belongs in build."
                )
        return draws

    def accept(self, proposed: Arrays) -> dict[str, Any]:
        kept, rejected = np.ones(len(next(iter(proposed.values()))), dtype=bool), {}
        for reason, marked in self.model.rejections(proposed).items():
            rejected[reason] = int(np.count_nonzero(marked & kept))
            kept &= ~marked
        if not kept.any():
            reasons = "; ".join(f"{reason} ({count})" for reason, count in rejected.items() if count)
            raise FitError(f"every draw was rejected: {reasons}")
        draws = proposed if kept.all() else {name: values[kept] for name, values in proposed.items()}
        return {"draws": draws, "method": "prior", "proposed": stated_draws(proposed), "rejected": rejected}

    def _is_cut(self, accelerator: Accelerator) -> bool:
        return not all(accelerator.priors[name].fixed for name in self.model.unlearned(accelerator.priors))

    def _approximate(
        self, accelerator: Accelerator, inputs: Arrays, previous: Fit | None
    ) -> "Joint | Integrated":
        """Find the mode, with the states integrated out if the model allows."""
        from bayesmse.inference.joint import Joint, first_start
        from bayesmse.inference.states.anchored import Anchored
        from bayesmse.inference.states.integrated import Integrated

        warm, latent = {}, accelerator.latent(inputs) if accelerator.exact else None
        with suppress(*[KeyError] * (not accelerator.exact)):
            warm = accelerator.restart(previous.mode, inputs) if previous and previous.mode else {}
        if self.model.states and not accelerator.exact:
            from bayesmse.inference.states.graph import graph_latent

            compiled, start = compile_once(accelerator, inputs, False), first_start(accelerator, inputs)
            latent = graph_latent(compiled, inputs, start, self.model.states)
        if self._is_cut(accelerator):
            from bayesmse.inference.cut import Cut

            return Cut(accelerator, inputs, warm, self.tolerance, flat=self.chosen_method != "mode")
        if not latent:
            return Joint(accelerator, inputs, warm, self.tolerance)
        start = first_start(accelerator, inputs)
        if self.chosen_method != "mode" and (weights := accelerator.scale(inputs)):
            latent = Anchored(latent, start, weights)
        if warm:
            with suppress(FitError):
                return Integrated(latent, warm, self.tolerance)
        return Integrated(latent, start, self.tolerance)

    def _posterior(
        self,
        approximation: "Joint | Integrated",
        accelerator: Accelerator,
        rng: Generator,
        progress: Progress | None,
    ) -> dict[str, Any]:
        found: dict[str, Any] = {"mode": approximation.mode, "diagnostics": {}}
        if self.chosen_method == "mode":
            return found | {"draws": approximation.as_draw(), "method": "mode"}
        count = self.draws or 1000
        wide = self.draws is None and self.chosen_method == "laplace" and "ofl_error" in accelerator.priors
        if wide:
            count = 2000
        if self._is_cut(accelerator):
            cut: Any = approximation
            report = partial(progress or (lambda *_: None), "Fitting each draw of the biology")
            return (
                found
                | cut.sample(count, self.chosen_method == "mcmc", rng, report)
                | {"method": self.chosen_method}
            )
        if self.chosen_method == "laplace":
            draws, found["diagnostics"] = approximation.importance_sample(count, rng)
            if (
                wide
                and "depletion" in draws
                and mixing(draws["depletion"], 1)["ess_tail"][0] < MIXING["advice"].ess
            ):
                # As with NUTS, a default run that would fail its checks for want of draws is made longer.
                more, diagnostics = approximation.importance_sample(3 * count, rng)
                if more:
                    draws, found["diagnostics"] = more, diagnostics
            if draws:
                return found | {"draws": draws, "method": "laplace"}
            found["diagnostics"].pop("effective_draws", None)
            found["diagnostics"]["escalated"], count = 1, -(-3 * count // (2 * self.chains))
        target_accept = self.target_accept or accelerator.target_accept
        density, gaussian = approximation.for_nuts(rng)
        return self._nuts(density, gaussian, count, target_accept, rng, progress, found)

    def _nuts(
        self,
        density: "JointDensity | Whitened",
        gaussian: "Gaussian | None",
        draws: int,
        target_accept: float,
        rng: Generator,
        progress: Progress | None,
        found: dict,
    ) -> dict[str, Any]:
        from bayesmse.inference.nuts import sample_nuts

        low_rank = found["mode"] is None

        def sample(stage: str, chains: int = self.chains) -> tuple[Array, Arrays]:
            return sample_nuts(
                density,
                gaussian,
                rng,
                draws=draws,
                tune=self.tune,
                chains=chains,
                target_accept=target_accept,
                low_rank=low_rank,
                progress=partial(progress, stage) if progress else None,
            )

        # The default run is doubled, once, where it would fail its checks for want of draws.
        may_double = self.draws is None and self.chosen_method == "mcmc" and self.retries > 0
        points, statistics = sample("Sampling")
        for attempt in range(self.retries + 1):
            made = density.draws(points.reshape(-1, density.size))
            clean = not statistics["diverging"].any()
            if (
                may_double
                and clean
                and unconverged(
                    {name: made[name] for name in density.free}, self.chains, statistics, "advice"
                )
            ):
                more, later = sample("Sampling more draws")
                statistics = {name: np.hstack([values, later[name]]) for name, values in statistics.items()}
                points = np.hstack([points, more])
                made = density.draws(points.reshape(-1, density.size))
                draws, may_double = 2 * draws, False
            found["diagnostics"] |= {"target_accept": target_accept, "retries": attempt}
            if not (divergences := int(statistics["diverging"].sum())) or attempt == self.retries:
                break
            earlier = found["diagnostics"].get("earlier_divergences", 0)
            found["diagnostics"]["earlier_divergences"] = earlier + divergences
            target_accept = stricter(target_accept)
            # Long trajectories mean that the Laplace approximation had the correlations wrong.
            low_rank = low_rank or float(statistics["n_steps"].mean()) > 50
            # A chain that never diverged is kept only if the others hardly did.
            again = statistics["diverging"].any(axis=1) | (statistics["diverging"].mean() > _RARE)
            points[again], later = sample("Sampling again with smaller steps", int(again.sum()))
            for name, values in later.items():
                statistics[name][again] = values
        return found | {"draws": made, "method": "mcmc", "chains": self.chains, "sampler": statistics}
