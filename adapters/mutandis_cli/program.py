"""One evaluation of the user's program, in a folder of its own. This may run on another machine."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from mutandis_cli import supervisor, templates
from mutandis_cli.messages import Refused
from mutandis_cli.outputs import Outcome, read_outputs
from mutandis_cli.study import Point, Program, Study
from mutandis_cli.supervisor import ENDING, STDERR

# Seconds between looks at whether the evaluation is still wanted.
TICK = 0.1


class Lease:
    """Says whether a run still wants its evaluations. It is a file, so that workers on other machines see it."""

    def __init__(self, runs: Path) -> None:
        self.path = runs.absolute() / ".lease"
        self.token = os.urandom(8).hex()
        self.path.write_text(self.token)

    def holds(self) -> bool:
        """False once the run has ended, or a later one has begun."""
        with suppress(OSError):
            return self.path.read_text() == self.token
        return True

    def end(self) -> None:
        self.path.write_text("")


def required_program(study: Study) -> Program:
    """The study's program, if it has one."""
    if study.program is None:
        raise Refused(f"{study.path} has no table [run]; add one, or use `mutandis ask` and `mutandis tell`")
    return study.program


def check_program_exists(study: Study) -> None:
    """Refuse a command that cannot start on this machine."""
    program = required_program(study)
    name = templates.fill(program.command[0], study.starts)
    if Path(name) not in program.templates and shutil.which(_located(study, name, study.path.parent)) is None:
        exists = (study.path.parent / name).is_file()
        advice = "make it executable, or name its interpreter first" if exists else "install it, or give its path"
        raise Refused(f"{study.path}: run.command: cannot run {name}; {advice}")


def command(study: Study, point: Point, folder: Path) -> list[str]:
    """The words of the command for this point. A variable that is absent from it is written as its start."""
    name, *arguments = (templates.fill(word, study.starts | point) for word in required_program(study).command)
    return [_located(study, name, folder), *arguments]


def evaluate(study: Study, point: Point, folder: Path, lease: Lease | None = None) -> Outcome | None:
    """Run the program, unless it has already ended in this folder. None if it was stopped before its end."""
    if not (folder / ENDING).exists():
        if lease is not None and not lease.holds():
            return None
        _prepare(study, point, folder)
        _run(command(study, point, folder), required_program(study).timeout, folder, lease)
    try:
        ending = json.loads((folder / ENDING).read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        (folder / ENDING).unlink(missing_ok=True)  # a power cut can leave it empty
        return None
    if ending.get("code") == 0:
        return read_outputs(study, folder)
    return Outcome(failure=_why(ending) + _last_error(folder) + _forgotten_files(study, folder))


def _located(study: Study, name: str, folder: Path) -> str:
    """A program's path starts from the evaluation's folder, or else from the study's. A bare name is on the PATH."""
    program = required_program(study)
    is_brought = Path(name) in program.templates or Path(name) in program.files
    if not os.path.dirname(name) and not is_brought and shutil.which(name):
        return name
    for place in (folder / name, study.path.parent / name):
        if place.is_file():
            return os.path.abspath(place)
    return name


def _prepare(study: Study, point: Point, folder: Path) -> None:
    program = required_program(study)
    shutil.rmtree(folder, ignore_errors=True)  # what an interrupted attempt has left
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "variables.json").write_text(json.dumps(point), encoding="utf-8")
    for place in [*program.files, *program.templates]:
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
    for place, source in program.files.items():
        if source.is_dir():
            shutil.copytree(source, folder / place, dirs_exist_ok=True)
        else:
            shutil.copy(source, folder / place)
    for output in study.outputs:
        if output.file is not None and (folder / output.file).is_file():
            (folder / output.file).unlink()  # an old result in a copied folder must not pass for this one
    for place, template in program.templates.items():
        (folder / place).unlink(missing_ok=True)
        (folder / place).write_bytes(templates.fill(template.text, study.starts | point).encode(template.encoding))
        (folder / place).chmod(stat.S_IMODE(template.source.stat().st_mode) | stat.S_IWUSR)


def _run(words: list[str], timeout: float | None, folder: Path, lease: Lease | None) -> None:
    script = [sys.executable, supervisor.__file__]
    environment = os.environ | {"PWD": str(folder.absolute())}
    # In a session of its own, the supervisor survives a signal to our whole process group.
    with subprocess.Popen(
        script, stdin=subprocess.PIPE, bufsize=0, cwd=folder, env=environment, start_new_session=True
    ) as process:
        assert process.stdin is not None
        waiter = threading.Thread(target=process.wait)  # with a timeout, `wait` would notice the end late
        waiter.start()
        try:
            process.stdin.write(json.dumps({"command": words, "timeout": timeout}).encode() + b"\n")
            while waiter.is_alive() and (lease is None or lease.holds()):
                waiter.join(TICK)
        finally:
            process.stdin.close()
            process.wait()


def _why(ending: dict[str, object]) -> str:
    match ending:
        case {"timeout": seconds}:
            return f"the program ran past the timeout of {seconds} s"
        case {"code": int(code)} if code < 0:
            return f"the program was ended by signal {-code} ({signal.strsignal(-code)})"
        case {"code": code}:
            return f"the program ended with exit code {code}"
    return f"the program could not start: {ending.get('error')}"


def _last_error(folder: Path) -> str:
    with suppress(OSError, IndexError), (folder / STDERR).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1000, 0))
        return f": {file.read().decode(errors='replace').strip().splitlines()[-1].strip()!r:.300}"
    return ""


def _forgotten_files(study: Study, folder: Path) -> str:
    for word in required_program(study).command[1:]:
        if os.path.isfile(study.path.parent / word) and not os.path.exists(folder / word):
            return f"; if it needs {word}, add that to run.files"
    return ""
