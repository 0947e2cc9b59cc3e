"""The variables, their bounds, and the map to search coordinates."""
