"""Local searches, and the measurements around them. `run.LocalRun` puts them in order."""
