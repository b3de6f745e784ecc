"""Population dynamics on plain arrays. Private: import from ."""
