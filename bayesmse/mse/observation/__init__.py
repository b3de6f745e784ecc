"""What a procedure sees of the simulated truth.

There is one observer, which keeps a `Record` of each series. ``history.py`` chooses the records that carry on
a real stock's data, and ``monitoring.py`` those of a plan.
"""
