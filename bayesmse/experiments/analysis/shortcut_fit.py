"""Estimate the shortcut's errors from a run with the real assessment in the loop."""

import numpy as np
import xarray as xr

from bayesmse.arrays import Array
from bayesmse.errors import InputError
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.experiment import Selection
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.settings import configure
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree


def fit_shortcut(results: xr.DataTree, only: Selection | None = None) -> Shortcut:
    """Match a `Shortcut` to the errors of a catch-at-age assessment, by their moments.

    Parameters
    ----------
    results : xarray.DataTree
        A run with an assessment every year.
    only : mapping, optional
        Levels to use, by factor; the rest are pooled.

    Returns
    -------
    Shortcut

    Examples
    --------
    >>> life = bm.LifeHistory(
    ...     max_age=12, natural_mortality=0.2, steepness=0.75, maturity_age=3.5, selectivity_age=3.5,
    ...     asymptotic_length=90, growth_rate=0.13, weight_scalar=3.5e-6, weight_exponent=3.15,
    ... )
    >>> survey = bm.Monitoring(first_year=10, catch_se=0.1, index_se=0.3, survey_age=2, sample_size=100)
    >>> assessment = bm.Assessment(model="catch-at-age", method="mode")
    >>> procedure = bm.Procedure(observation=survey, assessment=assessment, rule=bm.FractionOfF())
    >>> results = bm.evaluate(bm.AgeStructured(life, managed_years=5), procedure, replicates=4, workers=1)
    >>> shortcut = bm.fit_shortcut(results)
    """
    view = RunView(from_tree(results, ExperimentResult))
    cells = view.select(only or {})
    if cells.empty:
        raise InputError("the run has no scenario at those levels.")
    fitted: dict[str, float] = {}
    innovations: list[Array] = []
    for name, series in (("biomass", "ssb"), ("recruitment", "recruitment")):
        errors = np.log(view.series(cells, f"estimated_{series}", series))
        paired = np.isfinite(errors[:, 1:] + errors[:, :-1])
        if paired.sum() < 3:
            raise InputError("fitting the shortcut needs a catch-at-age assessment in consecutive years.")
        now = errors[:, 1:][paired]
        before = errors[:, :-1][paired]
        sigma = float(np.nanstd(errors))
        phi = float(np.corrcoef(now, before)[0, 1])
        fitted[f"sigma_{name}"] = sigma
        fitted[f"phi_{name}"] = phi
        fitted[f"bias_{name}"] = float(np.exp(np.nanmean(errors) + sigma**2 / 2))
        innovations.append(now - phi * before)
    fitted["correlation"] = float(np.corrcoef(np.array(innovations))[0, 1])
    return configure(Shortcut, fitted, "the fitted shortcut")
