"""Look inside the DataTrees that the public functions return."""

from bayesmse.store.result import Result
from bayesmse.store.tree import from_tree


def opened(tree):
    return from_tree(tree, Result)


def as_frame(tree, group):
    return opened(tree).table(group)


def found(tree, *levels):
    """Return a result's findings at these levels, or at any, by their codes."""
    return {one.code: one for one in opened(tree).findings if not levels or one.level in levels}
