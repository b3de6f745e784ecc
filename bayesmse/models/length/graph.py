"""The equations of a stock with growth. The last axis is sex and age, or length."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Tensor
from bayesmse.models.length.inputs import has_sexes
from bayesmse.numerics.tensors import Kernel
from bayesmse.observation import lengths as sampled
from bayesmse.observation.compositions import COMPOSITIONS
from bayesmse.population import growth
from bayesmse.population.equations import caught
from bayesmse.population.fishing_down import fish_down, fish_down_gradient, limit_points
from bayesmse.priors.prior import STATED, Priors
from bayesmse.priors.variables import prior_variable

Containers = dict[str, Tensor]


class Biology(NamedTuple):
    mortality: Tensor
    keys: tuple[Tensor, Tensor]  # at the start of the year, and its middle
    weight: Tensor  # by age and length, in kg
    mature: Tensor  # by length
    eggs: Tensor  # of a fish of each age, in kg of mature female
    steepness: Tensor


class History(NamedTuple):
    """Numbers and spawning are per unfished recruit. Numbers are those of the ``kept`` years."""

    recruits: Tensor  # R0, in thousands if the catch is in tonnes
    per_recruit: Tensor  # S0 over R0
    depletion: Tensor
    f: Tensor  # by year and fishery
    numbers: Tensor
    selected: Tensor  # by fishery and age
    weighed: Tensor  # the same, times the weight of the fish selected
    luck: Tensor


def biology(priors: Priors, data: Containers) -> Biology:
    """Weight and spawning are averaged over the lengths at each age, and not taken at the mean length."""
    male, middles = data["male"], data["population_middles"]

    def by_sex(name: str) -> tuple[Tensor, Tensor]:
        female = prior_variable(name, priors[name])
        return female, prior_variable(own, priors[own]) if (own := f"{name}_male") in priors else female

    def by_age(values: tuple[Tensor, Tensor]) -> Tensor:
        return values[0] + male * (values[1] - values[0])

    sizes = by_sex("asymptotic_length")
    mortality, rate, t0, cv = (by_age(by_sex(name)) for name in ("m", "growth_rate", "t0", "length_cv"))
    older = data["oldest"] * pt.exp(-mortality)
    start, middle = (
        growth.mean_length(data["ages"] + t, by_age(sizes), rate, t0, older, pt) for t in (0, 0.5)
    )
    keys = growth.length_key(start, cv, data["edges"], pt), growth.length_key(middle, cv, data["edges"], pt)
    pm.Deterministic("length_at_age", start, dims="sex_age")
    pm.Deterministic("mid_year_length", middle, dims="sex_age")
    pm.Deterministic("length_cv_at_age", cv, dims="sex_age")

    scalars, exponents = by_sex("weight_scalar"), by_sex("weight_exponent")
    of_female, of_male = (
        scalar * middles**exponent for scalar, exponent in zip(scalars, exponents, strict=True)
    )
    half = prior_variable("maturity_length", priors["maturity_length"])
    most = prior_variable(name, priors[name]) if (name := "maturity_length_95") in priors else 1.2 * half
    mature = growth.maturity(middles, half, pt.maximum(most, 1.01 * half), pt)
    output = pm.Deterministic("maturity", mature, dims="population_length") * of_female
    if (name := "fecundity_exponent") in priors:
        output *= (middles / sizes[0]) ** (prior_variable(name, priors[name]) - exponents[0])
    eggs = (keys[0] * output).sum(axis=1) * (1 - male if has_sexes(priors) else 0.5) * (data["ages"] > 0)
    weight = of_female + male[:, None] * (of_male - of_female)
    return Biology(mortality, keys, weight, mature, eggs, prior_variable("steepness", priors["steepness"]))


def _pullback(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor], pulls: Sequence[Tensor]
) -> dict[int, Tensor]:
    pulls = [
        pull if isinstance(pull.type, pt.TensorType) else pt.zeros_like(output)
        for pull, output in zip(pulls, outputs, strict=True)
    ]
    depletion, scalars, by_age = Kernel(fish_down_gradient, (1, 1, 2))(*inputs, outputs[0], *pulls)
    split = 3 + inputs[5].shape[1]
    rows = (by_age[0], by_age[1], by_age[2], by_age[3:split], by_age[split:], scalars[1:])
    found = [depletion, scalars[:1], *(row[None] for row in rows)]
    return {at: pt.specify_shape(value, inputs[at].type.shape) for at, value in enumerate(found)}


def history(
    life: Biology, curves: Tensor, luck: Tensor, priors: Priors, data: Containers, renamed: bool
) -> History:
    """Find the R0 that the catches bring to the prior's depletion. ``curves`` are by fishery and length."""
    selected, weighed = curves @ life.keys[1].T, curves @ (life.keys[1] * life.weight).T
    landed = weighed + data["counted"][:, None] * (selected - weighed)

    def equilibrium(total: Tensor) -> Tensor:
        alive = pt.exp(-(data["younger"] * total).sum(axis=1)) / (1 - data["oldest"] * pt.exp(-total))
        return alive / (1 + has_sexes(priors))

    initial = equilibrium(life.mortality)
    per_recruit, h = (initial * life.eggs).sum(), life.steepness
    if "initial_f" in priors:
        initial = equilibrium(life.mortality + prior_variable("initial_f", priors["initial_f"]) * selected[0])
        initial *= pt.maximum(4 * h - (1 - h) * per_recruit / (initial * life.eggs).sum(), 1e-3) / (5 * h - 1)
    stated = prior_variable("depletion", priors["depletion"], variable="depletion" + STATED * renamed)
    draw = (stated, h, initial, life.mortality, life.eggs / per_recruit, selected, landed, luck)
    solve = Kernel(fish_down, (1, 2, 3, 3), _pullback, rows=len(draw))
    found = solve(*(value[None] for value in draw), data["catch"], data["kept"], data["options"])
    scale, depletion, f, numbers = (rows[0] for rows in found)
    if renamed:
        pm.Deterministic("depletion", depletion[-1])
    return History(1 / scale, per_recruit, depletion, f, numbers, selected, weighed, luck)


def advice(life: Biology, past: History, data: Containers, error: Callable[[Callable], Tensor]) -> None:
    """Name the series and the last state. ``error`` turns the OFL of a kept year into a multiple of R0."""
    by_fishery = (data["recent"][:, None] * past.f).sum(axis=0)[:, None]
    by_fishery /= (by_fishery * past.selected).sum(axis=0).max()
    selectivity = (by_fishery * past.selected).sum(axis=0) + 1e-200
    weight = (by_fishery * past.weighed).sum(axis=0) / selectivity
    state = {
        "selectivity": selectivity,
        "mortality": life.mortality,
        "catch_weight": weight,
        "fecundity": life.eggs,
    }
    draw = (value[None] for value in (*state.values(), life.steepness))
    f_limit, spr, target = (
        rows[0] for rows in Kernel(limit_points, (1, 1, 1), rows=5)(*draw, data["limit_options"])
    )

    def ofl(row: int) -> Tensor:
        fishing = f_limit * selectivity
        return (
            past.recruits * (caught(past.numbers[row], fishing, life.mortality + fishing, pt) * weight).sum()
        )

    multiple, h = error(ofl), life.steepness
    recruits = pm.Deterministic("unfished_recruitment", past.recruits * multiple)
    for name, value in (state | {"numbers": recruits * past.numbers[-1]}).items():
        pm.Deterministic(f"next_{name}", value, dims="sex_age")
    pm.Deterministic(
        "next_fleet_share", by_fishery * past.selected / selectivity, dims=("fishery", "sex_age")
    )
    pm.Deterministic(
        "next_fleet_weight", past.weighed / (past.selected + 1e-200), dims=("fishery", "sex_age")
    )
    unfished = pm.Deterministic("ssb_unfished", recruits * past.per_recruit)
    relative = 4 * h * past.depletion / (1 - h + (5 * h - 1) * past.depletion)
    # The catch is known, so a stock that is larger by some multiple was fished that much less hard.
    f = (past.f @ past.selected).max(axis=1) / multiple
    for name, value in {"full_f_limit": f_limit, "limit_spr": spr, "ssb_msy": unfished * target}.items():
        pm.Deterministic(name, value)
    by_year = {"ssb": unfished * past.depletion, "b_bmsy": past.depletion / target}
    for name, value in (by_year | {"recruitment": recruits * relative * past.luck}).items():
        pm.Deterministic(name, value, dims="year")
    for name, value in {"full_f": f, "f": f.copy(), "f_fmsy": f / f_limit}.items():
        pm.Deterministic(name, value, dims="catch_year")
    pm.Deterministic("ofl", ofl(-1) * multiple)


def _present(life: Biology, past: History, data: Containers, rows: Tensor, timing: Tensor) -> Tensor:
    total = life.mortality + past.f[data["kept"][:-1]] @ past.selected
    return sampled.present(past.numbers[rows], total[rows], timing, pt)


def observe_lengths(life: Biology, past: History, curves: Tensor, data: Containers) -> None:
    """Selectivity acts on length, inside the sum over ages: a gear cannot catch an old age's small fish."""
    alive = _present(life, past, data, data["sample_row"], data["sample_timing"]) * data["sample_sexes"]
    early, own = sampled.is_early(data["sample_timing"])[:, None], data["sample_curve"]
    found = (
        ((alive * early) @ life.keys[0] + (alive * ~early) @ life.keys[1]) * (own @ curves) @ data["to_bins"]
    )
    shares = pm.Deterministic("lengths_mean", sampled.as_shares(found), dims=("sample", "length"))
    observed = {"observed": data["observed_lengths"], "dims": ("sample", "length")}
    COMPOSITIONS["multinomial"].observe("lengths", shares, data["sample_size"], pt.ones(()), **observed)


def expected_indices(
    life: Biology, past: History, curves: Tensor, priors: Priors, data: Containers
) -> tuple[Tensor, Tensor]:
    """Return the mean and SD of each log index, which follows the biomass that its curve selects."""
    own, series, early = (
        data["index_curve"] @ curves,
        data["index_series"],
        sampled.is_early(data["index_timing"]),
    )
    weighed = pt.where(early[:, None], *(own @ (key * life.weight).T for key in life.keys))
    alive = _present(life, past, data, data["index_row"], data["index_timing"][series])
    log_biomass, member = (
        pt.log((alive * weighed[series]).sum(axis=1)),
        pt.eq(series, pt.arange(own.shape[0])[:, None]),
    )
    # The level of an index says nothing of the stock's size, so it is free about the data's own.
    level = data["index_offset"] + pm.Normal("index_level", 0, 2, dims="index")
    log_q = level - (member * log_biomass).sum(axis=1) / member.sum(axis=1)
    pm.Deterministic(
        "next_catchability", pt.exp(log_q)[:, None] * weighed / past.recruits, dims=("index", "sex_age")
    )
    added = prior_variable("sigma_index", priors["sigma_index"], dims="index")
    return (
        pm.Deterministic("index_mean", log_q[series] + log_biomass, dims="observation"),
        pm.Deterministic(
            "index_sd", pt.sqrt(data["index_variance"] + added[series] ** 2), dims="observation"
        ),
    )
