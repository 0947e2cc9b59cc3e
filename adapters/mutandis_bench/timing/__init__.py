"""The suites that measure time: overhead and parallel."""
