"""``bayesmse init``."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmse.cli.options import option
from bayesmse.cli.terminal import say
from bayesmse.errors import InputError, unknown

_COMMANDS = {"stock": "assess", "experiment": "run"}


def init(
    kind: Annotated[
        str, typer.Argument(metavar="[stock|experiment]", help="A stock by default.", show_default=False)
    ] = "stock",
    out: Annotated[
        Path | None, option("--out", "FILE", "The file to write; stock.toml or experiment.toml by default.")
    ] = None,
) -> None:
    """Write a commented stock or experiment file to start from.

    The file runs as it is. An existing file is never replaced.

    \b
    Examples:
      bayesmse init stock --out snapper.toml
      bayesmse init experiment
    """
    if kind not in _COMMANDS:
        raise unknown("kind of file", kind, _COMMANDS)
    path = out or Path(f"{kind}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"--out {path}: give the name of a file that ends in .toml.")
    template = (Path(__file__).parent / "templates" / f"{kind}.toml").read_bytes()
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(template)
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose another name with --out.") from None
    say(f"Wrote {path}. Edit it in any text editor, then run:")
    say(f'  bayesmse {_COMMANDS[kind]} "{path}" --out {kind}-results')
