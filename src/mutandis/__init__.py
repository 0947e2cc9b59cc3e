"""Evolution strategies that minimise black-box functions in few evaluations."""
