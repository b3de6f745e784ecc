"""The built-in operating models and ways to observe them, by name."""

from bayesmse.loop._age_production import AgeProduction
from bayesmse.loop._age_structured import AgeStructured
from bayesmse.loop._monitoring import Monitoring
from bayesmse.loop._operating_model import Observation, OperatingModel
from bayesmse.loop._resampled import Resampled
from bayesmse.loop._shortcut import Shortcut

OPERATING_MODELS: dict[str, type[OperatingModel]] = {
    kind.name: kind for kind in (AgeStructured, AgeProduction, Resampled)
}
OBSERVATIONS: dict[str, type[Observation]] = {kind.name: kind for kind in (Monitoring, Shortcut)}
