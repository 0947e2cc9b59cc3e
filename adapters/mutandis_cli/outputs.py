"""Reads the outputs that a program has left in its folder."""

import json
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mutandis_cli.measured import Curve
from mutandis_cli.messages import Refused, suggestion
from mutandis_cli.notation import Notation
from mutandis_cli.study import Output, Study
from mutandis_cli.supervisor import STDOUT
from mutandis_cli.table import MAX_MEGABYTES
from mutandis_cli.text import BOM, read_text, wide_encoding

# A log is searched from its end, so many bytes at a time. The windows overlap by twice the longest match.
WINDOW, LONGEST_MATCH = 2**22, 2**16
COLOUR = re.compile(r"\x1b\[[\d;]*m")


@dataclass
class Outcome:
    """What one evaluation gave."""

    values: dict[str, Any] = field(default_factory=dict)
    """The outputs that could be read; for a fit, the sum of squares."""
    sources: dict[str, str] = field(default_factory=dict)
    """What each was read from, for people."""
    residuals: np.ndarray | None = None
    failure: str = ""


def read_outputs(study: Study, folder: Path) -> Outcome:
    """All outputs. One that is missing or unreadable makes the evaluation a failure."""
    outcome, residuals, failures = Outcome(), {}, []
    fitted = [output.column for output in study.fits]
    for output in study.outputs:
        path = folder / (output.file or STDOUT)
        try:
            if not path.is_file():
                raise Refused(f"the program did not write {output.file}")
            if output.fit is None or output.column is None:
                value, source = _read(output, path)
            else:
                differences, pairing = output.fit.residuals(Curve.read(path, output.column), fitted)
                residuals[output.name] = differences
                value = math.fsum(difference * difference for difference in differences.tolist())
                source = f"the sum of {len(differences)} squares, {pairing}"
            if output.has_role and not math.isfinite(value):
                raise Refused(f"it is {value}")
        except (Refused, OSError) as error:
            failures.append(f"{output.name}: {error}")
        else:
            outcome.values[output.name] = value if isinstance(value, str) or math.isfinite(value) else str(value)
            outcome.sources[output.name] = source
    outcome.failure = "; ".join(failures)
    if residuals and not failures:
        outcome.residuals = np.concatenate([residuals[name] for name in sorted(residuals)])
    return outcome


def _read(output: Output, path: Path) -> tuple[Any, str]:
    if output.column is not None:
        curve = Curve.read(path, output.column)
        return float(curve.numbers()[-1]), f"row {curve.rows[-1] + 1} of {path.name}"
    if output.pattern is not None:
        match = last_match(output.pattern, path)
        if match is None:
            raise Refused(f"nothing in {path.name} matches {output.pattern.pattern}")
        text, source = match[1] or "", f"{' '.join(match[0].split())!r:.100} in {path.name}"
    elif output.key is not None:
        text, source = _entry(_json(path), output.key, path), f"{output.key} in {path.name}"
    else:
        text, source = read_text(path, 1)[0].lstrip(BOM), path.name
    try:
        # A pattern such as (\S+) also takes the punctuation that follows a number.
        return float(Notation().read(text.strip().strip("()[]\"'").rstrip(".,;:)]}"))), source
    except ValueError as error:
        if output.has_role:
            raise Refused(str(error)) from None
        return text.strip()[:1000], source


def last_match(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    """The last match in a file of any size."""
    with path.open("rb") as file:
        encoding = wide_encoding(file.read(4)) or "utf-8"
        end = file.seek(0, os.SEEK_END)
        while True:
            start = max(end - WINDOW, 0) // 4 * 4
            file.seek(start)
            text = file.read(end - start).decode(encoding, "replace").lstrip(BOM)
            text = COLOUR.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
            last = None
            for match in pattern.finditer(text):
                last = match
            # A match at the very beginning of a window may have been cut short. The next window has all of it.
            if start == 0 or (last is not None and last.start() > LONGEST_MATCH // 4):
                return last
            end = start + 2 * LONGEST_MATCH


def _json(path: Path) -> Any:
    """The whole file, or else its last line that is an object, as in a log."""
    with suppress(Refused, ValueError, RecursionError):
        return json.loads(read_text(path, MAX_MEGABYTES)[0].lstrip(BOM))
    with suppress(ValueError, RecursionError):
        if line := last_match(re.compile(r"^\{.*\}", re.MULTILINE), path):
            return json.loads(line[0])
    raise Refused(f"{path.name} is not JSON of at most {MAX_MEGABYTES} MB")


def _entry(data: Any, key: str, path: Path) -> str:
    """The text of an entry. Dots in the key lead into objects and lists."""
    for step in [key] if isinstance(data, dict) and key in data else key.split("."):
        try:
            data = data[int(step) if isinstance(data, list) else step]
        except (LookupError, TypeError, ValueError):
            advice = f"; {suggestion(step, data)}" if isinstance(data, dict) and data else ""
            raise Refused(f"{path.name} has no key {key}{advice}") from None
    return data if isinstance(data, str) else json.dumps(data)
