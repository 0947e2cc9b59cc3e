"""The `mutandis-bench` command, which measures mutandis beside its peers. It has no Python interface."""

__all__: list[str] = []
