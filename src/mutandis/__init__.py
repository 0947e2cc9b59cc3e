"""Evolution strategies that minimise black-box functions in few evaluations."""

from mutandis.extras import require

__all__ = ["require"]
