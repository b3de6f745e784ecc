"""The report of each kind of result."""

from pathlib import Path

from bayesmse.report.assessment.ensemble import ensemble_page
from bayesmse.report.assessment.page import assessment_page
from bayesmse.report.bridge import bridge_page
from bayesmse.report.complexes import complex_page
from bayesmse.report.links import report_links, stock_links
from bayesmse.report.page import Page
from bayesmse.report.rebuilding import rebuilding_page
from bayesmse.report.sensitivity.page import sensitivity_page
from bayesmse.store.result import (
    AssessmentResult,
    BridgeResult,
    ComplexResult,
    EnsembleResult,
    ExperimentResult,
    RebuildingResult,
    Result,
    SensitivityResult,
)


def page_of(result: Result, folder: Path | None = None) -> Page:
    """Make the report of any kind of result. Given its ``folder``, it links to the pages near it."""
    page = _own_page(result, folder)
    if folder is not None:
        page.links = report_links(result, folder)
    return page


def _own_page(result: Result, folder: Path | None) -> Page:
    match result:
        case AssessmentResult():
            return assessment_page(result)
        case EnsembleResult():
            return ensemble_page(result)
        case ComplexResult():
            return complex_page(result, stock_links(folder) if folder else {})
        case SensitivityResult():
            return sensitivity_page(result)
        case RebuildingResult():
            return rebuilding_page(result)
        case BridgeResult():
            return bridge_page(result)
        case ExperimentResult():
            # It imports the whole closed loop, which other reports do without.
            from bayesmse.report.evaluation.page import run_page

            return run_page(result)
    raise TypeError(f"{type(result).__name__} has no report")
