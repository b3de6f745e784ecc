"""Assess a real stock and advise on its catch."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.arguments import from_arguments, stage_table
from bayesmse.advice.request.build import DATA, IMPORT, Request, build_request
from bayesmse.advice.request.each_stock import each_stock
from bayesmse.advice.request.stock_file import StockFile, overridden, stock_file_among
from bayesmse.advice.request.stored import stored_form
from bayesmse.advice.result.warn import warn_of
from bayesmse.data.stock import StockData
from bayesmse.data.tables.text import reading_once
from bayesmse.errors import FitError, InputError
from bayesmse.imported.finished import Finished
from bayesmse.inference.assessment import Assessment, Progress
from bayesmse.models.model import Model
from bayesmse.priors.prior import Prior
from bayesmse.rules.advice import Rule
from bayesmse.store.result import AssessmentResult, ComplexResult
from bayesmse.store.tree import to_tree
from bayesmse.threads import one_thread
from bayesmse.workers import Jobs, collecting_seldom, using_workers

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesmse.advice.combine.complexes import Member

    Source: TypeAlias = str | Path | StockData | pd.DataFrame | xr.DataTree


def assess(
    data: "Source | Sequence[Source]",
    model: str | Model | Assessment | Procedure | None = None,
    *,
    priors: Mapping[str, str | float | Prior] | None = None,
    prior_sets: Sequence[str] = (),
    rule: str | Rule | None = None,
    pstar: float | None = None,
    years: int | None = None,
    limits: Mapping[int, float] | None = None,
    candidates: Sequence[float] | None = None,
    overfished: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    stock: str | None = None,
    last_year: int | None = None,
    settings: Mapping[str, Any] | None = None,
    stock_table: "str | Path | pd.DataFrame | None" = None,
    correlation: float | None = None,
    fill_catch: str | None = None,
    data_lag: int | None = None,
    units: str | None = None,
    workers: int | None = None,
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
    years : int, optional
        Years of advice, 3 by default. Each allows for the advice of the years before.
    limits : mapping of int to float, optional
        Catches already set, by year. Advice starts after the last of them.
    candidates : sequence of float, optional
        Catches for the decision table, in the unit of the data.
    overfished : float, optional
        The B/B_MSY below which the stock counts as overfished: 0.5, unless the rule's council has another.
    seed : int, optional
        Of the random numbers, 1 by default. The same seed gives the same result.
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
        Settings of the data, the model, the method or the rule: for example,
        ``{"blocks": [1995, 2008], "method": "laplace"}``.
    stock_table : path or DataFrame, optional
        A row for each ``stock``, with a column for any prior or setting. It overrides the other arguments.
    correlation : float, optional
        Between any two stocks' OFLs, in the total that `advice_table` gives of ``stock="all"``. By default
        it is 0.25, as between real stocks of one region, or 0 under the published priors.
    fill_catch : {"zero", "interpolate"}, optional
        How to fill years of missing catch, which are otherwise refused.
    data_lag : int, optional
        Years from the last catch to the first advice, 1 by default.
    units : str, optional
        The unit of the catch, as a label. Nothing is converted.
    workers : int, optional
        Processes that share the stocks of a complex, or one stock's peels.
        By default they are started only for long work with the built-in models. The result is the same.

    Returns
    -------
    xarray.DataTree
        ArviZ's groups, with ``advice``, ``decisions`` and ``checks``. If a check failed, the attribute
        ``warning`` of the tree and of ``advice`` says which. That, and each doubt, is also issued as a
        ``UserWarning``.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"}, pstar=0.4)
    >>> bm.advice_table(result)[["year", "p_overfishing"]].round(2)
       year  p_overfishing
    0  2025            0.4
    1  2026            0.4
    2  2027            0.4
    """
    base = None
    if isinstance(model, Procedure):
        base = model
        if rule is None:
            rule = base.rule
    elif isinstance(model, Assessment):
        base = Procedure(model)
    if base is not None:
        model = base.assessment.model if base.assessment else None
    if model is not None and not isinstance(model, str | Model):
        raise InputError("model must be a name or an instance of a subclass of bayesmse.Model")

    sources = data if isinstance(data, list | tuple) else [data]
    recorded = stock_file_among(sources)
    # A setting that the data have is theirs, even if the rule or the model has one of that name.
    of_data = DATA + IMPORT if model is None and not recorded else DATA
    staged = {f"data.{key}" if key in of_data else key: value for key, value in (settings or {}).items()}
    if overfished is not None:
        staged["overfished"] = overfished

    request = from_arguments(
        "assess",
        data=None if recorded else sources,
        model=stage_table(model),
        rule=stage_table(rule),
        priors=priors,
        prior_sets=[prior_sets] if isinstance(prior_sets, str) else [str(name) for name in prior_sets],
        pstar=pstar,
        settings=staged,
        years=years,
        seed=seed,
        limits=limits,
        candidates=candidates,
        columns=columns,
        where=where,
        stock=stock,
        last_year=last_year,
        stock_table=stock_table,
        correlation=correlation,
        fill_catch=fill_catch,
        data_lag=data_lag,
        units=units,
    )
    if recorded:
        request = overridden(recorded, request)
    with reading_once(), collecting_seldom(), using_workers(workers):
        if request.stock == "all":
            return to_tree(_assess_each(request, base, progress))
        result = carry_out(build_request(request, base), progress)
    warn_of(result)
    return to_tree(result)


def carry_out(request: Request, progress: Progress | None = None) -> AssessmentResult:
    """Fit a real stock, unless another program has, and set its advice."""
    # These import xarray, which a refused request does without.
    from bayesmse.advice.result.make import assessment_result
    from bayesmse.advice.result.reopen import Assessed, of_finished

    procedure = request.procedure
    horizon = request.horizon
    with one_thread():
        if isinstance(request.source, Finished):
            stock = of_finished(request.source, procedure, horizon)
        else:
            fit = procedure.assess(request.source, np.random.default_rng(horizon.seed), None, progress)
            rng = np.random.default_rng([horizon.seed, 7])
            data, fit = procedure.in_hindsight(request.source, fit, rng, progress, always=True)
            stock = Assessed(data, procedure, horizon, fit)
            if progress:
                progress("Checking", None)
        result = assessment_result(stock)
    if request.asked is None:
        return result
    return replace(result, request=stored_form(request.asked, imported=stock.finished is not None))


def _assess_member(asked: StockFile, base: Procedure | None) -> "tuple[AssessmentResult, Member]":
    from bayesmse.advice.combine.complexes import member

    request = build_request(asked, base)
    result = carry_out(request)
    return result, member(result, request.procedure)


def _assess_each(whole: StockFile, base: Procedure | None, progress: Progress | None) -> ComplexResult:
    from bayesmse.advice.combine.complexes import complex_result

    requests = each_stock(whole, base)
    if not requests:
        raise InputError("stock='all' needs data of several stocks; these are of one.")
    results = {}
    members = {}
    failures = {}
    jobs = Jobs({name: partial(_assess_member, asked, base) for name, asked in requests.items()})
    for done, name in enumerate(requests):
        if progress:
            progress(f"Working through {len(requests)} stocks", done / len(requests))
        try:
            result, members[name] = jobs.result(name)
        except (InputError, FitError) as error:
            failures[name] = str(error)
            warnings.warn(f"{name}: no advice: {error}", stacklevel=3)
            continue
        results[name] = result
        warn_of(result, name, stacklevel=4)
    return replace(complex_result(members, failures, whole), stocks=results)
