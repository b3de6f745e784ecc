"""Limits well above real use. Input beyond them is refused before anything is allocated."""

from bayesmse.errors import InputError

LIMITS = {
    "bytes in a file": 20_000_000,
    "bytes of another program's output": 4_000_000_000,
    # These four bound the work that a small compressed file or a folder could ask for.
    "cells in a table": 2_000_000,
    "files in a folder": 200,
    "sheets in a workbook": 50,
    "bytes in an unpacked workbook": 100_000_000,
    "years": 1_000,
    "ages": 200,
    "indices": 100,
    "fleets": 50,
    "bins of length": 1_000,
    "stocks": 5_000,
    "draws": 200_000,
    "years of advice": 50,
    "replicates": 1_000_000,
    "scenarios × rules": 100_000,
    "scenarios × rules × replicates": 200_000_000,
}


def check_limit(what: str, count: int, where: str) -> None:
    """Refuse a count beyond its limit."""
    if count > LIMITS[what]:
        raise InputError(f"{where}: {count:,} {what} is more than the limit of {LIMITS[what]:,}.")


def check_size(what: str, count: int, where: str) -> None:
    """As `check_limit`, but without stating the count, which a reader may not have finished."""
    if count > LIMITS[what]:
        raise InputError(f"{where}: there are more than {LIMITS[what]:,} {what}, which is the limit.")
