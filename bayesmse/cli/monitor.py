"""``bayesmse monitor``."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmse.cli.options import Columns, FillCatch, Where, option, pairs, rows_wanted
from bayesmse.cli.terminal import say, show_table, warn
from bayesmse.errors import InputError


def monitor(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of 'evaluate' or 'run'.")],
    data: Annotated[list[str], typer.Argument(metavar="DATA", help="The stock's data, with the new years.")],
    rule: Annotated[
        str | None,
        option("--rule", "NAME", "The adopted rule, as the results name it, if they have several."),
    ] = None,
    only: Annotated[
        list[str] | None,
        option("--only", "FACTOR=LEVEL", "The scenario to compare with; the first by default."),
    ] = None,
    limits: Annotated[
        list[str] | None,
        option("--limit", "YEAR=CATCH", "A limit that was set, to check its catch. Repeatable."),
    ] = None,
    level: Annotated[
        float, option("--level", "P", "The share of simulated values in a band; 0.95 by default.")
    ] = 0.95,
    out: Annotated[Path | None, option("--out", "DIR", "Folder for checks.csv and report.html.")] = None,
    columns: Columns = None,
    where: Where = None,
    fill_catch: FillCatch = None,
) -> None:
    """Check new data for exceptional circumstances.

    Each new index value is compared with the band that was simulated under the adopted rule. The exit code is
    3 if anything is flagged; the false-alarm rate says how often that happens by chance.

    \b
    Example:
      bayesmse monitor rules this_year.csv --rule itarget --limit 2026=1500 --out review
    """
    from bayesmse.data.export import csv_text
    from bayesmse.data.read import read_data
    from bayesmse.experiments.analysis.exceptional import exceptional_circumstances
    from bayesmse.report.evaluation.exceptional import circumstances_page
    from bayesmse.store.folder import Folder
    from bayesmse.store.results import load

    set_limits = _limits(limits)
    levels = dict(pairs("--only", only, "scenario=reference"))
    target = None
    if out:
        target = Folder(out, "monitoring", ("checks.csv", "report.html"))
    roles = dict(pairs("--column", columns, "cpue=index"))
    stock = read_data(*data, fill_catch=fill_catch, columns=roles, where=rows_wanted(where))
    with load(folder) as results:
        found = exceptional_circumstances(results, stock, rule, only=levels, limits=set_limits, level=level)
    show_table(found.checks.drop(columns="flag"))
    if found.flagged:
        warn(f"\n{found}")
    else:
        say(f"\n{found}")
    if target:
        html = circumstances_page(found, stock.name).html()
        with target.staging() as staging:
            (staging / "checks.csv").write_text(csv_text(found.checks), "utf-8")
            (staging / "report.html").write_text(html, "utf-8")
        say(f"Report: {target.path / 'report.html'}")
    if found.flagged:
        raise typer.Exit(3)


def _limits(entries: list[str] | None) -> dict[int, float]:
    refusal = InputError("--limit: give a year and a catch of 0 or more, as in --limit 2026=1500.")
    try:
        limits = {int(year): float(catch) for year, catch in pairs("--limit", entries, "2026=1500")}
    except ValueError:
        raise refusal from None
    if not all(catch >= 0 for catch in limits.values()):
        raise refusal
    return limits
