"""How the command tells the user that something is wrong."""

import difflib
import sys
from collections.abc import Iterable


class Refused(Exception):
    """Input that cannot be used. The message names the cause, and nothing has changed."""


def note(text: str) -> None:
    """Say something that is no result, on the standard error and above any progress bar."""
    from tqdm import tqdm

    tqdm.write(text, file=sys.stderr)


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """The nearest valid name as a question, or else all of them."""
    names = {name.casefold(): name for name in valid}
    nearest = difflib.get_close_matches(wrong.casefold(), names, n=1)
    return f"did you mean {names[nearest[0]]!r}?" if nearest else f"choose from {listed(names.values())}"


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few items, with commas."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "2 rows"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
