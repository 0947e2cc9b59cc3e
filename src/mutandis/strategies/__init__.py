"""The strategies that sample and update a distribution, one a file. The default one is in `mutandis.auto`."""
