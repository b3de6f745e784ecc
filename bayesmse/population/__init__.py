"""Population dynamics on plain arrays."""
