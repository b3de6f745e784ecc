"""``bayesmse advise`` and ``bayesmse bridge``: work from stored assessments."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmse.cli.assess import show_advice
from bayesmse.cli.options import Out, StockOptions, stock_file, with_stock_options
from bayesmse.cli.terminal import say, show_table, stage_progress, warn
from bayesmse.errors import InputError

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="An output folder of 'assess'.")]
_FAILED = 3


@with_stock_options("settings", "rule", "pstar", "years", "limits", "candidates", "data_lag")
def advise(options: StockOptions, folder: Folder, out: Out) -> None:
    """Give new advice from a stored fit, without refitting.

    What is not given stays as it was. Writes what 'assess' does.

    \b
    Example:
      bayesmse advise bluefin --pstar 0.3 --years 10 --candidate 10000 --candidate 15000 --out options
    """
    from bayesmse.advice.again import advise_again, new_request
    from bayesmse.report.save import assessment_folder, save
    from bayesmse.store.results import load
    from bayesmse.threads import one_thread

    stored = load(folder)
    if out.resolve() == folder.resolve():
        raise InputError(f"--out {out} would replace the assessment itself; choose another folder.")
    try:
        request = new_request(stored, stock_file(options))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    assessment_folder(out)
    with one_thread():
        save(result := advise_again(stored, *request), out)
    show_advice(result, out)
    if result.attrs["warning"]:
        raise typer.Exit(_FAILED)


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
