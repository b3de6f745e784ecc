"""Parse the R expression that ADMB2R writes. Nothing in it is evaluated."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from bayesmse.errors import InputError
from bayesmse.imported.lines import lines, number

_TOKEN = re.compile(r"""#[^\n]*|"[^"]*"|'[^']*'|[(),=]|(?:1\.#|[^\s(),="'#])+""")
_DEEPEST = 20


def _literal(word: str) -> str | float | None:
    if word == "NULL":
        return None
    if word[0] in "\"'":
        return word[1:-1]
    return number(word)


class _Parser:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = "".join(lines(path))
        self.tokens = (found for found in _TOKEN.finditer(self.text) if not found[0].startswith("#"))
        self.token = ""
        self.position = 0
        self.advance()

    def advance(self) -> str:
        """Return the present token, and move to the next."""
        taken = self.token
        found = next(self.tokens, None)
        if found:
            self.token = found[0]
            self.position = found.start()
        else:
            self.token = ""
            self.position = len(self.text)
        return taken

    def refuse(self, cause: str) -> InputError:
        if not self.token:
            state = "cut off" if self.text.strip() else "empty"
            return InputError(f"{self.path}: the file is {state}. Copy it again, or let ASAP finish.")
        line = self.text.count("\n", 0, self.position) + 1
        return InputError(f"{self.path}, line {line}: {cause}, so this is not as ASAP writes it.")

    def value(self, word: str, depth: int) -> Any:
        if word in ("", "(", ")", ",", "="):
            raise self.refuse("a value is missing")
        if self.token != "(":
            return _literal(word)
        if word not in ("structure", "list", "c") or depth > _DEEPEST:
            raise self.refuse("it calls something other than structure, list or c")
        self.advance()
        items: dict[str | int, Any] = {}
        while self.token != ")":
            name: str | int = len(items)
            first = self.advance()
            if self.token == "=":
                name = first.strip("\"'`")
                self.advance()
                first = self.advance()
            items[name] = self.value(first, depth + 1)
            if self.token == ",":
                self.advance()
            elif self.token != ")":
                raise self.refuse("a comma is missing")
        self.advance()
        return self.built(word, items)

    def built(self, call: str, items: dict[str | int, Any]) -> Any:
        if call == "c":
            values = list(items.values())
            if all(isinstance(value, float) for value in values):
                return np.array(values)
            return values
        if call == "list":
            return items
        shape = items.get(".Dim", items.get("dim"))
        try:
            if shape is None:
                return items[0]
            return np.reshape(items[0], np.asarray(shape, int), order="F")
        except (KeyError, TypeError, ValueError):
            raise self.refuse("a matrix does not have its stated size") from None


def read_rdat(path: Path) -> dict[str, Any]:
    """Return the file's lists as dictionaries, and its vectors and matrices as arrays."""
    parser = _Parser(path)
    found = parser.value(parser.advance(), 0)
    if not isinstance(found, dict):
        raise InputError(f"{path}: this is not ASAP's output, which is one R list.")
    return found
