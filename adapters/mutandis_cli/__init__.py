"""The command `mutandis`, which optimises a program or an experiment. It has no interface for Python."""
