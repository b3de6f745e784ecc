"""Find the fishing effort, and the catch that it took."""

from dataclasses import replace

from bayesmse.data.tables.cells import bare, key
from bayesmse.data.tables.headers import EFFORT, UNITS, Words, is_catch, words
from bayesmse.data.tables.series import Series, names_of, open_to_doubt
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, note
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.phrases import quote

_FILLERS = Words("fishing total annual nominal de pesca peche")


def _whose(series: Series) -> set[str]:
    """The words of a name that say whose catch or effort it is."""
    own = set(words(bare(series.name))) - UNITS
    return {word for word in own if not (word in EFFORT or word in _FILLERS or is_catch(word))}


def find_effort(found: list[Series], notes: list[Finding], may_use: bool) -> None:
    """Where nothing else tells of abundance, use one catch's effort. Of other efforts, say how to."""
    if any(series.role in ("index", "effort") for series in found):
        return
    efforts = [series for series in open_to_doubt(found, "unused") if EFFORT.within(series.name)]
    efforts = [series for series in efforts if series.known and not is_catch(series.name)]
    if not efforts:
        return
    effort = efforts[0]
    alone = len(efforts) == 1 and sum(series.role == "catch" for series in found) == 1
    # The column that the user left out may be this very catch rate.
    left_out = any(series.chosen and series.role == "unused" for series in found)
    if may_use and alone and not (left_out or _whose(effort) or effort.refusal or effort.unless_catch):
        effort.role = "effort"
        _take_from_unused(effort, notes)
    else:
        notes.append(note("effort_unused", effort.name))


def _take_from_unused(effort: Series, notes: list[Finding]) -> None:
    for finding in [finding for finding in notes if finding.code == "columns_unused"]:
        names = [name for name in finding.values["names"] if name != effort.name]
        if names:
            notes[notes.index(finding)] = replace(finding, values={**finding.values, "names": names})
        else:
            notes.remove(finding)


def assign_efforts(found: list[Series]) -> None:
    """Give each effort the part of the catch that it names, or else the whole."""
    parts = [series for series in found if series.role == "catch"]
    efforts = [series for series in found if series.role == "effort"]
    for effort in efforts:
        if effort.of:
            own = [part for part in parts if key(effort.of) == key(part.name)]
            if not own and key(effort.of) != "catch":
                raise unknown("catch", effort.of, names_of(parts), effort.table.where)
        else:
            own = [part for part in parts if _whose(part) and _whose(part) <= _whose(effort)]
            if not own and len(parts) > 1 and len(efforts) > 1:
                raise InputError(
                    f"{effort.table.where}: {quote(effort.name)} does not say whose effort it is. Name its "
                    f"catch, as in {role_for(effort.name, f'effort:{parts[0].name}')}."
                )
        effort.of_parts = tuple(own or parts)
