"""Advice from another program's assessment, and its stored form."""
