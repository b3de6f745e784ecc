"""Bayesian stock assessment, P* catch advice and management strategy evaluation."""
