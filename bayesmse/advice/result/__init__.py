"""An assessment's result: how it is made, tabulated and reopened."""
