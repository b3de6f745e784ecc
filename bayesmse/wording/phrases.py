"""Names, values and runs of years, as they stand in a sentence."""

from collections.abc import Iterable


def quote(value: object) -> str:
    """Show a piece of a file in a message: short, and with no control characters."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quote_all(values: Iterable[object], most: int = 12) -> str:
    """Show the first few of several pieces of a file, and count the rest."""
    quoted = [quote(value) for value in values]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most} more"
    return ", ".join(quoted)


def spans(numbers: Iterable[float]) -> str:
    """Write years or ages as ``1990–1992, 1995``."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    parts = [str(first) if first == last else f"{first}–{last}" for first, last in runs]
    return ", ".join(parts[:20]) + (f" and {len(parts) - 20} more" if len(parts) > 20 else "")
