"""Say what a model of catches alone has ignored, and doubt it where a survey of biomass contradicts it."""

import re

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.data.subset import to_last_survey
from bayesmse.findings import Finding, caution, doubt

# A survey is far from the model if they differ by both this factor and this many of its standard errors.
_FAR = 1.5
_ERRORS = 2.0
_LAST_VALUES = 3


def _looks_absolute(index: Index, data: StockData) -> bool:
    """Tell whether an index is called a biomass, and is large enough to be in the unit of the catch."""
    name = index.name.lower()
    if index.units == "numbers" or index.from_catch or re.search("cpue|relative|rel_", name):
        return False
    if not re.search("biomass|ssb", name):
        return False
    return bool(np.nanmedian(index.values) > np.nanmedian(data.catch))


def unused_indices(data: StockData, biomass: Array) -> list[Finding]:
    """Compare each index with draws of the ``biomass``, by year from the first. The last year's goes on."""
    data = to_last_survey(data)
    own = np.median(biomass, axis=0)
    findings = []
    others = []
    for index in data.indices:
        seen = np.flatnonzero(index.values > 0)[-_LAST_VALUES:]
        if not len(seen):
            continue
        survey = np.exp(np.log(index.values[seen]).mean())
        model = np.exp(np.log(own[np.minimum(seen, len(own) - 1)]).mean())
        gap = abs(np.log(survey / model))
        error = 0.0
        if index.se is not None:
            error = np.linalg.norm(np.nan_to_num(index.se[seen])) / len(seen)
        if _looks_absolute(index, data) and gap > max(np.log(_FAR), _ERRORS * error):
            findings.append(
                doubt("survey_ignored", index.name, gap, years=data.years[seen], survey=survey, model=model)
            )
        else:
            others.append(index.name)
    if others:
        findings.append(caution("indices_ignored", indices=others))
    return findings
