"""Runs one program, in a process of its own that outlives a killed `mutandis`. It is started as a script.

It reads its job as one line of JSON, and writes how the program ended into the working folder. If its standard input
closes first, as it does when `mutandis` stops or dies, it ends the program and writes nothing.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

ENDING, STDOUT, STDERR = "ending.json", "stdout.txt", "stderr.txt"
# Seconds that a program gets to clean up, before it is killed.
GRACE = 1.0
# A job's time limit signals every process. The program's death is no failure if ours follows within these seconds.
SAME_SIGNAL = 0.2
# Seconds that it may take to learn that the program has ended.
JUST_ENDED = 0.1


def supervise(job: dict[str, Any]) -> None:
    """Run the job's command until it ends, its timeout has passed, or it is no longer wanted."""
    stopped, ended, woken = threading.Event(), threading.Event(), threading.Event()

    def stop(*_: object) -> None:
        stopped.set()
        woken.set()

    def await_hang_up() -> None:
        os.read(0, 1)
        stop()

    def await_program() -> None:
        program.wait()
        ended.set()
        woken.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    try:
        with open(STDOUT, "wb") as out, open(STDERR, "wb") as err:
            program = subprocess.Popen(
                job["command"], stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
    except (OSError, ValueError) as error:
        _record(job, error=str(error))
        return
    for task in (await_hang_up, await_program):
        threading.Thread(target=task, daemon=True).start()
    try:
        woken.wait(job["timeout"] and min(job["timeout"], threading.TIMEOUT_MAX))
        if not ended.is_set():
            # Held still, it cannot finish its work unseen while we look for its children.
            _signal_group(program, "SIGSTOP")
            ended.wait(JUST_ENDED)
        code = program.returncode
        if code == 0 or (code is not None and not stopped.wait(SAME_SIGNAL if _by_signal(code) else 0)):
            _record(job, code=code)
        elif not stopped.is_set():
            _record(job, timeout=job["timeout"])
    finally:
        _end(program)


def _by_signal(code: int) -> bool:
    return code < 0 or code > 128


def _record(job: dict[str, Any], **ending: object) -> None:
    with open(f"{ENDING}.new", "w", encoding="utf-8") as file:
        json.dump({"command": job["command"]} | ending, file)
    os.replace(f"{ENDING}.new", ENDING)


def _end(program: "subprocess.Popen[bytes]") -> None:
    """End the program and all that it has started, also outside its process group, as MPI's launchers do."""
    if program.returncode is None:
        import psutil

        with suppress(psutil.Error):
            parent = psutil.Process(program.pid)
            family = [parent, *parent.children(recursive=True)]
            for process in family:
                with suppress(psutil.Error):
                    process.terminate()
            _signal_group(program, "SIGCONT")
            with suppress(subprocess.TimeoutExpired):
                program.wait(GRACE)
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
    _signal_group(program, "SIGKILL")


def _signal_group(program: "subprocess.Popen[bytes]", name: str) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(program.pid, getattr(signal, name))


if __name__ == "__main__":
    line = sys.stdin.buffer.readline()
    if line.endswith(b"\n"):  # or else `mutandis` has died already
        supervise(json.loads(line))
