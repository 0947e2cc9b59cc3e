"""The searches among which the default strategy shares its evaluations. `protocol` says what one is."""
