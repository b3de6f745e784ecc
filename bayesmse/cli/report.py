"""``bayesmse report``."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmse.cli.options import option
from bayesmse.cli.terminal import say


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="Output folders of other commands.")],
    markdown: Annotated[
        Path | None,
        option(
            "--markdown", "PATH.md", "Also write the reports as one Markdown page, with pictures beside it."
        ),
    ] = None,
) -> None:
    """Rebuild report.html from stored results.

    Nothing is fitted or simulated again.

    \b
    Examples:
      bayesmse report bluefin
      bayesmse report trial --markdown pages/trial.md
    """
    from bayesmse.report.markdown import check_markdown, write_markdown
    from bayesmse.report.save import report_folder, rewrite_report
    from bayesmse.store.results import load

    if markdown:
        check_markdown(markdown)
    for folder in folders:
        report_folder(folder)
    pages = []
    for folder in folders:
        with load(folder) as results:
            pages.append(rewrite_report(results, folder))
        say(f"Report: {folder / 'report.html'}")
    if markdown:
        write_markdown(pages, markdown)
        say(f"Markdown: {markdown}")
