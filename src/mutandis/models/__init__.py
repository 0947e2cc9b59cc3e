"""Models of the landscape: covariance representations, the quadratic fit, and steps on them."""
