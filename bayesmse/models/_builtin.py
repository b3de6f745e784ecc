"""The built-in models, by name."""

from bayesmse.models._catch_at_age import CatchAtAge
from bayesmse.models._dbsra import DBSRA
from bayesmse.models._dcac import DCAC
from bayesmse.models._model import Model
from bayesmse.models._production import Fox, Pella, Schaefer

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (DCAC, DBSRA, Schaefer, Fox, Pella, CatchAtAge)
}
