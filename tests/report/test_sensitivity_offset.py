import math

import numpy as np
import pytest
from scipy import stats

import bayesmse
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.report.evaluation.sensitivity_offset import Offset, crossing
from bayesmse.report.page import Page
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree


def test_the_crossing_is_interpolated_and_never_extrapolated():
    scores, risks = np.array([-2.0, -1, 0]), stats.norm.cdf([-1.5, 0, 1.5])
    assert crossing(scores, risks, stats.norm.cdf(0.375)) == pytest.approx(-0.75)
    assert (crossing(scores, risks, 0.05), crossing(scores, risks, 0.95)) == (-math.inf, math.inf)


def test_bias_and_width_reach_only_the_named_belief():
    (cell,) = read_experiment("prior-sensitivity").select({"belief": "m", "width": "wide", "rule": "dbsra"})
    beliefs = {name: (belief.bias, belief.cv) for name, belief in cell.procedure.expert.beliefs.items()}
    assert beliefs == {"m": (1.5, 0.8), "fmsy_m": (1, 0.25), "bmsy_b0": (1, 0.15), "depletion": (1, 0.3)}


def test_too_high_a_belief_in_m_is_offset_by_a_lower_pstar():
    only = {"belief": "m", "bias": [1, 1.5], "width": "usual", "rule": "dbsra"}
    page, results = Page(""), bayesmse.run("prior-sensitivity", only=only, replicates=12, workers=1)
    Offset(rows=("rule", "bias"), reference={"bias": 1, "pstar": 0.4}).add(
        page, RunView(from_tree(results, ExperimentResult))
    )
    (row,) = (dict(zip(page.blocks[0].header, cells, strict=True)) for cells in page.blocks[0].rows)
    assert float(row["risk"]) > float(row["reference risk"])
    assert 0.02 < float(row["offsetting P*"]) < 0.4
