"""Operating models: the simulated truth."""
