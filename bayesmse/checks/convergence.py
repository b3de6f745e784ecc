"""Whether an assessment's draws can be trusted, by ArviZ's measures."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.findings import Finding, check
from bayesmse.inference.assessment import Fit, stricter
from bayesmse.inference.convergence import LIMITS, mixing

LARGEST_ABC_ERROR = 0.02
# Where the OFL is very uncertain, a larger error is allowed: this much of its SD moves the risk by 0.02.
_OF_THE_SPREAD = 0.05
_MOST_LOST = 0.02
_WEIGHT_CHECKS = {"laplace": "k_hat", "weighted": "uneven_weights"}


def convergence_checks(fit: Fit, names: list[str], abc_error: float, revised: Array) -> list[Finding]:
    """Check the named variables, the sampler, and the Monte Carlo error of the ABC over the median OFL.

    That error matters as far as it moves the risk, which is by the ``revised`` draws of the OFL.
    """
    if fit.method in ("mode", "none"):
        return []
    return [*_mixing_checks(fit, names), *_sampler_checks(fit), _abc_error_check(abc_error, revised)]


def of_another_program(checks: list[Finding]) -> list[Finding]:
    """Mark the checks of chains that we did not run, whose remedy is another."""
    return [replace(one, values={**one.values, "imported": True}) for one in checks]


def _mixing_checks(fit: Fit, names: list[str]) -> list[Finding]:
    """The advice needs the OFL's tails and the status. Of the rest it needs only that the chains agree."""
    ofl = fit.draws["ofl"]
    status: Arrays = {}
    for name in ("ofl", "b_bmsy", "depletion"):
        if name in fit.draws:
            status[name] = fit.draws[name].reshape(len(ofl), -1)[:, -1]
    others = {name: fit.draws[name] for name in names if name not in status}

    of_status = {"r_hat": "r_hat", "ess_bulk": "bulk_ess", "ess_tail": "tail_ess"}
    of_others = {"r_hat": "others_r_hat", "ess_bulk": "others_bulk_ess"}
    if fit.method != "mcmc" or "cut_lost" in fit.diagnostics:
        # Independent draws have nothing to converge to.
        del of_status["r_hat"]
        del of_others["r_hat"]
    ofl_varies = np.ptp(ofl) > 1e-6 * ofl.max()
    return [
        *_worst_mixing(status, fit.chains, of_status, "advice", needed=ofl_varies),
        *_worst_mixing(others, fit.chains, of_others, "refit", needed=False),
    ]


def _worst_mixing(draws: Arrays, chains: int, codes: dict[str, str], use: str, needed: bool) -> list[Finding]:
    """Check the worst variable by each measure. One that is ``needed`` fails if it cannot be measured."""
    measured = {name: mixing(values, chains, codes) for name, values in draws.items()}
    checks = []
    for measure, code in codes.items():
        found = []
        for name in draws:
            found += [(value, name) for value in measured[name][measure] if np.isfinite(value)]
        if not found and not needed:
            continue
        unknown = (np.nan, "too few draws")
        if measure == "r_hat":
            worst, name = max(found, default=unknown)
            checks.append(check(code, worst, LIMITS[use].r_hat, worst <= LIMITS[use].r_hat, name))
        else:
            worst, name = min(found, default=unknown)
            checks.append(check(code, worst, LIMITS[use].ess, worst >= LIMITS[use].ess, name))
    return checks


def _sampler_checks(fit: Fit) -> list[Finding]:
    checks = []
    if fit.sampler:
        count = int(fit.sampler["diverging"].sum())
        most = int(LIMITS["advice"].divergent * fit.sampler["diverging"].size)
        used = fit.diagnostics.get("target_accept", 0.9)
        checks.append(check("divergences", count, most, count <= most, used=used, stricter=stricter(used)))
    if "cut_lost" in fit.diagnostics:
        share = fit.diagnostics["cut_lost"] + fit.diagnostics["cut_stuck"]
        checks.append(check("draws_not_fitted", share, _MOST_LOST, share <= _MOST_LOST))
    elif fit.method in _WEIGHT_CHECKS:
        k_hat = fit.diagnostics["k_hat"]
        limit = fit.diagnostics.get("largest_k_hat", 0.7)
        checks.append(check(_WEIGHT_CHECKS[fit.method], k_hat, limit, k_hat <= limit))
    return checks


def _abc_error_check(abc_error: float, revised: Array) -> Finding:
    lower, upper = np.quantile(revised, [0.16, 0.84])
    spread = (upper - lower) / 2 / (np.median(revised) or 1)
    limit = max(LARGEST_ABC_ERROR, round(_OF_THE_SPREAD * min(spread, 1.5), 3))
    return check("abc_error", abc_error, limit, abc_error <= limit)
