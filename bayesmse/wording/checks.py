"""Sentences about the checks of a fit."""

from bayesmse.wording.catalogue import remedy, words


@words
def as_written(text: str) -> str:
    return text


@remedy("{measure}")
def check_as_written(measure: str, text: str) -> str:
    return text


@words
def diverged(share: float) -> str:
    return f"not converged: {share:.1%} of transitions diverged"


@words
def chains_disagree(subject: str, r_hat: float) -> str:
    return f"not converged: R-hat is {r_hat:.2f} for {subject}"


@words
def few_effective_draws(subject: str, ess: float) -> str:
    return f"not converged: ESS is {ess:.0f} for {subject}"


@words
def never_moved() -> str:
    return "not converged: the draws never moved"
