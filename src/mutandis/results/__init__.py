"""What a run found: the result, the history and their plots."""
