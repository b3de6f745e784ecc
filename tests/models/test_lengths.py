"""The models with growth, against Stock Synthesis, a plain simulation and differences."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from hypothesis import given, strategies as st
from scipy import special, stats

import bayesmse
from bayesmse import SSS, Assessment, CatchAtLength, InputError, read_data
from bayesmse.advice.result.reopen import reopen
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.examples.invent import grouper
from bayesmse.inference.plain import PlainModel
from bayesmse.models.length import doubts
from bayesmse.observation import lengths as sampled
from bayesmse.population.fishing_down import fish_down
from bayesmse.population.fishing_down_gradient import fish_down_gradient
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree

COUNCILS = (
    "quillback-washington",
    "copper-washington",
    "squarespot-california",
    "copper-south-california",
    "copper-oregon",
    "quillback-oregon",
)
BIOLOGY = {"m": 0.15, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
UNCERTAIN = BIOLOGY | {
    "m": "lognormal(median=0.15, sigma=0.31)",
    "asymptotic_length": "lognormal(median=80, sigma=0.03)",
}


@pytest.fixture
def councils(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments/lengths")
    import councils

    return councils


@pytest.mark.thorough
@pytest.mark.parametrize("name", COUNCILS)
def test_the_equations_are_stock_synthesis(name, stocks, councils):
    folder = stocks / "lengths" / name
    series = pd.read_csv(folder / "peer_timeseries.csv", index_col="year")
    theirs = pd.read_csv(folder / "biology.csv", index_col=0)["female"]
    data = AgeSettings(bins="lower").apply(councils.data(folder))
    settings = councils.settings(folder)
    curves = pd.read_csv(folder / "peer_selectivity.csv", index_col="fleet").iloc[:, 7:]
    spawning = series["spawning_output"].loc[:2021].to_numpy()

    class Theirs(CatchAtLength):
        def selectivity_at_length(self, priors, data):
            return pt.as_tensor(curves.loc[inputs["curve"]].to_numpy())

    model = Theirs(
        in_numbers=tuple(settings["in_numbers"]),
        spr=0.5,
        max_age=int(theirs["plus_age"]),
        weighting="stated",
        deviations_from=int(data.years[0]),
    )
    priors = Assessment(model, councils.biology(folder) | {"sigma_recruitment": 1}).priors_for(data)
    inputs = model.inputs(data, priors)
    middles = curves.columns.astype(float).to_numpy()
    inputs |= {
        "population_length": middles,
        "population_middles": middles,
        "edges": np.array([-1e5, *(middles[1:] + middles[:-1]) / 2, 1e5]),
    }
    bins = np.maximum(np.searchsorted(data.lengths.edges, middles) - 1, 0)
    inputs["to_bins"] = np.eye(len(inputs["length"]))[bins]
    inputs["depletion_is_dynamic"] = np.array(0)
    inputs["deviation_year"] = inputs["year"]
    inputs["deviation_place"] = np.eye(len(spawning))
    # Their recruits hold their deviations, and the 0.1 that they add to the spawning output.
    depletion = spawning / spawning[0]
    h = theirs["steepness"]
    r0 = pd.read_csv(folder / "peer_advice.csv", index_col=0)["value"]["Recr_Virgin"]
    luck = series["recruits"].loc[:2021].to_numpy() / r0
    luck /= 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
    draws = {"depletion_as_stated": depletion[-1:], "recruitment_deviation": np.log(luck)[None] + 0.5}
    if data.indices:
        draws["index_level"] = np.ones((1, 1))
        draws["sigma_index"] = np.ones((1, 1))
    plain = PlainModel(model.build(inputs, priors), inputs)
    ours = {key: rows[0] for key, rows in plain.complete(draws).items()}

    assert ours["unfished_recruitment"] == pytest.approx(series["recruits"].iloc[0] / luck[0], rel=1e-3)
    assert ours["ssb"] / ours["ssb"][0] == pytest.approx(depletion, rel=1e-3)
    expected = pd.read_csv(folder / "peer_lengths.csv")
    expected = expected.assign(
        source=expected["fleet"] + (", " + expected["sex"]).where(expected["sex"] != "both", "")
    )
    cells = expected.groupby("sample")["sex"].transform("size") * len(inputs["length"])
    shares = (
        expected.iloc[:, 4:-1].mul(1 + cells * theirs["added_to_proportions"], axis=0)
        - theirs["added_to_proportions"]
    )
    shares = shares.div(shares.sum(axis=1), axis=0).groupby([expected["source"], expected["year"]]).first()
    wanted = shares.loc[list(zip(inputs["sample_source"], inputs["sample_year"], strict=True))].to_numpy()
    assert ours["lengths_mean"] * (1 + sampled.STRAYS * wanted.shape[1]) - sampled.STRAYS == pytest.approx(
        wanted, abs=1e-3
    )

    # Their OFL keeps the fleets in shares of its own.
    stock = model.stock({key: value[None] for key, value in ours.items()}, data, inputs)
    last = pd.read_csv(folder / "peer_forecast.csv").iloc[-1]
    keyed = np.diff(
        stats.norm.cdf(
            inputs["edges"], ours["mid_year_length"][:, None], 0.1 * ours["mid_year_length"][:, None]
        )
    )
    by_length = sum(last[f"f_{fleet}"] * curves.loc[fleet].to_numpy() for fleet in data.lengths.fleets)
    biology = councils.biology(folder)
    weight = np.array(
        [
            biology.get(f"weight_scalar{sex}", biology["weight_scalar"])
            * middles ** biology.get(f"weight_exponent{sex}", biology["weight_exponent"])
            for sex in ("", "_male")
        ]
    )
    stock.selectivity = (keyed @ by_length)[None]
    stock.catch_weight = (keyed * weight[inputs["male"].astype(int)]) @ by_length / stock.selectivity
    assert stock.catch_for(stock.f_at_spr(0.5))[0] == pytest.approx(
        councils.their_advice(folder)[1], rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in COUNCILS if name != "copper-oregon"])  # It has two optima.
def test_the_mode_is_stock_synthesis(name, stocks, councils):
    folder = stocks / "lengths" / name
    assert councils.depletion_as_they_fit_it(folder) == pytest.approx(
        councils.their_advice(folder)[0], abs=0.02
    )


def two_sexes(rng, is_dynamic):
    """Return the arguments of `fish_down`: those with a row for one draw, and the rest."""
    years = 14
    ages = np.tile(np.arange(9.0), 2)
    mortality = np.repeat([0.2, 0.3], 9)
    unfished = np.exp(-mortality * ages) / (1 - (ages == 8) * np.exp(-mortality)) / 2
    eggs = ages**2 * (np.arange(18) < 9)
    selected = special.expit(ages - np.array([[2.0], [4.0]]))
    catch = rng.uniform(0, 100, (years, 2)) * (rng.random((years, 2)) > 0.2)
    draw = {
        "depletion": np.array(0.3),
        "steepness": np.array(0.7),
        "initial": 0.9 * unfished,
        "mortality": mortality,
        "eggs": eggs / (unfished @ eggs),
        "selected": selected,
        "landed": selected * ages,
        "luck": rng.lognormal(0, 0.3, years + 1),
    }
    shared = {
        "catch": catch[None],
        "kept": np.array([3, years]),
        "sexes": np.array([2]),
        "depletion_position": np.array([12]),
        "is_dynamic": np.array([int(is_dynamic)]),
    }
    return {name: value[None] for name, value in draw.items()}, shared


@pytest.mark.thorough
@given(st.integers(0, 10**6), st.booleans())
def test_the_catches_are_taken_and_the_gradient_is_that_of_differences(seed, is_dynamic):
    rng = np.random.default_rng(seed)
    rows, shared = two_sexes(rng, is_dynamic)
    found = fish_down(**rows, **shared)
    scale, spawners, f, numbers = (output[0] for output in found)
    if np.isnan(scale):
        return
    total = rows["mortality"][0] + f[3] @ rows["selected"][0]
    caught = f[3] * (rows["landed"][0] @ (numbers[0] * -np.expm1(-total) / total))
    assert caught == pytest.approx(scale * shared["catch"][0, 3], rel=1e-7)
    if not is_dynamic:
        assert spawners[12] == pytest.approx(0.3)

    pulls = [rng.standard_normal(output.shape) for output in found]
    steps = {name: 1e-5 * value * rng.standard_normal(value.shape) for name, value in rows.items()}

    def pulled(sign):
        moved = fish_down(**{name: rows[name] + sign * steps[name] for name in rows}, **shared)
        return sum((output * pull).sum() for output, pull in zip(moved, pulls, strict=True))

    slopes = fish_down_gradient(*rows.values(), *shared.values(), found[0], *pulls)
    predicted = sum((slope * step).sum() for slope, step in zip(slopes, steps.values(), strict=True))
    assert predicted == pytest.approx((pulled(1) - pulled(-1)) / 2, rel=2e-3, abs=1e-7)


@pytest.mark.parametrize("shift", [0.1, 0.4])
def test_effective_sizes_are_those_of_the_true_scatter(shift):
    middles = np.arange(10.0, 70)
    years = np.arange(300)
    rng = np.random.default_rng(0)
    means = 42 - years / 100 + 6 * shift * rng.standard_normal(300)
    counts = rng.multinomial(200, special.softmax(stats.norm.logpdf(middles, means[:, None], 6), axis=1))
    sizes = sampled.effective_sizes(years, counts / 200, np.full(300, 200.0), middles)
    assert sizes == pytest.approx(1 / (1 / 200 + shift**2), rel=3 * math.sqrt(2 / 300))


@pytest.mark.thorough
def test_sss_is_a_plain_age_structured_stock():
    """A textbook simulation, from its R0 and at its F, takes the catches and ends at the depletion."""
    priors = BIOLOGY | {"length_cv": 0.1, "steepness": 0.7, "depletion": 0.35}
    data = read_data("example:snapper")
    fit = Assessment(SSS(spr=0.4), priors, draws=10, defaults="published").fit(data, np.random.default_rng(0))
    draws = {name: rows[0] for name, rows in fit.draws.items()}
    stock = fit.forecast
    selected, weight, eggs = (draws[f"next_{name}"] for name in ("selectivity", "catch_weight", "fecundity"))
    numbers = draws["unfished_recruitment"] * np.exp(-0.15 * np.arange(len(eggs)))
    numbers[-1] /= -math.expm1(-0.15)
    unfished = numbers @ eggs
    for f, catch in zip(draws["f"], data.catch, strict=True):
        z = 0.15 + f * selected
        assert (numbers * weight * f * selected / z * -np.expm1(-z)).sum() == pytest.approx(catch, rel=1e-6)
        left = numbers * np.exp(-z)
        numbers = np.array([0, *left[:-2], left[-2:].sum()])
        numbers[0] = draws["unfished_recruitment"] * 2.8 / (0.3 * unfished / (numbers @ eggs) + 2.5)
    assert (numbers @ eggs / unfished, stock.depletion[0], stock.spr_at(stock.f_limit)[0]) == pytest.approx(
        (0.35, 0.35, 0.4)
    )
    assert stock.ofl[0] == pytest.approx(draws["ofl"])
    # Left alone, the forecast returns to the unfished stock.
    for _ in range(150):
        stock = stock.after(0.0)
    assert stock.depletion[0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("priors", "settings", "message"),
    [
        ({"asymptotic_length": 800, "maturity_length": 450}, {}, "the longest fish are about"),
        ({}, {"length_unit": "mm"}, "the longest fish are about"),
        ({"maturity_length": 450}, {}, "both in cm"),
        ({}, {"domed": "trawl"}, "unknown fleet 'trawl'"),
        ({}, {"in_numbers": "commercial catch"}, "needs weight_scalar"),
        ({}, {"blocks": [1970]}, "'blocks' takes years"),
    ],
)
def test_what_cannot_be_right_is_refused(priors, settings, message):
    with pytest.raises(InputError, match=message):
        bayesmse.assess("example:grouper", "catch-at-length", priors=BIOLOGY | priors, settings=settings)


@pytest.mark.parametrize(
    ("asymptote", "failed"), [(80, []), (50, ["oversized_fish"]), (140, ["longest_fish"])]
)
def test_a_growth_curve_that_does_not_suit_the_fish_fails_a_check(asymptote, failed):
    data = read_data("example:grouper")
    # The last bin is open, so a fish in it could be of any length.
    samples = tuple(replace(one, shares=np.append(one.shares[:-1], 0)) for one in data.lengths.samples)
    data = replace(data, lengths=replace(data.lengths, samples=samples))
    priors = Assessment(CatchAtLength(), BIOLOGY | {"asymptotic_length": asymptote}).priors_for(data)
    assert [check.code for check in doubts.growth_checks(data, priors) if check.level == "failure"] == failed


@pytest.mark.parametrize(
    ("unfished", "sd", "level"), [(0.3, 0.2, "passed"), (0.5, 0.2, "failure"), (0.3, 0.28, "failure")]
)
def test_data_that_do_not_bound_the_size_fail_a_check(unfished, sd, level):
    assert doubts.size_check({}, {"flat_unfished": unfished, "flat_sd": sd}).level == level


def test_the_findings_say_what_was_assumed():
    grouper = read_data("example:grouper")
    data = replace(grouper, indices=(bayesmse.Index("logbooks", np.ones(len(grouper.years))),))
    sampled_fleets = tuple(dict.fromkeys(sample.fleet for sample in data.lengths.samples))
    model = CatchAtLength(spr=0.4, domed=sampled_fleets, weighting="stated")
    varied = np.array([0.2, 0.3])
    draws = {"depletion": varied, "m": varied, "asymptotic_length": np.full(2, 80.0), "length_cv": varied}
    findings = model.findings(draws, data, Assessment(model, BIOLOGY).priors_for(data), {})
    cautions = {finding.code: finding.values for finding in findings if finding.level == "caution"}
    assert cautions["proxy_reference_points"]["spr"] == 0.4
    assert cautions["domed_selectivity"] == {"fleets": list(sampled_fleets), "none_flat": True}
    assert cautions["borrowed_selectivity"]["fleets"] == ["logbooks"]
    assert cautions["length_interval_too_narrow"] == {"fixed": ["asymptotic_length"], "stated_sizes": True}


@pytest.mark.filterwarnings("ignore:Failed check")
def test_the_invented_stock_is_recovered_and_serves_every_job(tmp_path, long):
    model = CatchAtLength(spr=0.4)
    result = bayesmse.assess("example:grouper", Assessment(model, UNCERTAIN, draws=80, hindsight=int(long)))
    assert bayesmse.save(result, tmp_path).is_file() and (tmp_path / "figures/length-fits.png").is_file()
    low, high = np.quantile(result["posterior"]["depletion"], [0.05, 0.95])
    assert low < grouper().biomass[-1] < high
    # The lengths leave the biology as wide as it was, but for what the prior on depletion rules out.
    assert np.log(result["posterior"]["asymptotic_length"].values).std() == pytest.approx(0.03, rel=0.25)
    stored = bayesmse.load(tmp_path)
    reopened = reopen(from_tree(stored, AssessmentResult))
    assert reopened.fit.forecast.ofl == pytest.approx(result["posterior"]["ofl"].values[0])
    if not long:
        return

    # Short runs of NUTS give what the corrected Laplace draws do.
    fit = Assessment(model, UNCERTAIN, method="mcmc", draws=30).fit(
        read_data("example:grouper"), np.random.default_rng(0)
    )
    assert (
        stats.ks_2samp(np.unique(fit.draws["depletion"]), np.unique(result["posterior"]["depletion"])).pvalue
        > 0.001
    )

    procedure = bayesmse.Procedure(Assessment(model, UNCERTAIN, draws=10), interval=3)
    results = bayesmse.evaluate(bayesmse.Conditioned(stored, years=6), procedure, replicates=3, workers=1)
    assert not results["summary"]["mean"].sel(metric="failed").any()
    assert bayesmse.rebuild(stored, paths=100)["strategies"].sizes["row"] > 1
    simpler = bayesmse.assess("example:grouper", SSS(spr=0.4), priors=UNCERTAIN, settings={"draws": 200})
    assert bayesmse.ensemble({"lengths": stored, "catches": simpler}, weights="equal")["advice"]["abc"][0] > 0
