"""Evaluation in submitit's jobs, on its executor for this machine."""

import os
import time

import numpy as np
import pytest

import mutandis as mt
from support import rosenbrock

submitit = pytest.importorskip("submitit")


@pytest.fixture
def jobs():
    return []


@pytest.fixture
def executor(tmp_path, monkeypatch, jobs):
    """Starts a process for each job, and lists the jobs in `jobs`."""
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    executor = submitit.AutoExecutor(tmp_path, cluster="local")
    submit = executor.submit
    monkeypatch.setattr(executor, "submit", lambda *arguments: jobs.append(submit(*arguments)) or jobs[-1])
    return executor


def test_jobs_give_values_and_one_that_dies_has_failed(executor, jobs, caplog):
    def f(p):
        if p["fate"] == "dies":
            os._exit(1)
        return mt.Evaluation(7.0, info={"job": os.environ["SUBMITIT_LOCAL_JOB_ID"]})

    space = {"fate": mt.Choice(["works", "dies"])}
    result = mt.minimize(f, space, executor=executor, workers=2, max_eval_time=3600, budget=2)
    assert (result.fun, result.failures, result.info) == (7, 1, {"job": jobs[0].job_id})
    assert "ended without a result" in caplog.text


@pytest.mark.usefixtures("ctrl_c")  # submitit cancels by SIGINT, which a job ignores if its parent does
def test_a_job_that_hangs_has_failed_and_is_cancelled(executor, jobs, tmp_path, caplog):
    def f(x):
        time.sleep(60)
        (tmp_path / "finished").touch()
        return 7.0

    result = mt.minimize(f, [0], executor=executor, max_eval_time=0.01, budget=1)
    assert result.failures == 1
    assert "longer than max_eval_time" in caplog.text
    assert jobs[0].paths.stdout.with_suffix(".begun").exists()  # the wait for the job to start did not count
    while not jobs[0].done():
        time.sleep(0.05)
    assert not (tmp_path / "finished").exists()


def test_jobs_in_rounds_give_the_serial_run(tmp_path):
    options = {"strategy": "cma", "budget": 13, "seed": 1}
    executor = submitit.AutoExecutor(tmp_path, cluster="debug")
    result = mt.minimize(rosenbrock, np.zeros(2), executor=executor, synchronous=True, **options)
    assert (result.nfev, result.fun) == (13, mt.minimize(rosenbrock, np.zeros(2), **options).fun)


def test_an_exception_ends_the_run_and_the_time_limit_of_a_job_does_not(tmp_path):
    def f(x, error):
        raise error

    executor = submitit.AutoExecutor(tmp_path, cluster="debug")
    with pytest.raises(KeyError, match="mesh"):
        mt.minimize(f, [0], args=KeyError("mesh"), executor=executor, workers=1)
    timeout = submitit.core.utils.UncompletedJobError("Job not requeued because: timed-out and not checkpointable.")
    assert "its time limit" in mt.minimize(f, [0], args=timeout, executor=executor, budget=1).message
