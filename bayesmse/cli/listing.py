"""``bayesmse list``."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from bayesmse.cli.terminal import say, show_rows
from bayesmse.errors import unknown
from bayesmse.shipped_files import shipped

Rows = list[tuple[str, str]]


def _classes(known: Mapping[str, Any]) -> Rows:
    from bayesmse.settings import field_names

    return [
        (
            name,
            kind.__doc__.splitlines()[0].replace("`", "")
            + (f"\n  --set {', '.join(field_names(kind))}" if field_names(kind) else ""),
        )
        for name, kind in known.items()
    ]


def _models() -> Rows:
    from bayesmse.models.builtin import MODELS

    return _classes(MODELS)


def _rules() -> Rows:
    from bayesmse.rules.builtin import PRESETS, RULES

    return _classes(RULES) + [
        (name, " ".join(value if key == "name" else f"--set {key}={value}" for key, value in table.items()))
        for name, table in PRESETS.items()
    ]


def _changes() -> Rows:
    from bayesmse.mse.robustness.changes import CHANGES

    rows = []
    for name, kind in CHANGES.items():
        usual = ", ".join(f"{key}={'all' if value is None else value}" for key, value in vars(kind()).items())
        rows.append((name, f"{kind.__doc__}\n  {usual}"))
    return rows


def _metrics() -> Rows:
    from bayesmse.mse.metrics import USUAL_METRICS
    from bayesmse.report.evaluation.definitions import defined
    from bayesmse.store.components import describe

    return [(name, defined(describe(metric))) for name, metric in USUAL_METRICS.items()]


def _priors() -> Rows:
    from bayesmse.priors.quantities import QUANTITIES
    from bayesmse.priors.sets import read_prior_set

    rows = []
    for name in shipped("priors"):
        found = read_prior_set(name)
        lines = [f"{found.description} ({found.source})", *(f"  {k}={v}" for k, v in found.priors.items())]
        lines += [
            f"  {model}: {'; '.join(f'{k}={v}' for k, v in own.items())}"
            for model, own in found.models.items()
        ]
        rows.append((name, "\n".join(lines)))
    return rows + [(f"--prior {name}=", quantity.label) for name, quantity in QUANTITIES.items()]


def _experiments() -> Rows:
    from bayesmse.data.tables.text import read_toml

    return [(name, read_toml(path).get("title", "")) for name, path in shipped("experiments").items()]


def _examples() -> Rows:
    from bayesmse.data.read import EXAMPLES
    from bayesmse.imported.recognise import EXAMPLES as FINISHED

    return [(f"example:{name}", text) for name, text in (EXAMPLES | FINISHED).items()]


_LISTS = {
    "models": _models,
    "rules": _rules,
    "priors": _priors,
    "metrics": _metrics,
    "changes": _changes,
    "experiments": _experiments,
    "examples": _examples,
}


def list_(
    what: Annotated[
        str | None, typer.Argument(metavar=f"[{'|'.join(_LISTS)}]", help="All of them by default.")
    ] = None,
) -> None:
    """List what is built in.

    \b
    Example:
      bayesmse list rules
    """
    if what is not None and what not in _LISTS:
        raise unknown("list", what, _LISTS)
    for name in [what] if what else _LISTS:
        say(name.capitalize(), "bold")
        show_rows(_LISTS[name]())
        say()
