"""Text in which `{{name}}` or `{{name:.4e}}` stands for the value of a variable."""

import re
from collections.abc import Mapping
from typing import Any

from mutandis_cli.messages import Refused, suggestion

PLACEHOLDER = re.compile(r"\{\{\s*([^{}:\n]*?)\s*(?::([^{}\n]*?)\s*)?\}\}")
# Other text between double braces, as in nested JSON or a C array, is not meant for us.
NAME = re.compile(r"[^\W\d][\w.-]*")


def fill(text: str, values: Mapping[str, Any]) -> str:
    """The text with each variable's value in its places. A value is not searched for placeholders in turn."""
    return PLACEHOLDER.sub(lambda match: _written(values[match[1]], match[2]) if match[1] in values else match[0], text)


def check(text: str, samples: Mapping[str, list[Any]], where: str) -> set[str]:
    """The variables that the text uses. Each format must suit all `samples` of its variable."""
    used = set()
    for match in PLACEHOLDER.finditer(text):
        name, form = match.groups()
        if name in samples:
            used.add(name)
            try:
                for value in samples[name]:
                    _written(value, form)
            except ValueError as error:
                raise Refused(f"{where}: the format in {match[0]} does not suit that variable: {error}") from None
        elif NAME.fullmatch(name):
            raise Refused(f"{where}: {match[0]} names no variable; {suggestion(name, samples)}")
    return used


def _written(value: Any, form: str | None) -> str:
    if isinstance(value, bool) and not form:
        return str(value).lower()
    return format(value, form or "")
