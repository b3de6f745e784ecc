"""Write the pages of this folder from the descriptions and defaults that the code holds.

Run ``python docs/reference/make.py`` after you change an option, a setting, a default prior or a metric.
"""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import typer

import bayesmse as bm
from bayesmse.advice.request.build import ADVICE, ASSESSMENT
from bayesmse.cli.main import app
from bayesmse.data.age_settings import AgeSettings
from bayesmse.imported.finished import ImportSettings
from bayesmse.inference.priors import settled_priors
from bayesmse.models.builtin import MODELS
from bayesmse.mse.metrics import USUAL_METRICS
from bayesmse.mse.robustness.changes import INFORMATION, ROBUSTNESS
from bayesmse.priors.quantities import QUANTITIES, checked_prior
from bayesmse.priors.sets import read_prior_set
from bayesmse.report.evaluation.definitions import defined
from bayesmse.rules.builtin import PRESETS, RULES
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import field_names
from bayesmse.shipped_files import shipped
from bayesmse.store.components import describe

HERE = Path(__file__).parent
MARK = "*This page is generated from the code by `python docs/reference/make.py`. Do not edit it.*"

# The example on which each model is asked for its priors. Any other model gets the bluefin.
EXAMPLES = {"catch-at-age": "flounder", "state-space": "flounder", "catch-at-length": "grouper"}
# Any possible values will do for the priors that have no default.
STAND_INS = {"m": 0.2, "asymptotic_length": 100, "growth_rate": 0.15, "maturity_length": 45}
# These defaults depend on the stock, so the example's numbers would mislead.
SCALED = {
    "k": "Scaled to the catches",
    "m": "The mean of the data's M",
    "selectivity_peak": "Scaled to L∞",
    "selectivity_rise": "Scaled to L∞",
    "dome_width": "Scaled to L∞",
}
# The settings that add a prior, or change a default.
VARIANTS = [
    {"recruitment": "beverton-holt"},
    {"recruitment": "ricker"},
    {"observations": "numbers-at-age"},
    {"compositions": "logistic-normal"},
    {"drifting_catchability": True},
    {"drifting_mortality": True},
]


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def prose(text: str) -> str:
    """Turn a paragraph of a docstring, or of a command's help, into one line of Markdown."""
    text = " ".join(text.split()).replace("``", "`").replace("P*", r"P\*")
    text = re.sub(r'`"([\w:-]+)"`', r"`\1`", text)
    text = re.sub(r"(?<= )(--[\w-]+)", r"`\1`", text)
    return re.sub(r"(?<!\w)'([\w -]+)'(?!\w)", r"`\1`", text)


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def as_typed(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def assignments(values: dict[str, object]) -> str:
    return ", ".join(f"`{name}={as_typed(value)}`" for name, value in values.items())


def option_sections() -> list[str]:
    sections = []
    for name, command in typer.main.get_command(app).commands.items():
        description, _, examples = command.help.partition("\b")
        rows = []
        for parameter in command.params:
            flags = [flag for flag in parameter.opts if flag.startswith("--")]
            forms = (parameter.metavar or "").strip("[]").split("|")
            usage = [" ".join([*flags[:1], forms[0]]).strip(), *forms[1:], *flags[1:]]
            rows.append([" or ".join(f"`{form}`" for form in usage), prose(parameter.help)])
        sections.append(f"## {name}")
        sections += [prose(paragraph) for paragraph in description.strip().split("\n\n")]
        sections.append(table(["Option", "Meaning"], rows))
        commands = [line.strip() for line in examples.splitlines() if line.startswith("  ")]
        sections.append("\n".join(["```text", *commands, "```"]))
    return sections


def introduction(kind: type) -> list[str]:
    """Return the paragraphs of a docstring that come before its first heading."""
    text = re.split(r"\n\w+\n-{3,}\n", inspect.getdoc(kind))[0]
    return [prose(paragraph) for paragraph in text.strip().split("\n\n")]


def meanings(kind: type) -> dict[str, str]:
    """Read the Parameters of a docstring, and follow its references to those of other classes."""
    docstring = inspect.getdoc(kind)
    same = re.search(r"It takes the settings of `(\w+)`", docstring)
    if same:
        return meanings(getattr(bm, same[1]))
    section = docstring.partition("Parameters\n----------\n")[2].split("\n\n")[0]
    found = {}
    for names, type_name, text in re.findall(r"^(\w[\w, ]*?)(?: : (.*))?\n((?:    .*\n?)+)", section, re.M):
        text = prose(text)
        reference = re.match(r"As for `(\w+)`\.", text)
        braces = re.match(r"\{(.*)\}", type_name)
        choices = [f"`{choice}`" for choice in re.findall(r"[\w-]+", braces[1] if braces else "")]
        for name in names.split(", "):
            if reference:
                found[name] = meanings(getattr(bm, reference[1]))[name] + text[reference.end() :]
            elif any(choice not in text for choice in choices):
                found[name] = f"{text} The choices are {', '.join(choices)}."
            else:
                found[name] = text
    return found


def setting_rows(kind: type, only: Sequence[str] | None = None) -> list[list[str]]:
    described = meanings(kind)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for name in fields:
        if name not in described and (only is None or name in only):
            raise ValueError(f"describe '{name}' under Parameters, in the docstring of {kind.__name__}.")
    rows = []
    for name, meaning in described.items():
        if only is not None and name not in only:
            continue
        default = fields[name].default
        if default is dataclasses.MISSING:
            shown = "You must give it"
        elif default is None or default == ():
            shown = ""
        else:
            shown = f"`{as_typed(default)}`"
        rows.append([f"`{name}`", meaning, shown])
    return rows


def settings_table(rows: list[list[str]]) -> str:
    return table(["Setting", "Meaning", "Default"], rows) if rows else "It has no settings."


def component_sections(kinds: dict[str, type], level: str) -> list[str]:
    sections = []
    for name, kind in kinds.items():
        sections += [f"{level} {name}", *introduction(kind), f"In Python it is `bm.{kind.__name__}`."]
        sections.append(settings_table(setting_rows(kind)))
    return sections


def setting_sections() -> list[str]:
    return [
        "## Assessment",
        "These say how any model is fitted.",
        settings_table(setting_rows(bm.Assessment, ASSESSMENT)),
        "## Advice",
        "These say how the fit becomes advice, under any rule.",
        settings_table(setting_rows(bm.Procedure, ADVICE) + setting_rows(Horizon, ADVICE)),
        "## Data",
        "These take the place of what a data file gives, or of what its reader assumes.",
        settings_table(setting_rows(AgeSettings)),
        "## Finished assessments",
        "These apply to [the output of another program](../imported.md).",
        settings_table(setting_rows(ImportSettings)),
        "## Models",
        *component_sections(MODELS, "###"),
    ]


def rule_sections() -> list[str]:
    rows = []
    for name, preset in PRESETS.items():
        settings = {key: value for key, value in preset.items() if key != "name"}
        rows.append([f"`{name}`", f"`{preset['name']}`", assignments(settings)])
    return [
        *component_sections(RULES, "##"),
        "## Other names",
        "Each of these names stands for one of the rules above, with some of its settings.",
        table(["Name", "Rule", "Settings"], rows),
    ]


def default_priors(model: bm.Model, defaults: str, given: Sequence[str] = ()) -> dict[str, str]:
    """Ask a model for the priors that it takes when it has these, and any that it cannot do without."""
    data = bm.read_data(f"example:{EXAMPLES.get(model.name, 'bluefin')}")
    needed = [quantity for quantity, default in model.default_priors(data, {}).items() if default is None]
    own = {quantity: checked_prior(quantity, STAND_INS[quantity]) for quantity in (*needed, *given)}
    shown = {}
    for quantity, prior in settled_priors(model, own, data, defaults, bounded=False).items():
        if quantity in needed:
            shown[quantity] = "You must give it"
        elif quantity not in given:
            shown[quantity] = SCALED.get(quantity, f"`{prior}`")
    return shown


def model_priors(kind: type[bm.Model]) -> str:
    """Tabulate a model's usual priors, and then those that a prior on M or a setting adds or changes."""
    cases = [("", kind(), []), (", with a prior on `m`", kind(), ["m"])]
    for settings in VARIANTS:
        if settings.keys() <= set(field_names(kind)):
            cases.append((f", with {assignments(settings)}", kind(**settings), []))
    rows = {}
    for condition, model, given in cases:
        empirical = default_priors(model, "empirical", given)
        published = default_priors(model, "published", given)
        for quantity in empirical | published:
            priors = (empirical.get(quantity, "Not used"), published.get(quantity, "Not used"))
            label = QUANTITIES[quantity].label + condition
            rows.setdefault((quantity, priors), [f"`{quantity}`", label, *priors])
    if all(row[2] == row[3] for row in rows.values()):
        return table(["Prior", "Quantity", "Default"], [row[:3] for row in rows.values()])
    return table(["Prior", "Quantity", "Default", "With `--priors published`"], rows.values())


def prior_sections() -> list[str]:
    sections = []
    for name, kind in MODELS.items():
        sections += [f"## {name}", model_priors(kind)]
    sets = []
    for name in shipped("priors"):
        found = read_prior_set(name)
        priors = "<br>".join(assignments({quantity: prior}) for quantity, prior in found.priors.items())
        sets.append([f"`{name}`", f"{found.description} ({found.source})", priors or "As above"])
    quantities = [[f"`{name}`", quantity.label] for name, quantity in QUANTITIES.items()]
    return [
        *sections,
        "## Sets",
        "Give one of these names to `--priors`.",
        table(["Set", "Description and source", "Priors"], sets),
        "## Every quantity",
        "Some of these have no default, and are used only if you give them a prior.",
        table(["Prior", "Quantity"], quantities),
    ]


def changes_table(changes: dict[str, type]) -> str:
    rows = []
    for name, kind in changes.items():
        defaults = vars(kind())
        settings = [f"`{key}`" if value is None else f"`{key}={value}`" for key, value in defaults.items()]
        rows.append([f"`{name}`", prose(kind.__doc__), ", ".join(settings)])
    return table(["Change", "What happens", "Settings and their defaults"], rows)


def metric_sections() -> list[str]:
    rows = [[f"`{name}`", capitalised(defined(describe(one)))] for name, one in USUAL_METRICS.items()]
    return [
        "## Metrics",
        table(["Metric", "Meaning"], rows),
        "## Changes that test robustness",
        changes_table(ROBUSTNESS),
        "## Changes that value better data",
        changes_table(INFORMATION),
    ]


def page(title: str, opening: str, sections: list[str]) -> str:
    return "\n\n".join([f"# {title}", MARK, opening, *sections]) + "\n"


def pages() -> dict[str, str]:
    """Return the text of each page, by the name of its file."""
    return {
        "options.md": page(
            "Options of the commands",
            "`bayesmse COMMAND --help` prints the same text. "
            "[Commands and stock files](../commands.md) explains what the commands have in common.",
            option_sections(),
        ),
        "settings.md": page(
            "Settings of assessments and models",
            "Give a setting as `--set NAME=VALUE`. Put one that takes several values in brackets and double "
            'quotes, as in `--set "blocks=[1995,2008]"`. Where the last column is empty, the setting is off '
            "or the text gives its default. The rules' settings have [their own page](rules.md).",
            setting_sections(),
        ),
        "rules.md": page(
            "Settings of the rules",
            "Choose a rule with `--rule NAME`, and give each setting as `--set NAME=VALUE`. Where the last "
            "column is empty, the setting is off or the text gives its default. [Rules](../rules.md) and "
            "[Index rules](../index-rules.md) explain them.",
            rule_sections(),
        ),
        "priors.md": page(
            "Default priors",
            "These are the priors that each model takes if you give no others. A plain number fixes the "
            "quantity. [Priors](../priors.md) explains how to write your own, and how "
            "[some are scaled](../priors.md#names-and-defaults) to your data.",
            prior_sections(),
        ),
        "metrics.md": page(
            "Built-in metrics and changes",
            "Name a metric in `--objective` or `--metric`, and a change in `--change`. "
            "[Objectives and scenarios](../metrics.md) explains how they are used.",
            metric_sections(),
        ),
    }


if __name__ == "__main__":
    for file, text in pages().items():
        (HERE / file).write_text(text, "utf-8", newline="\n")
