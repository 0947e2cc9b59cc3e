"""`mutandis try` and `mutandis run`."""

import math
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic

from loky import cpu_count
from tqdm import tqdm

import mutandis as mt
from mutandis_cli import program, report
from mutandis_cli.journal import Event, Row, Status
from mutandis_cli.messages import Refused, counted, note
from mutandis_cli.outputs import Outcome, read_outputs
from mutandis_cli.sheet import Sheet
from mutandis_cli.signals import held_signals
from mutandis_cli.state import State, opened
from mutandis_cli.study import Study

MAX_WORKERS = 1024
# The checkpoint and the table take about this share of the time. The journal has each result at once.
SAVING_SHARE = 0.05
# After every so many failures in a row, a point that has worked is repeated, to see whether the program still does.
SUSPICIOUS = 8
# If so many evaluations have failed and none has worked, the study or the program is taken to be wrong.
HOPELESS = 30
# Seconds to wait for the evaluations on a cluster to notice that the run has ended.
PATIENCE = 10.0


def try_start(study: Study) -> bool:
    """Evaluate the start, outside the study's count, and show what happened. False if it failed."""
    program.check_program_exists(study)
    folder = study.beside(".runs") / "try"
    shutil.rmtree(folder, ignore_errors=True)
    print(f"Start:   {report.point_as_text(study.start)}")
    print(f"Command: {shlex.join(program.command(study, study.start, folder))}")
    print(f"Folder:  {folder}", flush=True)
    outcome = program.evaluate(study, study.start, folder) or Outcome(failure="it was stopped from outside")
    for output in study.outputs:
        if output.name in outcome.values:
            text = report.output_as_text(output, outcome.values[output.name])
            print(f"  {text}, from {outcome.sources[output.name]}")
    if outcome.failure:
        note(f"The evaluation in {folder} failed: {outcome.failure}")
    return not outcome.failure


def run(study: Study, address: str | None) -> bool:
    """Run or resume the study. False if it has no usable answer, or the program has stopped working."""
    program.required_program(study)
    if address is None:
        program.check_program_exists(study)
    workers = cpu_count() if study.workers == -1 else study.workers
    if workers is not None and not 0 < workers <= MAX_WORKERS:
        raise Refused(f"workers must be from 1 to {MAX_WORKERS}, or -1 for one on each core, not {workers}")
    with opened(study) as state:
        _check_outputs_read_as_before(state)
        _forgive_a_false_start(state)
        study.beside(".runs").mkdir(exist_ok=True)
        with _cluster(address, workers) if address else _threads(workers or 1) as (executor, count_workers):
            loop = Loop(state, executor, count_workers)
            loop.carry_out()
        print(report.summary(state))
        if loop.breakdown:
            note(loop.breakdown)
        return state.optimizer.result.success and not loop.breakdown


def _check_outputs_read_as_before(state: State) -> None:
    """Refuse to mix old results with those of another pattern, key, column or measured table."""
    study, row = state.study, state.journal.last_evaluated()
    if row is None:
        return
    now = read_outputs(study, state.folder(row)).values  # none, if the folder has been removed
    for name in (output.name for output in study.outputs if output.has_role):
        if name in now and name in row.values and not math.isclose(now[name], row.values[name], rel_tol=1e-6):
            raise Refused(
                f"outputs.{name} was {row.values[name]:.7g} in {state.folder(row)}, and is now read as "
                f"{now[name]:.7g} there, so the results so far do not suit {study.path}. Undo the change to that "
                "output or to its measured data, or copy the file to a new name for a new study"
            )


def _forgive_a_false_start(state: State) -> None:
    """If nothing has worked, begin again once the user may have mended the cause."""
    failed = state.having(Status.FAILED)
    had_ended = len(failed) >= HOPELESS or state.optimizer.stop()
    was_edited = state.study.last_edit > state.journal.found_written
    if failed and not state.having(Status.DONE) and (had_ended or was_edited):
        note("No evaluation has worked so far, so those that failed do not count.")
        state.void(failed + state.having(Status.RUNNING))


class Loop:
    """Gives each free worker a point, and writes down each result as it comes."""

    def __init__(self, state: State, executor: Executor, count_workers: Callable[[], int]) -> None:
        self.state = state
        self.study = state.study
        self.executor = executor
        self.count_workers = count_workers
        # A worker on another machine has another working directory.
        self.portable = replace(self.study, path=self.study.path.absolute())
        self.lease = program.Lease(self.study.beside(".runs"))
        self.queue = state.having(Status.RUNNING)
        self.under_way: dict[Future[Outcome | None], Row] = {}
        self.ids = state.new_ids(Sheet.own(self.study).ids())
        self.streak: list[Row] = []
        """The failures since the last success."""
        self.repeat: Row | None = None
        """The evaluation that tests whether the program still works."""
        self.breakdown = ""
        """Why the run cannot go on."""
        self.next_save = 0.0
        self.table_error = ""
        self.bar = tqdm(
            total=self.study.budget, initial=state.optimizer.nfev, unit="run", disable=not sys.stderr.isatty()
        )

    def carry_out(self) -> None:
        """Run to the end. However that comes about, the programs are ended and all that has finished is kept."""
        with held_signals() as check_signals, self.bar:
            try:
                while not self.breakdown:
                    check_signals()
                    self._fill_free_workers()
                    if not self.under_way:
                        break
                    if monotonic() >= self.next_save and self.state.journal.has_news:
                        self._save()
                    for future in wait(self.under_way, program.TICK, FIRST_COMPLETED).done:
                        self._finish(future)
            finally:
                self.lease.end()
                for future in wait(self.under_way, PATIENCE).done:
                    if not future.cancelled() and future.exception() is None and future.result() is not None:
                        self._finish(future)
                if self.repeat is not None and self.state.journal.rows[self.repeat.id].status is Status.FAILED:
                    self.state.void(self.streak)
                self._save()

    def _fill_free_workers(self) -> None:
        optimizer = self.state.optimizer
        free = self.count_workers() - len(self.under_way)
        if self.study.budget is not None:
            free = min(free, self.study.budget - optimizer.nfev - len(self.under_way))
        if free > len(self.queue) and not optimizer.stop():
            points, count = self.state.propose(free - len(self.queue))
            self._enqueue([Row(next(self.ids), point, Status.RUNNING) for point in points], count)
        for _ in range(min(free, len(self.queue))):
            row = self.queue.pop(0)
            folder = self.state.folder(row).absolute()
            self.under_way[self.executor.submit(program.evaluate, self.portable, row.point, folder, self.lease)] = row

    def _enqueue(self, rows: list[Row], count: int) -> None:
        """Queue these rows, of which the optimiser has proposed `count`."""
        self.state.journal.record(Event.ASKED, rows, count=count)
        self.queue += rows

    def _finish(self, future: Future[Outcome | None]) -> None:
        row = self.under_way.pop(future)
        folder = self.state.folder(row)
        try:
            outcome = future.result()
        except Exception as error:
            self.breakdown = f"Could not evaluate in {folder}: {error!r}. Run again to go on."
            return
        if outcome is None:
            self.breakdown = f"The evaluation in {folder} was stopped from outside. Run again to go on."
            return
        if outcome.failure:
            row = replace(row, status=Status.FAILED, values=outcome.values, failure=f"{folder}: {outcome.failure}")
        else:
            row = replace(row, status=Status.DONE, values=outcome.values)
        self.state.record([row], outcome.residuals)
        if outcome.failure:
            note(f"Failed in {row.failure}")
            self._judge_failure(row)
        elif not self.breakdown:
            self.streak, self.repeat = [], None
        if not self.bar.disable:
            self.bar.set_postfix_str(report.progress(self.state), refresh=False)
            self.bar.update()

    def _judge_failure(self, row: Row) -> None:
        """Tell a bad region from a program that has stopped working, as it does when a licence or a disk runs out."""
        self.streak.append(row)
        failures = counted(len(self.streak), "evaluation")
        worked = self.state.having(Status.DONE)
        if not worked and len(self.streak) >= HOPELESS:
            self.breakdown = f"The first {failures} failed. Use `mutandis try` to find a start that works."
        elif self.repeat is not None and row.id == self.repeat.id:
            self.breakdown = (
                f"The program has stopped working: {failures} in a row failed, one of them at a point that had "
                "worked. They do not count. Mend the cause, and run again."
            )
        elif worked and self.repeat is None and len(self.streak) >= SUSPICIOUS:
            self.repeat = Row(next(self.ids), worked[-1].point, Status.RUNNING)
            self._enqueue([self.repeat], 0)

    def _save(self) -> None:
        began = monotonic()
        self.state.save()
        self._write_table()
        self.next_save = began + (monotonic() - began) / SAVING_SHARE

    def _write_table(self) -> None:
        try:
            sheet = Sheet.own(self.study)
            sheet.enter(self.state.results)
            sheet.save()
        except Refused as error:
            if str(error) != self.table_error:
                note(f"The results are kept, but the table does not show them all yet: {error}.")
            self.table_error = str(error)


@contextmanager
def _threads(workers: int) -> Iterator[tuple[Executor, Callable[[], int]]]:
    with ThreadPoolExecutor(workers) as executor:
        yield executor, lambda: workers


@contextmanager
def _cluster(address: str, workers: int | None) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """An executor on a Dask cluster, and a function that counts the cluster's threads."""
    try:
        distributed = mt.require("distributed", extra="dask")
        client = distributed.Client(address)
    except (ImportError, OSError, ValueError) as error:
        raise Refused(f"--dask {address}: {error}") from None
    with client:
        if not client.nthreads():
            note("Waiting for the cluster's first worker.")
        yield client.get_executor(pure=False), lambda: workers or max(sum(client.nthreads().values()), 1)
