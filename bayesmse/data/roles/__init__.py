"""Decide what each series of a table is, from its name, its file and its numbers."""
