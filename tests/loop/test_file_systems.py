"""What other systems do to a checkpoint, with the errors that their documentation gives."""

import errno
import os

import pytest

import mutandis as mt
from support import Recorded, rosenbrock

fcntl = pytest.importorskip("fcntl")


def run(path, f=rosenbrock, budget=40):
    return mt.minimize(f, [0, 0], strategy="cma", budget=budget, seed=1, checkpoint=path)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_job_that_died_where_there_are_no_locks_resumes_on_another_host(code, path, monkeypatch, caplog):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    def f(x):
        left.update({file: file.read_bytes() for file in path.parent.iterdir()})
        return rosenbrock(x)

    left = {}
    monkeypatch.setattr(fcntl, "flock", flock)
    run(path, f, budget=20)
    for file, content in left.items():  # as the job would have left them, had it died in its last evaluation
        file.write_bytes(content)
    monkeypatch.setattr("socket.gethostname", lambda: "another-node")
    assert run(path).nfev == 40
    assert "cannot be locked" in caplog.text
    assert list(path.parent.iterdir()) == [path]


def refuse_to_replace(monkeypatch, refused):
    replace, calls = os.replace, []

    def refusing(*arguments):
        calls.append(arguments)
        if refused(len(calls)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*arguments)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("mutandis.checkpoint.disk.PAUSES", (0, 0))
    monkeypatch.setattr("mutandis.loop.run.SNAPSHOT_SHARE", 1e9)
    return calls


@pytest.mark.parametrize("refused", [lambda call: call == 1, lambda call: 2 < call < 10, lambda call: call > 1])
def test_a_run_goes_on_while_a_reader_keeps_its_file_from_being_replaced(refused, path, monkeypatch):
    calls = refuse_to_replace(monkeypatch, refused)
    result = run(path)
    assert any(map(refused, range(1, len(calls))))
    assert (mt.load(path).nfev, mt.load(path).result.fun) == (40, result.fun)
    assert list(path.parent.iterdir()) == [path]


def test_a_file_that_can_never_be_written_is_an_error_before_any_evaluation(path, monkeypatch):
    refuse_to_replace(monkeypatch, lambda call: True)
    with pytest.raises(PermissionError):
        run(path, f := Recorded(rosenbrock))
    assert not f.calls


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_is_asked_to_flush_the_drive_too(is_supported, path, monkeypatch):
    def control(descriptor, command):
        assert command == 51
        if not is_supported:
            raise OSError(errno.ENOTSUP, "Operation not supported")
        flushed.append("drive")

    flushed = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append("system"))
    mt.create("cma", [0, 0]).save(path)
    assert flushed[0] == ("drive" if is_supported else "system")


def test_a_file_system_without_fsync_takes_a_checkpoint_but_a_failing_disk_is_reported(path, monkeypatch):
    def fsync(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    code = errno.EINVAL
    run(path, budget=5)
    assert mt.load(path).nfev == 5
    code = errno.EIO
    with pytest.raises(OSError, match=os.strerror(code)):
        run(path)
