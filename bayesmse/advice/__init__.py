"""From a real stock to its catch advice."""
