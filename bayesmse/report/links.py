"""Links between pages. Each is relative, and is made only if the page that it leads to is there."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from bayesmse.errors import InputError
from bayesmse.store.batch import stored_stocks
from bayesmse.store.result import AssessmentResult, BridgeResult, Result

REPORT = "report.html"
SHEET = "sheet.html"
# Each link's address, by its words.
Links = dict[str, str]


def report_links(result: Result, folder: Path) -> Links:
    """Return the links at the top of the report that is written to ``folder``."""
    if isinstance(result, AssessmentResult):
        return {"Advice sheet, to print": SHEET} | _to_complex(folder)
    if isinstance(result, BridgeResult):
        paths = {f"The {which} assessment": path for which, path in result.folders.items()}
        return _to_reports(paths, folder)
    return {}


def sheet_links(folder: Path) -> Links:
    """Return the links at the top of an advice sheet."""
    return {"Full report": REPORT} | _to_complex(folder)


def stock_links(folder: Path) -> Links:
    """Return the links from a complex to its stocks, by their names."""
    return _to_reports(stored_stocks(folder, "advice.csv"), folder)


def seen_from(folder: Path, bridge: BridgeResult) -> BridgeResult:
    """Give a bridge's assessments by their paths from its own folder, so the three can be moved together."""
    paths = {}
    for which, path in bridge.folders.items():
        with suppress(ValueError):  # No path leads to another of Windows' drives.
            paths[which] = Path(os.path.relpath(folder.resolve() / path, folder.resolve())).as_posix()
    return replace(bridge, folders=paths)


def _to_reports(paths: dict[str, str], folder: Path) -> Links:
    links = {}
    for words, path in paths.items():
        # The folder itself may not have been made yet.
        if (folder / path / REPORT).resolve().is_file():
            links[words] = quote(f"{path}/{REPORT}")
    return links


def _to_complex(folder: Path) -> Links:
    folder = folder.resolve()
    with suppress(InputError):  # The folder above need not be ours.
        if folder.name in stored_stocks(folder.parent, "advice.csv").values():
            return {"The whole complex": f"../{REPORT}"}
    return {}
