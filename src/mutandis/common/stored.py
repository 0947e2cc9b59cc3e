"""How a part declares the attributes that a checkpoint keeps."""


def keys(*same: str, **renamed: str) -> dict[str, str]:
    """A `stored` declaration: keys that equal their attribute's name, then those that do not."""
    return {name: name for name in same} | renamed
