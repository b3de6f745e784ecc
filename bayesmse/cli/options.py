"""The options that commands share, and how those of an assessment become a request."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayesmse.errors import InputError, about

if TYPE_CHECKING:
    from bayesmse.advice.request.build import Request
    from bayesmse.advice.request.stock_file import StockFile


def option(flag: str, value: str, text: str) -> Any:
    """Declare an option by its flag, the name of its value, and its help."""
    return Option(flag, metavar=value, help=text, show_default=False)


Data = Annotated[
    list[str], Argument(metavar="DATA", help="Data files, a folder, a stock TOML, or example:NAME.")
]
Out = Annotated[
    Path, option("--out", "DIR", "Folder for the results. Only bayesmse's own files are replaced.")
]
Seed = Annotated[int | None, option("--seed", "N", "Seed of the random numbers; the file's, or else 1.")]
FillCatch = Annotated[
    str | None, option("--fill-catch", "zero|interpolate", "How to fill years of missing catch.")
]
Units = Annotated[
    str | None, option("--units", "TEXT", "A label for the unit of the catch. Nothing is converted.")
]
Columns = Annotated[
    list[str] | None,
    option(
        "--column",
        "NAME=ROLE",
        "A column's role, such as catch, index, se:INDEX, year, fleet, length, count or ignore. Repeatable.",
    ),
]
Where = Annotated[list[str] | None, option("--where", "COLUMN=VALUE", "Use only these rows. Repeatable.")]
Stock = Annotated[
    str | None, option("--stock", "NAME|all", "One stock from a file of several, or all of them.")
]
Weights = Annotated[
    list[str] | None,
    Option(
        "--weights",
        "--weight",
        metavar="W,...|equal",
        help="One for each folder, in order: with commas between, or by repeating the option.",
        show_default=False,
    ),
]
Replicates = Annotated[int | None, option("--replicates", "N", "Simulations of each scenario and rule.")]
Workers = Annotated[int | None, option("--workers", "N", "Local processes; one for each core by default.")]
WorkersIfLong = Annotated[
    int | None,
    option("--workers", "N", "Local processes for stocks and refits; by default, as many as pay."),
]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run on the cluster that has this Dask scheduler.")
]


@dataclass(frozen=True)
class StockOptions:
    """The options of an assessment, as typed. None leaves the stock TOML's value, or the default."""

    data: Data
    model: Annotated[
        str | None,
        option(
            "--model",
            "MODEL",
            "The model to fit: dcac, dbsra, sss, xdbsra, survey-biomass, schaefer, fox, pella, "
            "catch-at-length, catch-at-age, state-space, or your own as file.py:Name.",
        ),
    ] = None
    prior_sets: Annotated[
        list[str] | None,
        option(
            "--priors",
            "SET",
            "A set from 'bayesmse list priors', or a TOML file; empirical by default. Repeatable.",
        ),
    ] = None
    priors: Annotated[
        list[str] | None,
        option(
            "--prior",
            "NAME=DIST",
            'A prior, such as "m=lognormal(median=0.2, sigma=0.4)"; a number fixes it. Repeatable. '
            "depletion is B/B0 at the start of the year after the last catch.",
        ),
    ] = None
    settings: Annotated[
        list[str] | None,
        option(
            "--set",
            "KEY=VALUE",
            "A setting of the model (lag=5), the assessment (draws=4000) or the rule (cv=1). Repeatable.",
        ),
    ] = None
    rule: Annotated[
        str | None,
        option(
            "--rule",
            "RULE",
            "A rule from 'bayesmse list rules', or your own as file.py:Name; precautionary by default.",
        ),
    ] = None
    pstar: Annotated[
        float | None,
        option(
            "--pstar",
            "P",
            "The accepted probability of overfishing. With no --rule, the ABC is this quantile of the OFL, "
            "and is not reduced at low biomass.",
        ),
    ] = None
    years: Annotated[int | None, option("--years", "N", "Years of advice; 3 by default.")] = None
    limits: Annotated[
        list[str] | None,
        option(
            "--limit",
            "YEAR=CATCH",
            "A catch limit that is already set. The advice starts after the last of them. Repeatable.",
        ),
    ] = None
    candidates: Annotated[
        list[float] | None, option("--candidate", "CATCH", "A catch for the decision table. Repeatable.")
    ] = None
    data_lag: Annotated[
        int | None, option("--data-lag", "N", "Years from the last catch to the first advice; 1 by default.")
    ] = None
    fill_catch: FillCatch = None
    units: Units = None
    seed: Seed = None
    columns: Columns = None
    where: Where = None
    stock: Stock = None
    stock_table: Annotated[
        str | None,
        option("--stock-table", "FILE", "A table with a row of priors and settings for each stock."),
    ] = None
    correlation: Annotated[
        float | None,
        option("--correlation", "R", "The correlation between the OFLs of a complex; 0.25 by default."),
    ] = None
    last_year: Annotated[int | None, option("--last-year", "YEAR", "Use no data after this year.")] = None


def with_stock_options(*only: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of an assessment, or ``only`` some, gathered in its first parameter."""
    shared = {
        name: one
        for name, one in inspect.signature(StockOptions).parameters.items()
        if name in (only or [name])
    }

    def splice(command: Callable[..., None]) -> Callable[..., None]:
        own = list(inspect.signature(command).parameters.values())[1:]

        @functools.wraps(command)
        def spliced(**values: Any) -> None:
            command(StockOptions(**{"data": []} | {name: values.pop(name) for name in shared}), **values)  # type: ignore[arg-type]

        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*shared.values(), *own)]
        spliced.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        spliced.__annotations__ = {one.name: one.annotation for one in parameters}
        return spliced

    return splice


def pairs(
    flag: str, entries: Iterable[str] | None, example: str, last: bool = False
) -> list[tuple[str, str]]:
    """Split the ``KEY=VALUE`` entries of a repeated option; at the ``last`` "=" if keys are any text."""
    found = []
    for entry in entries or ():
        key, _, value = map(str.strip, entry.rpartition("=") if last else entry.partition("="))
        if not key or not value or ("(" in key and not last):
            raise InputError(f"{flag} '{entry}': write a name, '=' and a value, as in {flag} {example}.")
        found.append((key, value))
    return found


def _distinct(flag: str, entries: Iterable[str] | None, example: str, last: bool = False) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in pairs(flag, entries, example, last):
        if found.setdefault(key, value) != value:
            raise InputError(f"{flag}: {key} is given twice, as {found[key]} and as {value}.")
    return found


def rows_wanted(entries: Iterable[str] | None) -> dict[str, list[str]]:
    """Gather the values that ``--where`` gives for each column."""
    wanted: dict[str, list[str]] = {}
    for column, value in pairs("--where", entries, "area=north", last=True):
        wanted.setdefault(column, []).append(value)
    return wanted


def member_names(folders: list[Path]) -> list[str]:
    """Name assessments by their folders."""
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        raise InputError("give folders with different names, which name the members.")
    return names


def numbers_of(weights: Iterable[str] | None, count: int) -> list[float] | None:
    """Read the weights of ``count`` folders; None stands for equal ones."""
    text = ",".join(weights or ["equal"])
    if text == "equal":
        return None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != count:
        raise InputError(f"--weights '{text}': give {count} numbers, one for each folder, or equal.")
    return numbers


def stock_file(options: StockOptions) -> "StockFile":
    """Lay the flags over the stock TOML, if DATA is one."""
    from bayesmse.advice.request.stock_file import overridden, stock_file_among, stock_from
    from bayesmse.advice.request.stock_table import typed

    recorded = stock_file_among(options.data)
    given = vars(options) | {
        "data": None if recorded else options.data,
        "priors": _distinct("--prior", options.priors, '"m=lognormal(median=0.2, sigma=0.4)"'),
        "settings": {
            key: typed(text) for key, text in _distinct("--set", options.settings, "draws=4000").items()
        },
        "limits": _distinct("--limit", options.limits, "2026=1500"),
        "columns": _distinct("--column", options.columns, "survey=index", last=True),
        "where": rows_wanted(options.where),
    }
    flags = stock_from(
        {key: value for key, value in given.items() if value not in (None, [])}, Path(), "options"
    )
    return overridden(recorded, flags) if recorded else flags


def prepare(options: StockOptions, stock: "StockFile") -> "Request":
    """Read the data, and build and check the procedure and the advice wanted. PyMC is not imported."""
    from bayesmse.advice.request.build import build_request

    is_stock_file = options.data[0].lower().endswith(".toml")
    with about(options.data[0] if is_stock_file else ""):
        return build_request(stock)
