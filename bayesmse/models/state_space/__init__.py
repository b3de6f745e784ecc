"""The state-space age model."""
