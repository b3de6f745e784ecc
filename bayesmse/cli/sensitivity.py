"""``bayesmse sensitivity`` and ``bayesmse ensemble``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmse.cli.assess import fitted, series_text
from bayesmse.cli.batch import run_stocks
from bayesmse.cli.options import (
    Out,
    StockOptions,
    member_names,
    numbers_of,
    option,
    prepare,
    with_stock_options,
)
from bayesmse.cli.terminal import say, show_table, stage_progress, warn
from bayesmse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesmse.advice.request.stock_file import StockFile


def _listed(entries: list[str] | None) -> list[str] | None:
    return [part.strip() for entry in entries for part in entry.split(",")] if entries else None


@with_stock_options()
def sensitivity(
    options: StockOptions,
    out: Out,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary", "NAME,...", "Priors to vary: m, fmsy_m and depletion, or the model's own, by default."
        ),
    ] = None,
    shifts: Annotated[
        list[str] | None, option("--shifts", "X,...", "Multiples of each prior's centre (0.67,0.8,1.25,1.5).")
    ] = None,
    widths: Annotated[
        list[str] | None, option("--widths", "X,...", "Multiples of each prior's spread (0.5,2).")
    ] = None,
    grid: Annotated[
        list[str] | None,
        option(
            "--grid", "NAME,NAME|none", "Two priors to shift together; the two that matter most by default."
        ),
    ] = None,
    compare: Annotated[
        list[str] | None,
        option("--compare-priors", "SET", "A prior set to show beside the rest. Repeatable."),
    ] = None,
) -> None:
    """Show how much of the ABC is the prior.

    Takes the options of assess. Writes sensitivity.csv, priors.csv, results.nc and report.html. The exit
    code is 3 if the assessment, or a refit, fails its convergence checks.

    \b
    Examples:
      bayesmse sensitivity example:bluefin --model fox --out bluefin-priors
      bayesmse sensitivity catch.csv --model dbsra --prior "m=longevity(max_age=55)" --vary m --out priors
    """
    from bayesmse.advice.assess import advise
    from bayesmse.advice.request.settled import uses_indices
    from bayesmse.advice.review.variations import Variations
    from bayesmse.data.export import main_notes
    from bayesmse.report.save import result_folder, save
    from bayesmse.settings import configure

    wanted = {
        "parameters": _listed(vary),
        "shifts": _listed(shifts),
        "widths": _listed(widths),
        "grid": [] if grid == ["none"] else _listed(grid),
        "prior_sets": compare or None,
    }

    def run(stock: "StockFile", folder: Path, final: Path) -> "tuple[pd.DataFrame, None]":
        source, procedure, horizon = prepare(options, stock)
        data = fitted(source, "sensitivity")
        variations = configure(Variations, {k: v for k, v in wanted.items() if v is not None}, "options")
        variations.chosen(data, procedure)
        result_folder(folder, "sensitivity")
        say(
            "\n".join(
                [series_text(data, uses_indices(procedure)), *(f"Data: {one}" for one in main_notes(data))]
            )
        )
        with stage_progress() as progress:
            from bayesmse.advice.review.sensitivity_tree import sensitivity_tree
            from bayesmse.report.sensitivity.page import brief_table, cautions, summary
            from bayesmse.store.groups import as_frame

            assessed = advise(data, procedure, horizon, progress)
            result = sensitivity_tree(assessed, variations, procedure, progress)
            progress("Writing the report", None)
            save(result, folder)
        say(f"{data.name}: {result.attrs['model']}, advice for {result.attrs['year']}\n", "bold")
        show_table(brief_table(result), most=100)
        say()
        _finish(summary(result) + cautions(result), result.attrs["warning"], final)
        return as_frame(result, "variants").assign(warning=result.attrs["warning"]), None

    run_stocks(options, out, "sensitivity.csv", run)


def ensemble(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Output folders of assess.")],
    out: Out,
    weights: Annotated[
        list[str] | None,
        typer.Option(
            "--weights",
            "--weight",
            metavar="W,...|equal|stacking",
            help="One for each folder, in order: with commas between, or by repeating the option. Stacking "
            "by default.",
            show_default=False,
        ),
    ] = None,
    pstar: Annotated[
        float | None,
        option("--pstar", "P", "The probability of overfishing; the first assessment's by default."),
    ] = None,
) -> None:
    """Set an ABC from a mixture of assessments.

    The rule and the years of advice are the first assessment's. Writes advice.csv, decisions.csv,
    members.csv, results.nc and report.html. The exit code is 3 if a member failed its checks.

    \b
    Example:
      bayesmse ensemble fox schaefer --weights 2,1 --out both
    """
    from bayesmse.advice.combine import ensemble as ensemble_module
    from bayesmse.data.export import from_json
    from bayesmse.report.assessment.text import advice_frame
    from bayesmse.report.save import result_folder, save
    from bayesmse.store.groups import as_frame
    from bayesmse.store.results import load

    if len(names := member_names(folders)) < 2:
        raise InputError("give two or more folders with different names, which name the members.")
    stated: Any = "stacking"
    if weights and weights != [stated]:
        numbers = numbers_of(weights, len(names))
        stated = dict(zip(names, numbers, strict=True)) if numbers else "equal"
    result_folder(out, "ensemble")
    result = ensemble_module.ensemble(dict(zip(names, map(load, folders), strict=True)), stated, pstar=pstar)
    save(result, out)
    data = from_json(result.attrs["data"])
    for alert in json.loads(result.attrs["alerts"]):
        warn(f"{alert}\n")
    for table in (as_frame(result, "members").iloc[:, :8], advice_frame(result, data, brief=True)):
        show_table(table, most=50)
        say()
    _finish(
        [f"Caution: {text}" for text in json.loads(result.attrs["cautions"])], result.attrs["warning"], out
    )
    if result.attrs["warning"]:
        raise typer.Exit(3)


def _finish(lines: list[str], warning: str, out: Path) -> None:
    for line in lines:
        say(line)
    if warning:
        warn(warning)
    say(f"\nReport: {out / 'report.html'}")
