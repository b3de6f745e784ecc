"""Recognise the sentences that formats 1, 4 and 5 stored in the place of findings."""

_OF_THE_ADVICE = ("R-hat", "ESS", "Monte Carlo error", "later years", "did not take", "distinct draws")


def is_about_hindsight(sentence: str) -> bool:
    """Tell whether a sentence sums up the peels, which `diagnose` makes again."""
    return sentence.startswith("Hindsight")


def is_check_of_advice(measure: str) -> bool:
    """Tell whether an import's check was of the advice, and not of the files."""
    return any(words in measure for words in _OF_THE_ADVICE)


def is_about_limits(sentence: str) -> bool:
    """Tell whether an import's doubt was about the limits given, and not about the files."""
    return sentence.startswith("The OFL does not allow for the limits given")


def is_unconverged(note: str) -> bool:
    """Tell whether the note on a variant of the priors says that its fit did not converge."""
    return note.startswith("not converged")


def as_caution(remark: str) -> str | None:
    """Return the words of a remark that an earlier format stored, if it is a caution."""
    if remark.startswith("Caution: "):
        return remark.removeprefix("Caution: ")
    return None
