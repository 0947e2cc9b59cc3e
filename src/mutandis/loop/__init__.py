"""The parts of `minimize`: who evaluates, what is written down, and what the user sees."""
