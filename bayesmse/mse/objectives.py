"""What a rule must achieve, and whether the replicates can tell that it does."""

import math
import operator
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from bayesmse.errors import InputError, unknown

_TESTS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_FORM = re.compile(r"\s*(\w+)\s*(<=|>=|<|>)\s*([^%]+?)\s*(%?)\s*")


class Objective(NamedTuple):
    """A bound on a metric's mean over replicates."""

    metric: str
    test: str
    bound: float

    def __str__(self) -> str:
        return f"{self.metric}{self.test}{self.bound:.12g}"

    @property
    def sign(self) -> int:
        """1 if more of the metric is better, and −1 if less is."""
        return 1 if ">" in self.test else -1

    def met(self, mean: float) -> bool:
        # A mean of shares that equals the bound may miss it in the last digit.
        return _TESTS[self.test](self.bound if math.isclose(mean, self.bound) else mean, self.bound)

    def settled(self, mean: float, mcse: float, replicates: int, share: bool) -> bool:
        """Tell whether the mean differs from the bound at the 95% level.

        A share's error is taken at the bound, as in Wilson's interval, so that seeing no event in a few
        replicates does not pass for certainty.
        """
        from scipy.special import stdtrit

        if replicates < 2:
            return False
        if share:
            spread = mean * (1 - mean)
            mcse = mcse / math.sqrt(spread) if spread > 1e-12 else 1 / math.sqrt(replicates)
            mcse *= math.sqrt(self.bound * (1 - self.bound))
        return abs(mean - self.bound) > stdtrit(replicates - 1, 0.975) * mcse


def parse_objectives(
    texts: str | Iterable[str], metrics: Collection[str], shares: Collection[str]
) -> list[Objective]:
    """Read objectives such as ``p_overfishing<=0.4``. ``shares`` names the metrics that lie in 0 to 1."""
    objectives = []
    for text in [texts] if isinstance(texts, str) else texts:
        found = _FORM.fullmatch(str(text).replace("≤", "<=").replace("≥", ">="))
        try:
            bound = float(found[3]) / (100 if found[4] else 1) if found else math.nan
        except ValueError:
            bound = math.nan
        if not found or not math.isfinite(bound):
            raise InputError(
                f"objective '{text}': write a metric, <= or >=, and a number, as in \"p_overfishing<=0.4\". "
                "In a shell, keep the quotes."
            )
        if found[1] not in metrics:
            raise unknown("metric", found[1], metrics, f"objective '{text}'")
        if found[1] in shares and not 0 <= bound <= 1:
            raise InputError(f"objective '{text}': {found[1]} is a probability. Write 40% as 0.4.")
        objectives.append(Objective(found[1], found[2], bound))
    return list(dict.fromkeys(objectives))
