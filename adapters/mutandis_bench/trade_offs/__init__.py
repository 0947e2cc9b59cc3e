"""The problems, peers and runs of `mutandis-bench fronts`."""
