"""Sentences about the advice, its projection and the request for it."""
