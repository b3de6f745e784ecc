"""A stock reduction's file is small, and still opens with every series as it was."""

import numpy as np
import pytest
import xarray as xr

import bayesmse
from bayesmse.groups import column_quantiles
from bayesmse.store.result import Result
from bayesmse.store.results import write_result_file
from bayesmse.store.tree import from_tree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SERIES = {"biomass", "b_bmsy", "f", "f_fmsy"}


def assessed(**options):
    return bayesmse.assess("example:snapper", "dbsra", priors={"m": "longevity(max_age=45)"}, **options)


def written(tree, folder):
    write_result_file(from_tree(tree, Result), folder / "posterior.nc")
    with xr.open_dataset(folder / "posterior.nc", group="posterior", engine="h5netcdf") as stored:
        return set(stored.data_vars)


@pytest.mark.parametrize("prior_set", ["empirical", "published"])
def test_the_series_that_are_left_out_come_back_the_same(tmp_path, prior_set):
    tree = assessed(prior_sets=[prior_set], years=1)
    assert set(tree["posterior"].data_vars) - written(tree, tmp_path) == SERIES
    assert (tmp_path / "posterior.nc").stat().st_size < 4e6
    xr.testing.assert_identical(bayesmse.load(tmp_path)["posterior"], tree["posterior"])


def test_a_series_that_the_formulas_do_not_give_is_stored(tmp_path):
    tree = assessed(settings={"draws": 200})
    tree["posterior"]["f"] = tree["posterior"]["f"] * (1 + 1e-12)
    assert written(tree, tmp_path) & SERIES == {"f"}
    xr.testing.assert_identical(bayesmse.load(tmp_path)["posterior"], tree["posterior"])


@pytest.mark.parametrize("count", [1, 2, 101, 500])
def test_quantiles_of_columns_are_numpys(count):
    draws = np.random.default_rng(1).lognormal(size=(count, 4))
    draws[0, 2] = np.nan
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(column_quantiles(draws, levels), np.quantile(draws, levels, axis=0), 1e-14)
