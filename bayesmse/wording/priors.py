"""Sentences about priors that may not say what their user believes."""

from bayesmse.wording.catalogue import words


def _prior_on(quantity: str) -> str:
    return f"The prior on {quantity}" if quantity else "The prior"


@words
def estimators_disagree(subject: str, pairs: list[dict], combination: str) -> str:
    said = [
        f"{pair['one']} gives {pair['one_median']:.3g} and {pair['other']} gives {pair['other_median']:.3g}, "
        "which differ by more than their errors allow."
        for pair in pairs
    ]
    if combination == "product":
        said.append("Check their inputs, or use mixture(...), which keeps both beliefs.")
    else:
        said.append("Check their inputs.")
    return f"{_prior_on(subject)}: {' '.join(said)}"


@words
def vulnerability_extrapolated(subject: str, score: float, lowest: float, highest: float) -> str:
    return (
        f"{_prior_on(subject)}: a score of {score:g} is an extrapolation, as those of Cope et al. (2015) ran "
        f"from {lowest} to {highest}."
    )
