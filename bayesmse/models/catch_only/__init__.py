"""Models without a likelihood, sampled from their priors."""
