"""Sentences about the models with ages or lengths."""

from bayesmse.wording.catalogue import words


@words
def catch_in_numbers(fleets: list[str]) -> str:
    return (
        f"The catch of {', '.join(fleets)} is fitted as thousands of fish. Past totals are shown in "
        "tonnes, by the mean weight of the samples."
    )
