"""Whether an assessment's draws can be trusted, by ArviZ's measures."""

import numpy as np

from bayesmse.arrays import Array
from bayesmse.inference.assessment import Fit, stricter
from bayesmse.inference.convergence import LIMITS, mixing
from bayesmse.models.model import Check

LARGEST_ABC_ERROR = 0.02
# Where the OFL is very uncertain, a larger error is allowed: this much of its SD moves the risk by 0.02.
_OF_THE_SPREAD = 0.05
_MOST_LOST = 0.02
# Were the draws that diverge a tenth of a region wholly below the ABC, this share would add 0.02 to the risk.
_RARE = 0.002
_MORE = "Take more draws: --set draws=N."


def convergence_checks(fit: Fit, names: list[str], abc_error: float, revised: Array) -> list[Check]:
    """Check the named variables, the sampler, and the Monte Carlo error of the ABC over the median OFL.

    That error matters as far as it moves the risk, which is by the ``revised`` draws of the OFL.
    """
    if fit.method in ("mode", "none"):
        return []
    checks, ofl = [], fit.draws["ofl"]
    # The advice needs the OFL's tails and the status. Of the rest it needs only that the chains agree.
    status = {
        name: fit.draws[name].reshape(len(ofl), -1)[:, -1]
        for name in ("ofl", "b_bmsy", "depletion")
        if name in fit.draws
    }
    others = {name: fit.draws[name] for name in names if name not in status}
    for draws, limits, whose in (
        (status, LIMITS["advice"], ""),
        (others, LIMITS["refit"], " of the other quantities"),
    ):
        measures = {name: mixing(values, fit.chains) for name, values in draws.items()}
        # Independent draws have nothing to converge to.
        wanted = [("r_hat", "R-hat", limits.r_hat, 1)] * (
            fit.method == "mcmc" and "cut_lost" not in fit.diagnostics
        )
        wanted += [
            ("ess_bulk", "bulk ESS", limits.ess, -1),
            *[("ess_tail", "tail ESS", limits.ess, -1)] * (not whose),
        ]
        for measure, label, limit, sign in wanted:
            found = [(sign * v, name) for name in draws for v in measures[name][measure] if np.isfinite(v)]
            if found or (not whose and np.ptp(ofl) > 1e-6 * ofl.max()):
                worst, name = max(found, default=(np.nan, "too few draws"))
                remedy = _MORE + (
                    " If that fails, tighten the priors or simplify the model." if sign > 0 else ""
                )
                checks.append(
                    Check(label + whose, sign * worst, limit, bool(worst <= sign * limit), name, remedy)
                )
    if fit.sampler:
        count = int(fit.sampler["diverging"].sum())
        used = fit.diagnostics.get("target_accept", 0.9)
        remedy = f"Take smaller steps (--set target_accept={stricter(used):.6g}), or tighten the priors."
        if used > 0.999:
            remedy = (
                "The steps are already tiny, so some draws meet a cliff, as where the stock collapses. "
                "Limit or tighten the priors, such as initial_depletion."
            )
        most = int(_RARE * fit.sampler["diverging"].size)
        checks.append(Check("divergences", count, most, count <= most, "", remedy))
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
    spread = np.subtract(*np.quantile(revised, [0.84, 0.16])) / 2 / (np.median(revised) or 1)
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
