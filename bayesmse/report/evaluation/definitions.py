"""What each metric measures, in words made from its stored definition."""

from typing import Any

from bayesmse.report.words import words

_THIRDS = {1: "first", 2: "middle", 3: "last"}


def defined(table: dict[str, Any]) -> str:
    """Describe a metric from the table that builds it."""
    if "plugin" in table:
        return f"your own: {table['plugin']}"
    years = _years(*table["years"])
    if table["name"] == "probability":
        return _probability(table, years)
    if "third" in table:
        years = f"the {_THIRDS[table['third']]} third of {years}"
    return f"{_statistic(table)}, in {years}"


def _probability(table: dict[str, Any], years: str) -> str:
    bounds = " and ".join(f"{side} {table[side]:g}" for side in ("above", "below") if side in table)
    state = f"{words(table['series'])} {bounds}"
    if "over" in table:
        state += f" × {words(table['over'])}"
    state = state.replace("below 1e-30", "zero").replace(" 1 × ", " ")
    if table["ever"]:
        return f"the share of replicates that ever have {state}, in {years}"
    if table.get("worst_year"):
        return f"the largest yearly chance of {state}, in {years}; few replicates bias it upwards"
    first, last = table["years"]
    if first == last:
        return f"the chance of {state}, in {years}"
    return f"the share of years with {state}, in {years}"


def _statistic(table: dict[str, Any]) -> str:
    kind = table["name"]
    what = words(table["series"])
    if "over" in table:
        what += f" over {words(table['over'])}"
    if kind == "green":
        return "the share of years at or above B_MSY without overfishing"
    if kind == "aav":
        change = "signed change" if table.get("form") == "signed" else "change"
        return f"the mean {change} in {what} from one year to the next, as a fraction"
    if kind == "change":
        ratio = f"the last value of {what} over the first"
        return f"{ratio}, minus one" if table.get("relative") else ratio
    if kind == "detection":
        return f"the rate {table['measure']} of the rule's flag against a limit on {what}"
    return f"the {kind} of {what}"


def _years(first: int, last: int) -> str:
    if last == -1:
        if first == 1:
            return "the managed years"
        if first == -1:
            return "the last year"
        if first < 0:
            return f"the last {-first} years"
        return f"managed years {first} to the last"
    if first == last:
        return f"managed year {first}"
    if last < 0:
        return f"managed years {first} to {-last - 1} before the last"
    return f"managed years {first} to {last}"
