"""Describe one stock's state-space model to the kernel, by where each variable is in its vector."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.age.constants import LEVEL_SD
from bayesmse.models.state_space.constants import F_AGE_SD, JUMP_YEARS, UNREPORTED_SD
from bayesmse.models.state_space.fast.kernels import Samples, Terms
from bayesmse.models.state_space.fast.rows import Fishery, Linear, Renewal, Totals
from bayesmse.models.state_space.inputs import is_in_use
from bayesmse.observation.errors import ERRORS
from bayesmse.priors.prior import Priors

Values = Array | float


class Form(NamedTuple):
    """The settings of `StateSpace` that change its equations and are not among its inputs."""

    recruitment: str
    compositions: str
    bias_correction: bool
    index_error: str

    @property
    def has_curve(self) -> bool:
        return self.recruitment in ("beverton-holt", "ricker")


class Tables(NamedTuple):
    """The last arguments of `kernels.evaluate`."""

    entries: int
    fishery: Fishery
    renewal: Renewal
    totals: Totals
    linear: Linear
    terms: Terms
    samples: Samples

    def as_arguments(self) -> tuple:
        """Give the tables as plain tuples, with every array in the one layout that is compiled for."""
        entries, *tables = self
        return (entries, *(tuple(map(_contiguous, table)) for table in tables))


def _contiguous(value: Values) -> Values:
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "W"])
    return value


def _filled(shape: tuple[int, ...], values: Values, dtype: type = np.int64) -> Array:
    table: Array = np.empty(shape, dtype)
    table[...] = values
    return table


def _joined(tables: list[Terms] | list[Linear]) -> list[Array]:
    return [np.concatenate(parts, axis=None) for parts in zip(*tables, strict=True)]


class _Gathered:
    """Gathers the terms, in the order of the kernel's rows. A position of 0 is none."""

    def __init__(self) -> None:
        self.terms: list[Terms] = []
        self.linear: list[Linear] = []
        self._count = 0

    def add(
        self,
        shape: tuple[int, ...],
        sigma_at: Values = 0,
        variance: Values = 0,
        rho_age_at: Values = 0,
        rho_year_at: Values = 0,
        bias: Values = 0,
        freedom: Values = np.inf,
    ) -> None:
        """Add a table by year and age. Two ages are linked where both have a ``rho_age_at``."""
        rho_age_at = _filled(shape, rho_age_at)
        rho_year_at = _filled(shape, rho_year_at)
        own = self._count + np.arange(rho_age_at.size).reshape(shape)
        self._count += own.size
        younger = np.full(shape, -1)
        is_linked = (rho_age_at[..., 1:] > 0) & (rho_age_at[..., :-1] > 0)
        younger[..., 1:] = np.where(is_linked, own[..., :-1], -1)
        earlier = np.full(shape, -1)
        earlier[1:] = np.where(rho_year_at[1:] > 0, own[:-1], -1)
        self.terms.append(
            Terms(
                sigma_at=_filled(shape, sigma_at),
                variance=_filled(shape, variance, float),
                younger=younger,
                earlier=earlier,
                rho_age_at=rho_age_at,
                rho_year_at=rho_year_at,
                bias=_filled(shape, bias),
                freedom=_filled(shape, freedom, float),
            )
        )

    def add_linear(
        self, at: Array, less: Values = 0, and_less: Values = 0, mean: Values = 0, **errors: Values
    ) -> None:
        """Add terms for some elements of the vector, less others and less a mean."""
        at = np.atleast_1d(at)
        shape = at.shape
        self.linear.append(
            Linear(at, _filled(shape, less), _filled(shape, and_less), _filled(shape, mean, float))
        )
        self.add(shape, **errors)

    def add_random_walk(self, at: Array, sigma_at: Array) -> None:
        """Add a walk over the last axis that starts from zero."""
        before = np.zeros_like(at)
        before[..., 1:] = at[..., :-1]
        self.add_linear(at, before, sigma_at=sigma_at)


def _gather_terms(form: Form, inputs: Arrays, priors: Priors, at: Arrays) -> _Gathered:
    years, ages = inputs["mortality"].shape
    terms = _Gathered()

    def correlation_at(name: str) -> Array:
        return at[name] if is_in_use(priors, name) else np.array(0)

    # Recruits and survivors.
    is_recruit = np.arange(ages) == 0
    terms.add(
        (years, ages),
        sigma_at=np.where(is_recruit, at["sigma_recruitment"], at["sigma_survival"]),
        rho_age_at=np.where(is_recruit, 0, correlation_at("rho_survival_age")),
        rho_year_at=np.where(
            is_recruit, correlation_at("rho_recruitment"), correlation_at("rho_survival_year")
        ),
        bias=form.bias_correction | (is_recruit & form.has_curve),
    )

    # Catches and indices.
    for kind, family in (("catch", "lognormal"), ("index", form.index_error)):
        error = inputs[f"{kind}_error_at"]
        sigma_at = at[f"sigma_{kind}"][error] if f"sigma_{kind}" in at else 0
        variance = inputs[f"{kind}_variance"]
        terms.add(error.shape, sigma_at, variance, bias=form.bias_correction, freedom=ERRORS[family].freedom)

    # The first year's numbers, each tied to the age before.
    first_numbers = at["log_numbers"][0]
    younger = np.append(at["mean_log_recruitment"], first_numbers[:-1])
    steps = np.diff(inputs["initial_mean"], prepend=0)
    terms.add_linear(first_numbers, younger, mean=steps, variance=inputs["initial_sd"] ** 2)

    # F: over the last year's ages, and then from year to year.
    log_f = at["log_f"]
    terms.add_linear(log_f[:, -1, 1:], log_f[:, -1, :-1], variance=F_AGE_SD**2)
    jump = np.zeros((len(log_f), years - 1, 1), dtype=np.int64)
    if "f_jump" in at:
        jump[:, -JUMP_YEARS:, 0] = at["f_jump"]
        terms.add_linear(at["f_jump"], sigma_at=at["sigma_f_jump"])
    terms.add_linear(
        log_f[:, 1:],
        log_f[:, :-1],
        and_less=jump,
        sigma_at=at["sigma_f"][inputs["f_error_used"]][:, None],
        rho_age_at=correlation_at("rho_f").reshape(-1, 1, 1),
    )

    for name, prior in (("selectivity_parameters", "selectivity"), ("log_catchability", "catchability")):
        terms.add_linear(at[name], mean=inputs[f"{prior}_mean"], variance=inputs[f"{prior}_sd"] ** 2)
    terms.add_linear(at["mean_log_recruitment"], mean=inputs["recruitment_guess"], variance=LEVEL_SD**2)
    if "log_catch_scale" in at:
        terms.add_linear(at["log_catch_scale"], variance=UNREPORTED_SD**2)
    if "year_effect" in at:
        terms.add_linear(at["year_effect"], sigma_at=at["sigma_year_effect"][:, None])
    if "catchability_drift" in at:
        terms.add_random_walk(at["catchability_drift"], at["sigma_catchability"][:, None])
    if "mortality_drift" in at:
        terms.add_random_walk(at["mortality_drift"], at["sigma_mortality"])
    return terms


def _totals(inputs: Arrays) -> Totals:
    return Totals(
        source=np.append(inputs["catch_source_at"], inputs["index_source_at"]),
        year=np.append(inputs["catch_year_at"], inputs["index_year_at"]),
        weights=np.vstack([inputs["catch_ages"], inputs["index_ages"]]),
        log_observed=np.append(inputs["observed_log_catch"], inputs["observed_log_index"]),
    )


def _samples(form: Form, inputs: Arrays, at: Arrays) -> Samples:
    source = inputs["composition_source_at"]
    return Samples(
        source=source,
        year=inputs["composition_year_at"],
        theta_at=at["dispersion"][source] if len(source) else source,
        covered=inputs["covered"],
        proportions=inputs["proportions"],
        fish_aged=inputs["fish_aged"],
        is_logistic_normal=form.compositions == "logistic-normal",
    )


def _fishery(inputs: Arrays, priors: Priors, at: Arrays, totals: Totals, samples: Samples) -> Fishery:
    sources, years, ages = inputs["weight"].shape
    fleets = len(inputs["fished"])

    scale_at = np.zeros((sources, years, 3), dtype=np.int64)
    if "log_catch_scale" in at:
        scale_at[:fleets, :, 0] = at["log_catch_scale"] @ inputs["unreported"]
    survey_parts = (
        at["log_catchability"][:, None],
        at.get("year_effect", 0),
        at.get("catchability_drift", 0),
    )
    for which, part_at in enumerate(survey_parts):
        scale_at[fleets:, :, which] = part_at

    needed = np.zeros((sources, years, ages))
    np.add.at(needed, (totals.source, totals.year), totals.weights)
    needed[samples.source, samples.year] += samples.covered[samples.source, samples.year]

    # A parameter of −1 is none, and so finds this 0.
    selectivity_at = np.append(at["selectivity_parameters"], 0)
    return Fishery(
        numbers_at=at["log_numbers"],
        f_at=at["log_f"][:, :, inputs["f_column"]],
        fished=inputs["fished"],
        m_at=int(at["m"]),
        m_is_free=not priors["m"].fixed,
        mortality=inputs["mortality"],
        drift_at=at.get("mortality_drift", np.zeros(years, np.int64)),
        curve_used=inputs["curve_used"],
        curve_scale=inputs["curve_scale"],
        curve_at=selectivity_at[inputs["curve_parameter"]],
        timing=inputs["timing"],
        scale_at=scale_at,
        needed=needed > 0,
    )


def _renewal(form: Form, inputs: Arrays, at: Arrays) -> Renewal:
    return Renewal(
        level_at=int(at["mean_log_recruitment"]),
        steepness_at=int(at.get("steepness", 0)),
        is_random_walk=form.recruitment == "random-walk",
        has_curve=form.has_curve,
        is_ricker=form.recruitment == "ricker",
        recruitment_lag=int(inputs["recruitment_lag"]),
        unfished_per_recruit=float(inputs["unfished_per_recruit"]),
        fecundity=inputs["fecundity"],
        spawning_time=float(inputs["spawning_time"]),
        plus_group=bool(inputs["plus_group"]),
    )


def tables_of(form: Form, inputs: Arrays, priors: Priors, at: Arrays) -> Tables:
    """``at`` has each variable's positions in the kernel's vector."""
    gathered = _gather_terms(form, inputs, priors, at)
    linear = Linear(*_joined(gathered.linear))
    totals = _totals(inputs)
    samples = _samples(form, inputs, at)

    # Z's entries, and a cell's own, bound those of every row.
    sources, years, ages = inputs["weight"].shape
    per_cell = 3 * len(inputs["fished"]) + 9
    cells = years * ages * (sources + 5) + np.count_nonzero(totals.weights)
    return Tables(
        entries=int(per_cell * cells + 3 * len(linear.mean) + 1),
        fishery=_fishery(inputs, priors, at, totals, samples),
        renewal=_renewal(form, inputs, at),
        totals=totals,
        linear=linear,
        terms=Terms(*_joined(gathered.terms)),
        samples=samples,
    )
