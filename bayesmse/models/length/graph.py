"""The equations of a stock with growth, as parts of the PyMC model in context.

The last axis is sex and age, or length. Numbers and spawning are per unfished recruit, until R0 scales them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Tensor
from bayesmse.models.length.limit import limit_points
from bayesmse.models.length.stock_inputs import has_sexes
from bayesmse.numerics.tensors import Kernel
from bayesmse.population import growth
from bayesmse.population.equations import beverton_holt, beverton_holt_equilibrium, caught
from bayesmse.population.fishing_down import fish_down
from bayesmse.population.fishing_down_gradient import fish_down_gradient
from bayesmse.priors.prior import STATED, Priors
from bayesmse.priors.variables import prior_variable

Data = dict[str, Tensor]
_TRACE = 1e-200  # keeps a ratio defined at an age that no one catches


class BySex(NamedTuple):
    female: Tensor
    male: Tensor

    def where(self, is_male: Tensor) -> Tensor:
        """Return the males' value where ``is_male`` is 1, and the females' where it is 0."""
        return self.female + is_male * (self.male - self.female)


class Biology(NamedTuple):
    mortality: Tensor  # by age
    start_key: Tensor  # each age's shares by length, at the start of the year
    middle_key: Tensor  # and in its middle
    weight: Tensor  # by age and length, in kg
    mature: Tensor  # by length
    eggs: Tensor  # of a fish of each age, in kg of mature female
    steepness: Tensor


class History(NamedTuple):
    unfished_recruits: Tensor  # R0, in thousands if the catch is in tonnes
    per_recruit: Tensor  # S0 over R0
    depletion: Tensor  # by year
    f: Tensor  # by year and fishery
    numbers: Tensor  # by ``kept`` year and age
    selected: Tensor  # by fishery and age
    weighed: Tensor  # the same, times the weight of the fish selected
    luck: Tensor  # each year's recruits over the curve's


class Limit(NamedTuple):
    """The fisheries in their recent mix, at the limit F."""

    share: Tensor  # of F, by fishery and age
    selectivity: Tensor
    catch_weight: Tensor
    f: Tensor
    spr: Tensor
    depletion: Tensor


def _by_sex(name: str, priors: Priors) -> BySex:
    female = prior_variable(name, priors[name])
    if f"{name}_male" not in priors:
        return BySex(female, female)
    return BySex(female, prior_variable(f"{name}_male", priors[f"{name}_male"]))


def biology(priors: Priors, data: Data) -> Biology:
    """Weight and spawning are averaged over the lengths at each age, and not taken at the mean length."""
    male = data["male"]
    ages = data["ages"]
    lengths = data["population_middles"]

    # Growth is von Bertalanffy's, and lengths at age are normal.
    asymptote = _by_sex("asymptotic_length", priors)
    mortality = _by_sex("m", priors).where(male)
    rate = _by_sex("growth_rate", priors).where(male)
    t0 = _by_sex("t0", priors).where(male)
    cv = _by_sex("length_cv", priors).where(male)
    plus_group_survival = data["oldest"] * pt.exp(-mortality)
    at_start = growth.mean_length(ages, asymptote.where(male), rate, t0, plus_group_survival, pt)
    at_middle = growth.mean_length(ages + 0.5, asymptote.where(male), rate, t0, plus_group_survival, pt)
    start_key = growth.length_key(at_start, cv, data["edges"], pt)
    middle_key = growth.length_key(at_middle, cv, data["edges"], pt)
    pm.Deterministic("length_at_age", at_start, dims="sex_age")
    pm.Deterministic("mid_year_length", at_middle, dims="sex_age")
    pm.Deterministic("length_cv_at_age", cv, dims="sex_age")

    # W = a L^b.
    a = _by_sex("weight_scalar", priors)
    b = _by_sex("weight_exponent", priors)
    weight = BySex(a.female * lengths**b.female, a.male * lengths**b.male)

    # Maturity is logistic in length, and only females spawn.
    length_50 = prior_variable("maturity_length", priors["maturity_length"])
    length_95 = 1.2 * length_50
    if "maturity_length_95" in priors:
        length_95 = prior_variable("maturity_length_95", priors["maturity_length_95"])
    mature = growth.maturity(lengths, length_50, pt.maximum(length_95, 1.01 * length_50), pt)
    output = pm.Deterministic("maturity", mature, dims="population_length") * weight.female
    if "fecundity_exponent" in priors:
        exponent = prior_variable("fecundity_exponent", priors["fecundity_exponent"])
        output = output * (lengths / asymptote.female) ** (exponent - b.female)
    female = 1 - male if has_sexes(priors) else 0.5
    eggs = (start_key * output).sum(axis=1) * female * (ages > 0)

    steepness = prior_variable("steepness", priors["steepness"])
    return Biology(mortality, start_key, middle_key, weight.where(male[:, None]), mature, eggs, steepness)


def steady_recruitment(data: Data) -> Tensor:
    """Return the luck of a stock that recruits by its curve in every year."""
    return pt.ones(data["catch"].shape[0] + 1)


def varying_recruitment(sigma: Tensor, data: Data) -> Tensor:
    """Return each year's luck, which is lognormal with a mean of one in the years that have a deviation."""
    deviations = sigma * pm.Normal("recruitment_deviation", dims="deviation_year") - sigma**2 / 2
    return pt.exp((deviations[:, None] * data["deviation_place"]).sum(axis=0))


def _per_recruit(total: Tensor, priors: Priors, data: Data) -> Tensor:
    """Return the numbers at equilibrium under a constant Z, from one recruit of both sexes together."""
    survivorship = pt.exp(-(data["younger"] * total).sum(axis=1))
    with_plus_group = survivorship / (1 - data["oldest"] * pt.exp(-total))
    return with_plus_group / 2 if has_sexes(priors) else with_plus_group


def _pullback(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor], pulls: Sequence[Tensor]
) -> dict[int, Tensor]:
    """Give PyTensor the gradient of `fish_down` in each of its arguments that vary by draw."""
    by_outputs = []
    for pull, output in zip(pulls, outputs, strict=True):
        is_used = isinstance(pull.type, pt.TensorType)
        by_outputs.append(pull if is_used else pt.zeros_like(output))
    scale = outputs[0]
    by_depletion, by_steepness, *by_arrays = Kernel(fish_down_gradient, (1, 1, 1, 1, 1, 2, 2, 1))(
        *inputs, scale, *by_outputs
    )
    gradients = [by_depletion, by_steepness, *(gradient[None] for gradient in by_arrays)]
    return {at: pt.specify_shape(gradient, inputs[at].type.shape) for at, gradient in enumerate(gradients)}


def history(
    life: Biology, curves: Tensor, luck: Tensor, priors: Priors, data: Data, is_final: bool
) -> History:
    """Find the R0 that the catches bring to the prior's depletion. ``curves`` are by fishery and length.

    Unless that prior ``is_final``, and so of the last SSB over S0, it takes another name than ``depletion``.
    """
    selected = curves @ life.middle_key.T
    weighed = curves @ (life.middle_key * life.weight).T
    landed = weighed + data["counted"][:, None] * (selected - weighed)

    # The stock starts at equilibrium: unfished, or under the first fishery's initial F.
    initial = _per_recruit(life.mortality, priors, data)
    per_recruit = (initial * life.eggs).sum()
    if "initial_f" in priors:
        initial_f = prior_variable("initial_f", priors["initial_f"])
        fished = _per_recruit(life.mortality + initial_f * selected[0], priors, data)
        recruits = beverton_holt_equilibrium((fished * life.eggs).sum() / per_recruit, life.steepness)
        trace = 1e-3 / (5 * life.steepness - 1)
        initial = fished * pt.maximum(recruits, trace)

    name = "depletion" if is_final else "depletion" + STATED
    stated = prior_variable("depletion", priors["depletion"], variable=name)
    eggs = life.eggs / per_recruit
    draw = (stated, life.steepness, initial, life.mortality, eggs, selected, landed, luck, data["catch"])
    # A kernel takes only arrays, and a row for each draw.
    found = Kernel(fish_down, (1, 2, 3, 3), _pullback, rows=len(draw))(
        *(value[None] for value in draw),
        data["kept"],
        data["sexes"][None],
        data["depletion_position"][None],
        data["depletion_is_dynamic"][None],
    )
    scale, depletion, f, numbers = (rows[0] for rows in found)
    if not is_final:
        pm.Deterministic("depletion", depletion[-1])
    return History(1 / scale, per_recruit, depletion, f, numbers, selected, weighed, luck)


def limit(life: Biology, past: History, data: Data) -> Limit:
    """Find the limit F, with the fisheries in their recent mix."""
    recent_f = (data["recent"][:, None] * past.f).sum(axis=0)[:, None]
    mix = recent_f / (recent_f * past.selected).sum(axis=0).max()
    selectivity = (mix * past.selected).sum(axis=0) + _TRACE
    catch_weight = (mix * past.weighed).sum(axis=0) / selectivity
    draw = (selectivity, life.mortality, catch_weight, life.eggs, life.steepness)
    found = Kernel(limit_points, (1, 1, 1), rows=len(draw))(
        *(value[None] for value in draw), data["proxy_spr"][None], data["sexes"][None]
    )
    f, spr, depletion = (rows[0] for rows in found)
    return Limit(mix * past.selected / selectivity, selectivity, catch_weight, f, spr, depletion)


def ofl(life: Biology, past: History, at_limit: Limit, row: int) -> Tensor:
    """Return Baranov's catch at the limit F, in one of the ``kept`` years."""
    fishing = at_limit.f * at_limit.selectivity
    numbers = caught(past.numbers[row], fishing, life.mortality + fishing, pt)
    return past.unfished_recruits * (numbers * at_limit.catch_weight).sum()


def add_advice(life: Biology, past: History, at_limit: Limit, multiple: Tensor = 1.0) -> None:
    """Name the last state, the series and the OFL, of a stock that is a ``multiple`` of the model's."""
    r0 = pm.Deterministic("unfished_recruitment", past.unfished_recruits * multiple)
    pm.Deterministic("next_selectivity", at_limit.selectivity, dims="sex_age")
    pm.Deterministic("next_mortality", life.mortality, dims="sex_age")
    pm.Deterministic("next_catch_weight", at_limit.catch_weight, dims="sex_age")
    pm.Deterministic("next_fecundity", life.eggs, dims="sex_age")
    pm.Deterministic("next_numbers", r0 * past.numbers[-1], dims="sex_age")
    pm.Deterministic("next_fleet_share", at_limit.share, dims=("fishery", "sex_age"))
    pm.Deterministic(
        "next_fleet_weight", past.weighed / (past.selected + _TRACE), dims=("fishery", "sex_age")
    )

    s0 = pm.Deterministic("ssb_unfished", r0 * past.per_recruit)
    pm.Deterministic("full_f_limit", at_limit.f)
    pm.Deterministic("limit_spr", at_limit.spr)
    pm.Deterministic("ssb_msy", s0 * at_limit.depletion)

    pm.Deterministic("ssb", s0 * past.depletion, dims="year")
    pm.Deterministic("b_bmsy", past.depletion / at_limit.depletion, dims="year")
    pm.Deterministic(
        "recruitment", r0 * beverton_holt(past.depletion, life.steepness) * past.luck, dims="year"
    )
    # The catch is known, so a stock that is larger by some multiple was fished that much less hard.
    f = (past.f @ past.selected).max(axis=1) / multiple
    pm.Deterministic("full_f", f, dims="catch_year")
    pm.Deterministic("f", f.copy(), dims="catch_year")
    pm.Deterministic("f_fmsy", f / at_limit.f, dims="catch_year")
    pm.Deterministic("ofl", ofl(life, past, at_limit, row=-1) * multiple)
