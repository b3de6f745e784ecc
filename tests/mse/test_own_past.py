"""An assessment's own past, managed again."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from opened import found, opened

import bayesmse as bm
from bayesmse.cli.main import main
from bayesmse.data.subset import until
from bayesmse.data.validate import validate
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.thorough]
QUICK = {"method": "laplace", "draws": 30, "hindsight": 0}
MODE = {"method": "mode", "hindsight": 0}
M = {"m": "lognormal(median=0.1, sigma=0.3)"}
WITH_DATA = ["fox", "two fleets", "curve", "state-space"]


def two_fleets():
    """The second fleet starts late, and weights drift, so that no year is like the last."""
    data = bm.read_data("example:flounder")
    fleet = data.age.fleets[0]
    share = np.where(np.arange(len(data.years)) < 20, 0, 0.3)
    drift = np.linspace(1.2, 1, len(data.years))[:, None]
    fleets = (
        replace(fleet, catch=fleet.catch * (1 - share), weight=fleet.weight * drift),
        replace(fleet, name="late", catch=fleet.catch * share, sample_size=fleet.sample_size * (share > 0)),
    )
    return replace(data, age=replace(data.age, fleets=fleets, weight=data.age.weight * drift))


@pytest.fixture(scope="module")
def assessed(request):
    """Give an assessment by name, and the year from which it is replayed."""

    @functools.cache
    def fit(name):
        if name == "fox":
            return bm.assess("example:bluefin", bm.Assessment("fox", **QUICK)), 1985
        if name == "two fleets":
            data = two_fleets()
            return bm.assess(data, bm.Assessment("catch-at-age", **QUICK)), int(data.years[15])
        if name == "curve":
            model = bm.CatchAtAge(recruitment="beverton-holt")
            return bm.assess("example:flounder", bm.Assessment(model, **MODE)), int(two_fleets().years[15])
        stocks = request.getfixturevalue("stocks")
        if name == "state-space":
            return bm.assess(stocks / "files/lowestoft_nscod", bm.Assessment("state-space", **MODE)), 1995
        return bm.assess(stocks / "external-assessments" / name), 1995

    return fit


def replayed(tree, year, multiple, replicates=6):
    """Take a multiple of the real catches. Return the outcome, the last data seen, and the dealt draws."""
    real = opened(tree).data
    seen = []

    def rule(forecast, data):
        seen.append(data)
        return multiple * real.catch[forecast.year - real.years[0]]

    stock = bm.Candidates(tree, replay=year).stock
    outcome = simulate(stock, bm.Procedure(rule=rule), Streams(1, range(replicates)))
    assert not outcome.failures
    rows = outcome.reference["posterior_draw"]
    return outcome, seen[-replicates:], {name: one[rows] for name, one in opened(tree).draws().items()}


@pytest.mark.parametrize("name", [*WITH_DATA, "asap_gb_haddock/BASE_3.RDAT", "ss3_hake_2015"])
def test_the_real_catches_give_back_each_draws_history(assessed, name):
    tree, year = assessed(name)
    outcome, _, draws = replayed(tree, year, 1)
    series = outcome.series
    years = len(outcome.years) - 1
    biomass = draws["biomass" if name == "fox" else "ssb"]
    assert series["ssb"] == pytest.approx(biomass[:, : years + 1], rel=1e-7)
    assert series["catch"][0, :-1] == pytest.approx(opened(tree).data.catch[:years])
    assert not np.nansum(series["capped"])
    if name != "fox":
        assert series["recruitment"][:, :-1] == pytest.approx(draws["recruitment"][:, :years], rel=1e-7)
    if name in WITH_DATA:
        f_ratio = series["f"][:, :-1] / outcome.reference["f_limit"][:, None]
        assert f_ratio == pytest.approx(draws["f_fmsy"][:, :years], rel=1e-7)


@pytest.mark.parametrize("name", WITH_DATA)
def test_the_real_catches_give_back_the_real_data(assessed, name):
    tree, year = assessed(name)
    _, seen, _ = replayed(tree, year, 1)
    data = seen[-1]
    real = until(opened(tree).data, int(data.years[-1]))
    pairs = list(zip(data.indices, real.indices, strict=True))
    for ours, theirs in pairs:
        # The last value may not have been reported yet.
        np.testing.assert_allclose(ours.values[:-1], theirs.values[:-1], rtol=1e-7)
    if real.age:
        pairs += zip(data.age.fleets, real.age.fleets, strict=True)
        for ours, theirs in pairs:
            np.testing.assert_allclose(ours.composition[:-1], theirs.composition[:-1], rtol=1e-7)
        for ours, theirs in zip(data.age.fleets, real.age.fleets, strict=True):
            np.testing.assert_allclose(ours.catch, theirs.catch, rtol=1e-7)


def test_other_catches_meet_a_production_models_own_errors_and_residuals(assessed):
    tree, year = assessed("fox")
    real = opened(tree).data
    outcome, seen, draws = replayed(tree, year, 0.5)
    fitted = draws["relative_biomass"]
    wanted = fitted.copy()
    for at in range(year - real.years[0], len(real.years)):
        taken = real.catch[at] / draws["k"]
        luck = (fitted[:, at + 1] + taken) / (fitted[:, at] * (1 - draws["r"] * np.log(fitted[:, at])))
        wanted[:, at + 1] = luck * wanted[:, at] * (1 - draws["r"] * np.log(wanted[:, at])) - taken / 2
    assert outcome.series["ssb"] / outcome.reference["ssb0"][:, None] == pytest.approx(wanted)
    assert (wanted[:, -1] > 1.5 * fitted[:, -1]).all()

    index = np.array([data.indices[0].values for data in seen])
    np.testing.assert_allclose(index[:, :-1], (real.indices[0].values * (wanted / fitted)[:, :-1])[:, :-2])
    assert np.isnan(index[:, -1]).all()  # The CPUE trails the catch by a year, as it really does.


def test_a_closure_leaves_each_cohort_to_natural_mortality(assessed):
    tree, year = assessed("two fleets")
    real = opened(tree).data
    outcome, seen, draws = replayed(tree, year, 0)
    age = real.age
    # By the last year seen, every cohort but those in the plus group was born in the closure.
    last = len(seen[0].years) - 1
    young = np.arange(len(age.ages) - 1)
    lived = [sum(age.natural_mortality[last - back + at, at] for at in range(back)) for back in young]
    numbers = draws["recruitment"][:, last - young] * np.exp(-np.array(lived))

    stock = bm.Candidates(tree, replay=year).stock.start(Streams(1, range(6)))
    for at in range(stock.first_managed, last):
        stock.fish(at, np.zeros(6))
    assert stock.states[last].numbers[:, :-1] == pytest.approx(numbers)
    for data in seen:
        validate(data, "replayed")
        assert not any(fleet.sample_size[outcome.first_managed :].any() for fleet in data.age.fleets)
        survey = data.indices[0]
        assert survey.values[-1] > real.indices[0].values[last]
        assert survey.composition[-1] @ age.ages > real.indices[0].composition[last] @ age.ages


def test_recruits_follow_a_curve_and_fleets_add_up(assessed):
    tree, year = assessed("curve")
    outcome, _, draws = replayed(tree, year, 0.5, replicates=1)
    unfished = np.exp(draws["mean_log_recruitment"]) * tree["constant_data"]["unfished_per_recruit"].item()
    steepness = draws["steepness"]

    def curve(ssb):
        return ssb / (unfished * (1 - steepness) + ssb * (5 * steepness - 1))

    more = curve(outcome.series["ssb"][0, :-2]) / curve(draws["ssb"][0, :-2])
    assert more.max() > 1.02
    assert outcome.series["recruitment"][0, 1:-1] == pytest.approx(more * draws["recruitment"][0, 1:])

    _, seen, _ = replayed(*assessed("two fleets"), 0.5)
    assert sum(fleet.catch for fleet in seen[0].age.fleets) == pytest.approx(seen[0].catch)


def first_advice(tree, year, rule=None):
    candidates = bm.Candidates(tree, replay=year, years=1)
    outcome = simulate(candidates.stock, candidates.procedure(rule), Streams(1, range(1)))
    return outcome.series["advice"][0, outcome.first_managed]


def bluefin_with_a_prompt_index():
    return until(bm.read_data("example:bluefin"), 2000)


@pytest.mark.parametrize(
    "priors",
    [{}, {"depletion": "beta(mean=0.1, sd=0.02)", "recent_f_fmsy": "lognormal(median=3, sigma=0.1)"}],
)
def test_the_first_advice_is_what_the_data_of_the_time_gave(priors):
    """Today's catches, anchor, beliefs and limits must all be forgotten."""
    data = bluefin_with_a_prompt_index()
    rule = bm.FractionOfF(0.75)
    then = bm.assess(data, bm.Assessment("fox", **MODE), rule=rule, last_year=1979)
    in_file = replace(data, priors=priors, status={"depletion": 0.1})
    for today, given in ((data, priors), (in_file, {})):
        now = bm.assess(today, bm.Assessment("fox", given, **MODE), rule=rule, limits={2001: 9000})
        assert first_advice(now, 1980) == pytest.approx(bm.advice_table(then)["abc"].iloc[0], rel=1e-3)


def test_a_belief_that_was_dated_before_the_replay_is_kept():
    data = bluefin_with_a_prompt_index()
    rule = bm.FractionOfF(0.75)
    dated = bm.Assessment(bm.Fox(depletion_year=1975), {"depletion": "beta(mean=0.2, sd=0.02)"}, **MODE)
    now = bm.assess(data, dated, rule=rule)
    then = bm.assess(data, dated, rule=rule, last_year=1979)
    assert first_advice(now, 1980) == pytest.approx(bm.advice_table(then)["abc"].iloc[0], rel=1e-3)
    with pytest.warns(UserWarning):
        earlier = bm.evaluate_rules(now, replay=1972, years=1, replicates=1, workers=1)
    assert found(earlier)["replay_drops_priors"].values["priors"] == ["depletion"]


def test_a_stored_rule_forgets_todays_limit():
    data = bluefin_with_a_prompt_index()
    now = bm.assess(data, bm.Assessment("fox", **MODE), rule=bm.Islope(previous=1.0))
    then = bm.assess(data, rule=bm.Islope(), last_year=1979)
    assert first_advice(now, 1980) == pytest.approx(bm.advice_table(then)["abc"].iloc[0])


def test_a_rule_can_project_an_import_without_its_later_luck(assessed):
    tree, year = assessed("asap_gb_haddock/BASE_3.RDAT")
    candidates = bm.Candidates(tree, replay=year, settings={"sigma_biomass": 0, "bias_biomass": 1.5})
    procedure = candidates.procedure("biomass-risk")
    given = []

    def rule(forecast, data):
        given.append(forecast)
        return procedure.rule(forecast, data)

    outcome = simulate(candidates.stock, replace(procedure, rule=rule), Streams(1, range(1)))
    assert not outcome.failures
    assert len(outcome.branches) > 1
    first = outcome.first_managed
    draws = given[0].without_error()
    assert np.median(draws.ofl) == pytest.approx(1.5 * outcome.series["ofl"][0, first])
    own_spread = np.log(tree["predictions"]["ofl"].values[..., 0]).std()
    assert np.log(draws.ofl).std() == pytest.approx(own_spread, rel=0.1)
    recent = outcome.series["recruitment"][0, first - 10 : first].mean()
    assert np.median(draws.after(0.0).recruits) == pytest.approx(1.5 * recent)


def test_the_command_scores_history_as_a_rule(assessed, tmp_path):
    tree, year = assessed("fox")
    bm.save(tree, tmp_path / "fox")
    options = f"--replay {year} --rule islope --set implementation.bias=1.5 --replicates 5 --workers 1"
    with pytest.raises(SystemExit) as stop:
        main(["evaluate", str(tmp_path / "fox"), *options.split(), "--out", str(tmp_path / "out")])
    assert not stop.value.code
    means = pd.read_csv(tmp_path / "out/metrics.csv").set_index(["rule", "metric"])["mean"]
    real = opened(tree).data
    assert means["history", "catch"] == pytest.approx(real.catch[real.years >= year].mean())
    assert means["islope", "catch"] != pytest.approx(means["history", "catch"])
    with bm.load(tmp_path / "out") as results:
        assert "replayed_with_hindsight" in found(results)
        with pytest.raises(bm.InputError, match="replay"):
            bm.exceptional_circumstances(results, data=real, rule="islope")
    assert "What would have happened" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replay": 2002}, "from 1957 to 2001"),
        ({"replay": 1953}, "from 1957 to 2001"),
        ({"replay": 1990, "years": 13}, "12 years"),
        ({"replay": 1990, "robustness": True}, "no changes"),
        ({"replay": 1990, "settings": {"recruitment_years": 5}}, "recruitment_years"),
    ],
)
def test_what_cannot_be_replayed_is_refused(assessed, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.evaluate_rules(assessed("fox")[0], "islope", **options)


@pytest.mark.parametrize("model", ["dbsra", "dcac"])
def test_a_model_that_fits_no_past_is_refused(model):
    tree = bm.assess("example:bluefin", bm.Assessment(model, M, draws=200))
    with pytest.raises(bm.InputError, match=f"{model} has no fitted past"):
        bm.evaluate_rules(tree, replay=1990)
