"""A least-squares run: how its residuals count, and the uncertainty of its parameters."""
