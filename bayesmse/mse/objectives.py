"""What a rule must achieve, and whether the replicates can tell that it does."""

import math
import operator
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from bayesmse.errors import InputError, unknown

_TESTS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_FORM = re.compile(r"\s*(?P<metric>\w+)\s*(?P<test><=|>=|<|>)\s*(?P<bound>[^%]+?)\s*(?P<percent>%?)\s*")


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
        if math.isclose(mean, self.bound):
            mean = self.bound
        return _TESTS[self.test](mean, self.bound)

    def settled(self, mean: float, mcse: float, replicates: int, share: bool) -> bool:
        """Tell whether the mean differs from the bound at the 95% level.

        A share's error is taken at the bound, as in Wilson's interval, so that seeing no event in a few
        replicates does not pass for certainty.
        """
        from scipy.special import stdtrit

        if replicates < 2:
            return False
        if share:
            variance = mean * (1 - mean)
            error_per_sd = 1 / math.sqrt(replicates)
            if variance > 1e-12:
                error_per_sd = mcse / math.sqrt(variance)
            mcse = error_per_sd * math.sqrt(self.bound * (1 - self.bound))
        return abs(mean - self.bound) > stdtrit(replicates - 1, 0.975) * mcse


def parse_objectives(
    texts: str | Iterable[str], metrics: Collection[str], shares: Collection[str]
) -> list[Objective]:
    """Read objectives such as ``p_overfishing<=0.4``. ``shares`` names the metrics that lie in 0 to 1."""
    if isinstance(texts, str):
        texts = [texts]
    objectives = []
    for text in texts:
        objective = _parsed(str(text))
        if objective.metric not in metrics:
            raise unknown("metric", objective.metric, metrics, f"objective '{text}'")
        if objective.metric in shares and not 0 <= objective.bound <= 1:
            raise InputError(f"objective '{text}': {objective.metric} is a probability. Write 40% as 0.4.")
        objectives.append(objective)
    return list(dict.fromkeys(objectives))


def _parsed(text: str) -> Objective:
    refusal = InputError(
        f"objective '{text}': write a metric, <= or >=, and a number, as in \"p_overfishing<=0.4\". "
        "In a shell, keep the quotes."
    )
    found = _FORM.fullmatch(text.replace("≤", "<=").replace("≥", ">="))
    if not found:
        raise refusal
    try:
        bound = float(found["bound"])
    except ValueError:
        raise refusal from None
    if not math.isfinite(bound):
        raise refusal
    if found["percent"]:
        bound /= 100
    return Objective(found["metric"], found["test"], bound)
