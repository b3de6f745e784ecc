"""The closed loop and its parts. Private: import from ."""
