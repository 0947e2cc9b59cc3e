"""Evaluation in submitit's jobs, on its executor for this machine."""

import os
import time

import numpy as np
import pytest

import mutandis as mt
from support import rosenbrock

submitit = pytest.importorskip("submitit")


def test_jobs_give_values_and_one_that_dies_or_hangs_has_failed(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    executor, jobs = submitit.AutoExecutor(tmp_path, cluster="local"), []
    submit = executor.submit
    monkeypatch.setattr(executor, "submit", lambda *arguments: jobs.append(submit(*arguments)) or jobs[-1])

    def f(p):
        if p["fate"] == "dies":
            os._exit(1)
        time.sleep(60 if p["fate"] == "hangs" else 0)
        return mt.Evaluation(7.0, info={"job": os.environ["SUBMITIT_LOCAL_JOB_ID"]})

    space = {"fate": mt.Choice(["works", "dies", "hangs"])}
    result = mt.minimize(f, space, executor=executor, workers=3, max_eval_time=2, budget=3)
    assert (result.fun, result.failures, result.info) == (7, 2, {"job": jobs[0].job_id})
    assert "ended without a result" in caplog.text
    assert "longer than max_eval_time" in caplog.text
    give_up = time.monotonic() + 20
    while not all(job.done() for job in jobs):
        assert time.monotonic() < give_up
        time.sleep(0.05)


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
