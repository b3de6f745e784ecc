"""What a rebuilding analysis is asked."""

from typing import Annotated, Literal

from pydantic import Field

from bayesmse.limits import LIMITS
from bayesmse.settings import NonNegative, OpenFraction, Positive, settings


@settings
class Plan:
    """The choices of a rebuilding analysis; see `rebuild`."""

    start: int | None = None
    limits: dict[int, NonNegative] | None = None
    target: OpenFraction | None = None
    target_year: int | None = None
    probability: Annotated[float, Field(ge=0.5, lt=1)] = 0.5
    t_max: Literal["generation", "f75", "twice"] | None = None
    generation_time: Annotated[Positive, Field(le=100)] | None = None
    sprs: Annotated[tuple[OpenFraction, ...], Field(max_length=20)] | None = None
    paths: Annotated[int, Field(ge=100, le=LIMITS["draws"])] = 2000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
