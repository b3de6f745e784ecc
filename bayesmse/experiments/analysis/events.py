"""What went wrong in a run, in words that reach the user."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmse.inference.convergence import LIMITS
from bayesmse.store.folder import FORMAT

if TYPE_CHECKING:
    from bayesmse.experiments.analysis.view import RunView

_COUNTED = {
    "failed": "Failed assessments",
    "capped": "Capped catches",
    "unconverged": "Unconverged NUTS fits",
}
_POOR_FITS = 0.1  # the share of a rule's fits beyond which their noise may not average out


def totals(view: "RunView") -> str:
    """Count the failed decisions, capped catches and poorly converged fits of all simulations."""
    said = []
    for name, text in _COUNTED.items():
        if view.has(name):
            happened = chances = 0
            variable = view.results["trajectories"][name].variable
            for simulation, first in enumerate(view.simulations["first_managed_year"]):
                events = variable[0, :, simulation].values[:, view.years >= first]
                happened, chances = (
                    happened + int(np.nansum(events)),
                    chances + int(np.isfinite(events).sum()),
                )
            said.append(f"{text}: {happened:,} of {chances:,}.")
    return " ".join(said)


def cautions(view: "RunView") -> list[str]:
    """Return the doubts about a run: its design's, and those that arose as it ran."""
    from bayesmse.experiments.analysis.history import out_of_keeping  # which is slow to import

    remarks = view.about.get("remarks", [])
    found = [text.removeprefix("Caution: ") for text in remarks if text.startswith("Caution: ")]
    found += filter(None, [out_of_keeping(view)])
    if view.results.attrs["bayesmse_format"] < FORMAT:
        found.append(
            "An earlier bayesmse simulated these results, and corrections have since changed what a "
            "simulation does. Repeat the command that made them to simulate them again."
        )
    if failures := int(view.simulations["failures"].sum()):
        said = view.results["failures"]["message"].to_series()
        # Messages that differ only in their numbers have one cause.
        causes = said.groupby(said.str.replace(r"\d+", "", regex=True)).agg(["first", "size"])
        messages = causes.nlargest(5, "size")["first"]
        share, cell = view.worst("failed")
        found.append(
            f"Failures: {failures:,}. The commonest causes: {'; '.join(messages).rstrip('.')}. Up to "
            f"{100 * share:.3g}% of decisions failed ({cell}). Each left the last advice in force, so the "
            "results are in part not those of the rule."
        )
    share, cell = view.worst("unconverged", among="escalated")
    if share > _POOR_FITS:
        found.append(
            f"Up to {share:.0%} of the fits ({cell}) were by NUTS with {LIMITS['refit']}. Their advice was "
            "used. Take more draws."
        )
    return found
