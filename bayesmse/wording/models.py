"""Sentences about priors, and the catch-only and production models."""

from bayesmse.wording.catalogue import words


@words
def index_left_out(subject: str) -> str:
    return f"{subject} is left out: it covers too few of the ages caught to stand for the stock's biomass."
