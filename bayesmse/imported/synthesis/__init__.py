"""The output of Stock Synthesis."""
