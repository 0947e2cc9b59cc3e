"""mutandis inside other tools, beside those tools' own optimisers: nevergrad, optuna and pycma."""
