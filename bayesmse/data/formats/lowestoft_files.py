"""Tell which of a folder's Lowestoft files holds each quantity, and which are a fleet's own."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesmse.data.formats.lowestoft_text import Matrix, read_matrix
from bayesmse.errors import InputError
from bayesmse.limits import check_limit


class Kind(NamedTuple):
    meaning: str
    type_code: int | None  # on a file's second line
    endings: tuple[str, ...]  # of its usual names


KINDS = {
    "cn": Kind("catch numbers", 2, ("cn", "canum")),
    "cw": Kind("catch weights", 3, ("cw", "weca")),
    "sw": Kind("stock weights", 4, ("sw", "west")),
    "nm": Kind("natural mortality", 5, ("nm", "natmor")),
    "mo": Kind("maturity", 6, ("mo", "matprop", "mat")),
    "pf": Kind("F before spawning", 7, ("pf", "fprop")),
    "pm": Kind("M before spawning", 8, ("pm", "mprop")),
    "survey": Kind("surveys", None, ("survey", "surveys", "fleet", "fleets", "tun", "tuning")),
}
USUAL_NAME = re.compile(rf"({'|'.join(KINDS)}|c[nw]_0\d+)\.dat", re.IGNORECASE)
_NEEDED = ("cn", "cw", "sw", "nm", "mo")
# A quantity and then a fleet, as in cn_00001 or canum_trawl.
_OF_A_FLEET = re.compile(r"(?:.*[\W_])?(cn|canum|cw|weca|pf|lf|lw|dw)(?:[\W_]+|(?=\d))(.+)", re.IGNORECASE)
_PAIR = r"[ \t]*-?\d+[ \t,]+-?\d+[ \t,]*(?:[^\d\s,.][^\n]*)?\n\s*"
_MATRIX = re.compile(rf"[^\n]*\n\s*{_PAIR}{_PAIR}{_PAIR}\d[ \t,]*(?:[^\d\s,.][^\n]*)?\n")
_SURVEYS = re.compile(rf"[^\n]*\n\s*\d{{3}}[ \t,]*\n\s*\S[^\n]*\n\s*{_PAIR}\d")

# The file of each kind.
Files = dict[str, Path]


def is_lowestoft(text: str) -> bool:
    start = re.sub(r"\n\s*\n", "\n", re.sub(r"[ \t]+", " ", text[:3000]))
    return any(pattern.match(start) or pattern.match(start.lstrip()) for pattern in (_MATRIX, _SURVEYS))


def _kind_by_name(stem: str) -> str | None:
    for name, kind in KINDS.items():
        if stem.lower().endswith(kind.endings):
            return name
    return None


def fleet_files(texts: dict[Path, str], where: str) -> dict[str, Files]:
    """Each fleet's own files, if the catch is split. A fleet has SAM's number, or weights of its own."""
    named: dict[str, Files] = {}
    for path in texts:
        found = _OF_A_FLEET.fullmatch(path.stem)
        if found and _kind_by_name(path.stem) is None:
            quantity, fleet = found.groups()
            named.setdefault(fleet, {})[_kind_by_name(quantity) or quantity] = path
    caught = {name: files for name, files in named.items() if "cn" in files}
    fleets = {name: files for name, files in caught.items() if "cw" in files or re.fullmatch(r"0\d+", name)}
    if not fleets:
        return {}
    check_limit("fleets", len(caught), where)
    catches = [read_matrix(files["cn"], texts[files["cn"]], []) for files in caught.values()]
    whole = next((path for path in texts if _kind_by_name(path.stem) == "cn"), None)
    if whole:
        _check_total(read_matrix(whole, texts[whole], []), catches, where)
        return {}
    for files in named.values():
        if "cw" in files and "cn" not in files:
            raise InputError(
                f"{where}: {files['cw'].name} has no catch numbers. Add that fleet's, or remove it."
            )
    for name, files in caught.items():
        if name not in fleets:
            raise InputError(
                f"{where}: {files['cn'].name} has no weights of its own. Add them if it is a fleet's catch, "
                "or else remove it."
            )
    _check_each_once(catches, where)
    return fleets


def _repeats(matrix: Matrix, parts: list[Matrix]) -> bool:
    """Whether most of the numbers that a file shares with others are their sum."""
    total = np.sum([part.at(matrix.years, matrix.ages) for part in parts], axis=0)
    shared = (matrix.values > 0) & (total > 0)
    return bool(2 * np.isclose(matrix.values, total, rtol=0.01)[shared].sum() > shared.sum())


def _check_total(total: Matrix, parts: list[Matrix], where: str) -> None:
    """Beside the whole catch, other files of catch must be its copies or its parts."""
    if all(_repeats(total, [part]) for part in parts):
        return
    if _repeats(total, parts) and all(set(part.years) <= set(total.years) for part in parts):
        return
    files = ", ".join(part.path.name for part in parts)
    raise InputError(
        f"{where}: {total.path.name} is not the sum of {files}. If it is the whole catch, remove those. If "
        "it is more catch, name it and its weights as a fleet's, such as cn_rest.dat and cw_rest.dat."
    )


def _check_each_once(catches: list[Matrix], where: str) -> None:
    """Refuse a fleet's catch that is a copy of another's, or the sum of all the others'."""
    for catch in catches:
        others = [other for other in catches if other is not catch]
        originals = [[other] for other in others]
        if len(others) > 1:
            originals.append(others)
        for parts in originals:
            if _repeats(catch, parts):
                repeated = " + ".join(part.path.name for part in parts)
                raise InputError(
                    f"{where}: {catch.path.name} repeats {repeated}, so it cannot be another fleet. Give "
                    "each catch once."
                )


def stock_files(texts: dict[Path, str], where: str, fleets: list[Files]) -> Files:
    """Find each quantity of which the fleets do not all have their own."""
    wanted = [name for name in KINDS if not fleets or not all(name in files for files in fleets)]
    chosen = {}
    for name in wanted:
        paths = _candidates(name, texts, has_fleets=bool(fleets))
        if len(paths) > 1:
            message = (
                f"{where}: {paths[0].name} and {paths[1].name} both seem to hold {KINDS[name].meaning}. "
                "If they are versions of the same data, keep one."
            )
            if name == "cn":
                message += " If they are fleets, name them cn_01.dat, cn_02.dat and so on, to add them up."
            raise InputError(message)
        if paths:
            chosen[name] = paths[0]
    lacking = [
        f"{KINDS[name].meaning} ({name}.dat)" for name in _NEEDED if name in wanted and name not in chosen
    ]
    if lacking:
        raise InputError(
            f"{where}: these Lowestoft files lack {', '.join(lacking)}. Give the folder that holds them all."
        )
    return chosen


def _candidates(name: str, texts: dict[Path, str], has_fleets: bool) -> list[Path]:
    """Find a quantity by file name, and only then by type code: SAM writes the same code in every file."""
    named = [path for path in texts if _kind_by_name(path.stem) == name]
    if named:
        return [path for path in named if path.stem.lower() == name] or named
    code = KINDS[name].type_code
    second_line = r"\d{3}\b" if code is None else rf"\d+[ \t,]+{code}\b"
    coded = []
    for path, text in texts.items():
        if _kind_by_name(path.stem) or path.stem.lower().endswith(("lf", "lw", "dw")):
            continue
        if has_fleets and _OF_A_FLEET.fullmatch(path.stem):
            continue
        if re.match(rf"[^\n]*\n\s*{second_line}", text):
            coded.append(path)
    return coded
