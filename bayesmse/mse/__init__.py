"""The closed loop, and how its outcomes are scored."""
