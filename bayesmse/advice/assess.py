"""Assess a real stock and advise on its catch."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.build import DATA, IMPORT, build_request, each_stock
from bayesmse.advice.request.stages import build_procedure
from bayesmse.advice.request.stock_file import StockFile, overridden, stock_file_among
from bayesmse.advice.restored import stored_assessment, stored_priors
from bayesmse.advice.result.imported import advise_imported
from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.data.tables.text import reading_once
from bayesmse.errors import FitError, InputError
from bayesmse.imported.finished import Finished
from bayesmse.inference.assessment import Assessment, Progress
from bayesmse.models.model import Model
from bayesmse.priors.prior import Prior
from bayesmse.rules.advice import Rule
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import configure
from bayesmse.store.components import named

if TYPE_CHECKING:
    import xarray as xr


class _Default(int):
    """A default, told apart from the same number given on purpose, which would override a stock file."""


_YEARS, _SEED = _Default(3), _Default(1)


def assess(
    data: Any,
    model: str | Model | Assessment | Procedure | None = None,
    *,
    priors: Mapping[str, str | float | Prior] | None = None,
    prior_sets: Sequence[str] = (),
    rule: str | Rule | None = None,
    pstar: float | None = None,
    years: int = _YEARS,
    limits: Mapping[int, float] | None = None,
    candidates: Sequence[float] | None = None,
    overfished: float | None = None,
    seed: int = _SEED,
    progress: Progress | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    stock: str | None = None,
    last_year: int | None = None,
    settings: Mapping[str, Any] | None = None,
    stock_table: Any = None,
    correlation: float | None = None,
) -> "xr.DataTree":
    """Fit a model to a stock, or read another program's fit, and set the ABC.

    Parameters
    ----------
    data : StockData, path, list of paths, DataFrame or "example:NAME"
        Or a stock TOML, which the other arguments override. With no model, also a finished assessment: the
        output of Stock Synthesis or ASAP, or a table or DataTree of draws of the OFL.
    model : str, Model, Assessment or Procedure, optional
        A model; a model with its priors and method; or a whole procedure, as tested in the closed loop.
        None for a finished assessment, or a rule that needs only catches.
    priors : mapping, optional
        By name, such as ``{"m": "lognormal(median=0.055, sigma=0.4)"}``. ``depletion`` is B/B0 at the start
        of the year after the last catch.
    prior_sets : sequence of str
        Shipped sets or TOML files. Later sets override earlier ones, and ``priors`` overrides all.
        ``"published"`` gives each model as its authors published it, with no error of its own.
    rule : str or callable, optional
        Any name that the command takes, or an object. By default it is `Precautionary`.
    pstar : float, optional
        The rule's probability of overfishing. With no rule, the ABC is that quantile of the OFL.
    years : int
        Years of advice. Each allows for the advice of the years before.
    limits : mapping of int to float, optional
        Catches already set, by year. Advice starts after the last of them.
    candidates : sequence of float, optional
        Catches for the decision table, in the unit of the data.
    overfished : float, optional
        The B/B_MSY below which the stock counts as overfished: 0.5, unless the rule's council has another.
    seed : int
        Of the random numbers. The same seed gives the same result.
    progress : callable, optional
        Called with a stage's name and the fraction of it done, or None.
    columns : mapping of str to str, optional
        Roles of the data's columns, as for `read_data`.
    where : mapping of str to value or list of values, optional
        Use only the rows that have these values in these columns.
    stock : str, optional
        One stock of a file of many. ``"all"`` gives a tree with a child for each; a stock that fails is left
        out, with a warning, and its message is in the attribute ``failures``, as JSON.
    last_year : int, optional
        Use no data after this year.
    settings : mapping, optional
        What the command's ``--set`` takes, of the data, the model, the method or the rule: for example,
        ``{"blocks": [1995, 2008], "method": "laplace"}``.
    stock_table : path or DataFrame, optional
        A row for each ``stock``, with a column for any prior or setting. It overrides the other arguments.
    correlation : float, optional
        Between any two stocks' OFLs, in the total that `advice_table` gives of ``stock="all"``. By default
        it is 0.25, as between real stocks of one region, or 0 under the published priors.

    Returns
    -------
    xarray.DataTree
        ArviZ's groups, with ``advice``, ``decisions`` and ``checks``. If a check failed, the attribute
        ``warning`` of the tree and of ``advice`` says which, and a ``UserWarning`` is issued.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"}, pstar=0.4)
    >>> bm.advice_table(result)[["year", "p_overfishing"]].round(2)
       year  p_overfishing
    0  2025            0.4
    1  2026            0.4
    2  2027            0.4
    """
    base = (
        model if isinstance(model, Procedure) else Procedure(model) if isinstance(model, Assessment) else None
    )
    procedure_given = isinstance(model, Procedure)
    model = base.assessment and base.assessment.model if base else model
    if model is not None and not isinstance(model, str | Model):
        raise InputError("model must be a name or an instance of a subclass of bayesmse.Model")
    sources = data if isinstance(data, list | tuple) else [data]
    recorded = stock_file_among(sources)
    wanted = configure(
        Horizon, {"years": years, "limits": limits, "candidates": candidates, "seed": seed}, "assess"
    )
    # A setting that the data have is theirs, even if the rule or the model has one of that name.
    own = DATA + IMPORT * (model is None and not recorded)
    changed = {f"data.{key}" if key in own else key: value for key, value in (settings or {}).items()}
    if rule is None and base and procedure_given:
        rule = base.rule
    given = {
        "data": None if recorded else sources,
        **{
            key: named(one) if isinstance(one, str) else {"object": one}
            for key, one in (("model", model), ("rule", rule))
            if one is not None
        },
        "priors": priors,
        "prior_sets": [prior_sets] if isinstance(prior_sets, str) else list(map(str, prior_sets)),
        "pstar": pstar,
        "settings": changed | ({} if overfished is None else {"overfished": overfished}),
        "years": None if years is _YEARS else wanted.years,
        "seed": None if seed is _SEED else wanted.seed,
        **{"limits": wanted.limits, "candidates": wanted.candidates, "columns": columns, "stock": stock},
        "where": where,
        "last_year": None if last_year is None else int(last_year),
        **{"stock_table": stock_table, "correlation": correlation},
    }
    request = configure(
        StockFile, {key: value for key, value in given.items() if value is not None}, "assess"
    )
    request = overridden(recorded, request) if recorded else request

    def one(request: StockFile, label: str = "") -> tuple["xr.DataTree", Procedure]:
        stock, procedure, horizon = build_request(request, base)
        result = advise(stock, procedure, horizon, progress)
        from bayesmse.advice.request.stored import store_request

        store_request(result, request)
        if result.attrs["warning"]:
            warnings.warn(f"{label}{result.attrs['warning']}", stacklevel=3)
        for alert in json.loads(result.attrs.get("alerts", "[]")):
            warnings.warn(alert, stacklevel=3)
        return result, procedure

    with reading_once():
        return _each(request, each_stock(request, base), one) if request.stock == "all" else one(request)[0]


def _each(
    whole: StockFile,
    names: Mapping[str, StockFile],
    assess_one: Callable[[StockFile, str], tuple["xr.DataTree", Procedure]],
) -> "xr.DataTree":
    import xarray as xr

    from bayesmse.advice.combine.complexes import complex_attributes, member

    if not names:
        raise InputError("stock='all' needs data of several stocks; these are of one.")
    results, members, failures = {}, {}, {}
    for name, request in names.items():
        try:
            result, procedure = assess_one(request, f"{name}: ")
            # A slash would make a path in the tree.
            child = name.replace("/", "-")
            while child in results or (child != name and child in names):
                child += "-"
            results[child] = result
            members[name] = member(result, procedure)
        except (InputError, FitError) as error:
            failures[name] = str(error)
            warnings.warn(f"{name}: no advice: {error}", stacklevel=3)
    batch = xr.DataTree(children=results)
    batch.attrs = complex_attributes(members, failures, whole)
    return batch


def with_rule(procedure: Procedure, rule: str | Rule | None, pstar: float | None) -> Procedure:
    """Return the procedure with the rule asked for, or else its own, at the P* asked for."""
    table = named(rule) if isinstance(rule, str) else {"object": rule or procedure.rule}
    procedure = build_procedure({"rule": table}, Path(), "", base=procedure)
    if pstar is not None and not hasattr(procedure.rule, "pstar"):
        raise InputError("this rule takes no P*: it sets its own, or has none.")
    table = {"object": procedure.rule} | ({} if pstar is None else {"pstar": pstar})
    return build_procedure({"rule": table}, Path(), "", base=procedure)


def advise(
    data: StockData | Finished, procedure: Procedure, horizon: Horizon, progress: Progress | None = None
) -> "xr.DataTree":
    """Run a procedure on a real stock, as `build_request` gives them."""
    if isinstance(data, Finished):
        return advise_imported(data, procedure, horizon)
    from bayesmse.advice.result.make import assessment_tree
    from bayesmse.threads import one_thread

    with one_thread():
        fit = procedure.assess(data, np.random.default_rng(horizon.seed), None, progress)
        rng = np.random.default_rng([horizon.seed, 7])
        data, fit = procedure.in_hindsight(data, fit, rng, progress, always=True)
        if progress:
            progress("Checking", None)
        return assessment_tree(data, procedure, horizon, fit)


def for_arviz(result: "xr.DataTree") -> Any:
    """Return a result in the form that the installed ArviZ and PyMC take.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess`, `evaluate`, `run` or `load`.

    Returns
    -------
    xarray.DataTree or arviz.InferenceData
        The first from ArviZ 1 on, and the second before that, as on Python 3.11.

    Examples
    --------
    >>> import arviz as az
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> az.summary(bm.for_arviz(result), var_names=["ofl", "k"], kind="stats").index.tolist()
    ['ofl', 'k']
    """
    import arviz as az

    if not az.__version__.startswith("0."):
        return result
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is not defined in the InferenceData scheme")
        groups: dict[str, Any] = {name: group.to_dataset() for name, group in result.children.items()}
        return az.InferenceData(attrs=result.attrs, **groups)


def pymc_model(result: "xr.DataTree", model: Model | None = None) -> Any:
    """Build the PyMC model behind an assessment, with its data and priors.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`.
    model : Model, optional
        The model, if it is your own.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> sorted(variable.name for variable in bm.pymc_model(result).free_RVs)
    ['bmsy_b0', 'depletion', 'fmsy_m', 'initial_depletion', 'm', 'ofl_error_as_stated']
    """
    if model is None:
        data, assessment = stored_assessment(result)
    elif model.name != result.attrs.get("model"):
        raise InputError(f"these results are of {result.attrs.get('model')}, not of {model.name}.")
    else:
        data = from_json(result.attrs["data"])
        assessment = Assessment(model, stored_priors(result), defaults="published")
    priors = assessment.priors_for(data)
    built = assessment.model.build(assessment.model.inputs(data, priors), priors)
    if "constant_data" in result.children:
        return built
    # Without that group PyMC takes the data to have changed, and redraws from the prior what depends on them.
    from pymc.model.transform.optimization import freeze_dims_and_data

    return freeze_dims_and_data(built)
