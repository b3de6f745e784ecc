"""Tell a Python caller what the command would print in red."""

import warnings

from bayesmse.findings import at_level, with_source
from bayesmse.store.result import Result
from bayesmse.wording.sentences import doubt_sentences, warning


def warn_of(result: Result, stock: str = "", stacklevel: int = 3) -> None:
    """Issue one warning for a result's failures, and one for each doubt. ``stock`` names one of several."""
    findings = with_source(result.findings, stock) if stock else list(result.findings)
    if result.verdict == "unusable":
        warnings.warn(warning(findings), stacklevel=stacklevel)
    for text in doubt_sentences(at_level(findings, "doubt")):
        warnings.warn(text, stacklevel=stacklevel)
