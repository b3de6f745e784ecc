"""``bayesmse advise`` and ``bayesmse bridge``: work from stored assessments."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.assess import outcome_of, show_advice
from bayesmse.cli.batch import Outcome, Run, run_batch
from bayesmse.cli.options import Out, StockOptions, WorkersIfLong, stock_file, with_stock_options
from bayesmse.cli.outcome import exit_if_unusable, show_cautions, show_verdict
from bayesmse.cli.terminal import say, show_table, stage_progress
from bayesmse.errors import FitError, InputError, about

if TYPE_CHECKING:
    from bayesmse.advice.request.build import Request
    from bayesmse.store.result import AssessmentResult

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="An output folder of 'assess'.")]


@with_stock_options("settings", "rule", "pstar", "years", "limits", "candidates", "data_lag", "correlation")
def advise(options: StockOptions, folder: Folder, out: Out, workers: WorkersIfLong = None) -> None:
    """Give new advice from a stored fit, without refitting.

    What is not given stays as it was. DIR may be a complex. Writes what 'assess' does.

    \b
    Example:
      bayesmse advise bluefin --pstar 0.3 --years 10 --candidate 10000 --candidate 15000 --out options
    """
    from bayesmse.advice.again import new_request, new_requests
    from bayesmse.store.result import AssessmentResult
    from bayesmse.store.results import open_advised, stock_folders

    stored = open_advised(folder, whole=False)
    flags = stock_file(options)
    if isinstance(stored, AssessmentResult):
        if out.resolve() == folder.resolve():
            raise InputError(f"--out {out} would replace the assessment itself; choose another folder.")
        with about(folder):
            request = new_request(stored, flags)
        exit_if_unusable(_advise(stored, request, out, out).verdict)
        return

    if out.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"--out {out} would replace a part of the complex; choose another folder.")
    with about(folder):
        whole, requests = new_requests(stored, flags)
    runs: dict[str, Run] = {}
    folders = stock_folders(folder)
    for name, request in requests.items():
        runs[name] = partial(_advise_from, folders[name], request)
    for name, cause in stored.failures.items():
        runs[name] = partial(_fail, cause)
    run_batch(runs, whole, out, "advice.csv", workers, stored.by_table)


def _fail(cause: str, folder: Path, final: Path) -> Outcome:
    raise FitError(cause)


def _advise_from(stored: Path, request: "Request", folder: Path, final: Path) -> Outcome:
    from bayesmse.store.result import AssessmentResult
    from bayesmse.store.results import open_result

    return _advise(open_result(stored, AssessmentResult), request, folder, final)


def _advise(stored: "AssessmentResult", request: "Request", folder: Path, final: Path) -> Outcome:
    from bayesmse.advice.again import advise_again
    from bayesmse.report.save import assessment_folder, write_result

    assessment_folder(folder)
    result = advise_again(stored, request)
    write_result(result, folder)
    show_advice(result, final)
    return outcome_of(result, request.procedure)


def bridge(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The output folder of the earlier assessment.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The output folder of the later assessment.")],
    out: Out,
) -> None:
    """Show why the ABC changed between two assessments.

    Lists what differs, and refits one step at a time. Writes bridge.csv and report.html. The exit code is 3
    if a step failed, or either assessment had.

    \b
    Example:
      bayesmse bridge last-year this-year --out bridge
    """
    from bayesmse.advice.review.bridge import bridge_result
    from bayesmse.data.alike import check_one_unit
    from bayesmse.report.bridge import bridge_sentences, steps_frame
    from bayesmse.report.save import result_folder, write_result
    from bayesmse.store.result import AssessmentResult
    from bayesmse.store.results import open_result

    before = open_result(old, AssessmentResult)
    after = open_result(new, AssessmentResult)
    check_one_unit({str(old): before.data, str(new): after.data})
    result_folder(out, "bridge")
    with stage_progress() as progress:
        result = bridge_result(before, after, progress)
        result = replace(result, folders={"old": str(old.resolve()), "new": str(new.resolve())})
        write_result(result, out)
    show_verdict(result)
    say("\n".join(bridge_sentences(result)))
    show_table(steps_frame(result))
    show_cautions(result, out)
    exit_if_unusable(result.verdict)
