"""What went wrong in a run."""

from collections.abc import Iterable

import numpy as np

from bayesmse.experiments.analysis.history import out_of_keeping
from bayesmse.experiments.analysis.view import RunView
from bayesmse.findings import Finding, at_level, caution, doubt, failure
from bayesmse.inference.convergence import LIMITS
from bayesmse.mse.metrics import MOSTLY, OFTEN
from bayesmse.store.folder import FORMAT
from bayesmse.wording.evaluation import commonest_causes
from bayesmse.wording.sentences import doubt_sentences, sentences

_COUNTED = {
    "failed": "Failed assessments",
    "capped": "Capped catches",
    "unconverged": "Unconverged NUTS fits",
}


def totals(view: RunView) -> str:
    """Count the failed decisions, capped catches and poorly converged fits of all simulations."""
    counts = []
    for name, label in _COUNTED.items():
        if not view.has(name):
            continue
        happened = 0
        chances = 0
        variable = view.result.groups["trajectories"][name].variable
        for simulation, first_managed in enumerate(view.simulations["first_managed_year"]):
            events = variable[0, :, simulation].values[:, view.years >= first_managed]
            happened += int(np.nansum(events))
            chances += int(np.isfinite(events).sum())
        counts.append(f"{label}: {happened:,} of {chances:,}.")
    return " ".join(counts)


def run_findings(view: RunView) -> list[Finding]:
    """Return the findings that arose as the replicates ran."""
    findings = out_of_keeping(view) + _failed_decisions(view)
    share, levels = view.worst("unconverged", among="escalated")
    if share > OFTEN:
        limits = LIMITS["refit"]._asdict()
        findings.append(doubt("loop_fits_unconverged", share=share, levels=levels, **limits))
    return findings


def _failed_decisions(view: RunView) -> list[Finding]:
    count = int(view.simulations["failures"].sum())
    if not count:
        return []
    causes = commonest_causes(view.result.groups["failures"]["message"].values)
    share, levels = view.worst("failed")
    if share <= OFTEN:
        return [caution("decisions_failed", count=count, causes=causes, share=share, levels=levels)]
    findings = [doubt("decisions_failed", count=count, causes=causes, share=share, levels=levels)]
    if share > MOSTLY:
        findings.append(failure("most_decisions_failed", levels=levels))
    return findings


def findings_of(view: RunView) -> list[Finding]:
    """Return all of a run's findings. Earlier formats did not store those that arose as it ran."""
    result = view.result
    if result.bayesmse_format == FORMAT:
        return list(result.findings)
    return list(dict.fromkeys([*result.findings, *run_findings(view)]))


def cautions(findings: Iterable[Finding]) -> list[str]:
    """Word all that must be read with the results, the weightiest first."""
    findings = list(findings)
    return doubt_sentences(findings) + sentences(at_level(findings, "caution"))
