"""The ``bayesmse`` command. Commands import what they need when they run, so that help is quick."""

import atexit
import gc
from collections.abc import Sequence
from typing import Annotated

import typer

from bayesmse import __version__
from bayesmse.cli import (
    assess,
    data,
    evaluate,
    init,
    listing,
    monitor,
    rebuild,
    report,
    run,
    sensitivity,
    update,
)
from bayesmse.cli.terminal import say, tolerate_any_encoding
from bayesmse.errors import FitError, InputError
from bayesmse.threads import interruptible
from bayesmse.wording.options import for_command
from bayesmse.workers import collecting_seldom, quiet_libraries

_BAD_INPUT = 2
_INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)
app.command("assess")(assess.assess)
app.command("sensitivity")(sensitivity.sensitivity)
app.command("advise")(update.advise)
app.command("bridge")(update.bridge)
app.command("ensemble")(sensitivity.ensemble)
app.command("rebuild")(rebuild.rebuild)
app.command("data")(data.data)
app.command("init")(init.init)
app.command("run")(run.run)
app.command("evaluate")(evaluate.evaluate)
app.command("tune")(evaluate.tune)
app.command("monitor")(monitor.monitor)
app.command("report")(report.report)
app.command("list")(listing.list_)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Bayesian stock assessment, P* catch advice and management strategy evaluation.

    Exit codes: 0 done; 2 bad input; 3 results written, but they failed their checks.

    \b
    Example:
      bayesmse assess example:bluefin --model fox --pstar 0.4 --out bluefin
    """
    if version or context.invoked_subcommand is None:
        say(f"bayesmse {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit with its code."""
    tolerate_any_encoding()
    # What is left at the exit need not be searched for garbage.
    atexit.register(gc.freeze)
    try:
        with collecting_seldom(), quiet_libraries(), for_command(), interruptible():
            app(arguments, prog_name="bayesmse")
    except InputError as error:
        message = str(error)
    except FitError as error:
        message = f"no result: {str(error).rstrip('.')}. Check that the priors suit the data."
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}. Earlier results are as they were."
    except MemoryError:
        message = "out of memory. Take fewer draws or replicates."
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != _INTERRUPTED:
            raise
        say("Interrupted. Earlier results are whole; repeat a run's command to resume it.", error=True)
        raise SystemExit(_INTERRUPTED) from None
    else:
        return
    say(f"Error: {message}", error=True)
    raise SystemExit(_BAD_INPUT)
