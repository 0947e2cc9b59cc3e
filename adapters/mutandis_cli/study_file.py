"""Reads a study file. Each error names the key, and says what to do."""

import math
import os
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mutandis as mt
from mutandis_cli import templates
from mutandis_cli.measured import Measured
from mutandis_cli.messages import Refused, note, suggestion
from mutandis_cli.study import Output, Program, Study, Template
from mutandis_cli.table import folded
from mutandis_cli.text import BOM, read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_MEGABYTES = 1
MAX_TEMPLATE_MEGABYTES = 200
OWN_SUFFIXES = (".csv", ".ckpt", ".journal", ".runs")
OWN_COLUMNS = ("id", "failure")
SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "||", "&&", ";"}
# Keys that other tools have, and ours that they may stand for.
SYNONYMS = {
    **dict.fromkeys(["min", "minimum", "lower", "lb"], ("low", "at_least")),
    **dict.fromkeys(["max", "maximum", "upper", "ub"], ("high", "at_most")),
    **dict.fromkeys(["values", "choices", "levels"], ("options",)),
    **dict.fromkeys(["initial", "default", "guess"], ("start",)),
    **dict.fromkeys(["parameters", "inputs"], ("variables",)),
    "regex": ("pattern",),
}
# The usual mistakes in a line of TOML, and what to do about each. The first that matches is taken.
MISTAKES = {
    "[“”‘’„]": "Write straight quotation marks.",
    r'[=\[,]\s*"[^"]*\\': r"Put text with a backslash in single quotes, as in 'C:\data' or '(\S+)'.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point, and without commas.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5.",
    r"=[\s\[]*(?!true|false)[A-Za-z]": "Put text in quotes, and write true and false in lower case.",
}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _is_list(value: Any, *kinds: type) -> bool:
    return isinstance(value, list) and all(type(item) in kinds for item in value)


# What a value must be: in words, and as a test.
Kind = tuple[str, Callable[[Any], bool]]
NUMBER: Kind = "a number", _is_number
BOUND: Kind = "a number", lambda value: _is_number(value) or value in (math.inf, -math.inf)
POSITIVE: Kind = "a number above 0", lambda value: _is_number(value) and value > 0
COUNT: Kind = "a whole number above 0", lambda value: _is_number(value) and value >= 1 and value == int(value)
FLAG: Kind = "true or false", lambda value: isinstance(value, bool)
TEXT: Kind = "text in quotes", lambda value: isinstance(value, str) and value != ""
NAMES: Kind = 'a list of file names, such as ["model.in"]', lambda value: _is_list(value, str) or TEXT[1](value)
TABLE: Kind = "a table", lambda value: isinstance(value, dict)

TOP: dict[str, Kind] = {
    "budget": COUNT,
    "seed": ("a whole number from 0", lambda value: type(value) is int and value >= 0),
    "target": NUMBER,
    "workers": ("a whole number above 0, or -1 for one on each core", lambda value: COUNT[1](value) or value == -1),
    "strategy": TEXT,
    "noisy": FLAG,
    "loss": TEXT,
    "f_scale": POSITIVE,
    "absolute_sigma": FLAG,
    "variables": TABLE,
    "run": TABLE,
    "outputs": TABLE,
}
# These go to the optimiser as they are.
SETTINGS: list[str] = ["seed", "strategy", "noisy", "loss", "f_scale", "absolute_sigma"]
WHEN: Kind = 'a table, such as { shape = "flat" }', TABLE[1]
RANGE: dict[str, Kind] = {
    "low": BOUND,
    "high": BOUND,
    "start": NUMBER,
    "step": POSITIVE,
    "log": FLAG,
    "integer": FLAG,
    "when": WHEN,
}
CHOICE: dict[str, Kind] = {
    "options": ("a list of texts, numbers or true and false", lambda value: _is_list(value, str, int, float, bool)),
    "start": ("one of the options", lambda value: type(value) in (str, int, float, bool)),
    "ordered": FLAG,
    "when": WHEN,
}
RUN: dict[str, Kind] = {
    "command": ("a text, or a list of words", lambda value: TEXT[1](value) or _is_list(value, str, int, float)),
    "templates": NAMES,
    "files": NAMES,
    "timeout": ("a number of seconds above 0", POSITIVE[1]),
}
OUTPUT: dict[str, Kind] = {
    "file": TEXT,
    "pattern": TEXT,
    "key": TEXT,
    "column": ("a heading in quotes, or a number from 1", lambda value: TEXT[1](value) or COUNT[1](value)),
    "goal": ('"min" or "max"', lambda value: value in ("min", "max")),
    "at_least": NUMBER,
    "at_most": NUMBER,
    "fit": TEXT,
    "sigma": ("a number above 0, or a heading in quotes", lambda value: POSITIVE[1](value) or TEXT[1](value)),
}


def read_study(path: Path) -> Study:
    """The study in that file, checked in full."""
    if path.suffix.lower() in OWN_SUFFIXES:
        raise Refused(f"{path} is not a study file; did you mean {path.with_suffix('.toml')}?")
    if not path.is_file() and (meant := Path(f"{path}.toml")).is_file():
        raise Refused(f"there is no file {path}; did you mean {meant}?")
    text, _ = read_text(path, MAX_MEGABYTES)
    text = re.sub(r"\r\n?", "\n", text.lstrip(BOM))
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as it comes from a web page
    try:
        return _study(path, _parsed(text))
    except Refused as error:
        raise Refused(f"{path}: {error}") from None


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        advice = next((f"\n{text}" for mistake, text in MISTAKES.items() if re.search(mistake, line)), "")
        raise Refused(f"this is not valid TOML: {error}\n    {line.strip():.200}{advice}") from None


def _study(path: Path, top: dict[str, Any]) -> Study:
    _check_keys(top, TOP, "")
    if not top.get("variables"):
        raise Refused("there are no variables; add the table [variables], with a line like x = { low = 0, high = 1 }")
    variables = {name: _variable(name, keys) for name, keys in top["variables"].items()}
    outputs = [_output(name, keys, path, "run" in top) for name, keys in top.get("outputs", {}).items()]
    settings = {key: top[key] for key in SETTINGS if key in top}
    budget, workers = (int(top[key]) if key in top else None for key in ("budget", "workers"))
    study = Study(path, variables, outputs, None, budget, top.get("target"), workers, settings)
    _check_names(study)
    _check_roles(study)
    if settings.get("strategy", "auto") not in mt.STRATEGIES:
        raise Refused(f"strategy {top['strategy']!r} is unknown; {suggestion(top['strategy'], mt.STRATEGIES)}")
    try:
        study.create()
    except (ValueError, TypeError) as error:
        raise Refused(str(error)) from None
    if "run" in top:
        study.program = _program(top["run"], study)
    return study


def _check_keys(table: Any, kinds: dict[str, Kind], prefix: str) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise Refused(f"{prefix}{key} is not a known key here; {_advice_on_key(key, kinds)}")
        description, holds = kinds[key]
        if not holds(value):
            raise Refused(f"{prefix}{key} must be {description}, not {value!r:.100}")


def _advice_on_key(unknown: str, kinds: dict[str, Kind]) -> str:
    if unknown in TOP:
        return "move it to the top of the file, above every [table]"
    meant = next((key for key in SYNONYMS.get(unknown.lower(), ()) if key in kinds), unknown)
    return suggestion(meant, kinds)


def _check_is_table(where: str, keys: Any, example: str) -> None:
    if not isinstance(keys, dict):
        name = where.partition(".")[2]
        advice = f", or move {name} to the top of the file, above every [table]" if name in TOP else ""
        raise Refused(f"{where} must be a table; write {name} = {example}{advice}")


def _variable(name: str, keys: Any) -> dict[str, Any]:
    where = f"variables.{name}"
    _check_is_table(where, keys, '{ low = 0, high = 1 } or { options = ["a", "b"] }')
    if "options" in keys:
        _check_keys(keys, CHOICE, f"{where}.")
        if any(option == "" or (type(option) is float and not math.isfinite(option)) for option in keys["options"]):
            raise Refused(f'{where}.options: a table cannot hold an empty text, inf or nan; write a word like "none"')
        return keys
    _check_keys(keys, CHOICE | RANGE, f"{where}.")  # so that a misspelt `options` is recognised
    _check_keys(keys, RANGE, f"{where}.")
    if "start" not in keys and not keys.keys() >= {"low", "high"}:
        raise Refused(f"{where} needs low and high, or a start, or options")
    return {key: value for key, value in keys.items() if value not in (math.inf, -math.inf)}


def _output(name: str, keys: Any, path: Path, has_program: bool) -> Output:
    where = f"outputs.{name}"
    _check_is_table(where, keys, '{ goal = "min" }')
    _check_keys(keys, OUTPUT, f"{where}.")
    ways = [key for key in ("pattern", "key", "column") if key in keys]
    if len(ways) > 1:
        raise Refused(f"{where} has both {ways[0]} and {ways[1]}; keep one")
    if has_program and not ways and "file" not in keys:
        raise Refused(f"{where} does not say where it is read; add pattern, key, column or file")
    if keys.get("at_least", -math.inf) >= keys.get("at_most", math.inf):
        raise Refused(f"{where}.at_least must be below at_most; for an equality, give a narrow band")
    if "file" in keys and not _is_inside(Path(keys["file"])):
        raise Refused(f"{where}.file must lie in the evaluation's own folder; give a relative name, such as 'out.txt'")
    if "sigma" in keys and "fit" not in keys:
        raise Refused(f"{where}.sigma is for a fit; add fit, or remove sigma")
    output = Output(name, **{key: value for key, value in keys.items() if key not in ("pattern", "fit", "sigma")})
    if isinstance(output.column, float):
        output.column = int(output.column)
    if "pattern" in keys:
        output.pattern = _pattern(keys["pattern"], f"{where}.pattern")
    if "fit" in keys:
        if output.column is None or output.has_role:
            raise Refused(f"{where}.fit needs a column, and takes no goal, at_least or at_most")
        if not has_program:
            raise Refused(f"{where}.fit compares a program's table with the measured one; add the table [run]")
        measured = path.parent / keys["fit"]
        _check_is_not_own_table(f"{where}.fit", measured, path)
        try:
            output.fit = Measured.read(measured, output.column, keys.get("sigma", 1.0))
        except Refused as error:
            raise Refused(f"{where}.fit: {error}") from None
    return output


def _pattern(text: str, where: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(text, re.MULTILINE)
    except re.error as error:
        raise Refused(f"{where} is not a regular expression: {error}") from None
    if pattern.groups != 1:
        raise Refused(
            f"{where} needs one pair of brackets, around the number. Put a backslash before a bracket that the "
            r"program prints, as in 'gain \(dB\) = (\S+)', and write any other group as (?:...)"
        )
    return pattern


def _check_names(study: Study) -> None:
    """Each name heads a column of the table."""
    for section, names in [("variables", study.variables), ("outputs", [output.name for output in study.outputs])]:
        for name in names:
            if folded(name) in OWN_COLUMNS or (section == "outputs" and name in study.variables):
                raise Refused(f"{section}.{name}: the study's table has another column of that name; rename it")
            if not name or name != name.strip():
                raise Refused(f"{section}.{name!r}: a name cannot be empty, nor begin or end with a space")


def _check_roles(study: Study) -> None:
    if not study.goals and not study.fits:
        raise Refused('no output has a goal; under [outputs], give one goal = "min" or goal = "max", or a fit')
    if study.goals and study.fits:
        raise Refused(f"outputs.{study.goals[0].name}.goal: a fit has no other goal; make it a limit with at_most")
    if len(study.goals) > 1 and study.target is not None:
        raise Refused("target is for a single goal; remove it, or give the outputs at_least or at_most")


def _program(keys: dict[str, Any], study: Study) -> Program:
    _check_keys(keys, RUN, "run.")
    command = _words(keys.get("command", []))
    if not command:
        raise Refused('run.command is missing; add a line like command = ["simulator", "model.in"]')
    samples = {name: spec.get("options", [study.starts[name]]) for name, spec in study.variables.items()}
    used = set().union(*(templates.check(word, samples, "run.command") for word in command))
    program = Program(command, {}, _sources(keys, "files", study), keys.get("timeout"))
    for place, source in _sources(keys, "templates", study).items():
        text, encoding = read_text(source, MAX_TEMPLATE_MEGABYTES)
        program.templates[place] = Template(source, text, encoding)
        used |= templates.check(text, samples, f"run.templates, {place}")
    for output in study.outputs:
        if output.file is not None and Path(output.file) in program.files:
            raise Refused(f"outputs.{output.name}.file is also in run.files, so an old result could be read; remove it")
    for name in study.variables:
        if name not in used:
            note(f"{study.path}: neither the command nor a template has {{{{{name}}}}}")
    return program


def _words(command: str | list[Any]) -> list[str]:
    if isinstance(command, list):
        return [str(word) for word in command]
    tight = re.sub(r"\{\{\s*(.*?)\s*\}\}", r"{{\1}}", command)
    try:
        words = shlex.split(tight.replace("\\", "\\\\") if os.name == "nt" else tight)
    except ValueError as error:
        raise Refused(f"run.command cannot be split into words: {error}; write it as a list") from None
    if operator := next((word for word in words if word in SHELL_WORDS), None):
        raise Refused(f"run.command has {operator}, but no shell runs it; put the line in a script, and run that")
    return words


def _sources(keys: dict[str, Any], key: str, study: Study) -> dict[Path, Path]:
    """Each listed file, by its place in an evaluation's folder. One from outside the study's goes in at the top."""
    names = keys.get(key, [])
    sources: dict[Path, Path] = {}
    for name in map(Path, [names] if isinstance(names, str) else names):
        source = (study.path.parent / name).absolute()
        if not source.exists():
            raise Refused(f"run.{key}: there is no {name}; names start from the study file's folder")
        _check_is_not_own_table(f"run.{key}", source, study.path)
        if study.beside(".runs").resolve().is_relative_to(source.resolve()):
            raise Refused(f"run.{key}: {name} holds the study itself; list the files that the program needs")
        place = name if _is_inside(name) else Path(source.resolve().name)
        if sources.setdefault(place, source) != source:
            raise Refused(f"run.{key}: two files would both be {place} in an evaluation's folder; rename one")
    return sources


def _check_is_not_own_table(where: str, file: Path, study_file: Path) -> None:
    if file.resolve() == study_file.with_suffix(".csv").resolve():
        raise Refused(f"{where}: {file.name} is where the study lists its evaluations; rename it, or the study file")


def _is_inside(name: Path) -> bool:
    return not name.anchor and ".." not in name.parts
