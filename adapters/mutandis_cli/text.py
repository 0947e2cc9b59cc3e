"""Text files in the encodings that editors, spreadsheets and Windows give them."""

import codecs
from pathlib import Path

from mutandis_cli.messages import Refused

MEGABYTE = 10**6
BOM = "\ufeff"
# UTF-32 comes first, since its mark begins like that of UTF-16.
MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def wide_encoding(head: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 of a file that begins with `head`, if it has one."""
    for encoding in MARKED:
        if head.startswith(codecs.encode(BOM, encoding)):
            return encoding
    if len(head) >= 4 and head[1] == head[3] == 0 and head[0] and head[2]:
        return "utf-16-le"
    return None


def read_text(path: Path, megabytes: int) -> tuple[str, str]:
    """The text, with its line ends and any byte-order mark, and the encoding that gives its bytes back."""
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * MEGABYTE + 1)
    except OSError as error:
        raise Refused(f"cannot read {path}: {error.strerror}") from None
    if len(data) > megabytes * MEGABYTE:
        raise Refused(f"{path} is larger than the limit of {megabytes} MB")
    if data.startswith(WORKBOOKS):
        raise Refused(f"{path} is a workbook or an archive, not text; save it as CSV")
    for encoding in (wide_encoding(data[:4]) or "utf-8", "cp1252"):
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            pass
    return data.decode("latin-1"), "latin-1"
