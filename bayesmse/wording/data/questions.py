"""What the reader asks when the roles of columns are not settled. Each clause follows a file's name."""

import json
from collections.abc import Mapping

from bayesmse.wording.catalogue import words
from bayesmse.wording.options import entry, is_for_command
from bayesmse.wording.phrases import quote, quote_all, spans


def entries(name: str, choices: Mapping[str, str]) -> str:
    """Write ``--column a=catch --column b=index`` or ``columns={"a": "catch", "b": "index"}``.

    The keys are a file's own, so one in capitals is quoted like any other.
    """
    if is_for_command():
        return " ".join(entry(name, key, value) for key, value in choices.items())
    pairs = [f"{_literal(key)}: {_literal(value)}" for key, value in choices.items()]
    return f"{name}={{{', '.join(pairs)}}}"


def role_for(column: str, role: str) -> str:
    """Write the option that gives one column a role."""
    return entries("columns", {column: role})


def how_to_accept(columns: Mapping[str, str], where: Mapping[str, str]) -> list[str]:
    """Write the lines that accept a proposal: one to paste, and the same for a stock file."""
    options = []
    toml = []
    for name, choices in (("columns", columns), ("where", where)):
        if choices:
            options.append(entries(name, choices))
            toml.append(f"  [{name}]")
            toml += [f"  {_literal(key)} = {_literal(value)}" for key, value in choices.items()]
    if is_for_command():
        place = "command"
        line = " ".join(options)
    else:
        place = "call"
        line = ", ".join(options)
    return [
        f"Check the roles, correct any that are wrong, and add this to the {place}:",
        f"  {line}",
        "Or add this to the stock file:",
        *toml,
    ]


def _literal(text: object) -> str:
    """Quote text as Python and TOML both read it."""
    return json.dumps(str(text), ensure_ascii=False)


@words
def no_catch_found() -> str:
    return "no catch was found. Give a column named 'catch', in this table or another"


@words
def only_discards_found(names: list[str]) -> str:
    return f"the only catch that was found is discards ({quote_all(names)})"


@words
def only_discards_named(named: list[str], others: list[str]) -> str:
    return (
        f"only {quote_all(named)} is named as the catch. Name all of its parts, or ignore {quote_all(others)}"
    )


@words
def total_is_no_sum(subject: str, others: list[str]) -> str:
    return f"{quote(subject)} is not the sum of {quote_all(others)}"


@words
def total_may_include(subject: str, other: str) -> str:
    return f"it is not clear whether {quote(subject)} includes {quote(other)}"


@words
def total_has_gaps(subject: str, years: list[int]) -> str:
    return f"{quote(subject)} seems to be the total, but it is missing for {spans(years)}"


@words
def total_too_small(subject: str, other: str) -> str:
    return f"{quote(subject)} seems to be the total, but {quote(other)} is often larger"


@words
def catches_may_overlap(names: list[str]) -> str:
    return f"it is not clear which of {quote_all(names)} add up to the catch"


@words
def catch_nearly_a_sum(subject: str) -> str:
    return f"{quote(subject)} is nearly the sum of the other catches, but not in every year"


@words
def columns_of_logarithms(names: list[str]) -> str:
    return f"a logarithm cannot stand for the values themselves ({quote_all(names)})"


@words
def roles_not_known(names: list[str]) -> str:
    return f"nothing settles the role of {quote_all(names)}"
