"""Output that is easily misread, each with the value that the program itself, or its simulation, gives."""

import gzip
import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmse
from bayesmse import FractionOfF, InputError, MidAtlantic2020, NorthPacific, Pacific, PStar, advice_table
from bayesmse.advice.result.reopen import reopen
from bayesmse.limits import LIMITS
from bayesmse.store.result import AssessmentResult, Result
from bayesmse.store.tree import from_tree

# The quantile of the draws as they are, with no allowance for revision.
OWN = {"prior_sets": ["published"], "pstar": 0.4}
CASES = Path(__file__).parent / "cases"


def right(name):
    return json.loads((CASES / name / "right.json").read_text())


def advice(source, **options):
    """Return advice that passed every check."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = advice_table(bayesmse.assess(source, **options)).set_index("year")
    assert table["warning"].iloc[0] == ""
    return table


def copied(source, target, edit=lambda text: text, without=()):
    for file in source.iterdir():
        if file.name not in without:
            raw = file.read_bytes()
            text = (gzip.decompress(raw) if file.suffix == ".gz" else raw).decode()
            (target / file.name.removesuffix(".gz")).write_text(edit(text))
    return target


@pytest.fixture
def misread(outputs):
    return outputs / "misread"


@pytest.mark.parametrize("name", ["m-block-large", "m-block-small", "brief-report", "b40-steepness"])
def test_the_north_pacifics_ofl_and_abc(name):
    first = advice(CASES / name, rule="north-pacific").iloc[0]
    assert first[["ofl", "abc"]].to_dict() == pytest.approx(right(name)["north-pacific"], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "fraction"),
    [("m-block-large", 0.75), ("m-block-small", 0.75), ("bycatch-small", 0.5), ("bycatch-large", 0.5)],
)
def test_later_ofls_use_the_forecasts_m_and_leave_bycatch_alone(name, fraction):
    expected = right(name)[f"ofl under f-fraction {fraction}"]
    ofl = advice(CASES / name, rule=FractionOfF(fraction), years=10)["ofl"]
    assert [ofl[int(year)] for year in expected] == pytest.approx(list(expected.values()), rel=1e-3)


@pytest.mark.parametrize("name", ["bycatch-small", "bycatch-large"])
def test_bycatch_goes_on_while_the_stock_rebuilds(name):
    result = bayesmse.assess(CASES / name)
    assert "fleet_catches" not in result.children
    found = (
        from_tree(bayesmse.rebuild(result, paths=400), Result)
        .table("rebuilding")
        .set_index("quantity")["value"]
    )
    assert found["t_min"] == right(name)["t_min from 2025"]


def test_with_no_ages_the_ofl_is_unknown_and_the_tier_stays(tmp_path):
    folder = copied(CASES / "brief-report", tmp_path, lambda text: text.partition("AGE_SELEX")[0] + "END\n")
    result = bayesmse.assess(folder, rule="north-pacific", years=1)
    first = advice_table(result).iloc[0]
    assert (first["abc"], first["branch"]) == (pytest.approx(2819.5, rel=1e-4), "tier 3a")
    assert np.isnan(first["ofl"]) and "OFL" in bayesmse.save(result, tmp_path / "out").read_text("utf-8")
    with pytest.raises(InputError, match="distribution of F_MSY"):
        bayesmse.assess(folder, rule=NorthPacific(tier=1))
    with pytest.raises(InputError, match=r"catch at F50%.*is at F40%"):
        bayesmse.assess(folder, rule=Pacific(species="rockfish"))


def test_the_models_own_sigma_grows():
    expected = right("wide-sigma")["pacific buffer"]
    buffer = advice(CASES / "wide-sigma", rule="pacific", years=12)["buffer"]
    assert [buffer[int(year)] for year in expected] == pytest.approx(list(expected.values()))


def test_f01_is_read_with_its_ages():
    result = bayesmse.assess(CASES / "f01")
    assert advice_table(result)["b_bmsy"][0] == pytest.approx(right("f01")["b_bmsy"], rel=1e-4)
    finished = reopen(from_tree(result, AssessmentResult)).finished
    assert finished.ages
    assert finished.read[0].values["rate"] == "f01"


def test_an_f_msy_that_is_the_last_f_is_refused_and_the_offer_is_right():
    with pytest.raises(InputError, match=r"""last year's F.*settings={"spr": 0\.4}"""):
        bayesmse.assess(CASES / "msy-is-last-f")
    # The stock of the other cases, whose F40% is 0.266313.
    rows = (CASES / "msy-is-last-f" / "Report.sso").read_text().splitlines()
    numbers, selected, weight = (
        np.array(next(row for row in rows if row.startswith(start)).split()[7:], float)
        for start in ("1 1 1 2025 1 B FORE", "Asel2 1", "bodywt 1")
    )
    f = 0.266313 * selected
    ofl = advice(CASES / "msy-is-last-f", settings={"spr": 0.4})["ofl"][2025]
    assert ofl == pytest.approx(numbers * weight @ (f / (f + 0.25) * -np.expm1(-f - 0.25)), rel=1e-4)


def test_an_ofl_that_the_ages_contradict_fails(tmp_path):
    def quartered(text):
        return re.sub(r"(?m)^(OFLCatch_\d+) (\S+)", lambda row: f"{row[1]} {float(row[2]) / 4}", text)

    with pytest.warns(UserWarning, match="the miss in the file's OFL is 3"):
        bayesmse.assess(copied(CASES / "f01", tmp_path, quartered), years=1)


def test_bams_output_is_named(tmp_path):
    (tmp_path / "run.rdat").write_text("structure(list(info=list(title='x'), t.series=list(year=c(1,2))))")
    with pytest.raises(InputError, match="this is BAM's output"):
        bayesmse.assess(tmp_path)


def test_b40_has_the_benchmarks_biology(misread):
    first = advice(misread / "b40-goa-cod", rule="north-pacific", years=1).iloc[0]
    assert (first["abc"], first["b_bmsy"]) == pytest.approx((26_993, 0.793), rel=1e-3)


def test_the_report_names_the_limit_before_any_guess(misread):
    first = advice(misread / "inferred-limit-sablefish", rule=Pacific(species="roundfish"), years=1).iloc[0]
    assert (first["ofl"], first["abc"]) == pytest.approx((14_812, 13_852), rel=3e-4)


def test_a_limit_that_wipes_out_the_stock_gives_no_status_and_fails(misread):
    folder = misread / "limit-f-collapses-dogfish"
    rule = MidAtlantic2020(cv=0.6)
    with pytest.raises(InputError, match=r'\(F45%\) wipes out this stock.*{"b_msy": "msy"}'):
        bayesmse.assess(folder, rule=rule, years=1)
    with pytest.warns(UserWarning, match="wipes out"):
        result = bayesmse.assess(folder, rule=rule, years=1, settings={"b_msy": "msy"})
    assert advice_table(result)["b_bmsy"][0] == pytest.approx(1.62, abs=0.005)


def test_the_pacifics_buffers_are_those_that_its_authors_used(misread):
    rule = Pacific(species="roundfish", category=2)
    limits = {2021: 700, 2022: 700}
    lingcod = advice(misread / "pacific-buffer-lingcod", rule=rule, limits=limits)
    rule = Pacific(species="rockfish")
    limits = {2025: 4060, 2026: 4066}
    yellowtail = advice(misread / "pacific-buffer-yellowtail", rule=rule, limits=limits)
    buffers = [*lingcod["buffer"], *yellowtail["buffer"]]
    assert buffers == pytest.approx([0.874, 0.865, 0.857, 0.935, 0.930, 0.926])
    assert yellowtail["abc"][2027] == pytest.approx(4723, abs=1)


def test_catches_that_the_file_did_not_take_fail_when_they_matter(misread):
    with pytest.warns(UserWarning, match="catches that the file did not take|does not allow for") as said:
        bayesmse.assess(misread / "pacific-buffer-lingcod", rule="pacific", limits={2021: 2500, 2022: 2500})
    assert any("did not take" in str(one.message) for one in said)


@pytest.mark.parametrize("without", [(), ("Forecast-report.sso",)])
@pytest.mark.parametrize(("name", "ofl"), [("skipjack", 821_215), ("southern-hake", 20_976.1)])
def test_every_season_is_in_the_ofl(misread, tmp_path, name, ofl, without):
    folder = copied(misread / f"seasonal-ofl-{name}", tmp_path, without=without)
    assert advice(folder, years=1)["ofl"].iloc[0] == pytest.approx(ofl, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "spr", "ofl"),
    [("spr-setting-three-areas", 0.4, 23_567), ("seasonal-ofl-southern-hake", 0.188775, 20_976)],
)
def test_our_miss_is_carried_to_another_spr(misread, name, spr, ofl):
    own, near = (
        advice(misread / name, years=1, settings={"spr": one})["ofl"].iloc[0] for one in (spr, spr + 0.002)
    )
    assert own == pytest.approx(ofl, rel=1e-4)
    assert 0.97 * ofl < near < ofl


@pytest.mark.parametrize("without", [(), ("Forecast-report.sso",), ("forecast.ss",)])
def test_a_forecast_of_no_years_is_at_the_recent_f(misread, tmp_path, without):
    with pytest.raises(InputError, match="recent or a given F"):
        bayesmse.assess(copied(misread / "zero-year-forecast-swordfish", tmp_path, without=without))


def test_a_summary_alone_must_show_that_its_f_is_the_limit(misread, tmp_path):
    shutil.copy(misread / "zero-year-forecast-swordfish" / "ss_summary.sso", tmp_path)
    with pytest.warns(UserWarning, match="the miss in the file's limit F"):
        bayesmse.assess(tmp_path, years=1)


@pytest.mark.parametrize("header", ["stock", "model", "Scenario", "sensitivity"])
def test_groups_of_draws_are_never_pooled_unasked(header):
    draws = pd.read_csv(CASES / "two-stocks.csv").rename(columns={"stock": header})
    with pytest.raises(InputError, match=rf'stock="north".*stock="south".*"{header}": "ignore"'):
        bayesmse.assess(draws)
    each = bayesmse.assess(draws, stock="all", years=1, **OWN)
    assert [advice_table(each[name])["abc"][0] for name in each] == pytest.approx([952, 37.5], rel=2e-3)
    pooled = advice(draws, columns={header: "ignore"}, years=1, **OWN | {"pstar": 0.1})
    assert pooled["abc"].iloc[0] == pytest.approx(draws["ofl"].quantile(0.1))


def test_a_label_that_has_no_bearing_on_the_ofl_is_left_alone():
    draws = pd.read_csv(CASES / "two-stocks.csv").query("stock == 'north'").assign(thread=[1, 2, 3] * 200)
    assert advice(draws, years=1, **OWN)["abc"].iloc[0] == pytest.approx(952, rel=2e-3)


def test_weights_are_used():
    assert advice(CASES / "weighted.csv", years=1, **OWN)["abc"].iloc[0] == pytest.approx(64.2, abs=0.1)
    draws = pd.read_csv(CASES / "weighted.csv")
    draws["weight"] = np.exp(20 * draws.pop(".log_weight"))
    with pytest.warns(UserWarning, match="ESS"):
        bayesmse.assess(draws, years=1)


def test_a_samplers_comments_are_skipped():
    first = advice_table(bayesmse.assess(CASES / "comments.csv", last_year=2025, **OWN)).iloc[0]
    assert (first["year"], first["abc"]) == pytest.approx((2026, 86.2), abs=0.1)


def test_a_packed_table_is_refused_as_soon_as_it_passes_the_limit(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes in a file", 1000)
    # The end is damaged, so reading that far would give another message.
    (tmp_path / "draws.csv.gz").write_bytes(gzip.compress(b"ofl\n" + b"1\n" * 500_000)[:-20])
    with pytest.raises(InputError, match="more than 1,000 bytes"):
        bayesmse.assess(tmp_path / "draws.csv.gz", rule=PStar(cv=1))
