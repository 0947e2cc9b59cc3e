"""The functions that users call, with their arguments named, documented and checked."""
