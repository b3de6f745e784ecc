"""The kinds of note that a reader leaves, besides the plain one that is shown beside the advice."""


class Aside(str):
    """A note with no bearing on what is fitted."""


class Departure(str):
    """A note that the fit departs from what another program's file asks, in a way that can move the ABC."""
