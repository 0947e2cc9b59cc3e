"""What all suites share: how a run is refereed, carried out, stored and reported."""
