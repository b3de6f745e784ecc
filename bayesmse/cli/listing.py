"""``bayesmse list``."""

from typing import Annotated

import typer

from bayesmse.cli.terminal import say, show_rows
from bayesmse.errors import unknown
from bayesmse.shipped_files import shipped

Rows = list[tuple[str, str]]


def _summary(kind: type) -> str:
    """Return the first line of a class's docstring, and its settings."""
    from bayesmse.settings import field_names

    summary = str(kind.__doc__).splitlines()[0].replace("`", "")
    if field_names(kind):
        summary += f"\n  --set {', '.join(field_names(kind))}"
    return summary


def _models() -> Rows:
    from bayesmse.models.builtin import MODELS

    return [(name, _summary(kind)) for name, kind in MODELS.items()]


def _rules() -> Rows:
    from bayesmse.rules.builtin import LISTED, PRESETS, RULES

    rows = []
    for name in LISTED:
        if name in RULES:
            rows.append((name, _summary(RULES[name])))
        else:
            preset = PRESETS[name]
            settings = [f"--set {key}={value}" for key, value in preset.items() if key != "name"]
            rows.append((name, " ".join([preset["name"], *settings])))
    return rows


def _changes() -> Rows:
    from bayesmse.mse.robustness.changes import CHANGES

    rows = []
    for name, kind in CHANGES.items():
        defaults = []
        for key, value in vars(kind()).items():
            shown = "all" if value is None else value
            defaults.append(f"{key}={shown}")
        rows.append((name, f"{kind.__doc__}\n  {', '.join(defaults)}"))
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
        lines = [f"{found.description} ({found.source})"]
        for quantity, prior in found.priors.items():
            lines.append(f"  {quantity}={prior}")
        for model, priors in found.models.items():
            listed = "; ".join(f"{quantity}={prior}" for quantity, prior in priors.items())
            lines.append(f"  {model}: {listed}")
        rows.append((name, "\n".join(lines)))
    for name, known in QUANTITIES.items():
        rows.append((f"--prior {name}=", known.label))
    return rows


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
    names = list(_LISTS) if what is None else [what]
    for name in names:
        say(name.capitalize(), "bold")
        show_rows(_LISTS[name]())
        say()
