"""Sentences about priors, and the catch-only and production models."""
