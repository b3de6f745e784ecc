"""Say what a model of catches alone has ignored, and doubt it where a survey of biomass contradicts it."""

import re

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.data.subset import to_last_survey
from bayesmse.findings import Finding, caution, doubt
from bayesmse.models.catchability import may_be_absolute

# A survey is far from the model if they differ by both this factor and this many of its standard errors.
_FAR = 1.5
_ERRORS = 2.0
_LAST_VALUES = 3


def unused_indices(data: StockData, biomass: Array) -> list[Finding]:
    """Compare each index with draws of the ``biomass``, by year from the first. The last year's goes on."""
    data = to_last_survey(data)
    if not data.indices:
        return []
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
        is_biomass = re.search("biomass|ssb", index.name.lower()) and may_be_absolute(index, data)
        if is_biomass and gap > max(np.log(_FAR), _ERRORS * error):
            findings.append(
                doubt("survey_ignored", index.name, gap, years=data.years[seen], survey=survey, model=model)
            )
        else:
            others.append(index.name)
    if others:
        findings.append(caution("indices_ignored", indices=others))
    return findings
