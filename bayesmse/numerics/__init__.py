"""Compiled kernels and their cache, tensors, the search for a mode, and linear algebra."""
