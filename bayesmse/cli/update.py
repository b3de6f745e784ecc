"""``bayesmse advise`` and ``bayesmse bridge``: work from stored assessments."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.assess import show_advice
from bayesmse.cli.batch import exit_if_failed, run_batch
from bayesmse.cli.options import Out, StockOptions, stock_file, with_stock_options
from bayesmse.cli.terminal import say, show_table, stage_progress, warn
from bayesmse.errors import FitError, InputError

if TYPE_CHECKING:
    import xarray as xr

    from bayesmse.advice.again import NewAdvice
    from bayesmse.cli.batch import Outcome

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="An output folder of 'assess'.")]
_FAILED = 3


@with_stock_options("settings", "rule", "pstar", "years", "limits", "candidates", "data_lag", "correlation")
def advise(options: StockOptions, folder: Folder, out: Out) -> None:
    """Give new advice from a stored fit, without refitting.

    What is not given stays as it was. DIR may be a complex. Writes what 'assess' does.

    \b
    Example:
      bayesmse advise bluefin --pstar 0.3 --years 10 --candidate 10000 --candidate 15000 --out options
    """
    from bayesmse.advice.again import new_request, new_requests
    from bayesmse.store.batch import stored_stocks
    from bayesmse.store.results import load

    stored = load(folder)
    if folder.resolve() in (out.resolve(), *out.resolve().parents) and stored.attrs["kind"] == "batch":
        raise InputError(f"--out {out} would replace a part of the complex; choose another folder.")
    if out.resolve() == folder.resolve():
        raise InputError(f"--out {out} would replace the assessment itself; choose another folder.")
    flags = stock_file(options)
    if stored.attrs["kind"] != "batch":
        with _about(folder):
            request = new_request(stored, flags)
        exit_if_failed(_advise(stored, request, out, out)[0])
        return
    home = folder if folder.is_dir() else folder.parent
    failures = json.loads(stored.attrs["failures"])
    places = stored_stocks(home, "advice.csv")
    results = {name: load(home / place) for name, place in places.items() if name not in failures}
    with _about(folder):
        whole, requests = new_requests(stored, results, flags)
    runs: dict[str, Callable[[Path, Path], Outcome]] = {}
    for name in places:
        if name in failures:
            runs[name] = partial(_fail, failures[name])
        else:
            runs[name] = partial(_advise, results[name], requests[name])
    by_table = json.loads(stored.attrs.get("by_table", "{}"))
    exit_if_failed(run_batch(runs, whole, out, "advice.csv", by_table))


@contextmanager
def _about(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def _fail(cause: str, *_: Path) -> "Outcome":
    raise FitError(cause)


def _advise(stored: "xr.DataTree", request: "NewAdvice", folder: Path, final: Path) -> "Outcome":
    from bayesmse.advice.again import advise_again
    from bayesmse.advice.combine.complexes import member
    from bayesmse.advice.result.tables import advice_table
    from bayesmse.report.save import assessment_folder, save
    from bayesmse.threads import one_thread

    assessment_folder(folder)
    with one_thread():
        result = advise_again(stored, request)
        save(result, folder)
    show_advice(result, final)
    return advice_table(result), lambda: member(result, request.procedure)


def bridge(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The output folder of the earlier assessment.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="That of the later one.")],
    out: Out,
) -> None:
    """Show why the ABC changed between two assessments.

    Lists what differs, and refits one step at a time. Writes bridge.csv and report.html. The exit code is 3
    if a step failed, or either assessment had.

    \b
    Example:
      bayesmse bridge last-year this-year --out bridge
    """
    from bayesmse.advice.review import bridge as bridging
    from bayesmse.report.bridge import bridge_sentences, steps_frame
    from bayesmse.report.save import result_folder, save
    from bayesmse.store.results import load

    before, after = load(old), load(new)
    bridging.check_bridge(before, after, (str(old), str(new)))
    result_folder(out, "bridge")
    with stage_progress() as progress:
        save(result := bridging.bridge(before, after, progress), out)
    say("\n".join(bridge_sentences(result)))
    show_table(steps_frame(result))
    if result.attrs["warning"]:
        warn(result.attrs["warning"])
    say(f"Report: {out / 'report.html'}")
    if result.attrs["warning"]:
        raise typer.Exit(_FAILED)
