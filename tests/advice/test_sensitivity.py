import numpy as np
import pandas as pd
import pytest
from opened import as_frame
from scipy import stats

import bayesmse
from bayesmse import Assessment, InputError, Procedure, StockData, assess, sensitivity

CATCH = StockData(np.arange(1991, 2021), np.linspace(50, 150, 30))
PRIORS = {
    "m": "lognormal(median=0.1, sigma=0.4)",
    "fmsy_m": "lognormal(median=0.8, sigma=0.2)",
    "bmsy_b0": 0.4,
    "depletion": 0.5,
}


def dcac(probability, m=0.1, fmsy_m=0.8, depletion=0.5, sigmas=(0.4, 0.2)):
    """MacCall's formula rises with M·F_MSY/M, which is lognormal, so its quantiles are that product's."""
    product = m * fmsy_m * np.exp(np.hypot(*sigmas) * stats.norm.ppf(probability))
    return 3000 / (30 + (1 - depletion) / (0.4 * product))


@pytest.fixture(scope="module")
def assessed():
    return assess(CATCH, "dcac", priors=PRIORS, prior_sets=["published"], pstar=0.25)


@pytest.fixture(scope="module")
def found(assessed):
    return sensitivity(assessed, grid=["m", "depletion"], prior_sets=["teleost", "resilience-low"])


def test_dcac_matches_the_closed_form(found):
    rows = (
        as_frame(found, "variants").query("kind in ('base', 'shift', 'width', 'grid')").dropna(subset="ofl")
    )
    assert len(rows) == 1 + 12 + 4 + 25
    for row in rows.itertuples():
        values = {"m": 0.1, "fmsy_m": 0.8, "depletion": 0.5}
        for name, shift in zip(row.parameter.split(" × "), (row.shift, row.second_shift), strict=False):
            if name in values:
                values[name] *= shift
        sigmas = [
            s * (row.width if row.parameter == name else 1) for name, s in (("m", 0.4), ("fmsy_m", 0.2))
        ]
        abc = dcac(0.25, **values, sigmas=sigmas)
        assert abs(row.ofl - dcac(0.5, **values)) < 3.5 * row.ofl_mcse
        assert abs(row.abc - abc) < 3.5 * row.abc_mcse < 0.02 * abc
        assert abs(row.abc_change - (abc / dcac(0.25) - 1)) <= 3.5 * row.abc_change_mcse
        assert row.b_bmsy == pytest.approx(values["depletion"] / 0.4)


def test_the_variants_share_the_assessments_own_draws(assessed, found):
    rows = as_frame(found, "variants").set_index(["parameter", "variant"])
    assert rows["abc"]["base", "base"] == assessed["advice"]["abc"][0]
    draws = assessed["posterior"]
    by_hand = 3000 / (30 + 0.5 / (0.4 * 1.5 * draws["m"] * draws["fmsy_m"]))
    assert rows["ofl"]["m", "centre ×1.5"] == pytest.approx(np.median(by_hand), rel=1e-9)
    assert rows["p_overfishing_model"]["m", "centre ×1.5"] == (by_hand < rows["abc"]["base", "base"]).mean()


def test_variance_shares_match_quadrature(found):
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = weights / weights.sum()
    log_ofl = np.log(dcac(0.5, 0.1 * np.exp(0.4 * nodes)[:, None], 0.8 * np.exp(0.2 * nodes)))
    log_ofl -= weights @ log_ofl @ weights
    priors = as_frame(found, "priors").set_index("parameter")
    for name, means in (("m", log_ofl @ weights), ("fmsy_m", weights @ log_ofl)):
        exact = weights @ means**2 / (weights @ log_ofl**2 @ weights)
        assert abs(priors["share"][name] - exact) < 3.5 * priors["share_mcse"][name] < 0.04
    assert np.isnan(priors["share"]["depletion"])


def test_what_cannot_be_varied_says_so(assessed, found):
    rows = as_frame(found, "variants").set_index(["parameter", "variant"])
    absent = as_frame(sensitivity(assessed, "k"), "variants").iloc[1]
    for row, reason in (
        (rows.loc["depletion", "width ×2"], "fixed, so it has no width"),
        (rows.loc["prior set", "resilience-low"], "no prior on harvest_msy"),
        (absent, "no prior on k"),
    ):
        assert np.isnan(row["ofl"]) and np.isnan(row["abc_change"]) and reason in row["note"]


def test_a_prior_set_gives_what_an_assessment_with_it_would(found):
    others = {name: prior for name, prior in PRIORS.items() if name != "fmsy_m"}
    direct = assess(CATCH, "dcac", priors=others, prior_sets=["published", "teleost"], pstar=0.25)
    row = as_frame(found, "variants").set_index("variant").loc["teleost"]
    assert row["abc"] == pytest.approx(float(direct["advice"]["abc"][0]), rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_dbsra_counts_rejected_draws_and_takes_a_users_own_rule():
    model = Assessment(
        "dbsra", {"m": PRIORS["m"], "depletion": "normal(mean=0.7, sd=0.1)"}, draws=2000, defaults="published"
    )
    procedure = Procedure(model, lambda forecast, data: 0.5 * np.median(forecast.ofl))
    result = assess(CATCH, procedure)
    with pytest.raises(InputError, match="your own rule"):
        sensitivity(result)
    rows = as_frame(
        sensitivity(result, "depletion", shifts=[1.5], widths=[], procedure=procedure), "variants"
    )
    assert rows["abc"].tolist() == pytest.approx(0.5 * rows["ofl"])
    assert rows["rejected"][1] == pytest.approx(stats.norm(1.05, 0.15).sf(1), abs=0.04)
    assert "rejected" in rows["note"][1]


def test_results_are_saved_and_read_back(found, tmp_path):
    page = bayesmse.save(found, tmp_path).read_text("utf-8")
    assert "Most worth measuring: natural mortality M." in page and page.count("<img") == 4
    pd.testing.assert_frame_equal(as_frame(bayesmse.load(tmp_path), "variants"), as_frame(found, "variants"))
    assert list(pd.read_csv(tmp_path / "sensitivity.csv"))[:4] == ["parameter", "variant", "ofl", "abc"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["deplition"]}, "Did you mean 'depletion'"),
        ({"shifts": [-1]}, "shifts"),
        ({"grid": ["m", "m"]}, "two different priors"),
        ({"grid": ["m", "r"]}, "two different priors"),
        ({"prior_sets": ["nothing"]}, "unknown prior set"),
    ],
)
def test_bad_requests_are_refused(assessed, options, message):
    with pytest.raises(InputError, match=message):
        sensitivity(assessed, **options)


def test_only_an_assessment_with_a_model_has_priors(found):
    with pytest.raises(InputError, match="results of an assessment"):
        sensitivity(found)
    with pytest.raises(InputError, match="no assessment model"):
        sensitivity(assess(CATCH, rule="median-catch"))
