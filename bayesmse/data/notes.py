"""The two kinds of note that a reader leaves."""


class Aside(str):
    """A note with no bearing on what is fitted. Any other note is shown beside the advice."""
