"""What each metric measures, in words made from its stored definition."""

from typing import Any

from bayesmse.report.words import words

_THIRDS = {1: "first", 2: "middle", 3: "last"}


def defined(table: dict[str, Any]) -> str:
    """Describe a metric from the table that builds it."""
    if "plugin" in table:
        return f"your own: {table['plugin']}"
    kind, what, years = table["name"], words(table["series"]), _years(*table["years"])
    bounds = " and ".join(f"{side} {table[side]:g}" for side in ("above", "below") if side in table)
    if kind == "probability":
        state = f"{what} {bounds}" + (f" × {words(table['over'])}" if "over" in table else "")
        state = state.replace("below 1e-30", "zero").replace(" 1 × ", " ")
        if table["ever"]:
            return f"the share of replicates that ever have {state}, in {years}"
        if table.get("worst_year"):
            return f"the largest yearly chance of {state}, in {years}; few replicates bias it upwards"
        what = "chance of" if table["years"][0] == table["years"][1] else "share of years with"
        return f"the {what} {state}, in {years}"
    what += f" over {words(table['over'])}" if "over" in table else ""
    if "third" in table:
        years = f"the {_THIRDS[table['third']]} third of {years}"
    signed = "signed " * (table.get("form") == "signed")
    statistic = {
        "green": "the share of years at or above B_MSY without overfishing",
        "aav": f"the mean {signed}change in {what} from one year to the next, as a fraction",
        "change": f"the last value of {what} over the first{', minus one' * table.get('relative', False)}",
        "detection": f"the rate {table.get('measure')} of the rule's flag against a limit on {what}",
    }
    return f"{statistic.get(kind, f'the {kind} of {what}')}, in {years}"


def _years(first: int, last: int) -> str:
    if (first, last) == (1, -1):
        return "the managed years"
    if last == -1 and first < 0:
        return "the last year" if first == -1 else f"the last {-first} years"
    end = {-1: "the last"}.get(last, str(last) if last >= 0 else f"{-last - 1} before the last")
    return f"managed year {first}" if first == last else f"managed years {first} to {end}"
