"""``bayesmse sensitivity`` and ``bayesmse ensemble``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.assess import data_notes, data_to_fit, series_text
from bayesmse.cli.batch import Outcome, run_stocks
from bayesmse.cli.options import (
    Out,
    StockOptions,
    WorkersIfLong,
    member_names,
    numbers_of,
    option,
    prepare,
    with_stock_options,
)
from bayesmse.cli.outcome import exit_if_unusable, show_cautions, show_verdict
from bayesmse.cli.terminal import say, show_table, stage_progress
from bayesmse.errors import InputError

if TYPE_CHECKING:
    from bayesmse.advice.request.stock_file import StockFile


def _listed(entries: list[str] | None) -> list[str] | None:
    if not entries:
        return None
    return [part.strip() for part in ",".join(entries).split(",")]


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
        list[str] | None,
        option("--shifts", "X,...", "Multiples of each prior's centre; by default 0.67,0.8,1.25,1.5."),
    ] = None,
    widths: Annotated[
        list[str] | None, option("--widths", "X,...", "Multiples of each prior's spread; by default 0.5,2.")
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
    workers: WorkersIfLong = None,
) -> None:
    """Show how much of the ABC is the prior.

    Takes the options of assess. Writes sensitivity.csv, priors.csv, results.nc and report.html. The exit
    code is 3 if the assessment, or a refit, fails its convergence checks.

    \b
    Examples:
      bayesmse sensitivity example:bluefin --model fox --out bluefin-priors
      bayesmse sensitivity catch.csv --model dbsra --prior "m=longevity(max_age=55)" --vary m --out priors
    """
    from bayesmse.advice.assess import carry_out
    from bayesmse.advice.review.variations import Variations
    from bayesmse.report.save import result_folder, write_result
    from bayesmse.settings import configure
    from bayesmse.wording.sentences import warning

    wanted = {
        "parameters": _listed(vary),
        "shifts": _listed(shifts),
        "widths": _listed(widths),
        "grid": [] if grid == ["none"] else _listed(grid),
        "prior_sets": compare or None,
    }

    def run(stock: "StockFile", folder: Path, final: Path) -> Outcome:
        request = prepare(options, stock)
        data = data_to_fit(request, "sensitivity")
        given = {name: value for name, value in wanted.items() if value is not None}
        variations = configure(Variations, given, "options")
        variations.chosen(data, request.procedure)
        result_folder(folder, "sensitivity")
        say("\n".join([series_text(request), *data_notes(data)]))
        with stage_progress() as progress:
            from bayesmse.advice.review.sensitivity import sensitivity_result
            from bayesmse.report.sensitivity.page import brief_table, summary

            result = sensitivity_result(carry_out(request, progress), variations, request.procedure, progress)
            progress("Writing the report", None)
            write_result(result, folder)
        show_verdict(result)
        say(f"{data.name}: {result.model}, advice for {result.year}\n", "bold")
        show_table(brief_table(result), most=100)
        say("\n".join(["", *summary(result)]))
        show_cautions(result, final)
        return Outcome(result.verdict, result.table("variants").assign(warning=warning(result.findings)))

    run_stocks(options, out, "sensitivity.csv", run, workers)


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
      bayesmse ensemble fox schaefer --weights "2,1" --out both
    """
    from bayesmse.advice.combine.ensemble import Weights, ensemble_result
    from bayesmse.report.assessment.text import advice_frame
    from bayesmse.report.save import result_folder, write_result
    from bayesmse.store.result import AssessmentResult
    from bayesmse.store.results import open_result

    names = member_names(folders)
    if len(names) < 2:
        raise InputError("give two or more folders with different names, which name the members.")
    stated: Weights = "stacking"
    if weights and weights != ["stacking"]:
        numbers = numbers_of(weights, len(names))
        stated = dict(zip(names, numbers, strict=True)) if numbers else "equal"
    result_folder(out, "ensemble")
    members = {
        name: open_result(folder, AssessmentResult) for name, folder in zip(names, folders, strict=True)
    }
    result = ensemble_result(members, stated, None, pstar)
    write_result(result, out)
    show_verdict(result)
    for table in (result.table("members").iloc[:, :8], advice_frame(result, brief=True)):
        show_table(table, most=50)
        say()
    show_cautions(result, out)
    exit_if_unusable(result.verdict)
