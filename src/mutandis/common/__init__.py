"""What every layer stands on: arrays, the table of points, and checks of input."""
