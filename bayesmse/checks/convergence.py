"""Whether an assessment's draws can be trusted, by ArviZ's measures."""

import numpy as np

from bayesmse.inference.assessment import Fit, stricter
from bayesmse.inference.convergence import LIMITS, mixing
from bayesmse.models.model import Check

LARGEST_ABC_ERROR = 0.02
# Where the OFL is very uncertain, a larger error is allowed: this much of its SD moves the risk by 0.02.
_OF_THE_SPREAD = 0.05
_MOST_LOST = 0.02
_MORE = "Take more draws: --set draws=N."


def convergence_checks(fit: Fit, names: list[str], abc_error: float) -> list[Check]:
    """Check the named variables, the sampler, and the Monte Carlo error of the ABC over the median OFL."""
    if fit.method in ("mode", "none"):
        return []
    measures = {name: mixing(fit.draws[name], fit.chains) for name in names}
    checks = []
    for measure, label, limit, sign in (
        ("r_hat", "R-hat", LIMITS["advice"].r_hat, 1),
        ("ess_bulk", "bulk ESS", LIMITS["advice"].ess, -1),
        ("ess_tail", "tail ESS", LIMITS["advice"].ess, -1),
    ):
        # Independent draws have nothing to converge to.
        if measure == "r_hat" and not fit.sampler:
            continue
        found = [(sign * v, name) for name in names for v in measures[name][measure] if np.isfinite(v)]
        if found or np.ptp(fit.forecast.ofl) > 1e-6 * fit.forecast.ofl.max():
            worst, name = max(found, default=(np.nan, "too few draws"))
            remedy = _MORE + (" If that fails, tighten the priors or simplify the model." if sign > 0 else "")
            checks.append(Check(label, sign * worst, limit, bool(worst <= sign * limit), name, remedy))
    if fit.sampler:
        count = int(fit.sampler["diverging"].sum())
        used = fit.diagnostics.get("target_accept", 0.9)
        remedy = f"Take smaller steps (--set target_accept={stricter(used):.6g}), or tighten the priors."
        if used > 0.999:
            remedy = (
                "The steps are already tiny, so some draws meet a cliff, as where the stock collapses. "
                "Limit or tighten the priors, such as initial_depletion."
            )
        checks.append(Check("divergences", count, 0, count == 0, "", remedy))
    if "cut_lost" in fit.diagnostics:
        share, remedy = (
            fit.diagnostics["cut_lost"] + fit.diagnostics["cut_stuck"],
            "Check the priors on the biology.",
        )
        checks.append(
            Check(
                "the share of draws that could not be fitted",
                share,
                _MOST_LOST,
                share <= _MOST_LOST,
                "",
                remedy,
            )
        )
    elif fit.method == "laplace":
        k_hat, limit = fit.diagnostics["k_hat"], fit.diagnostics.get("largest_k_hat", 0.7)
        checks.append(Check("Pareto k-hat", k_hat, limit, k_hat <= limit, "", "Use --set method=mcmc."))
    spread = (
        np.subtract(*np.quantile(fit.forecast.ofl, [0.84, 0.16])) / 2 / (np.median(fit.forecast.ofl) or 1)
    )
    limit = max(LARGEST_ABC_ERROR, round(_OF_THE_SPREAD * min(spread, 1.5), 3))
    return [
        *checks,
        Check(
            "Monte Carlo error of the ABC, over the OFL",
            abc_error,
            limit,
            bool(abc_error <= limit),
            "",
            _MORE,
        ),
    ]
