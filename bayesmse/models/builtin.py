"""The built-in models, by name."""

from bayesmse.models.catch_at_age.model import CatchAtAge
from bayesmse.models.catch_only.dbsra import DBSRA
from bayesmse.models.catch_only.dcac import DCAC
from bayesmse.models.catch_only.xdbsra import XDBSRA
from bayesmse.models.length.model import CatchAtLength
from bayesmse.models.length.sss import SSS
from bayesmse.models.model import Model
from bayesmse.models.production.model import Fox, Pella, Schaefer
from bayesmse.models.state_space.model import StateSpace
from bayesmse.models.survey_biomass.model import SurveyBiomass

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        DCAC,
        DBSRA,
        Schaefer,
        Fox,
        Pella,
        CatchAtAge,
        StateSpace,
        SSS,
        CatchAtLength,
        XDBSRA,
        SurveyBiomass,
    )
}
