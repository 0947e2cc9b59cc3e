"""Constraints: the forms that users give them in, and the handlers."""
