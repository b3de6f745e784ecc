"""Limits that only the readers need. They bound work that a small compressed file could ask for."""

from bayesmse.errors import InputError

SIZES = {
    "cells in a table": 2_000_000,
    "files in a folder": 200,
    "sheets in a workbook": 50,
    "bytes in an unpacked workbook": 100_000_000,
}


def check_size(what: str, count: int, where: str) -> None:
    """Refuse a count beyond its limit."""
    if count > SIZES[what]:
        raise InputError(f"{where}: there are more than {SIZES[what]:,} {what}, which is the limit.")
